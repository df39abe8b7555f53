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
    new, combined = _as_ranges(reduction, is_pivot), rows.total(replaced) > 0
    if combined.any():
        new, size = _with_allowances(new, rows, pivots, replaced, reduction), np.maximum(-lower, upper)
        new = _combined(new.with_entries(~is_pivot), leaves, change, size)
        is_void = (np.diff(new.start) == 0) & (new.lower + new.lost <= 0) & (new.upper - new.lost >= 0)
        if np.any(
            (new.total(np.abs(new.value)) < _COLLAPSED * rows.total(np.abs(rows.value))) & combined & ~is_void
        ):
            return None
        combined[rows.row[pivots]] = np.isin(rows.column[pivots], rows.column[replaced])
    else:
        new = new.with_entries(~is_pivot)
    give = give_over(new, lower, upper, reduction.gate.width)
    return new._replace(give=give, origin=np.where(combined & (give > 0), -1, new.origin))


def _as_ranges(reduction: Reduction, is_pivot: Mask) -> Rows:
    """The rows with their pivots' terms moved into the sides, at the end that leaves each the most room."""
    rows, gate, fields = reduction.rows, reduction.gate, {}
    ends, lost = (reduction.lower[rows.column], reduction.upper[rows.column]), np.zeros(rows.m)
    for sign, name in ((-1.0, "lower"), (1.0, "upper")):
        x = np.where(is_pivot, np.where(sign * rows.value > 0, *ends), 0.0)
        (side, size), (term, rounding) = rows.side(sign), term_sizes(rows, gate.table, gate.width, x)
        moved, error = rows.activity_and_error(-x, finite_part(side))
        fields |= {name: np.where(np.isinf(side), side, moved), f"{name}_size": size + term}
        lost = np.maximum(lost, error + rounding)
    return rows._replace(lost=rows.lost + lost, **fields)


def _data_sizes(rows: Rows, size: Vector) -> Vector:
    """The most that each entry adds to its row's inexact numbers, where |x| <= size."""
    return np.abs(rows.value) * np.minimum(size[rows.column], rows.reach)


def _with_allowances(new: Rows, rows: Rows, pivots: Indices, replaced: Mask, reduction: Reduction) -> Rows:
    """The new rows, with the allowances of the `replaced` entries of the old, and of their defining rows."""
    k, pivot_of = np.flatnonzero(replaced), np.zeros(len(reduction.q), np.int64)
    pivot_of[rows.column[pivots]] = pivots
    pivot, terms = pivot_of[rows.column[k]], _data_sizes(rows, np.maximum(-reduction.lower, reduction.upper))
    r, multiple = rows.row[pivot], np.abs(rows.value[k] / rows.value[pivot])
    inexact = (np.maximum(rows.lower_size, rows.upper_size) + rows.total(terms))[r]
    size, cap, lost = (
        np.bincount(rows.row[k], amount, rows.m) * (1 + ROUNDING)
        for amount in (
            multiple * inexact + terms[k],
            multiple * np.where(inexact > 0, rows.cap[r], 0.0),
            multiple * rows.lost[r],
        )
    )
    return _enlarged(new, size)._replace(cap=new.cap + cap, lost=new.lost + lost)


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
    constants = np.bincount(source[~is_term], factor[~is_term], len(rows.value))
    sides = np.array([rows.lower, rows.upper])
    moved, errors = np.stack([rows.activity_and_error(-constants, finite_part(s)) for s in sides], axis=1)
    lower, upper = np.where(np.isinf(sides), sides, moved)

    source = source[is_term]
    row, column, value, low, _ = summed(
        rows.row[source], column[is_term], rows.value[source], factor[is_term]
    )
    old = np.flatnonzero(~replaced)
    place = np.searchsorted(row * n + column, (rows.row * n + rows.column)[old])
    same, reach = value[place] == rows.value[old], np.zeros(len(value))
    reach[place[same]] = rows.reach[old[same]]
    rows = _enlarged(rows, np.bincount(rows.row[old], _data_sizes(rows, size)[old] * ~same, rows.m))
    lost = np.where(np.isinf(sides), 0.0, errors).max(axis=0)
    lost += np.bincount(row, np.abs(low) * size[column], rows.m) * (1 + ROUNDING)
    return rows._replace(
        row=row, column=column, value=value, reach=reach, lower=lower, upper=upper, lost=rows.lost + lost
    ).with_entries(value != 0)
