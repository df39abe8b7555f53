"""Move an LP's point to where its convex squares balance, while all else stays.

Tangents at the LP's own vertices converge slowly: in each round, one variable of a row takes all of a change.
Hildreth's coordinate ascent on the rows' multipliers shares it out, which often ends the rounds at once.
"""

import numpy as np

from qbb.bounding.lifted.master import miss_of
from qbb.bounding.lifted.program import Program
from qbb.support.jit import Matrix, Vector, fast_kernel, fast_routine

_SWEEPS = 20  # over the rows
_MET = 1e-10  # of its terms: a row that is missed by less is met

_SLOPE, _SHARE, _REST, _LOW, _HIGH = range(5)  # of a variable: its term, and where it lies when off and on


@fast_routine
def _respond(program: Program, terms: Matrix, j: int, point: Vector) -> float:
    """Put a variable at the least of its term. Return how fast that falls as its slope rises."""
    own, curvature = terms[j], 2 * program.square[j]
    vertex = -own[_SLOPE] / curvature
    level = min(max(vertex, own[_LOW]), own[_HIGH])
    point[j] = own[_REST] + own[_SHARE] * (level - own[_REST])
    return own[_SHARE] / curvature if level == vertex else 0.0


@fast_routine
def _shift(program: Program, terms: Matrix, r: int, step: float) -> None:
    A = program.rows.A
    for k in range(A.start[r], A.start[r + 1]):
        terms[A.column[k], _SLOPE] += step * A.value[k]


@fast_routine
def _ascend(program: Program, terms: Matrix, r: int, y: Vector, point: Vector) -> bool:
    """A Newton step on one multiplier. Return whether none was needed."""
    rows, activity, size, rate, most = program.rows, 0.0, 0.0, 0.0, 0.0
    for k in range(rows.A.start[r], rows.A.start[r + 1]):
        j, a = rows.A.column[k], rows.A.value[k]
        if terms[j, _SHARE] > 0:
            rate += a * a * _respond(program, terms, j, point)
            most += a * a * terms[j, _SHARE] / (2 * program.square[j])
        activity, size = activity + a * point[j], size + abs(a * point[j])
    miss = miss_of(rows, r, y[r], activity)
    if most == 0 or abs(miss) <= _MET * size:
        return True
    step = miss / (rate or most)
    step = -y[r] if (y[r] + step) * y[r] < 0 and rows.lower[r] < rows.upper[r] else step
    y[r] += step
    _shift(program, terms, r, step)
    return False


@fast_kernel
def balanced(program: Program, x: Vector, multipliers: Vector) -> tuple[Vector, Vector, bool, int]:
    """The point, its multipliers, whether it meets the rows, and the operations spent."""
    pairs, box, count = program.switches, program.columns, len(program.cost)
    point, y, terms = x.copy(), multipliers.copy(), np.zeros((count, 5))
    for j in range(len(program.square)):
        own, s = terms[j], pairs.switch[j]
        if program.passive[j] and program.square[j] > 0:
            own[_SLOPE], own[_SHARE], own[_LOW], own[_HIGH] = program.cost[j], 1.0, box.lower[j], box.upper[j]
            if s >= 0:
                own[_SHARE] = (x[s] - pairs.off[j]) / (pairs.on[j] - pairs.off[j])
                own[_REST], own[_LOW], own[_HIGH] = pairs.rest[j], pairs.lower[j], pairs.upper[j]
    for r in range(len(y)):
        if y[r] != 0 and not program.inner[r]:
            _shift(program, terms, r, y[r])
    sweeps, is_met = 0, False
    while sweeps < _SWEEPS and not is_met:
        sweeps, is_met = sweeps + 1, True
        for r in range(len(y)):
            is_met &= program.inner[r] or _ascend(program, terms, r, y, point)
    for j in range(len(program.square)):
        if terms[j, _SHARE] > 0:
            _respond(program, terms, j, point)
    return point, y, is_met, 10 * sweeps * len(program.rows.A.value)
