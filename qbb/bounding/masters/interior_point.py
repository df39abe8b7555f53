"""A primal-dual interior-point method, Mehrotra's predictor and corrector, for programs shaped like DiagR+.

    minimise    the greatest of  z'H_k z - d_k'y
    subject to  z_0 = 1,  rows z = 0,  Gz <= 0,  -1 <= z_i <= 1,  and cuts that each hold one pair (z_i, y_i).

One surface and no cuts make a convex QP. The y_i, the cuts and G are eliminated from Newton's equations,
which leaves one dense quasi-definite system in z, the surfaces' weights and the rows' multipliers.

In the kernels, the inequalities are the K surfaces, the cuts and then G. They have slacks `s` and
multipliers `u`, of which the first K are the weights. The heaviest surface, `top`, stands for the objective:
the others are measured against it, and its weight is what they leave of 1.
"""

import math
from typing import NamedTuple

import numpy as np

from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Matrix, Vector, fast_kernel, fast_routine

_TOLERANCE = 1e-12  # on the duality gap plus all residuals, in a program scaled to entries of at most 1
_NEARLY = 1e-8  # below this error, rounding may be what holds the method back
_PATIENCE = 3  # so it stops after this many iterations that bring nothing
_MAX_ITERATIONS = 80  # 10 to 20 are usual
_TO_BOUNDARY = 0.995  # the share of the way to the boundary that a step may go
_MAX_CENTRING = 0.8  # every step also reduces the residuals, so that infeasibility shows
_PROXIMAL = 1e-13  # on the diagonal, for directions in which the objective is flat
_PIVOT_FLOOR = 1e-15  # relative to the terms of a pivot: their rounding error, for dependent rows
_RAY_MARGIN = 1e-12  # a Farkas ray must prove this much per unit of length, which is above rounding


class Cuts(NamedTuple):
    """Inequalities a z_i^2 + b z_i + c y_i <= e with a >= 0: each has its i and its row (a, b, c, e)."""

    owner: Indices
    terms: Matrix


NO_CUTS = Cuts(np.empty(0, np.int64), np.empty((0, 4)))


class Program(NamedTuple):
    """The program above. A y_i must have cuts that bound it, or d_k[i] = 0 for all k.

    Attributes:
        H: The K matrices, one below the other. Each is positive semidefinite from row and column 1 on.
        d: A row for each surface.
        rows: The equalities, each of length about 1.
        inequalities: G, whose entries from column 1 on are at most 1.
    """

    H: Matrix
    d: Matrix
    rows: Matrix
    inequalities: Sparse
    cuts: Cuts


class Solution(NamedTuple):
    """The best iterate.

    Attributes:
        weights, multipliers, duals: (z, y) minimises the weighted surfaces plus the linear function
            multipliers'(rows z) + duals'Gz.
        feasible: If False, that function is a Farkas ray: it is positive all over the box.
    """

    z: Vector
    y: Vector
    weights: Vector
    multipliers: Vector
    duals: Vector
    feasible: bool


class _Point(NamedTuple):
    """An iterate, or a step."""

    z: Vector
    y: Vector
    s: Vector
    u: Vector
    multipliers: Vector


class _Newton(NamedTuple):
    """Newton's equations at an iterate, in the steps dz and dy + shear dz, which no cut couples.

    Attributes:
        matrix: The lower triangle of the system for dz, the weights and the multipliers; then its factor.
        gradients: The gradient in z of each surface, and `slopes` that of each cut.
        values: The left side of each inequality, less the right side, and then that of each row.
        stiffness: The diagonal entry of each y_i.
    """

    matrix: Matrix
    gradients: Matrix
    slopes: Vector
    values: Vector
    shear: Vector
    stiffness: Vector


def normalise(program: Program) -> tuple[Program, float]:
    """The program without the surfaces' common constant and with entries below 1, and what divided them.

    That is a power of 2: it rounds nothing, and seldom changes when a surface joins the pool.
    """
    (K, N), H = program.d.shape, program.H
    largest = max(np.abs(H.reshape(K, N, N)[:, 1:]).max(initial=0.0), np.abs(program.d).max())
    scale = math.ldexp(1.0, math.frexp(largest)[1])
    H = H / scale
    H[::N, 0] -= H[::N, 0].max()
    return program._replace(H=H, d=program.d / scale), scale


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
    newton = _Newton(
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


def _unpack(flat: Vector, N: int, m: int) -> _Point:
    s, u = 2 * N, 2 * N + m
    return _Point(flat[:N], flat[N:s], flat[s:u], flat[u : u + m], flat[u + m :])


@fast_routine
def _dot(a: Vector, b: Vector, length: int) -> float:
    total = 0.0
    for j in range(length):
        total += a[j] * b[j]
    return total


@fast_routine
def _add(target: Vector, factor: float, source: Vector, length: int) -> None:
    for j in range(length):
        target[j] += factor * source[j]


@fast_routine
def _row_dot(G: Sparse, r: int, x: Vector) -> float:
    total = 0.0
    for k in range(G.start[r], G.start[r + 1]):
        total += G.value[k] * x[G.column[k]]
    return total


@fast_routine
def _row_add(target: Vector, factor: float, G: Sparse, r: int, end: int) -> None:
    for k in range(G.start[r], end):
        target[np.uint64(G.column[k])] += factor * G.value[k]


@fast_routine
def _linearise(program: Program, at: _Point, top: int, newton: _Newton, stop: Flag) -> None:
    """Set up Newton's equations."""
    H, d, rows, G, (owner, terms) = program
    matrix, gradients, slopes, values, shear, stiffness = newton
    (K, N), m, first = d.shape, len(at.s), len(d) + len(owner)
    for i in range(len(matrix)):
        for j in range(i + 1):
            matrix[i, j] = 0.0
    for i in range(N):
        shear[i], stiffness[i], matrix[i, i] = 0.0, _PROXIMAL, _PROXIMAL
    for j in range(K, first):
        i, a, b, c = owner[j - K], terms[j - K, 0], terms[j - K, 1], terms[j - K, 2]
        values[j] = (a * at.z[i] + b) * at.z[i] + c * at.y[i] - terms[j - K, 3]
        slopes[j] = 2 * a * at.z[i] + b
        shear[i] += at.u[j] / at.s[j] * c * slopes[j]
        stiffness[i] += at.u[j] / at.s[j] * c * c
    for i in range(N):
        shear[i] /= stiffness[i]
    for j in range(K, first):
        i = owner[j - K]
        slopes[j] -= shear[i] * terms[j - K, 2]
        matrix[i, i] += at.u[j] * (slopes[j] * slopes[j] / at.s[j] + 2 * terms[j - K, 0])
    for r in range(m - first):
        values[first + r] = _row_dot(G, r, at.z)
        for k in range(G.start[r], 0 if stop[0] else G.start[r + 1]):
            _row_add(matrix[G.column[k]], at.u[first + r] / at.s[first + r] * G.value[k], G, r, k + 1)
    for k in range(K):
        values[k] = 0.0
        for i in range(N):
            row = H[k * N + i]
            half = _dot(row, at.z, N)
            values[k] += half * at.z[i] - d[k, i] * at.y[i]
            gradients[k, i] = 2 * half + shear[i] * d[k, i]
            _add(matrix[i], 2 * at.u[k], row, i + 1)
    for k in range(K):
        for i in range(N):
            matrix[N + k, i] = gradients[k, i] - gradients[top, i]
        for j in range(k + 1):
            if k != top and j != top:
                entry = at.s[top] / at.u[top]
                for i in range(N):
                    entry += (d[k, i] - d[top, i]) * (d[j, i] - d[top, i]) / stiffness[i]
                matrix[N + k, N + j] = -entry
        matrix[N + k, N + k] -= at.s[k] / at.u[k]
    for r in range(len(rows)):
        values[m + r] = _dot(rows[r], at.z, N)
        _add(matrix[N + K + r], 1.0, rows[r], N)
    for i in range(len(matrix)):
        matrix[i, 0] = 0.0  # z_0 stays


@fast_routine
def _factorise(matrix: Matrix, N: int, scratch: Vector, stop: Flag) -> None:
    """Overwrite the lower triangle with L D L', forcing N positive pivots and then negative ones."""
    for j in range(len(matrix)):
        if stop[0]:
            return
        row, size = matrix[j], abs(matrix[j, j])
        for k in range(j):
            scratch[k] = row[k] * matrix[k, k]
            size += abs(scratch[k] * row[k])
        pivot = abs(row[j] - _dot(row, scratch, j)) + _PIVOT_FLOOR * size + 1e-100
        row[j] = pivot if j < N else -pivot
        for i in range(j + 1, len(matrix)):
            matrix[i, j] = (matrix[i, j] - _dot(matrix[i], scratch, j)) / row[j]


@fast_routine
def _direction(
    program: Program, at: _Point, top: int, newton: _Newton, mu: float, keep: float, x: Vector, step: _Point
) -> float:
    """Overwrite `step` with the one that aims at s u = mu and at `keep` times the rows' residuals.

    The step that comes in is the prediction whose second-order terms are allowed for. Return the sum of
    the iterate's dual residuals.
    """
    _, d, rows, G, (owner, terms) = program
    matrix, gradients, slopes, values, shear, stiffness = newton
    (K, N), m, size, error = d.shape, len(at.s), len(matrix), 0.0
    first = K + len(owner)
    for i in range(N):
        x[i], step.y[i] = 0.0, 0.0
    for k in range(K):
        _add(x, -at.u[k], gradients[k], N)
        _add(step.y, at.u[k], d[k], N)
    for r in range(len(rows)):
        _add(x, -at.multipliers[r], rows[r], N)
        x[N + K + r] = (keep - 1) * values[m + r]
    for j in range(K, first):
        x[owner[j - K]] -= at.u[j] * slopes[j]
        step.y[owner[j - K]] -= at.u[j] * terms[j - K, 2]
    for r in range(m - first):
        _row_add(x, -at.u[first + r], G, r, G.start[r + 1])
    for i in range(1, N):
        error += abs(x[i]) + abs(step.y[i])

    for j in range(m):
        step.u[j] = (mu - step.s[j] * step.u[j]) / at.u[j] - at.s[j]  # ds, if du were 0
        step.s[j] = values[j] + at.s[j] + step.u[j]  # by how much the inequality would then be off
    for j in range(K, first):
        i, force = owner[j - K], at.u[j] / at.s[j] * step.s[j]
        x[i] -= force * slopes[j]
        step.y[i] -= force * terms[j - K, 2]
    for j in range(first, m):
        _row_add(x, -at.u[j] / at.s[j] * step.s[j], G, j - first, G.start[j - first + 1])
    for k in range(K):
        x[N + k] = step.s[top] - step.s[k]
        for i in range(N):
            x[N + k] += (d[k, i] - d[top, i]) * step.y[i] / stiffness[i]

    x[0] = 0.0
    for i in range(size):
        x[i] -= _dot(matrix[i], x, i)
    for i in range(size):
        x[i] /= matrix[i, i]
    for i in range(size - 1, 0, -1):
        _add(x, -x[i], matrix[i], i)

    for k in range(K):
        if k != top:
            x[N + top] -= x[N + k]
    for k in range(K):
        _add(step.y, x[N + k], d[k], N)
        step.s[k], step.u[k] = step.u[k] - at.s[k] / at.u[k] * x[N + k], x[N + k]
    for i in range(N):
        step.y[i] /= stiffness[i]
    for j in range(K, first):
        i = owner[j - K]
        off = step.s[j] + slopes[j] * x[i] + terms[j - K, 2] * step.y[i]
        step.s[j], step.u[j] = step.u[j] - off, at.u[j] / at.s[j] * off
    for j in range(first, m):
        off = step.s[j] + _row_dot(G, j - first, x)
        step.s[j], step.u[j] = step.u[j] - off, at.u[j] / at.s[j] * off
    for i in range(N):
        step.z[i], step.y[i] = x[i], step.y[i] - shear[i] * x[i]
    for r in range(len(rows)):
        step.multipliers[r] = x[N + K + r]
    return error


@fast_routine
def _longest_step(at: _Point, step: _Point) -> float:
    """The length, at most 1, of a step that keeps s and u positive."""
    fastest = _TO_BOUNDARY
    for j in range(len(at.s)):
        fastest = max(fastest, -step.s[j] / at.s[j], -step.u[j] / at.u[j])
    return _TO_BOUNDARY / fastest


@fast_routine
def _is_ray(program: Program, step: _Point, total: Vector) -> bool:
    """Whether the step's multipliers, and its duals where they rise, make a Farkas ray."""
    rows, G, N = program.rows, program.inequalities, len(step.z)
    first, square = len(step.u) - (len(G.start) - 1), _dot(step.multipliers, step.multipliers, len(rows))
    total[:] = 0.0
    for r in range(len(rows)):
        _add(total, step.multipliers[r], rows[r], N)
    for j in range(first, len(step.u)):
        if step.u[j] > 0:
            _row_add(total, step.u[j], G, j - first, G.start[j - first + 1])
            square += step.u[j] ** 2
    least = total[0]
    for i in range(1, N):
        least -= abs(total[i])
    return least > _RAY_MARGIN * np.sqrt(square)


@fast_kernel
def _iterate(
    program: Program, iterates: Matrix, at: _Point, step: _Point, newton: _Newton, stop: Flag
) -> bool:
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
        _linearise(program, at, top, newton, stop)
        _factorise(newton.matrix, N, x, stop)
        gap, error = 0.0, _direction(program, at, top, newton, 0.0, 0.0, x, step)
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
        _direction(program, at, top, newton, centring * gap / m, centring, x, step)
        length = _longest_step(at, step)
        for j in range(iterates.shape[1]):
            iterates[0, j] += length * iterates[1, j]
            iterates[1, j] = 0.0
    return True
