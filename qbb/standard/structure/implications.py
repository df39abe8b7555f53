"""The ranges to which literals confine variables of more than two values."""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model
from qbb.standard.rows import Rows
from qbb.standard.structure.knapsacks import Knapsack, room_at
from qbb.standard.table import DomainTable, pieces_at
from qbb.support.jit import EPSILON, Indices, Vector

_BLURS = 4  # a range this many times its blur is a point: presolve leaves give in a variable's bounds too
_MOST_LEAK = 1e-3  # of a variable's range: beyond it, the row is too vague to switch anything off


class Implications(NamedTuple):
    """If literal[k] is true, x[variable[k]] lies in [lower[k], upper[k]]. If the ends cross, it is false.

    Sorted by literal and then by variable, with each pair listed once.

    Attributes:
        blur: How much of the range is owed to give and to rounding.
    """

    literal: Indices
    variable: Indices
    lower: Vector
    upper: Vector
    blur: Vector


class OnOff(NamedTuple):
    """x[variable[k]] is within leak[k] of rest[k] unless the literal on[k] is true.

    If it is true, x lies in [lower[k], upper[k]]. A variable may have several switches, and a switch several
    variables. The leak comes from the give and from rounding.
    """

    variable: Indices
    on: Indices
    rest: Vector
    leak: Vector
    lower: Vector
    upper: Vector


def find_implications(model: Model, rows: Rows, sides: list[Knapsack]) -> Implications:
    """What the heaviest literal of each side leaves to the other terms."""
    literal, variable, lower, upper, blur = (
        np.concatenate(field) for field in zip(*(_implied(model, rows, side) for side in sides), strict=True)
    )
    order = np.argsort(literal * model.n + variable, kind="stable")
    first = np.flatnonzero(np.diff((literal * model.n + variable)[order], prepend=-1))
    literal, variable = literal[order[first]], variable[order[first]]
    lower = _inward(model.table, variable, np.maximum.reduceat(lower[order], first), -1)
    upper = _inward(model.table, variable, np.minimum.reduceat(upper[order], first), 1)
    return Implications(literal, variable, lower, upper, np.maximum.reduceat(blur[order], first))


def find_on_off(model: Model, implications: Implications) -> OnOff:
    """The implications that leave a variable one value, each with that of the opposite literal."""
    literal, variable, low, high, blur = implications
    width, span = high - low, (model.upper - model.lower)[variable]
    off = np.flatnonzero((width >= 0) & (width <= np.minimum(_BLURS * blur, _MOST_LEAK * span)))
    j, on, rest = variable[off], literal[off] ^ 1, 0.5 * (low + high)[off]
    for plain in (model.lower[j], model.upper[j], np.rint(rest)):
        rest = np.where((low[off] <= plain) & (plain <= high[off]), plain, rest)
    leak = np.maximum(high[off] - rest, rest - low[off]) * (1 + 2 * EPSILON)

    keys = literal * model.n + variable
    k = np.minimum(np.searchsorted(keys, on * model.n + j), len(keys) - 1)
    known = keys[k] == on * model.n + j
    lower, upper = np.where(known, low[k], model.lower[j]), np.where(known, high[k], model.upper[j])
    return OnOff(j, on, rest, leak, lower, upper)


def _implied(model: Model, rows: Rows, side: Knapsack) -> Implications:
    x, tops = side.light.copy(), side.heaviest[side.heaviest >= 0]
    x[tops] = side.heavy[tops]
    room, blur = room_at(rows, side.sign, x)
    k = np.flatnonzero((side.literal < 0) & (side.heaviest[rows.row] >= 0))
    r, j, a = rows.row[k], rows.column[k], side.sign * rows.value[k]
    step = room[r] / a
    rounding = 4 * EPSILON * (np.abs(step) + np.abs(x[k])) * (room[r] != 0)
    end = x[k] + step + np.copysign(rounding, a)
    lower, upper = np.where(a < 0, end, model.lower[j]), np.where(a > 0, end, model.upper[j])
    tighter = (lower > model.lower[j]) | (upper < model.upper[j])
    literal, blur = side.literal[side.heaviest[r]], blur[r] / np.abs(a) + rounding
    return Implications(literal[tighter], j[tighter], lower[tighter], upper[tighter], blur[tighter])


def _inward(table: DomainTable, j: Indices, t: Vector, sign: int) -> Vector:
    """Lower (sign -1) or upper (sign 1) bounds, moved to the nearest values of S_j that they allow."""
    k = pieces_at(table, j, t)
    whole = np.where(table.integer[k], sign * np.floor(sign * t), t)
    if sign > 0:
        return np.where(t < table.lower[k], t, np.minimum(whole, table.upper[k]))
    following = table.lower[np.minimum(k + 1, table.start[j + 1] - 1)]
    return np.where(t > table.upper[k], np.maximum(following, t), np.maximum(whole, table.lower[k]))
