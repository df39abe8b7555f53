"""Matrices by rows, in memory that is proportional to their nonzeros."""

from typing import NamedTuple

import numpy as np

from qbb.model.arrays import AnyMatrix, dense, entries
from qbb.support.jit import Indices, Matrix, Vector, fast_routine, kernel, macro, routine

# A vector instruction handles this many entries, and a row's loop costs this many to begin.
_SIMD_GAIN, _ROW_OVERHEAD = 8, 64


class Sparse(NamedTuple):
    """The entries of row i are start[i] to start[i + 1] - 1, in the order of their columns.

    A square matrix that is dense enough is *full*: it keeps its zeros and no `column`, so that a loop over
    a row compiles to vector instructions.
    """

    start: Indices
    column: Indices
    value: Vector

    def entries(self) -> tuple[Indices, Indices, Vector]:
        """The rows, columns and values of the nonzero entries."""
        if is_full(self):
            return entries(self.dense(len(self.start) - 1))
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start)), self.column, self.value

    def diagonal(self) -> Vector:
        """The diagonal of a square matrix."""
        n = len(self.start) - 1
        if is_full(self):
            return self.value[:: n + 1].copy()
        row, column, value = self.entries()
        return np.bincount(row, value * (row == column), n).astype(np.float64)

    def largest(self, weights: Vector) -> Vector:
        """The greatest |M_ij| weights_j of each row, or 0. The weights are not negative."""
        if is_full(self):
            return (np.abs(self.dense(len(weights))) * weights).max(axis=1)
        terms = np.append(np.abs(self.value) * weights[self.column], 0.0)
        return np.where(np.diff(self.start) > 0, np.maximum.reduceat(terms, self.start[:-1]), 0.0)

    def dense(self, columns: int) -> Matrix:
        """The matrix as an array, which shares its memory if it is full."""
        if is_full(self):
            return self.value.reshape(-1, columns)
        return self.block(np.arange(len(self.start) - 1), np.arange(columns))

    def block(self, rows: Indices, columns: Indices) -> Matrix:
        """Some rows and columns as an array. The columns are distinct."""
        if is_full(self):
            return self.dense(len(self.start) - 1)[np.ix_(rows, columns)]
        place = np.full(max(self.column.max(initial=0), columns.max(initial=0)) + 1, -1)
        place[columns] = np.arange(len(columns))
        return _block(self, rows, place, len(columns))

    def take(self, rows: Indices) -> "Sparse":
        """Some rows of a matrix that is not full, in that order."""
        start, entry = spans(self.start[rows], self.start[rows + 1])
        return Sparse(start, self.column[entry], self.value[entry])

    def transposed(self, columns: int) -> "Sparse":
        """The transpose of a matrix with this many columns."""
        row, column, value = self.entries()
        order = np.argsort(column, kind="stable")
        return from_entries(column[order], row[order], value[order], columns)


def spans(first: Indices, last: Indices) -> tuple[Indices, Indices]:
    """The ranges from each `first` to before its `last`, end to end: where each starts, and all of them."""
    counts, start = last - first, np.zeros(len(first) + 1, np.int64)
    np.cumsum(counts, out=start[1:])
    return start, np.arange(start[-1]) + np.repeat(first - start[:-1], counts)


def from_entries(row: Indices, column: Indices, value: Vector, rows: int) -> Sparse:
    """The matrix with this many rows and these entries, which are in order."""
    start = np.searchsorted(row, np.arange(rows + 1))
    return Sparse(start, np.array(column, np.int64), np.array(value, np.float64))


def square(matrix: AnyMatrix) -> Sparse:
    """A copy of a square matrix, which is full if that makes it faster."""
    n = matrix.shape[0]
    nonzeros = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
    if n * n <= _SIMD_GAIN * nonzeros + _ROW_OVERHEAD * n:
        return Sparse(n * np.arange(n + 1), np.zeros(0, np.int64), dense(matrix).astype(np.float64).ravel())
    if not isinstance(matrix, np.ndarray):
        matrix = matrix.sorted_indices()
        matrix.eliminate_zeros()
    return from_entries(*entries(matrix), n)


def empty(rows: int) -> Sparse:
    """A matrix of zeros."""
    return Sparse(np.zeros(rows + 1, np.int64), np.zeros(0, np.int64), np.zeros(0))


@routine
def is_full(M: Sparse) -> bool:
    """Whether the matrix keeps its zeros."""
    return len(M.column) < len(M.value)


@macro
def row_of(M: Sparse, i: int) -> tuple[Vector, Indices]:
    """The values of row i, and what `column_at` needs to tell their columns."""
    first, end = M.start[i], M.start[i + 1]
    return M.value[first:end], M.column[first:end]


@routine
def column_at(columns: Indices, k: int) -> int:
    """The column of a row's k-th value. The compiler makes a loop of its own for each case."""
    return np.uint64(columns[k]) if len(columns) else np.uint64(k)  # type: ignore[return-value]


@fast_routine
def add_row(M: Sparse, i: int, factor: float, target: Vector) -> None:
    """Add a multiple of row i to `target`."""
    values, columns = row_of(M, i)
    for k in range(len(values)):
        target[column_at(columns, k)] += factor * values[k]


@kernel
def products(M: Sparse, x: Vector) -> tuple[Vector, Vector]:
    """Mx, and |M| |x|."""
    sums, sizes = np.empty(len(M.start) - 1), np.empty(len(M.start) - 1)
    for i in range(len(sums)):
        values, columns = row_of(M, i)
        total = size = 0.0
        for k in range(len(values)):
            term = values[k] * x[column_at(columns, k)]
            total, size = total + term, size + abs(term)
        sums[i], sizes[i] = total, size
    return sums, sizes


@kernel
def _block(M: Sparse, rows: Indices, place: Indices, width: int) -> Matrix:
    block = np.zeros((len(rows), width))
    for r in range(len(rows)):
        for k in range(M.start[rows[r]], M.start[rows[r] + 1]):
            if place[M.column[k]] >= 0:
                block[r, place[M.column[k]]] = M.value[k]
    return block
