"""The form of problem that the search works on, and its objective in twice float64's precision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbb.model.domains import Domain
from qbb.standard import sparse
from qbb.standard.sparse import Sparse, column_at, is_full, row_of
from qbb.standard.table import DomainTable, tabulate
from qbb.support.jit import EPSILON, Mask, Matrix, Vector, kernel, routine
from qbb.support.lanes import product_error


class Model(NamedTuple):
    """Minimise x'Qx + q'x + constant subject to row_lower <= Ax <= row_upper and x_i in S_i.

    Q is symmetric, and the domains and the sides are finite. A row whose sides are equal is an equality.

    Attributes:
        Q_low, q_low: What rounding took from Q and q.
        lower, upper: The least and greatest value of each S_i.
        separable: Whether a variable is in no row, so that it can move alone.
        At: The transpose of A.
        give: How far each row may be missed at a point that a bound must cover.
        whole: Whether a row's activity differs from its sides by whole numbers, and is summed exactly.
    """

    Q: Sparse
    diagonal: Vector
    q: Vector
    Q_low: Sparse
    q_low: Vector
    constant: float
    table: DomainTable
    lower: Vector
    upper: Vector
    separable: Mask
    A: Sparse
    At: Sparse
    row_lower: Vector
    row_upper: Vector
    give: Vector
    whole: Mask

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.q)

    @property
    def m(self) -> int:
        """The number of rows."""
        return len(self.row_lower)

    @property
    def size(self) -> int:
        """The numbers that a pass over the model reads."""
        return len(self.Q.value) + len(self.A.value) + self.n + self.m

    def with_rows(self, A: Sparse, lower: Vector, upper: Vector, give: Vector, whole: Mask) -> "Model":
        """The model with these rows in place of its own."""
        At = A.transposed(self.n)
        return self._replace(
            separable=np.diff(At.start) == 0,
            A=A,
            At=At,
            row_lower=lower,
            row_upper=upper,
            give=give,
            whole=whole,
        )


def build_model(Q: Sparse, q: Vector, constant: float, domains: Sequence[Domain]) -> Model:
    """A model of exact data and no rows."""
    return model_over(tabulate(domains), Q, q, constant)


def model_over(table: DomainTable, Q: Sparse, q: Vector, constant: float) -> Model:
    """`build_model`, for domains that are in a table already."""
    n, none = len(q), np.zeros(0)
    zeros = sparse.empty(n)
    return Model(
        Q=Q,
        diagonal=Q.diagonal(),
        q=np.array(q, np.float64),
        Q_low=zeros,
        q_low=np.zeros(n),
        constant=float(constant),
        table=table,
        lower=table.lower[table.start[:-1]],
        upper=table.upper[table.start[1:] - 1],
        separable=np.ones(n, bool),
        A=sparse.empty(0),
        At=zeros,
        row_lower=none,
        row_upper=none,
        give=none,
        whole=np.zeros(0, bool),
    )


@routine
def add_product(high: float, low: float, a: float, b: float) -> tuple[float, float]:
    """(high + low) + a b, as a rounded sum and what the rounding lost (Ogita, Rump and Oishi's Dot2)."""
    product = a * b
    total = high + product
    part = total - high
    return total, low + (product_error(a, b, product) + ((high - (total - part)) + (product - part)))


@routine
def expand(model: Model, x: Vector, work: Matrix) -> tuple[float, float]:
    """The objective at x as if computed in double precision, and a bound on its error before it is rounded.

    Far from the origin, the terms of the objective dwarf their sum. This keeps the sum's own digits.
    `work` has three rows: the first becomes Qx + q/2, as accurate, and the last a bound on its error.
    """
    n, slope, rest, error = len(x), work[0], work[1], work[2]
    for j in range(n):
        slope[j], rest[j], error[j] = 0.5 * model.q[j], 0.5 * model.q_low[j], 0.0
    for j in range(n):
        if x[j] != 0:
            (values, columns), weight = row_of(model.Q, j), x[j]
            if is_full(model.Q):  # this loop is too long for the compiler to tell the cases apart
                for i in range(n):
                    slope[i], rest[i] = add_product(slope[i], rest[i], values[i], weight)
                    error[i] += abs(rest[i])
            for k in range(len(columns)):
                i = columns[k]
                slope[i], rest[i] = add_product(slope[i], rest[i], values[k], weight)
                error[i] += abs(rest[i])
            values, columns = row_of(model.Q_low, j)
            for k in range(len(values)):
                i = column_at(columns, k)
                rest[i] += values[k] * weight
                error[i] += abs(rest[i])
    high, low, spilt = model.constant, 0.0, 0.0
    for j in range(n):
        high, low = add_product(high, low + (rest[j] + 0.5 * model.q_low[j]) * x[j], slope[j], x[j])
        high, low = add_product(high, low, 0.5 * model.q[j], x[j])
        error[j] = 2 * EPSILON * (error[j] + abs(model.q_low[j]))
        spilt += error[j] * abs(x[j]) + 2 * EPSILON * abs(low)
        slope[j] += rest[j]
    return high + low, spilt


@kernel
def objective_and_error(model: Model, x: Vector) -> tuple[float, float]:
    """The objective at x, and a bound on its error beyond one rounding. That is 0 if no term was rounded."""
    return expand(model, x, np.empty((3, len(x))))


def objective(model: Model, x: Vector) -> float:
    """The objective at x, accurate to about one rounding."""
    return objective_and_error(model, x)[0]
