"""The rows in the variables that stay.

A defining row becomes the range that keeps its variable in the box. At either side the variable is at an end,
so that side's allowance is the user's own. Any other row of the variable takes a multiple of the defining
row, and may need that multiple of its allowance too. Its sides get a bound on that over the whole box.
"""

import numpy as np

from qbb.presolve.elimination.expansion import expanded, summed
from qbb.presolve.reduction import Reduction
from qbb.standard.feasibility import give_over, term_sizes
from qbb.standard.rows import ROUNDING, Rows, finite_part
from qbb.standard.sparse import Sparse
from qbb.support.jit import Indices, Mask, Vector

_COLLAPSED = 1e-6  # a row that keeps less than this share of its coefficients was a twin of the defining one


def substitute_in_rows(reduction: Reduction, pivots: Indices, change: Sparse) -> Rows | None:
    """The new rows, or None if one of them cancels so far that only the user's own rows can decide it."""
    rows, lower, upper = reduction.rows, reduction.lower, reduction.upper
    is_pivot, leaves = np.zeros(len(rows.value), bool), np.zeros(len(lower), bool)
    is_pivot[pivots], leaves[rows.column[pivots]] = True, True
    replaced = leaves[rows.column] & ~is_pivot
    new, combined = _as_ranges(reduction, is_pivot).with_entries(~is_pivot), rows.total(replaced) > 0
    if combined.any():
        size = np.maximum(-lower, upper)
        new = _combined(_with_allowances(new, rows, pivots, replaced, size), leaves, change, size)
        if np.any(combined & _has_collapsed(new, rows)):
            return None
        combined[rows.row[pivots]] = np.isin(rows.column[pivots], rows.column[replaced])
    give = give_over(new, lower, upper, reduction.gate.width)
    return new._replace(give=give, origin=np.where(combined & (give > 0), -1, new.origin))


def _has_collapsed(new: Rows, old: Rows) -> Mask:
    """Which rows have lost nearly all of their coefficients, but for empty ones that surely hold."""
    is_void = (np.diff(new.start) == 0) & (new.lower + new.lost <= 0) & (new.upper - new.lost >= 0)
    return ~is_void & (new.total(np.abs(new.value)) < _COLLAPSED * old.total(np.abs(old.value)))


def _as_ranges(reduction: Reduction, is_pivot: Mask) -> Rows:
    """The rows with their pivots' terms moved into the sides, at the end that leaves each the most room."""
    rows, gate, sides, sizes = reduction.rows, reduction.gate, [], []
    ends, lost = (reduction.lower[rows.column], reduction.upper[rows.column]), np.zeros(rows.m)
    for sign in (-1.0, 1.0):
        x = np.where(is_pivot, np.where(sign * rows.value > 0, *ends), 0.0)
        (side, size), (term, rounding) = rows.side(sign), term_sizes(rows, gate.table, gate.width, x)
        moved, error = _less(rows, side, x)
        sides.append(moved)
        sizes.append(size + term)
        lost = np.maximum(lost, error + rounding)
    return rows._replace(
        lower=sides[0], upper=sides[1], lower_size=sizes[0], upper_size=sizes[1], lost=rows.lost + lost
    )


def _less(rows: Rows, side: Vector, x: Vector) -> tuple[Vector, Vector]:
    """A side less the activity at x, which is for each entry; and a bound on the error of that."""
    moved, error = rows.activity_and_error(-x, finite_part(side))
    return np.where(np.isinf(side), side, moved), np.where(np.isinf(side), 0.0, error)


def _sums(places: Indices, amounts: Vector, count: int) -> Vector:
    return np.bincount(places, amounts, count).astype(np.float64)


def _data_sizes(rows: Rows, size: Vector) -> Vector:
    """The most that each entry adds to its row's inexact numbers, where |x| <= size."""
    return np.abs(rows.value) * np.minimum(size[rows.column], rows.reach)


def _with_allowances(new: Rows, rows: Rows, pivots: Indices, replaced: Mask, size: Vector) -> Rows:
    """The new rows, with the allowances of the `replaced` entries of the old, and of their defining rows."""
    k, pivot_of = np.flatnonzero(replaced), np.zeros(len(size), np.int64)
    pivot_of[rows.column[pivots]] = pivots
    pivot, terms = pivot_of[rows.column[k]], _data_sizes(rows, size)
    r, multiple = rows.row[pivot], np.abs(rows.value[k] / rows.value[pivot])
    inexact = (np.maximum(rows.lower_size, rows.upper_size) + rows.total(terms))[r]
    more, cap, lost = (
        _sums(rows.row[k], amount, rows.m) * (1 + ROUNDING)
        for amount in (
            multiple * inexact + terms[k],
            multiple * np.where(inexact > 0, rows.cap[r], 0.0),
            multiple * rows.lost[r],
        )
    )
    return _enlarged(new, more)._replace(cap=new.cap + cap, lost=new.lost + lost)


def _enlarged(rows: Rows, size: Vector) -> Rows:
    """The rows with more inexact numbers in their finite sides."""
    return rows._replace(
        lower_size=rows.lower_size + size * np.isfinite(rows.lower),
        upper_size=rows.upper_size + size * np.isfinite(rows.upper),
    )


def _combined(rows: Rows, leaves: Mask, change: Sparse, size: Vector) -> Rows:
    """The rows in the new variables. An entry that changes hands its part in the allowance to the sides."""
    n, replaced = len(size), leaves[rows.column]
    source, column, factor = expanded(change, rows.column)
    is_term = column < n
    constants = _sums(source[~is_term], factor[~is_term], len(rows.value))
    (lower, below), (upper, above) = (_less(rows, side, constants) for side in (rows.lower, rows.upper))

    source = source[is_term]
    row, column, value, low, _ = summed(
        rows.row[source], column[is_term], rows.value[source], factor[is_term]
    )
    old = np.flatnonzero(~replaced)
    place = np.searchsorted(row * n + column, (rows.row * n + rows.column)[old])
    same, reach = value[place] == rows.value[old], np.zeros(len(value))
    reach[place[same]] = rows.reach[old[same]]
    rows = _enlarged(rows, _sums(rows.row[old], _data_sizes(rows, size)[old] * ~same, rows.m))
    lost = np.maximum(below, above) + _sums(row, np.abs(low) * size[column], rows.m) * (1 + ROUNDING)
    return rows._replace(
        row=row, column=column, value=value, reach=reach, lower=lower, upper=upper, lost=rows.lost + lost
    ).with_entries(value != 0)
