"""Where the rows crowd the variables of a node toward one end of their ranges, as a simplex does."""

from typing import NamedTuple

import numpy as np

from qbb.standard.sides import Sides
from qbb.support.jit import Indices, Vector


class Packing(NamedTuple):
    """For each z_i, what the side that leaves it least room says. Only decisions rest on it.

    Attributes:
        member: The code of s z_i, where t_i = (1 + s z_i) / 2 takes room in that side as it grows from 0.
        level: The value that all t_i of the side would have if they filled it evenly, or 1/2 if that is less.
        share: How much of the side's room t_i = 1 takes, or 1 if that is less.
    """

    member: Indices
    level: Vector
    share: Vector


def packing_of(sides: Sides, N: int) -> Packing:
    """The packing of a node with N - 1 free variables."""
    m = len(sides.unit)
    row = np.repeat(np.arange(m), np.diff(sides.start))
    reach = np.bincount(row, np.abs(sides.value), m)
    tighter = 2 * np.arange(m) + (sides.room[1::2] < sides.room[::2])
    room = np.maximum(sides.room[tighter] + reach, sides.error)[row]
    level = 0.5 * room / reach[row]
    order = np.argsort(-level, kind="stable")  # the last entry for a variable stands
    order = order[level[order] < 0.5]
    i, packing = sides.member[order], Packing(2 * np.arange(N), np.full(N, 0.5), np.ones(N))
    packing.member[i] = 2 * i + ((sides.value > 0) != (tighter[row] & 1))[order]
    packing.level[i] = level[order]
    packing.share[i] = np.minimum(2 * np.abs(sides.value[order]) / room[order], 1.0)
    return packing
