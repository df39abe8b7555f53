"""On/off variables: each rests at one value unless its two-valued switch is on."""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model
from qbb.standard.structure import OnOff
from qbb.support.jit import EPSILON, Indices, Mask, Vector


class Switches(NamedTuple):
    """For each variable. Where `switch` is -1, the rest means nothing.

    Attributes:
        off, on: The switch's two values.
        rest, lower, upper: The value while it is off, and the range while it is on, if the rows hold exactly.
        blur: How far beyond those a feasible point may lie, by the rows' give and by rounding.
    """

    switch: Indices
    off: Vector
    on: Vector
    rest: Vector
    lower: Vector
    upper: Vector
    blur: Vector


def find_switches(model: Model, pairs: OnOff) -> tuple[Switches, Mask]:
    """One switch for each variable that has any, and the rows that say nothing but that."""
    j, first = np.unique(pairs.variable, return_index=True)
    switch, (off, on, rest, blur) = np.full(model.n, -1), np.zeros((4, model.n))
    y, rises = pairs.on[first] >> 1, pairs.on[first] & 1
    switch[j], rest[j] = y, pairs.rest[first]
    off[j], on[j] = np.where(rises, [model.lower[y], model.upper[y]], [model.upper[y], model.lower[y]])
    wide = np.array([model.lower, model.upper])
    wide[:, j] = pairs.lower[first], pairs.upper[first]

    inner, (lower, upper) = np.zeros(model.m, bool), wide.copy()
    short = np.flatnonzero(np.diff(model.A.start) == 2)
    for own, other in (model.A.start[short] + k for k in (np.array([[0], [1]]), np.array([[1], [0]]))):
        found = switch[model.A.column[own]] == model.A.column[other]
        r, x, a = short[found], model.A.column[own[found]], model.A.value[own[found]]
        ends = (np.array([model.row_lower[r], model.row_upper[r]]) - model.A.value[other[found]] * on[x]) / a
        np.maximum.at(lower, x, ends.min(axis=0))
        np.minimum.at(upper, x, ends.max(axis=0))
        inner[r] = True
    moved = np.maximum(lower - wide[0], wide[1] - upper)
    blur[j] = np.maximum(pairs.leak[first], moved[j]) * (1 + 4 * EPSILON)
    return Switches(switch, off, on, rest, lower, upper, blur), inner
