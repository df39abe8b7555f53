"""A node's problem in its own coordinates: fixed variables substituted out, the rest mapped to [-1, 1]."""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model, add_product, expand
from qbb.standard.table import DomainTable, neighbours, piece_at
from qbb.support.jit import EPSILON, Flag, Indices, Matrix, Vector, kernel, routine

TWO_VALUES = 2.0  # the spacing of a variable that is -1 or 1
CONTINUOUS = 0.0
IRREGULAR = -1.0  # several pieces: ask the table

# A row that keeps less than this share of its length after orthogonalisation counts as dependent.
# Dropping it only relaxes the node, while keeping it would magnify its rounding error.
_DEPENDENT = 1e-7
_SIGNAL = 1e4  # nor is a row kept unless it is this much longer than its rounding error,
_FIRM = 100.0  # and this much longer than its give


class Subproblem(NamedTuple):
    """Minimise z'Cz + constant subject to z_0 = 1, rows z = 0 and centre_i + radius_i z_i in S_i.

    Every array has an entry 0 for the constant z_0, which makes linear terms quadratic: C[0, i] is half
    the linear coefficient of z_i, and C[0, 0] is 0.

    Attributes:
        variable: The model's index of each z_i (-1 for z_0).
        lower, upper: The ends of S_i at this node, in the model's coordinates.
        spacing: The distance between neighbouring values of z_i, or CONTINUOUS or IRREGULAR.
        rows: The equalities, orthonormal in the columns from 1 on.
        row_error: How far from 0 each row may be at a feasible point, by rounding and by the model's give.
        consistent: False if the equalities are proven to have no solution in the box.
    """

    C: Matrix
    constant: float
    variable: Indices
    centre: Vector
    radius: Vector
    lower: Vector
    upper: Vector
    spacing: Vector
    rows: Matrix
    row_error: Vector
    consistent: bool
    table: DomainTable


def model_point(sub: Subproblem, z: Vector, lower: Vector, upper: Vector) -> Vector:
    """The point of a box, in the model's coordinates, that is nearest to z."""
    x = lower.copy()
    x[sub.variable[1:]] = (sub.centre + sub.radius * z)[1:]
    return np.minimum(np.maximum(x, lower), upper)


@routine
def gap_of(sub: Subproblem, i: int, z: float) -> tuple[float, float]:
    """The ends (a, b) of the gap of z_i's domain around z, which is first clipped to the box.

    The envelopes of z_i^2 are l_i(z) = (a + b) z - a b and u_i(z) = 1.
    """
    if sub.spacing[i] == TWO_VALUES:
        return -1.0, 1.0
    centre, radius = sub.centre[i], sub.radius[i]
    x = min(max(centre + radius * z, sub.lower[i]), sub.upper[i])
    below, above = neighbours(sub.table, sub.variable[i], x)
    return (below - centre) / radius, (above - centre) / radius


@routine
def _spacing(table: DomainTable, i: int, lower: float, upper: float) -> float:
    k = piece_at(table, i, lower)
    if upper <= table.upper[k]:
        return 2 / (upper - lower) if table.integer[k] else CONTINUOUS
    return TWO_VALUES if lower == table.upper[k] and upper == table.lower[k + 1] else IRREGULAR


@routine
def _orthogonalise(rows: Matrix, error: Vector, gives: Matrix, p: int) -> float:
    """Remove from row p its parts along the rows before it. Return its length, before that.

    gives[p, k], unless that is empty, is how much of the give of the k-th row has gone into row p.
    """
    row, length = rows[p], 0.0
    for j in range(1, len(row)):
        length += row[j] ** 2
    for k in range(p):
        other, overlap = rows[k], 0.0
        for j in range(1, len(row)):
            overlap += row[j] * other[j]
        if overlap != 0:
            size = 0.0
            for j in range(len(row)):
                size += abs(row[j]) + abs(overlap * other[j])
                row[j] -= overlap * other[j]
            error[p] += abs(overlap) * error[k] + EPSILON * size
            for j in range(min(k + 1, len(gives))):
                gives[p, j] -= overlap * gives[k, j]
    return np.sqrt(length)


@routine
def _total_give(gives: Matrix, p: int) -> float:
    total = 0.0
    for k in range(len(gives)):
        total += abs(gives[p, k])
    return total * (1 + 1 / _SIGNAL)  # for the rounding of the weights


@routine
def _reduce_rows(
    model: Model,
    middle: Vector,
    variable: Indices,
    radius: Vector,
    rows: Matrix,
    error: Vector,
    gives: Matrix,
    stop: Flag,
) -> int:
    """Fill `rows` with an orthonormal basis of the equalities. Return its size, or -1 if they conflict."""
    p, N = 0, len(variable)
    for r in range(len(model.b)):
        if stop[0]:
            break
        a, row = model.A[r], rows[p]
        high, low, size = -model.b[r], 0.0, abs(model.b[r])
        for j in range(len(a)):
            if a[j] != 0:
                high, low = add_product(high, low, a[j], middle[j])
                size += abs(a[j] * middle[j])
        row[0] = high + low
        for i in range(1, N):
            row[i] = a[variable[i]] * radius[i]
            size += abs(row[i])
        error[p] = 4 * EPSILON * size
        for k in range(len(gives)):
            gives[p, k] = model.give[r] if k == p else 0.0
        before = _orthogonalise(rows, error, gives, p)
        give = _total_give(gives, p)
        length, reach = 0.0, 0.0
        for i in range(1, N):
            length += row[i] ** 2
            reach += abs(row[i])
        length = np.sqrt(length)
        if abs(row[0]) > (reach + 2 * error[p] + give) * (1 + N * EPSILON):
            return -1
        if length > max(_DEPENDENT * before, _SIGNAL * error[p], _FIRM * give) and p < N - 1:
            error[p] = (error[p] + EPSILON * (reach + abs(row[0]))) / length
            for i in range(N):
                row[i] /= length
            for k in range(len(gives)):
                gives[p, k] /= length
            p += 1
    for k in range(p):
        error[k] += _total_give(gives, k)
    return p


@kernel
def restrict_model(model: Model, lower: Vector, upper: Vector, stop: Flag) -> Subproblem:
    """The subproblem over the box [lower, upper], whose ends are values of the domains."""
    n, N = len(lower), 1
    middle = np.empty(n)
    for j in range(n):
        middle[j] = 0.5 * (lower[j] + upper[j])
        N += lower[j] < upper[j]
    variable = np.empty(N, np.int64)
    centre, radius, low, high, spacing = np.empty(N), np.empty(N), np.empty(N), np.empty(N), np.empty(N)
    variable[0], centre[0], radius[0], low[0], high[0], spacing[0] = -1, 0.0, 1.0, 1.0, 1.0, TWO_VALUES
    i = 1
    for j in range(n):
        if lower[j] < upper[j]:
            variable[i], centre[i], low[i], high[i] = j, middle[j], lower[j], upper[j]
            radius[i] = max(upper[j] - middle[j], middle[j] - lower[j])
            spacing[i] = _spacing(model.table, j, lower[j], upper[j])
            i += 1

    work = np.empty((3, n))
    (constant, doubt), slope = expand(model, middle, work), work[0]
    C = np.empty((N, N))
    C[0, 0] = 0.0
    for i in range(1, N):
        source, target = model.Q[variable[i]], C[i]
        target[0] = C[0, i] = radius[i] * slope[variable[i]]
        doubt += 2 * radius[i] * work[2, variable[i]]
        for k in range(1, N):
            target[k] = source[np.uint64(variable[k])] * (radius[i] * radius[k])

    capacity = min(len(model.b), N)
    rows, error = np.empty((capacity, N)), np.empty(capacity)
    gives = np.empty((capacity, capacity) if model.give.any() else (0, 0))
    p = _reduce_rows(model, middle, variable, radius, rows, error, gives, stop)
    rows, error = rows[: max(p, 0)], error[: max(p, 0)]
    return Subproblem(
        C, constant - doubt, variable, centre, radius, low, high, spacing, rows, error, p >= 0, model.table
    )


@kernel
def objective_range(sub: Subproblem) -> tuple[float, float]:
    """A crude bound on the objective over the box, and a value that it stays well below."""
    N = len(sub.C)
    sums = np.empty(N)
    sums[:] = 0.0
    for i in range(N):
        row = sub.C[i]
        for j in range(N):
            sums[j] += abs(row[j])
    reach = 0.0
    for i in range(N):
        reach += sums[i]
    reach = reach * (1 + (2 * N + 16) * EPSILON) + (2 * EPSILON * abs(sub.constant) if reach else 0.0)
    if not reach + abs(sub.constant) < np.inf:  # a NaN would pass for a closed gap in the tree
        return -np.inf, np.inf
    return sub.constant - reach, sub.constant + (1.25 * reach if reach else 1 + abs(sub.constant))
