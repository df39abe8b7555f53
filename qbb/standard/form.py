"""The form of problem that the search works on, and its objective in twice float64's precision."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbb.model.domains import Domain
from qbb.standard.table import DomainTable, tabulate
from qbb.support.jit import EPSILON, Indices, Mask, Matrix, Vector, kernel, routine
from qbb.support.lanes import product_error


class Model(NamedTuple):
    """Minimise x'Qx + q'x + constant subject to Ax = b and x_i in S_i, with Q symmetric and S_i bounded.

    An inequality is an equality with a slack variable, which has the coefficient -1 in its row and
    appears nowhere else. So every bound, cut and branching rule on variables serves rows too.

    Attributes:
        Q_low, q_low: What rounding took from Q and q. Q_low is empty if that is nothing.
        give: How far each row may be missed at a point that a bound must cover.
        lower, upper: The least and greatest value of each S_i.
        slack: For each row, its slack variable, or -1.
        separable: Whether a variable is in no row, so that it can move alone.
    """

    Q: Matrix
    q: Vector
    Q_low: Matrix
    q_low: Vector
    constant: float
    A: Matrix
    b: Vector
    give: Vector
    table: DomainTable
    lower: Vector
    upper: Vector
    slack: Indices
    separable: Mask


def build_model(
    Q: Matrix,
    q: Vector,
    constant: float,
    domains: Sequence[Domain],
    rows: tuple[Matrix, Vector, Indices] | None = None,
) -> Model:
    """A Model of exact data, with its own copies of the arrays. `rows` is (A, b, slack)."""
    A, b, slack = rows or (np.zeros((0, len(q))), np.zeros(0), np.zeros(0, np.int64))
    table = tabulate(domains)
    return Model(
        Q=np.array(Q, np.float64, order="C"),
        q=np.array(q, np.float64),
        Q_low=np.zeros((0, 0)),
        q_low=np.zeros(len(q)),
        constant=float(constant),
        A=np.array(A, np.float64, order="C"),
        b=np.array(b, np.float64),
        give=np.zeros(len(b)),
        table=table,
        lower=table.lower[table.start[:-1]],
        upper=table.upper[table.start[1:] - 1],
        slack=np.array(slack, np.int64),
        separable=~np.any(A, axis=0),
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
    for i in range(n):
        slope[i], rest[i], error[i] = 0.5 * model.q[i], 0.5 * model.q_low[i], 0.0
    for j in range(n):
        if x[j] != 0:
            row, weight = model.Q[j], x[j]
            for i in range(n):
                slope[i], rest[i] = add_product(slope[i], rest[i], row[i], weight)
                error[i] += abs(rest[i])
            for i in range(len(model.Q_low)):
                rest[i] += model.Q_low[j, i] * weight
                error[i] += abs(rest[i])
    high, low, spilt = model.constant, 0.0, 0.0
    for i in range(n):
        high, low = add_product(high, low + (rest[i] + 0.5 * model.q_low[i]) * x[i], slope[i], x[i])
        high, low = add_product(high, low, 0.5 * model.q[i], x[i])
        error[i] = 2 * EPSILON * (error[i] + abs(model.q_low[i]))
        spilt += error[i] * abs(x[i]) + 2 * EPSILON * abs(low)
        slope[i] += rest[i]
    return high + low, spilt


@kernel
def objective_and_error(model: Model, x: Vector) -> tuple[float, float]:
    """The objective at x, and a bound on its error beyond one rounding. That is 0 if no term was rounded."""
    return expand(model, x, np.empty((3, len(x))))


def objective(model: Model, x: Vector) -> float:
    """The objective at x, accurate to about one rounding."""
    return objective_and_error(model, x)[0]
