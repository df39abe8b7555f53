"""A point that moves one variable at a time, with its gradient and its rows kept up to date."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.standard.form import Model
from qbb.standard.sparse import Sparse, products
from qbb.standard.table import DomainTable, nearest
from qbb.support.jit import Indices, Matrix, Vector, fast_kernel, fast_routine

_DRIFT = 1e-11  # a row counts as met within this share of its size: a long walk piles up rounding
_NEGLIGIBLE = 1e-3  # but never within more than this share of its least term, which may be a big-M row's
_PLACING_WORK = 2  # operations for each number of the model

# A row asks for low <= activity <= high, within its tolerance. Its violation counts `weight` times, and
# that grows by `unit` at a time. `place` is where it is listed as violated, or -1.
_REALS = ("low", "high", "activity", "tolerance", "unit", "weight")
_ROW = np.dtype([*((name, np.float64) for name in _REALS), ("place", np.int64)])
_ENTRY = np.dtype([("other", np.uint64), ("value", np.float64)])

VIOLATED, WORK = 0, 1  # the places in `Walk.counts`

RowStates: TypeAlias = Annotated[NDArray[np.void], numba.from_dtype(_ROW)[::1]]
Entries: TypeAlias = Annotated[NDArray[np.void], numba.from_dtype(_ENTRY)[::1]]


class Walk(NamedTuple):
    """A model, arranged for local search, and the current point.

    Attributes:
        ends: The lower and the upper bounds.
        start, entries: The nonzeros of each column of A, and then of each row: those of line k are
            start[k] to start[k + 1] - 1, and row r is line n + r.
        slope: Qx + q/2.
        violated, counts: The first counts[VIOLATED] are the violated rows. counts[WORK] counts operations.
    """

    Q: Sparse
    diagonal: Vector
    table: DomainTable
    ends: Matrix
    start: Indices
    entries: Entries
    rows: RowStates
    x: Vector
    slope: Vector
    violated: Indices
    counts: Indices


class Walker:
    """Owns a Walk, and moves points into it and out of it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._unit = np.minimum(model.upper - model.lower, 1.0)
        row, column, value = model.A.entries()
        terms, least = np.abs(value) * self._unit[column], np.full(model.m, np.inf)
        np.minimum.at(least, row, np.where(terms > 0, terms, np.inf))
        self._negligible = _NEGLIGIBLE * least

        rows, total = np.zeros(model.m, _ROW), np.bincount(row, terms, model.m)
        rows["low"], rows["high"] = model.row_lower, model.row_upper
        rows["unit"] = np.diff(model.A.start) / np.where(total > 0, total, 1.0)
        ends, (x, slope) = np.array([model.lower, model.upper]), np.empty((2, model.n))
        lists = np.empty(model.m, np.int64), np.zeros(2, np.int64)
        self.walk = Walk(
            model.Q, model.diagonal, model.table, ends, *_by_lines(model), rows, x, slope, *lists
        )

    def place(self, x: Vector) -> bool:
        """Put the walk at a point of the domains. Return whether that meets the rows."""
        walk, model, rows = self.walk, self._model, self.walk.rows
        walk.x[:] = x
        walk.slope[:] = products(model.Q, x)[0] + model.q / 2
        activity, size = products(model.A, x)[0], products(model.A, np.maximum(np.abs(x), self._unit))[1]
        tolerance = np.minimum(_DRIFT * size, self._negligible) + model.give
        violated = np.flatnonzero(
            np.maximum(model.row_lower - activity, activity - model.row_upper) > tolerance
        )
        rows["activity"], rows["tolerance"], rows["weight"], rows["place"] = (
            activity,
            tolerance,
            rows["unit"],
            -1,
        )
        rows["place"][violated] = np.arange(len(violated))
        walk.violated[: len(violated)], walk.counts[VIOLATED] = violated, len(violated)
        walk.counts[WORK] += _PLACING_WORK * model.size
        return not len(violated)


def _by_lines(model: Model) -> tuple[Indices, Entries]:
    A, At = model.A, model.At
    entries = np.empty(2 * len(A.value), _ENTRY)
    entries["other"] = np.concatenate((At.column, A.column))
    entries["value"] = np.concatenate((At.value, A.value))
    return np.concatenate((At.start[:-1], len(A.value) + A.start)), entries


@fast_kernel
def round_into(table: DomainTable, x: Vector, lower: Vector, upper: Vector) -> None:
    """Move each entry to the nearest value of its domain in a box."""
    for j in range(len(x)):
        x[j] = nearest(table, j, x[j], lower[j], upper[j])


@fast_routine
def line(start: Indices, k: int) -> range:
    """The places of a line's entries, unsigned so that indexing with them needs no test for negatives."""
    return range(np.uint64(start[k]), np.uint64(start[k + 1]))


@fast_routine
def excess(row: Any, shift: float) -> float:
    """How far a row's activity, after a shift, lies above its range (positive) or below it (negative)."""
    activity = row.activity + shift
    beyond = activity - min(max(activity, row.low), row.high)
    return beyond if abs(beyond) > row.tolerance else 0.0
