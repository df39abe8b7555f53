"""The model as a convex program: linear rows, one convex form, and a square for each variable.

Over the program's box, with the product columns at their products, the objective is at least

    x'Px  +  sum_j square_j x_j^2  +  cost'x  +  constant,

where P is proven positive semidefinite. Either P takes all of the model's products, or each has a column.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.lifted.switches import Switches
from qbb.cuts.linear import Columns, Linear, stack
from qbb.standard import sparse
from qbb.standard.form import Model
from qbb.standard.sparse import Sparse, from_entries, products
from qbb.standard.structure.knapsacks import has_two_values
from qbb.standard.table import DomainTable, is_interval
from qbb.support.jit import EPSILON, Indices, Mask, Vector, routine


class Program(NamedTuple):
    """See the module. Only `square`, `switches` and P's rows are for the variables alone.

    Attributes:
        inner: The rows that `switches` restates.
        passive: The variables that no tree splits. A master keeps them in the program's box: the rows say
            all that a node's narrower range would, and without its margin.
    """

    P: Sparse
    square: Vector
    cost: Vector
    constant: float
    table: DomainTable
    columns: Columns
    switches: Switches
    rows: Linear
    inner: Mask
    passive: Mask

    @property
    def n(self) -> int:
        """The number of the model's variables."""
        return len(self.square)

    @property
    def is_curved(self) -> Mask:
        """Which variables have a convex square that no single chord can stand for."""
        return (self.square > 0) & ~self.columns.two_valued[: self.n]

    def with_cuts(self, kept: Indices, cuts: Linear) -> "Program":
        """The program with only some of its rows, and these after them."""
        inner = np.append(self.inner[kept], np.zeros(cuts.m, bool))
        return self._replace(rows=stack([self.rows.take(kept), cuts]), inner=inner)


@routine
def product_range(columns: Columns, k: int, lower: Vector, upper: Vector) -> tuple[float, float]:
    """Where product number k lies over a box of the variables."""
    i, j, own = columns.left[k], columns.right[k], len(lower) + k
    corners = lower[i] * lower[j], lower[i] * upper[j], upper[i] * lower[j], upper[i] * upper[j]
    low, high = min(corners), max(corners)
    if not (columns.whole[own] and max(-low, high) < 1 / EPSILON):
        low, high = low - 2 * EPSILON * abs(low), high + 2 * EPSILON * abs(high)
    return max(low, columns.lower[own]), min(high, columns.upper[own])


class Terms(NamedTuple):
    """The objective is at least  constant + q'x + sum_k weight_k x[left_k] x[right_k]  and its squares."""

    constant: float
    q: Vector
    left: Indices
    right: Indices
    weight: Vector


def terms_of(model: Model, switches: Switches) -> Terms:
    """The model's terms, where the product of a variable x and its own switch y is linear.

    It is  on x + rest (y - on),  but for (x - rest)(y - on), which is 0 up to the blur.
    """
    row, column, value = model.Q.entries()
    size, own = np.maximum(-model.lower, model.upper), switches.switch[row] == column
    x, y, weight = row[own], column[own], 2 * value[own]
    on, off, rest = switches.on[x], switches.off[x], switches.rest[x]
    q = model.q + np.bincount(x, weight * on, model.n) + np.bincount(y, weight * rest, model.n)
    constant = model.constant - weight @ (on * rest)
    error = np.abs(weight * (on - off)) @ switches.blur[x] + size @ (
        np.abs(model.q_low) + products(model.Q_low, size)[1]
    )
    error += EPSILON * abs(constant)
    if len(x):
        moved = np.abs(weight) @ (size[y] * (size[x] + 2 * np.abs(rest)))
        error += (len(x) + 4) * EPSILON * (moved + np.abs(model.q) @ size)
    kept = (row < column) & ~own & (switches.switch[column] != row)
    return Terms(constant - 2 * error, q, row[kept], column[kept], 2 * value[kept])


def separable_program(
    model: Model, terms: Terms, switches: Switches, inner: Mask, lower: Vector, upper: Vector
) -> Program:
    """The program over a box in which each of these products is a column, held by McCormick's rows."""
    table, (_, q, left, right, weight) = model.table, terms
    is_whole = table.integer | ((table.lower == table.upper) & (table.lower % 1 == 0))
    whole = np.logical_and.reduceat(is_whole, table.start[:-1])
    passive = is_interval(table) & (model.diagonal >= 0) & (lower < upper)
    lower, upper = np.where(passive, model.lower, lower), np.where(passive, model.upper, upper)
    both = whole[left] & whole[right]
    corners = np.array([a[left] * b[right] for a in (lower, upper) for b in (lower, upper)])
    rounding = _rounding(corners, both).max(axis=0)
    least, most = corners.min(axis=0) - rounding, corners.max(axis=0) + rounding
    columns = Columns(
        np.append(lower, least),
        np.append(upper, most),
        np.append(whole, both),
        np.append(has_two_values(table), both & (most - least <= 1)),
        left,
        right,
    )
    stated = Linear(model.A, model.row_lower, model.row_upper, model.give)
    rows = stack([stated, *(_mccormick(columns, weight > 0, end) for end in (False, True))])
    inner = np.append(inner, np.zeros(rows.m - model.m, bool))
    P, cost = sparse.empty(model.n), np.append(q, weight)
    return Program(P, model.diagonal, cost, terms.constant, table, columns, switches, rows, inner, passive)


def _rounding(product: Vector, whole: Mask) -> Vector:
    """A bound on the error of products, some of which are of whole numbers."""
    return np.where(whole & (np.abs(product) < 1 / EPSILON), 0.0, 2 * EPSILON * np.abs(product))


def _mccormick(columns: Columns, from_below: Mask, at_upper: bool) -> Linear:
    """(x_i - a)(x_j - b) has the needed sign, for a at one end of its range and b at the right one."""
    lower, upper, whole, _, left, right = columns
    n = len(lower) - len(left)
    a, b = (upper if at_upper else lower)[left], np.where(from_below == at_upper, upper[right], lower[right])
    k = np.flatnonzero((a != 0) | (b != 0))  # the others are the column's own bounds
    column, value = np.array([left[k], right[k], n + k]).T, np.array([-b[k], -a[k], np.ones(len(k))]).T
    A = from_entries(np.nonzero(value)[0], column[value != 0], value[value != 0], len(k))
    side = -a[k] * b[k]
    sides = np.where(from_below[k], side, -np.inf), np.where(from_below[k], np.inf, side)
    return Linear(A, *sides, _rounding(side, whole[n + k]))
