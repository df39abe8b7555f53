"""The rows in the variables that stay.

A defining row becomes the range that keeps its variable in the box. At either side the variable is at an end,
so that side's allowance is the user's own. Any other row of the variable takes a multiple of the defining
row, and may need that multiple of its allowance too. Each new coefficient must be large enough to carry what
was inexact in its summands. A bound over the box would not do: it lets a row be missed where its terms are 0.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.elimination.sums import summed
from qbb.presolve.reduction import Reduction
from qbb.standard.feasibility import give_over, term_sizes
from qbb.standard.rows import ROUNDING, Rows, finite_part
from qbb.standard.sparse import spans
from qbb.support.jit import Indices, Mask, Vector

_ATTEMPTS = 3  # each goes without the pivots that spoilt a row in the one before
_COLLAPSED = 1e-6  # a row that keeps less than this share of its coefficients was a twin of the defining one
_OVERSTATED = 16  # a coefficient of which less than one part in this many is inexact would allow too much


class _Summands(NamedTuple):
    """Products value * factor that add up to new entries. Each is inexact so many `times`, up to `reach`."""

    row: Indices
    column: Indices
    value: Vector
    factor: Vector
    times: Vector
    reach: Vector


def substitute_in_rows(reduction: Reduction, pivots: Indices) -> tuple[Rows, Indices]:
    """The new rows, and those of the pivots whose variables have left them."""
    rows = reduction.rows
    for _ in range(_ATTEMPTS):
        new, spoilt = _substituted(reduction, pivots)
        if not spoilt.any():
            return new, pivots
        pivots = pivots[~np.isin(rows.column[pivots], rows.column[spoilt[rows.row]])]
    return rows, pivots[:0]


def _substituted(reduction: Reduction, pivots: Indices) -> tuple[Rows, Mask]:
    """The new rows, and which of them cannot stand for the user's."""
    rows, lower, upper = reduction.rows, reduction.lower, reduction.upper
    pivot_of = np.full(len(lower), -1)
    pivot_of[rows.column[pivots]] = pivots
    pivot = pivot_of[rows.column]
    is_pivot = pivot == np.arange(len(pivot))
    k = np.flatnonzero((pivot >= 0) & ~is_pivot)
    new, (combined, spoilt) = _as_ranges(reduction, is_pivot), np.zeros((2, rows.m), bool)
    if len(k):
        new = _with_combined_sides(new, rows, k, pivot[k])
        new, spoilt = _with_sums(new, _summands(rows, pivot < 0, k, pivot[k]), np.maximum(-lower, upper))
        combined[rows.row[k]] = True
        spoilt = combined & (spoilt | _has_collapsed(new, rows))
        combined[rows.row[pivot[k]]] = True
    else:
        new = new.with_entries(~is_pivot)
    give = give_over(new, lower, upper, reduction.gate.width)
    return new._replace(give=give, origin=np.where(combined & (give > 0), -1, new.origin)), spoilt


def _as_ranges(reduction: Reduction, is_pivot: Mask) -> Rows:
    """The rows with their pivots' terms moved into the sides, at the end that leaves each the most room."""
    rows, gate, sides, sizes = reduction.rows, reduction.gate, [], []
    ends, lost = (reduction.lower[rows.column], reduction.upper[rows.column]), np.zeros(rows.m)
    for sign in (-1.0, 1.0):
        x = np.where(is_pivot, np.where(sign * rows.value > 0, *ends), 0.0)
        (side, size), term = rows.side(sign), term_sizes(rows, gate.table, gate.width, x)[0]
        moved, error = _less(rows, side, x)
        sides.append(moved)
        sizes.append(
            size + np.minimum(term, rows.total(np.abs(rows.value) * np.minimum(np.abs(x), rows.reach)))
        )
        lost = np.maximum(lost, error)
    return rows._replace(
        lower=sides[0], upper=sides[1], lower_size=sizes[0], upper_size=sizes[1], lost=rows.lost + lost
    )


def _with_combined_sides(new: Rows, rows: Rows, k: Indices, pivot: Indices) -> Rows:
    """The new rows, whose sides take their multiples of the defining rows'. Entry k has this pivot."""
    r, constants = rows.row[pivot], np.zeros(len(rows.value))
    constants[k] = rows.lower[r] / rows.value[pivot]
    (lower, below), (upper, above) = (_less(new, side, constants) for side in (new.lower, new.upper))
    inexact = np.maximum(rows.lower_size, rows.upper_size)[r] + _count(rows, k, pivot) * np.abs(rows.lower[r])
    size, cap, lost = (
        _sums(rows.row[k], np.abs(rows.value[k] / rows.value[pivot]) * amount, rows.m) * (1 + ROUNDING)
        for amount in (inexact, np.where(rows.give[r] > 0, rows.cap[r], 0.0), rows.lost[r])
    )
    return new._replace(
        lower=lower,
        upper=upper,
        lower_size=new.lower_size + size * np.isfinite(lower),
        upper_size=new.upper_size + size * np.isfinite(upper),
        cap=new.cap + cap,
        lost=new.lost + lost + np.maximum(below, above),
    )


def _count(rows: Rows, k: Indices, pivot: Indices) -> Vector:
    """In how many of two rows a variable's own term is inexact. Its definition's terms then stand in."""
    return 1.0 * (rows.reach[k] > 0) + (rows.reach[pivot] > 0)


def _summands(rows: Rows, stays: Mask, k: Indices, pivot: Indices) -> _Summands:
    """The entries that stay, and the terms of the definitions in place of the entries k."""
    start, entry = spans(rows.start[rows.row[pivot]], rows.start[rows.row[pivot] + 1])
    k, pivot = (np.repeat(each, np.diff(start))[stays[entry]] for each in (k, pivot))
    entry, old = entry[stays[entry]], np.flatnonzero(stays)
    own = _count(rows, k, pivot)
    return _Summands(
        row=rows.row[np.append(old, k)],
        column=rows.column[np.append(old, entry)],
        value=rows.value[np.append(old, k)],
        factor=np.append(np.ones(len(old)), -rows.value[entry] / rows.value[pivot]),
        times=np.append(rows.reach[old] > 0, own + (rows.reach[entry] > 0)),
        reach=np.append(rows.reach[old], np.where(own > 0, np.inf, rows.reach[entry])),
    )


def _with_sums(rows: Rows, summands: _Summands, size: Vector) -> tuple[Rows, Mask]:
    """The rows with new entries, where |x| <= size; and which have one that cannot carry its allowance."""
    row, column, value, low, _ = summed(*summands[:4])
    place = np.searchsorted(row * len(size) + column, summands.row * len(size) + summands.column)
    inexact = _sums(place, np.abs(summands.value * summands.factor) * summands.times, len(value))
    unfit = (inexact > 0) & (
        (np.abs(value) < inexact * (1 - 4 * ROUNDING)) | (np.abs(value) > _OVERSTATED * inexact)
    )
    reach = np.zeros(len(value))
    np.maximum.at(reach, place, summands.reach)
    lost = rows.lost + _sums(row, np.abs(low) * size[column], rows.m) * (1 + ROUNDING)
    rows = rows._replace(row=row, column=column, value=value, reach=reach, lost=lost)
    return rows.with_entries(value != 0), rows.total(unfit) > 0


def _has_collapsed(new: Rows, old: Rows) -> Mask:
    """Which rows have lost nearly all of their coefficients, but for empty ones that surely hold."""
    is_void = (np.diff(new.start) == 0) & (new.lower + new.lost <= 0) & (new.upper - new.lost >= 0)
    return ~is_void & (new.total(np.abs(new.value)) < _COLLAPSED * old.total(np.abs(old.value)))


def _less(rows: Rows, side: Vector, x: Vector) -> tuple[Vector, Vector]:
    """A side less the activity at x, which is for each entry; and a bound on the error of that."""
    moved, error = rows.activity_and_error(-x, finite_part(side))
    return np.where(np.isinf(side), side, moved), np.where(np.isinf(side), 0.0, error)


def _sums(places: Indices, amounts: Vector, count: int) -> Vector:
    return np.bincount(places, amounts, count).astype(np.float64)
