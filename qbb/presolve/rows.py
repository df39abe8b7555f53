"""Linear rows in compressed form, with the sums over them that presolve needs."""

from typing import NamedTuple

import numpy as np

from qbb.jit import EPSILON, Indices, Mask, Matrix, Vector, kernel
from qbb.model.arrays import entries
from qbb.model.problem import Constraints
from qbb.model.standard_form import add_product

# The rounding level of a row is this times |side| + sum |a_j x_j|. It covers a rounding of each
# coefficient, of each value and of the side, and one more.
ROUNDING = 2 * EPSILON


class Rows(NamedTuple):
    """The rows lower <= Ax <= upper. The entries of row r are start[r] to start[r + 1] - 1.

    Attributes:
        row, column, value: The place and value of each nonzero entry.
        lost: The rounding level of the terms that have been substituted out of a row. The gate allows it.
        blur: How much a row's activity is in doubt because continuous bounds were rounded.
        integer: Whether the row's activity moves in whole numbers.
    """

    start: Indices
    row: Indices
    column: Indices
    value: Vector
    lower: Vector
    upper: Vector
    lost: Vector
    blur: Vector
    integer: Mask

    @property
    def m(self) -> int:
        """The number of rows."""
        return len(self.lower)

    @property
    def give(self) -> Vector:
        """What each row may be violated by, beyond its own rounding level, before presolve objects."""
        return self.lost + self.blur

    def total(self, terms: Vector | Mask) -> Vector:
        """The sum over each row of one term for each entry."""
        return np.bincount(self.row, terms, self.m).astype(np.float64)

    def activity(self, factors: Vector, constant: Vector | None = None) -> Vector:
        """constant + the sum over each row of value * factor, with one factor for each entry."""
        return _accurate_sums(
            self.start, self.value, factors, np.zeros(self.m) if constant is None else constant
        )

    def take(self, chosen: Indices) -> "Rows":
        """The chosen rows, in that order."""
        counts = self.start[chosen + 1] - self.start[chosen]
        start = np.concatenate(([0], np.cumsum(counts)))
        row = np.repeat(np.arange(len(chosen)), counts)
        entry = np.arange(len(row)) + (self.start[chosen] - start[:-1])[row]
        sides = self.lower[chosen], self.upper[chosen], self.lost[chosen], self.blur[chosen]
        return Rows(start, row, self.column[entry], self.value[entry], *sides, self.integer[chosen])

    def with_entries(self, kept: Mask) -> "Rows":
        """The same rows with only some of their entries."""
        row = self.row[kept]
        start = np.searchsorted(row, np.arange(self.m + 1))
        return self._replace(start=start, row=row, column=self.column[kept], value=self.value[kept])

    def extended(self, A: Matrix, lower: Vector, upper: Vector) -> "Rows":
        """These rows, and lower <= Ax <= upper after them."""
        more = compress(Constraints(A, lower, upper))
        more = more._replace(start=more.start[1:] + self.start[-1], row=more.row + self.m)
        return Rows(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))

    def dense(self, n: int) -> Matrix:
        """The matrix A, with n columns."""
        A = np.zeros((self.m, n))
        A[self.row, self.column] = self.value
        return A


class Extreme(NamedTuple):
    """Where in a box each row's activity is least, or greatest.

    Attributes:
        end: The value of each entry's variable there, which may be infinite.
        finite, size: The sum of each row's finite terms, and of their magnitudes.
        activity: The sum of all terms.
    """

    end: Vector
    finite: Vector
    size: Vector
    activity: Vector


def compress(constraints: Constraints) -> Rows:
    """The user's rows."""
    A, lower, upper = constraints
    row, column, value = entries(A)
    start = np.searchsorted(row, np.arange(len(lower) + 1))
    arrays = row.copy(), column.copy(), value.copy(), lower.copy(), upper.copy()  # as kernels take them
    return Rows(start, *arrays, np.zeros(len(lower)), np.zeros(len(lower)), np.zeros(len(lower), bool))


def extreme(rows: Rows, lower: Vector, upper: Vector, sign: float) -> Extreme:
    """The least (sign -1) or greatest (sign 1) activity of each row over a box."""
    end = np.where(sign * rows.value > 0, upper[rows.column], lower[rows.column])
    closed = finite_part(end)
    finite = rows.activity(closed)
    activity = np.where(rows.total(np.isinf(end)) > 0, sign * np.inf, finite)
    return Extreme(end, finite, rows.total(np.abs(rows.value * closed)), activity)


def finite_part(values: Vector) -> Vector:
    """The values, with 0 for those that are infinite."""
    return np.where(np.isinf(values), 0.0, values)


def side_size(rows: Rows) -> Vector:
    """The magnitude of each row's larger finite side."""
    return np.maximum(np.abs(finite_part(rows.lower)), np.abs(finite_part(rows.upper)))


@kernel
def _accurate_sums(start: Indices, value: Vector, factors: Vector, constant: Vector) -> Vector:
    sums = np.empty(len(constant))
    for r in range(len(constant)):
        high, low = constant[r], 0.0
        for k in range(start[r], start[r + 1]):
            high, low = add_product(high, low, value[k], factors[k])
        sums[r] = high + low
    return sums
