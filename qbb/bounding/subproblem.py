"""A node's problem as dense matrices, for the methods that want them."""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model, add_product
from qbb.standard.frame import Frame
from qbb.standard.sides import Sides, sides_of
from qbb.standard.sparse import is_full, row_of
from qbb.support.jit import EPSILON, Flag, Indices, Matrix, Vector, kernel, routine

# A row that keeps less than this share of its length after orthogonalisation counts as dependent.
# Dropping it only relaxes the node, while keeping it would magnify its rounding error.
_DEPENDENT = 1e-7
_SIGNAL = 1e4  # nor is a row kept unless it is this much longer than its rounding error,
_FIRM = 100.0  # and this much longer than its give


class Equalities(NamedTuple):
    """The equalities of a node: rows z = 0.

    Attributes:
        rows: Orthonormal in the columns from 1 on.
        error: How far from 0 each row may be at a feasible point, by rounding and by the model's give.
        penalty: The curvature that a surface gets across the rows: the largest entry of C.
        origin: The model's rows that these are a basis of.
    """

    rows: Matrix
    error: Vector
    penalty: float
    origin: Indices


class Subproblem(NamedTuple):
    """Minimise z'Cz plus the frame's constant, subject to z_0 = 1, the equalities, the sides and the domains.

    z_0 makes linear terms quadratic: C[0, i] is half the linear coefficient of z_i, and C[0, 0] is 0.
    """

    frame: Frame
    C: Matrix
    equalities: Equalities
    sides: Sides

    @property
    def N(self) -> int:
        """The order of C."""
        return len(self.C)

    @property
    def p(self) -> int:
        """The number of equalities."""
        return len(self.equalities.rows)


def restrict_model(model: Model, frame: Frame, fixed: Vector, stop: Flag) -> Subproblem | None:
    """The subproblem in a frame, or None if its equalities are proven to have no solution in the box.

    `fixed` holds the values of the variables that are not in the frame.
    """
    C, equalities, consistent = _restrict(model, frame, fixed, stop)
    if not consistent:
        return None
    return Subproblem(frame, C, equalities, sides_of(model, frame, fixed))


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
    model: Model, frame: Frame, fixed: Vector, basis: Equalities, gives: Matrix, stop: Flag
) -> int:
    """Fill in an orthonormal basis of the equalities. Return its size, or -1 if they conflict."""
    A, p, N, rows, error = model.A, 0, len(frame.variable), basis.rows, basis.error
    for r in range(len(model.row_lower)):
        if model.row_lower[r] < model.row_upper[r] or stop[0]:
            continue
        row, high, low, size = rows[p], -model.row_lower[r], 0.0, abs(model.row_lower[r])
        row[:] = 0.0
        for k in range(A.start[r], A.start[r + 1]):
            a, i = A.value[k], frame.place[A.column[k]]
            middle = frame.centre[i] if i else fixed[A.column[k]]
            high, low = add_product(high, low, a, middle)
            row[i] = a * frame.radius[i] if i else 0.0
            size += abs(a * middle) + abs(row[i])
        row[0] = high + low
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
            basis.origin[p] = r
            p += 1
    for k in range(p):
        error[k] += _total_give(gives, k)
    return p


@kernel
def _restrict(model: Model, frame: Frame, fixed: Vector, stop: Flag) -> tuple[Matrix, Equalities, bool]:
    variable, radius, N = frame.variable, frame.radius, len(frame.variable)
    C = np.empty((N, N))
    for i in range(1, N):
        (values, columns), target = row_of(model.Q, variable[i]), C[i]
        if is_full(model.Q):
            for k in range(1, N):
                target[k] = values[np.uint64(variable[k])] * (radius[i] * radius[k])
        else:
            target[:] = 0.0
            for k in range(len(values)):
                j = frame.place[columns[k]]
                target[j] = values[k] * (radius[i] * radius[j])
    for i in range(N):
        C[i, 0] = C[0, i] = frame.slope[i]

    count, inexact = 0, False
    for r in range(len(model.row_lower)):
        if model.row_lower[r] == model.row_upper[r]:
            count, inexact = count + 1, inexact or model.give[r] > 0
    capacity, penalty = min(count, N), 0.0
    rows, error, origin = np.empty((capacity, N)), np.empty(capacity), np.empty(capacity, np.int64)
    gives = np.empty((capacity, capacity) if inexact else (0, 0))
    p = _reduce_rows(model, frame, fixed, Equalities(rows, error, 0.0, origin), gives, stop)
    for i in range(N if p > 0 else 0):
        for j in range(i + 1):
            penalty = max(penalty, abs(C[i, j]))
    kept = max(p, 0)
    return C, Equalities(rows[:kept], error[:kept], penalty, origin[:kept]), p >= 0
