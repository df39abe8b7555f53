"""One side of every row, read as a knapsack: each term weighs what it adds to the least activity."""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model
from qbb.standard.rows import Rows
from qbb.standard.table import DomainTable
from qbb.support.jit import EPSILON, Indices, Mask, Vector


class Knapsack(NamedTuple):
    """The lower (sign -1) or upper (sign 1) sides. In each row, the true literals weigh no more than `room`.

    Attributes:
        light, heavy: For each entry, the ends of its variable that suit the side best and worst.
        literal: For each entry, "its variable is at the heavy end", or -1 if that has more than two values.
        weight: For each entry, a lower bound on what its literal adds; 0 if it has none.
        room: For each row, an upper bound, which includes the give.
        heaviest: For each row, the entry of its heaviest literal, or -1.
    """

    sign: float
    light: Vector
    heavy: Vector
    literal: Indices
    weight: Vector
    room: Vector
    heaviest: Indices


def has_two_values(table: DomainTable) -> Mask:
    """Which domains have exactly two values."""
    width = table.upper - table.lower
    values = np.where(width == 0, 1, np.where(table.integer & (width == 1), 2, 3))
    return np.add.reduceat(values, table.start[:-1]) == 2


def knapsack_of(model: Model, rows: Rows, two_valued: Mask, sign: float) -> Knapsack:
    """One side of the rows."""
    rising, lower, upper = sign * rows.value > 0, model.lower[rows.column], model.upper[rows.column]
    light, heavy = np.where(rising, lower, upper), np.where(rising, upper, lower)
    literal = np.where(two_valued[rows.column], 2 * rows.column + rising, -1)
    weight = np.abs(rows.value) * (upper - lower) * (1 - 4 * EPSILON) * (literal >= 0)
    return Knapsack(
        sign, light, heavy, literal, weight, room_at(rows, sign, light)[0], greatest(rows, weight)
    )


def room_at(rows: Rows, sign: float, x: Vector) -> tuple[Vector, Vector]:
    """A bound on the room left by x, which is for each entry; and how much of it is give and rounding."""
    beyond, error = rows.activity_and_error(x, -rows.side(sign)[0])
    blur = rows.give + error
    blur += 4 * EPSILON * (blur + np.abs(beyond)) * (blur > 0)
    return blur - sign * beyond, blur


def greatest(rows: Rows, values: Vector) -> Indices:
    """For each row, an entry with its greatest value, or -1 if none is positive."""
    most, entry = np.zeros(rows.m), np.full(rows.m, -1)
    np.maximum.at(most, rows.row, values)
    tops = np.flatnonzero((values == most[rows.row]) & (values > 0))
    np.maximum.at(entry, rows.row[tops], tops)
    return entry
