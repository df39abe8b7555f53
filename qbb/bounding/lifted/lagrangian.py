"""The certificate of a program. A master only proposes a point w and multipliers y; this proves, in float64.

P is positive semidefinite, so x'Px >= 2 w'Px - w'Pw. Each row gives 0 >= y (a'x - side) - |y| give, with its
upper side where y > 0. With those added, the objective is a sum of terms in one variable each,

    square_j x_j^2 + slope_j x_j,

and each is minimised exactly over its domain. The variables that a switch controls are minimised for each of
its two values, which gives their perspective with no cut to trust. Every rounding error is bounded, and
subtracted. Without the objective, a bound above 0 proves that the box holds no feasible point.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.lifted.master import INFEASIBLE, STATUS, Answer
from qbb.bounding.lifted.program import Program, product_range
from qbb.standard.sparse import column_at, row_of
from qbb.standard.table import neighbours
from qbb.support.jit import EPSILON, Matrix, Vector, kernel, routine

_OVERFLOW = 1e290  # terms that add up to this prove nothing
_RETREAT = 1.001  # a range is narrowed as if the gap were this much larger, so that the check passes
_WORTH = 0.05  # of its range: a smaller cut from an interval is not made


class Separable(NamedTuple):
    """The terms of the last proof, for each column.

    Attributes:
        doubt: A bound on the error of `slope`.
        least: A lower bound on a variable's term while its switch is at its lower value, and at its upper.
            A switch's own are for all of its group. Any other variable has one bound, twice.
    """

    slope: Vector
    doubt: Vector
    least: Matrix


def new_separable(program: Program) -> Separable:
    """Room for a proof."""
    return Separable(np.zeros(len(program.cost)), np.zeros(len(program.cost)), np.zeros((program.n, 2)))


@routine
def _at(square: float, slope: float, doubt: float, x: float) -> float:
    """A lower bound on a term at x."""
    term = x * (square * x + slope) - abs(x) * (doubt + 4 * EPSILON * (abs(square * x) + abs(slope)))
    return term if abs(term) < _OVERFLOW else -_OVERFLOW


@routine
def _least(program: Program, terms: Separable, j: int, square: float, low: float, high: float) -> float:
    """A lower bound on the term of x_j at its values from `low` to `high`; infinite if there are none."""
    slope, doubt = terms.slope[j], terms.doubt[j]
    if low > high:
        return np.inf
    if square <= 0 or low == high:
        return min(_at(square, slope, doubt, low), _at(square, slope, doubt, high))
    least = np.inf
    for sign in (-1.0, 1.0):  # the slope's error does its worst one way, or the other
        vertex = min(max(-0.5 * (slope + sign * doubt) / square, low), high)
        for x in neighbours(program.table, j, vertex):
            if low <= x <= high:
                least = min(least, _at(square, slope, doubt, x))
    return least


@routine
def _price(program: Program, w: Vector, y: Vector, weight: float, terms: Separable) -> float:
    """Set the slopes, for `weight` times the objective. Return a lower bound on the constant."""
    slope, size, rows, box = terms.slope, terms.doubt, program.rows, program.columns
    constant = total = 0.0
    slope[:], size[:], count = 0.0, 0.0, 8
    for j in range(len(program.square) if weight else 0):
        w[j] = box.lower[j] if box.lower[j] == box.upper[j] else w[j]  # P is not proven convex along these
        if w[j] != 0:
            (values, columns), twice = row_of(program.P, j), 2 * w[j]
            for k in range(len(values)):
                slope[column_at(columns, k)] += twice * values[k]
                size[column_at(columns, k)] += abs(twice * values[k])
            count += len(values) > 0
    for j in range(len(slope) if weight else 0):
        if size[j] != 0:
            constant, total = constant - 0.5 * w[j] * slope[j], total + 0.5 * abs(w[j]) * size[j]
        slope[j], size[j] = slope[j] + program.cost[j], size[j] + abs(program.cost[j])
    for r in range(len(y)):
        side = rows.upper[r] if y[r] > 0 else rows.lower[r]
        if y[r] != 0 and abs(side) < np.inf and not program.inner[r]:
            constant -= y[r] * side + abs(y[r]) * rows.give[r]
            total, count = total + abs(y[r]) * (abs(side) + rows.give[r]), count + 1
            for k in range(rows.A.start[r], rows.A.start[r + 1]):
                i, term = np.uint64(rows.A.column[k]), y[r] * rows.A.value[k]
                slope[i], size[i] = slope[i] + term, size[i] + abs(term)
    for j in range(len(slope)):
        size[j] *= count * EPSILON
    return constant - (2 * count + len(program.square)) * EPSILON * total


@routine
def _range(program: Program, j: int, value: float, lower: Vector, upper: Vector) -> tuple[float, float]:
    """Where x_j can lie while its switch has this value."""
    s = program.switches
    low, high = (s.lower[j], s.upper[j]) if value == s.on[j] else (s.rest[j], s.rest[j])
    blur = s.blur[j] + 2 * EPSILON * (abs(low) + abs(high) + s.blur[j]) * (s.blur[j] > 0)
    return max(low - blur, lower[j]), min(high + blur, upper[j])


@routine
def _prove(
    program: Program, w: Vector, y: Vector, weight: float, lower: Vector, upper: Vector, terms: Separable
) -> float:
    """A bound on `weight`, 0 or 1, times the objective over a box within the program's. -inf if none."""
    n, least, switch, columns = len(lower), terms.least, program.switches.switch, program.columns
    bound, share = _price(program, w, y, weight, terms), (len(terms.slope) + 8) * EPSILON
    if not abs(bound) + terms.doubt.sum() < np.inf:
        return -np.inf
    size = abs(bound)
    for j in range(n):
        square = weight * program.square[j]
        if columns.two_valued[j]:
            least[j, 0] = _at(square, terms.slope[j], terms.doubt[j], lower[j])
            least[j, 1] = _at(square, terms.slope[j], terms.doubt[j], upper[j])
        elif switch[j] < 0:
            least[j, 0] = least[j, 1] = _least(program, terms, j, square, lower[j], upper[j])
    for j in range(n):
        s = switch[j]
        for end in range(2 if s >= 0 else 0):
            low, high = _range(program, j, upper[s] if end else lower[s], lower, upper)
            own = _least(program, terms, j, weight * program.square[j], low, high)
            least[j, end] = own
            if own < np.inf:
                own -= EPSILON * (abs(own) + abs(least[s, end])) if least[s, end] < np.inf else 0.0
            least[s, end] += own
    for j in range(len(terms.slope)):
        if j >= n:
            low, high = product_range(columns, j - n, lower, upper)
            own = _least(program, terms, j, 0.0, low, high)
        else:
            own = min(least[j, 0], least[j, 1]) if switch[j] < 0 else 0.0
        if own == np.inf:
            return np.inf
        bound, size = bound + own, size + abs(own)
    bound -= share * size
    bound += weight * program.constant - 2 * EPSILON * (abs(bound) + weight * abs(program.constant))
    return bound if size < 0.5 * _OVERFLOW and abs(bound) < np.inf else -np.inf


@kernel
def bound_of(program: Program, answer: Answer, lower: Vector, upper: Vector, terms: Separable) -> float:
    """What a master's answer proves for a box. Its x takes the values that the program fixes."""
    is_ray = answer.counts[STATUS] == INFEASIBLE
    bound = _prove(program, answer.x, answer.y, 0.0 if is_ray else 1.0, lower, upper, terms)
    return (np.inf if bound > 0 else -np.inf) if is_ray else bound


@routine
def _reach(square: float, slope: float, most: float, low: float, high: float) -> float:
    """About the greatest x up to `high` at which a term is no more than `most`."""
    if high * (square * high + slope) <= most:
        return high
    root = np.sqrt(max(slope * slope + 4 * square * most, 0.0))
    x = 2 * most / (slope + root) if slope > 0 else 0.5 * (root - slope) / square
    return min(max(x, low), high)


@routine
def without_dear(
    program: Program, terms: Separable, j: int, gap: float, lower: Vector, upper: Vector
) -> tuple[float, float]:
    """The range of x_j, less the ends at which its term would lift the last bound by more than `gap`."""
    low, high, s, (first, second) = lower[j], upper[j], program.switches.switch[j], terms.least[j]
    least = min(first, second)
    most = least + gap + 4 * EPSILON * (abs(least) + gap)
    if program.columns.two_valued[j]:
        return high if first > most else low, low if second > most else high
    if s >= 0 and (lower[s] < upper[s] or first != second):
        return low, high
    square, slope, aim = program.square[j], terms.slope[j], least + _RETREAT * gap
    worth = 0.0 if program.columns.whole[j] else _WORTH * (high - low)
    below, above = neighbours(program.table, j, _reach(square, slope, aim, low, high))
    if low <= below < high - worth and _least(program, terms, j, square, above, high) > most:
        high = below
    below, above = neighbours(program.table, j, -_reach(square, -slope, aim, -high, -low))
    if low + worth < above <= high and _least(program, terms, j, square, low, below) > most:
        low = above
    return low, high
