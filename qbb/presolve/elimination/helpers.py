"""Helpers for abs and max: variables in no product, whose cost pushes them against some rows.

Write t for the variable or its negative, whichever has a positive cost. The sides that bound t from below are
its *floors*. Lowering t to the highest of these, or to its bound, harms no other side, so an optimum has it
there. No floor may hold two helpers, or one's move could undo the other's.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.elimination.roles import Roles, common, divides_exactly, switch_in_rows
from qbb.presolve.postsolve import NO_DEFINITIONS, Definitions
from qbb.presolve.reduction import Reduction
from qbb.presolve.row_sums import NO_PRODUCTS, Products, row_sums
from qbb.standard.rows import Rows
from qbb.standard.sparse import Sparse
from qbb.support.jit import EPSILON, Indices, Mask, Vector


class _Floors(NamedTuple):
    """Floor f says that t >= side[f] - the activity of terms' row f, for t = direction * x[variable[f]].

    Attributes:
        row: The row that it is a side of.
        is_lower: Whether it is that row's lower side.
        least, most: The box of t, for each variable.
    """

    variable: Indices
    row: Indices
    is_lower: Mask
    terms: Rows
    side: Vector
    least: Vector
    most: Vector

    def heights(self, x: Vector) -> tuple[Vector, Vector]:
        """Each floor at x, which is for each of the terms; and a bound on its error."""
        height, error = self.terms.activity_and_error(-x, self.side)
        error += self.terms.lost
        return height, error + 2 * EPSILON * (np.abs(height) + error) * (error > 0)


def settle_helpers(reduction: Reduction, roles: Roles) -> tuple[Definitions, float]:
    """Make a floor that is always the highest an equality, and define the helpers of a single switch.

    The rows of the latter go. Returns their definitions, and a bound on what their rounding costs.
    """
    if (floors := _find_floors(reduction, roles)) is None:
        return NO_DEFINITIONS, 0.0
    definitions, rounding = _switched(reduction, floors)
    defined = np.isin(floors.variable, definitions.variable)
    rows = _with_equalities(reduction.rows, floors, _highest(reduction, floors) & ~defined)
    reduction.rows = rows.take(np.setdiff1d(np.arange(rows.m), floors.row[defined]))
    return definitions, rounding


def _find_floors(reduction: Reduction, roles: Roles) -> _Floors | None:
    rows, direction = reduction.rows, np.sign(reduction.q)
    helper = roles.plain & roles.sharp & (roles.products == 0) & (direction != 0)
    helper[rows.column[(rows.lower == rows.upper)[rows.row]]] = False
    if not helper.any():
        return None
    a = direction[rows.column] * rows.value
    side = np.where(a > 0, rows.lower[rows.row], rows.upper[rows.row])
    is_floor, shared = np.isfinite(side), (rows.total(helper[rows.column]) > 1)[rows.row]
    helper[rows.column[is_floor & (shared | ~divides_exactly(a))]] = False
    k = np.flatnonzero(is_floor & helper[rows.column])
    if not len(k):
        return None
    terms = rows.with_entries(~helper[rows.column]).take(rows.row[k])
    terms = terms._replace(value=terms.value / a[k][terms.row], lost=terms.lost / np.abs(a[k]))
    ends = np.sort(direction * np.array([reduction.lower, reduction.upper]), axis=0)
    return _Floors(rows.column[k], rows.row[k], a[k] > 0, terms, side[k] / a[k], *ends)


def _highest(reduction: Reduction, floors: _Floors) -> Mask:
    """For each helper, at most one floor that is nowhere in the box below its bound or another floor."""
    terms, j = floors.terms, floors.variable
    ends = reduction.lower[terms.column], reduction.upper[terms.column]
    low = np.subtract(*floors.heights(np.where(terms.value < 0, *ends)))
    high = np.add(*floors.heights(np.where(terms.value > 0, *ends)))
    order, best = np.lexsort((high, low, j)), np.zeros(len(j), bool)
    best[order[np.diff(j[order], append=-1) != 0]] = True
    rival = floors.least.copy()
    np.maximum.at(rival, j[~best], high[~best])
    return best & (low >= rival[j])


def _with_equalities(rows: Rows, floors: _Floors, chosen: Mask) -> Rows:
    """A copy in which the chosen floors are both sides of their rows."""
    from_lower, from_upper = np.zeros((2, rows.m), bool)
    from_lower[floors.row[chosen & floors.is_lower]] = True
    from_upper[floors.row[chosen & ~floors.is_lower]] = True
    return rows._replace(
        lower=np.where(from_upper, rows.upper, rows.lower),
        upper=np.where(from_lower, rows.lower, rows.upper),
        lower_size=np.where(from_upper, rows.upper_size, rows.lower_size),
        upper_size=np.where(from_lower, rows.lower_size, rows.upper_size),
    )


def _switched(reduction: Reduction, floors: _Floors) -> tuple[Definitions, float]:
    """Where a helper's rows are all floors in one switch y, it is the line through its two least values."""
    rows, n = reduction.rows, len(reduction.q)
    is_simple = (np.diff(rows.start) == 2) & (np.isinf(rows.lower) | np.isinf(rows.upper))
    switch = common(floors.variable, np.where(is_simple, switch_in_rows(reduction), -1)[floors.row], n)
    levels, error = np.array([floors.least, floors.least]), np.zeros(n)
    for level, end in zip(levels, (reduction.lower, reduction.upper), strict=True):
        height, doubt = floors.heights(end[floors.terms.column])
        np.maximum.at(level, floors.variable, height)
        np.maximum.at(error, floors.variable, doubt)
    only_floors = np.bincount(floors.variable, minlength=n) == np.bincount(rows.column, minlength=n)
    j = np.flatnonzero((switch >= 0) & only_floors & (levels.max(axis=0) + error <= floors.most))

    y, (first, last) = switch[j], np.sign(reduction.q[j]) * levels[:, j]
    slope = (last - first) / (reduction.upper[y] - reduction.lower[y])
    line, constant = Sparse(np.arange(len(j) + 1), y, slope), first - slope * reduction.lower[y]
    misses = [
        row_sums(np.column_stack((constant, -level)), Products(line.start, slope, end[y]), NO_PRODUCTS)
        for level, end in ((first, reduction.lower), (last, reduction.upper))
    ]
    rounding = 2 * float(np.abs(reduction.q[j]) @ (error[j] + np.abs(misses).max(axis=0)))
    return Definitions(j, line, constant, np.ones(len(j)), np.ones(len(j), bool)), rounding
