"""A local minimum of u'Hu / 2 + g'u over a box and Tu = 0, by Murtagh and Saunders' reduced gradients.

T is a simplex tableau: each row has a basic variable, which follows the others. Of those, the moving
ones take conjugate-gradient steps, and the rest wait at a bound until their reduced gradient outweighs
that of the moving. H may be indefinite. If it is empty, this is the simplex method.
"""

import numpy as np

from qbb.support.jit import Flag, Indices, Matrix, Random, Vector, fast_kernel, fast_routine, uniform

_PIVOT = 1e-9  # a smaller entry of the tableau, or of a direction, is rounding error
_STATIONARY = 1e-11  # a reduced gradient below this share of the gradient counts as 0
_RELEASE = 3.0  # a waiting variable starts to move when its reduced gradient is this many times the others'
_OVERSTEP = 1e-14  # how far past its bound a variable may get, so that ties go to the largest pivot

_WAITING, _MOVING, _BASIC = 0, 1, 2


@fast_routine
def _add(y: Vector, factor: float, x: Vector) -> None:
    if factor != 0:
        for j in range(len(y)):
            y[j] += factor * x[j]


@fast_routine
def _dot(x: Vector, y: Vector) -> float:
    total = 0.0
    for j in range(len(x)):
        total += x[j] * y[j]
    return total


@fast_routine
def _pivot(T: Matrix, r: int, preference: Vector) -> int:
    """Make basic in row r the variable with the greatest |T_rj| preference_j. Return it, or -1."""
    row, chosen, greatest = T[r], -1, 0.0
    for j in range(len(row)):
        if abs(row[j]) > _PIVOT and abs(row[j]) * preference[j] > greatest:
            chosen, greatest = j, abs(row[j]) * preference[j]
    if chosen >= 0:
        pivot = row[chosen]
        for j in range(len(row)):
            row[j] /= pivot
        row[chosen] = 1.0
        for other in range(len(T)):
            if other != r:
                _add(T[other], -T[other, chosen], row)
    return chosen


@fast_kernel
def choose_basis(T: Matrix, basis: Indices, preference: Vector, stop: Flag) -> None:
    """Turn rows into a tableau by Gauss-Jordan elimination. A dependent row gets the basis -1."""
    for r in range(len(T)):
        basis[r] = -1 if stop[0] else _pivot(T, r, preference)


@fast_kernel
def minimise(
    H: Matrix,
    g: Vector,
    T: Matrix,
    basis: Indices,
    low: Vector,
    high: Vector,
    u: Vector,
    most: int,
    random: Random,
    stop: Flag,
) -> int:
    """Move u, which is feasible and has the gradient g, to a KKT point, in `most` steps. Return how many."""
    n, m = len(u), len(T)
    role, d, p, bend = np.empty(n, np.int64), np.empty(n), np.empty(n), np.empty(n)
    for j in range(n):
        role[j], p[j] = _MOVING if low[j] < u[j] < high[j] else _WAITING, 0.0
    for r in range(m):
        role[basis[r]] = _BASIC
    previous, scale, stalled = np.inf, 0.0, False
    for count in range(most):
        for j in range(n):
            d[j] = g[j]
            scale = max(scale, abs(g[j]) * (low[j] < high[j]))
        for r in range(m):
            _add(d, -g[basis[r]], T[r])

        steepest, entering, pull = 0.0, -1, 0.0
        for j in range(n):
            if role[j] == _MOVING:
                steepest = max(steepest, abs(d[j]))
            elif role[j] == _WAITING and (u[j] < high[j] if d[j] < 0 else u[j] > low[j]):
                force = abs(d[j]) * (1 + 9 * uniform(random) if stalled else 1)  # chance breaks cycles
                if force > pull and abs(d[j]) > _STATIONARY * scale:
                    entering, pull = j, force
        if stop[0] or (entering < 0 and steepest <= _STATIONARY * scale):
            return count
        if entering >= 0 and abs(d[entering]) > _RELEASE * (steepest - _STATIONARY * scale):
            role[entering], previous = _MOVING, np.inf

        for j in range(n):
            d[j] *= role[j] == _MOVING
        square, longest = _dot(d, d), 0.0
        for j in range(n):
            p[j] = (square / previous * p[j] - d[j]) * (role[j] == _MOVING)
            longest = max(longest, abs(p[j]))
        for r in range(m):
            p[basis[r]] = -_dot(T[r], p)

        blocker, step = -1, np.inf
        for j in range(n):
            bend[j] = 0.0
            if abs(p[j]) > _PIVOT * longest:
                limit = (max(high[j] - u[j] if p[j] > 0 else u[j] - low[j], 0.0) + _OVERSTEP) / abs(p[j])
                if limit < step:
                    blocker, step = j, limit
        if blocker < 0:
            return count
        bound = high[blocker] if p[blocker] > 0 else low[blocker]
        step = max((bound - u[blocker]) / p[blocker], 0.0)
        for j in range(len(H)):
            _add(bend, p[j], H[j])
        descent, curvature = -_dot(d, p), _dot(p, bend)
        stalled, previous = step * longest <= _OVERSTEP, square
        if curvature > 0 and curvature * step > descent:
            blocker, step = -1, max(descent, 0.0) / curvature
        _add(u, step, p)
        _add(g, step, bend)

        if blocker >= 0:
            for r in range(m):
                if basis[r] == blocker:
                    for j in range(n):
                        bend[j] = role[j] == _MOVING
                    entering = _pivot(T, r, bend)
                    if entering < 0:
                        return count
                    basis[r], role[entering] = entering, _BASIC
            u[blocker], role[blocker], previous = bound, _WAITING, np.inf
    return most
