"""Newton's equations of the interior-point method.

The y_i, the cuts and G are eliminated, which leaves one dense quasi-definite system in z, the surfaces'
weights and the rows' multipliers.

The inequalities are the K surfaces, the cuts and then G. They have slacks `s` and multipliers `u`, of which
the first K are the weights. The heaviest surface, `top`, stands for the objective: the others are measured
against it, and its weight is what they leave of 1.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.masters.program import Program
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Matrix, Vector, fast_routine

_PROXIMAL = 1e-13  # on the diagonal, for directions in which the objective is flat
_PIVOT_FLOOR = 1e-15  # relative to the terms of a pivot: their rounding error, for dependent rows


class Point(NamedTuple):
    """An iterate, or a step."""

    z: Vector
    y: Vector
    s: Vector
    u: Vector
    multipliers: Vector


class Newton(NamedTuple):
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


@fast_routine
def dot(a: Vector, b: Vector, length: int) -> float:
    total = 0.0
    for j in range(length):
        total += a[j] * b[j]
    return total


@fast_routine
def add(target: Vector, factor: float, source: Vector, length: int) -> None:
    for j in range(length):
        target[j] += factor * source[j]


@fast_routine
def _row_dot(G: Sparse, r: int, x: Vector) -> float:
    total = 0.0
    for k in range(G.start[r], G.start[r + 1]):
        total += G.value[k] * x[G.column[k]]
    return total


@fast_routine
def row_add(target: Vector, factor: float, G: Sparse, r: int, end: int) -> None:
    for k in range(G.start[r], end):
        target[np.uint64(G.column[k])] += factor * G.value[k]


@fast_routine
def linearise(program: Program, at: Point, top: int, newton: Newton, stop: Flag) -> None:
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
            row_add(matrix[G.column[k]], at.u[first + r] / at.s[first + r] * G.value[k], G, r, k + 1)
    for k in range(K):
        values[k] = 0.0
        for i in range(N):
            row = H[k * N + i]
            half = dot(row, at.z, N)
            values[k] += half * at.z[i] - d[k, i] * at.y[i]
            gradients[k, i] = 2 * half + shear[i] * d[k, i]
            add(matrix[i], 2 * at.u[k], row, i + 1)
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
        values[m + r] = dot(rows[r], at.z, N)
        add(matrix[N + K + r], 1.0, rows[r], N)
    for i in range(len(matrix)):
        matrix[i, 0] = 0.0  # z_0 stays


@fast_routine
def factorise(matrix: Matrix, N: int, scratch: Vector, stop: Flag) -> None:
    """Overwrite the lower triangle with L D L', forcing N positive pivots and then negative ones."""
    for j in range(len(matrix)):
        if stop[0]:
            return
        row, size = matrix[j], abs(matrix[j, j])
        for k in range(j):
            scratch[k] = row[k] * matrix[k, k]
            size += abs(scratch[k] * row[k])
        pivot = abs(row[j] - dot(row, scratch, j)) + _PIVOT_FLOOR * size + 1e-100
        row[j] = pivot if j < N else -pivot
        for i in range(j + 1, len(matrix)):
            matrix[i, j] = (matrix[i, j] - dot(matrix[i], scratch, j)) / row[j]


@fast_routine
def direction(
    program: Program, at: Point, top: int, newton: Newton, mu: float, keep: float, x: Vector, step: Point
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
        add(x, -at.u[k], gradients[k], N)
        add(step.y, at.u[k], d[k], N)
    for r in range(len(rows)):
        add(x, -at.multipliers[r], rows[r], N)
        x[N + K + r] = (keep - 1) * values[m + r]
    for j in range(K, first):
        x[owner[j - K]] -= at.u[j] * slopes[j]
        step.y[owner[j - K]] -= at.u[j] * terms[j - K, 2]
    for r in range(m - first):
        row_add(x, -at.u[first + r], G, r, G.start[r + 1])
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
        row_add(x, -at.u[j] / at.s[j] * step.s[j], G, j - first, G.start[j - first + 1])
    for k in range(K):
        x[N + k] = step.s[top] - step.s[k]
        for i in range(N):
            x[N + k] += (d[k, i] - d[top, i]) * step.y[i] / stiffness[i]

    x[0] = 0.0
    for i in range(size):
        x[i] -= dot(matrix[i], x, i)
    for i in range(size):
        x[i] /= matrix[i, i]
    for i in range(size - 1, 0, -1):
        add(x, -x[i], matrix[i], i)

    for k in range(K):
        if k != top:
            x[N + top] -= x[N + k]
    for k in range(K):
        add(step.y, x[N + k], d[k], N)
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
