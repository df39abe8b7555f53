"""The objective over a box of finite domains, as a cost for each value and a weight for each product.

With x_i = lower_i + h_i k_i, where h_i is the gap above the least value, the objective is

    constant + unit (sum_i cost_i(k_i) + sum_i<j w_ij k_i k_j).

The expansion is about the box's own corner, so a box far from the origin keeps its digits.
"""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model, expand
from qbb.standard.sparse import Sparse, from_entries, products, spans
from qbb.support.jit import EPSILON, Indices, Matrix, Vector, kernel

_ROUNDINGS = 8  # in EPSILON, which is two of them: more than any cost or product has been through
_NEARLY_WHOLE = 1e-13  # of all terms: what is lost in making them whole may be their rounding, and no more
_UNDERFLOW = 1e-290  # far more than all terms together can lose below the least normal number


class Terms(NamedTuple):
    """The values of variable i are entries start[i] to start[i + 1] - 1 of `k` and `cost`.

    Attributes:
        size: How many values each variable has.
        graph: The weights w, both ways round, between the variables that have several.
    """

    start: Indices
    size: Indices
    k: Vector
    cost: Vector
    graph: Sparse


class Expansion(NamedTuple):
    """The terms of a box, and how they stand to the objective.

    Attributes:
        x: The value that each entry of `terms.k` stands for.
        error: A bound on how far the formula is from the objective, anywhere in the box.
        is_whole: Whether all of k, the costs and the weights are whole numbers.
    """

    terms: Terms
    x: Vector
    constant: float
    unit: float
    error: float
    is_whole: bool


def expansion_of(model: Model, grain: float, lower: Vector, upper: Vector) -> Expansion:
    """The expansion over a box, in whole multiples of `grain` if the objective turns out to have them."""
    owner, x = _values(model, lower, upper)
    start = np.searchsorted(owner, np.arange(model.n + 1))
    size, y, width = np.diff(start), x - lower[owner], upper - lower
    h = np.where(size > 1, y[np.minimum(start[:-1] + 1, len(y) - 1)], 1.0)
    work = np.empty((3, model.n))
    constant, error = _expand(model, lower, work)
    slope, slope_error = work[0], work[2]

    row, column, value = model.Q.entries()
    edge = (row != column) & (size[row] > 1) & (size[column] > 1) & (value != 0)
    row, column = row[edge], column[edge]
    k, cost = y / h[owner], y * (2 * slope[owner] + model.diagonal[owner] * y)
    weight = 2 * value[edge] * (h[row] * h[column])
    magnitude = float(width @ (2 * np.abs(slope) + products(model.Q, width)[1]))
    error += float(width @ (2 * slope_error + 2 * products(model.Q_low, width)[1]))
    error += EPSILON * (abs(constant) + _ROUNDINGS * magnitude) + _UNDERFLOW

    unit, is_whole = 1.0, False
    if grain > 0 and (k == np.rint(k)).all():
        costs, weights, top = np.rint(cost / grain), np.rint(weight / grain), k[start[1:] - 1]
        lost = np.maximum.reduceat(np.abs(cost - grain * costs), start[:-1]).sum()
        lost += np.abs(weight - grain * weights) @ (top[row] * top[column])
        if lost <= _NEARLY_WHOLE * magnitude:
            cost, weight, unit, is_whole = costs, weights, grain, True
            error += 2 * (float(lost) + EPSILON * magnitude)
    terms = Terms(start, size, k, cost, from_entries(row, column, weight, model.n))
    return Expansion(terms, x, constant, unit, error, is_whole)


def _values(model: Model, lower: Vector, upper: Vector) -> tuple[Indices, Vector]:
    """All values within the box in order, and the variable of each."""
    table = model.table
    counts = (table.upper - table.lower).astype(np.int64) + 1
    above = spans(np.zeros_like(counts), counts)[1]
    owner = np.repeat(np.repeat(np.arange(model.n), np.diff(table.start)), counts)
    x = np.repeat(table.lower, counts) + above
    inside = (x >= lower[owner]) & (x <= upper[owner])
    return owner[inside], x[inside]


@kernel
def _expand(model: Model, x: Vector, work: Matrix) -> tuple[float, float]:
    return expand(model, x, work)
