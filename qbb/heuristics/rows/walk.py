"""A point that moves one variable at a time, with its gradient and its rows kept up to date.

Slacks do not move here: each row is the range that its slack allows.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.standard.form import Model
from qbb.standard.table import DomainTable, nearest
from qbb.support.jit import Indices, Matrix, Vector, fast_kernel, fast_routine

_DRIFT = 1e-11  # a row counts as met within this share of its size: a long walk piles up rounding
_NEGLIGIBLE = 1e-3  # but never within more than this share of its least term, which may be a big-M row's

# A row asks for low <= activity <= high, within its tolerance. Its violation counts `weight` times, and
# that grows by `unit` at a time.
_ROW = np.dtype([(name, np.float64) for name in ("low", "high", "activity", "tolerance", "unit", "weight")])
_ENTRY = np.dtype([("other", np.uint64), ("value", np.float64)])

RowStates: TypeAlias = Annotated[NDArray[np.void], numba.from_dtype(_ROW)[::1]]
Entries: TypeAlias = Annotated[NDArray[np.void], numba.from_dtype(_ENTRY)[::1]]


class Walk(NamedTuple):
    """A model, arranged for local search, and the current point.

    Attributes:
        ends: The lower and the upper bounds. They are equal for a slack.
        start, entries: The nonzeros of each column of A, and then of each row: those of line k are
            start[k] to start[k + 1] - 1, and row r is line n + r.
        slope: Qx + q/2.
    """

    Q: Matrix
    table: DomainTable
    ends: Matrix
    start: Indices
    entries: Entries
    rows: RowStates
    x: Vector
    slope: Vector


class Walker:
    """Owns a Walk, and moves points into it and out of it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._ranged = np.flatnonzero(model.slack >= 0)
        self._slacks = slacks = model.slack[self._ranged]
        self._A = model.A.copy()
        self._A[:, slacks] = 0.0
        self._magnitudes = np.abs(self._A)
        self._unit = np.minimum(model.upper - model.lower, 1.0)
        terms = self._magnitudes * self._unit
        self._negligible = _NEGLIGIBLE * terms.min(axis=1, where=terms > 0, initial=np.inf)

        rows = np.zeros(len(model.b), _ROW)
        rows["low"] = rows["high"] = model.b
        rows["low"][self._ranged] += model.lower[slacks]
        rows["high"][self._ranged] += model.upper[slacks]
        rows["unit"] = np.count_nonzero(terms, axis=1) / np.where(terms.any(axis=1), terms.sum(axis=1), 1.0)
        ends, n = np.array([model.lower, model.upper]), len(model.q)
        ends[1, slacks] = ends[0, slacks]
        self.walk = Walk(model.Q, model.table, ends, *_by_lines(self._A), rows, np.empty(n), np.empty(n))

    def place(self, x: Vector) -> None:
        """Put the walk at the point of the domains that is nearest to x."""
        walk, model = self.walk, self._model
        walk.x[:] = x
        round_into(model.table, walk.x, walk.ends[0], walk.ends[1])
        walk.slope[:] = model.Q @ walk.x + model.q / 2
        walk.rows["activity"] = self._A @ walk.x
        size = self._magnitudes @ np.maximum(np.abs(walk.x), self._unit)
        walk.rows["tolerance"] = np.minimum(_DRIFT * size, self._negligible) + model.give

    def with_slacks(self, x: Vector) -> Vector:
        """x, with each slack set to the value in its range that suits its row best."""
        model, slacks = self._model, self._slacks
        x[slacks] = np.clip((self._A @ x - model.b)[self._ranged], model.lower[slacks], model.upper[slacks])
        return x


def _by_lines(A: Matrix) -> tuple[Indices, Entries]:
    (column, down), (row, across) = np.nonzero(A.T), np.nonzero(A)
    entries = np.empty(2 * len(row), _ENTRY)
    entries["other"] = np.concatenate((down, across))
    entries["value"] = np.concatenate((A[down, column], A[row, across]))
    lines = np.concatenate((column, A.shape[1] + row))
    return np.searchsorted(lines, np.arange(sum(A.shape) + 1)), entries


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
