"""A primal-dual interior-point method for a master's `Program`: Mehrotra's predictor and corrector."""

import numpy as np

from qbb.bounding.masters.newton import Newton, Point, add, direction, dot, factorise, linearise, row_add
from qbb.bounding.masters.program import Cuts, Program, Solution, normalise
from qbb.support.jit import Flag, Matrix, Vector, fast_kernel, fast_routine

_TOLERANCE = 1e-12  # on the duality gap plus all residuals, in a program scaled to entries of at most 1
_NEARLY = 1e-8  # below this error, rounding may be what holds the method back
_PATIENCE = 3  # so it stops after this many iterations that bring nothing
_MAX_ITERATIONS = 80  # 10 to 20 are usual
_TO_BOUNDARY = 0.995  # the share of the way to the boundary that a step may go
_MAX_CENTRING = 0.8  # every step also reduces the residuals, so that infeasibility shows
_RAY_MARGIN = 1e-12  # a Farkas ray must prove this much per unit of length, which is above rounding


def minimise(program: Program, stop: Flag) -> Solution:
    """Solve the program, whatever its scale, to about 1e-12 of its largest entry."""
    (K, N), p = program.d.shape, len(program.rows)
    program, scale = normalise(program)
    box = np.zeros((2 * N - 2, 4))
    box[: N - 1, 1], box[N - 1 :, 1], box[:, 3] = 1.0, -1.0, 1.0
    free = np.arange(1, N)
    cuts = Cuts(np.concatenate((free, free, program.cuts.owner)), np.concatenate((box, program.cuts.terms)))
    G, first = program.inequalities, K + len(cuts.owner)
    m = first + len(G.start) - 1

    iterates = np.zeros((3, 2 * N + 2 * m + p))
    at, step, best = (_unpack(flat, N, m) for flat in iterates)
    at.z[0], at.s[:K], at.s[K:], at.u[:K], at.u[K:] = 1.0, K - program.H[::N, 0], 1.0, 1 / K, 1.0
    at.s[first:] = np.maximum(-G.value[G.start[:-1]], 1.0)
    at.u[first:] = 1 / at.s[first:]
    newton = Newton(
        np.empty((N + K + p, N + K + p)),
        np.empty((K, N)),
        np.empty(m),
        np.empty(m + p),
        np.empty(N),
        np.empty(N),
    )
    feasible = _iterate(program._replace(cuts=cuts), iterates, at, step, newton, stop)
    weights = best.u[:K] / best.u[:K].sum()
    if feasible:
        return Solution(best.z, best.y, weights, best.multipliers * scale, best.u[first:] * scale, True)
    return Solution(best.z, best.y, weights, step.multipliers, np.maximum(step.u[first:], 0.0), False)


def _unpack(flat: Vector, N: int, m: int) -> Point:
    s, u = 2 * N, 2 * N + m
    return Point(flat[:N], flat[N:s], flat[s:u], flat[u : u + m], flat[u + m :])


@fast_routine
def _longest_step(at: Point, step: Point) -> float:
    """The length, at most 1, of a step that keeps s and u positive."""
    fastest = _TO_BOUNDARY
    for j in range(len(at.s)):
        fastest = max(fastest, -step.s[j] / at.s[j], -step.u[j] / at.u[j])
    return _TO_BOUNDARY / fastest


@fast_routine
def _is_ray(program: Program, step: Point, total: Vector) -> bool:
    """Whether the step's multipliers, and its duals where they rise, make a Farkas ray."""
    rows, G, N = program.rows, program.inequalities, len(step.z)
    first, square = len(step.u) - (len(G.start) - 1), dot(step.multipliers, step.multipliers, len(rows))
    total[:] = 0.0
    for r in range(len(rows)):
        add(total, step.multipliers[r], rows[r], N)
    for j in range(first, len(step.u)):
        if step.u[j] > 0:
            row_add(total, step.u[j], G, j - first, G.start[j - first + 1])
            square += step.u[j] ** 2
    least = total[0]
    for i in range(1, N):
        least -= abs(total[i])
    return least > _RAY_MARGIN * np.sqrt(square)


@fast_kernel
def _iterate(program: Program, iterates: Matrix, at: Point, step: Point, newton: Newton, stop: Flag) -> bool:
    """Run from `at`, with `step` at 0. They are the first two rows of `iterates`; the best goes in the third.

    Return False if the step is a Farkas ray.
    """
    (K, N), m, values = program.d.shape, len(newton.slopes), newton.values
    x = np.empty(len(newton.matrix))
    least, idle = np.inf, 0
    for _ in range(_MAX_ITERATIONS):
        top = 0
        for k in range(K):
            top = k if at.u[k] > at.u[top] else top
        linearise(program, at, top, newton, stop)
        factorise(newton.matrix, N, x, stop)
        gap, error = 0.0, direction(program, at, top, newton, 0.0, 0.0, x, step)
        for j in range(m):
            excess = values[j] - (values[top] + at.s[top] if j < K else 0.0)
            gap += at.u[j] * at.s[j]
            error += max(excess, 0.0) + at.u[j] * (at.s[j] + abs(excess + at.s[j]))
        for r in range(len(at.multipliers)):
            error += abs(values[m + r]) * (1 + abs(at.multipliers[r]))

        idle += 1
        if error < least:
            least, idle = error, 0
            for j in range(iterates.shape[1]):
                iterates[2, j] = iterates[0, j]
        if _is_ray(program, step, x):
            return False
        if stop[0] or not _TOLERANCE < error < np.inf or (least < _NEARLY and idle >= _PATIENCE):
            break

        length, predicted = _longest_step(at, step), 0.0
        for j in range(m):
            predicted += (at.s[j] + length * step.s[j]) * (at.u[j] + length * step.u[j]) / gap
            step.s[j] *= length  # trust the second-order term as far as the prediction goes
        centring = min(predicted * predicted * predicted, _MAX_CENTRING)
        direction(program, at, top, newton, centring * gap / m, centring, x, step)
        length = _longest_step(at, step)
        for j in range(iterates.shape[1]):
            iterates[0, j] += length * iterates[1, j]
            iterates[1, j] = 0.0
    return True
