"""Linear rows in compressed form, with the sums over them that presolve needs."""

from typing import Any, NamedTuple

import numpy as np

from qbb.model.arrays import entries
from qbb.model.problem import Constraints
from qbb.standard.form import add_product
from qbb.standard.sparse import spans
from qbb.support.jit import EPSILON, Indices, Mask, Matrix, Vector, kernel

# Of a number's size: a rounding of a coefficient, of a value and of a side, and one more.
ROUNDING = 2 * EPSILON

_PER_ENTRY = ("column", "value", "reach")
_PER_ROW = ("lower", "upper", "lower_size", "upper_size", "cap", "lost", "give", "integer", "origin")


class Rows(NamedTuple):
    """The rows lower <= Ax <= upper. The entries of row r are start[r] to start[r + 1] - 1.

    `reach`, the sizes, `cap` and `tolerance` say what a row may be violated by: see `feasibility`.

    Attributes:
        row, column, value: The place and value of each nonzero entry.
        reach: The greatest |x_j| at which an entry's term is made of inexact data. It is infinite if the
            user's coefficient is not whole.
        lower_size, upper_size: The magnitude of the inexact numbers that are summed into each side.
        cap: The most that the tolerance may allow.
        lost: A bound on the rounding error in the sides.
        give: A bound on what the data allow the row to be violated by, over the box.
        integer: Whether the activity moves in whole numbers, and the sides are exact values of it.
        origin: The user's number of the row, or -1.
    """

    start: Indices
    row: Indices
    column: Indices
    value: Vector
    reach: Vector
    lower: Vector
    upper: Vector
    lower_size: Vector
    upper_size: Vector
    cap: Vector
    lost: Vector
    give: Vector
    integer: Mask
    origin: Indices
    tolerance: float

    @property
    def m(self) -> int:
        """The number of rows."""
        return len(self.lower)

    def side(self, sign: float) -> tuple[Vector, Vector]:
        """The lower (sign -1) or upper (sign 1) sides, and their sizes."""
        return (self.upper, self.upper_size) if sign > 0 else (self.lower, self.lower_size)

    def total(self, terms: Vector | Mask) -> Vector:
        """The sum over each row of one term for each entry."""
        return np.bincount(self.row, terms, self.m).astype(np.float64)

    def activity(self, factors: Vector, constant: Vector | None = None) -> Vector:
        """constant + the sum over each row of value * factor, with one factor for each entry."""
        return self.activity_and_error(factors, np.zeros(self.m) if constant is None else constant)[0]

    def activity_and_error(self, factors: Vector, constant: Vector) -> tuple[Vector, Vector]:
        """`activity`, and a bound on its error, which is 0 where nothing was rounded."""
        return _accurate_sums(self.start, self.value, factors, constant)

    def take(self, chosen: Indices) -> "Rows":
        """The chosen rows, in that order."""
        if not self.m:
            return self
        start, entry = spans(self.start[chosen], self.start[chosen + 1])
        row = np.repeat(np.arange(len(chosen)), np.diff(start))
        fields = {name: getattr(self, name)[entry] for name in _PER_ENTRY}
        fields |= {name: getattr(self, name)[chosen] for name in _PER_ROW}
        return self._replace(start=start, row=row, **fields)

    def with_entries(self, kept: Mask) -> "Rows":
        """The same rows with only some of their entries."""
        row = self.row[kept]
        fields = {name: getattr(self, name)[kept] for name in _PER_ENTRY}
        return self._replace(start=np.searchsorted(row, np.arange(self.m + 1)), row=row, **fields)

    def extended(self, A: Matrix, lower: Vector, upper: Vector) -> "Rows":
        """These rows, and the exact rows lower <= Ax <= upper after them."""
        more = compress(Constraints(A, lower, upper))
        more = more._replace(start=more.start[1:] + self.start[-1], row=more.row + self.m)
        names = ("start", "row", *_PER_ENTRY, *_PER_ROW)
        fields: dict[str, Any] = {name: np.append(getattr(self, name), getattr(more, name)) for name in names}
        return self._replace(**fields)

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
    """Rows that are to hold exactly."""
    A, lower, upper = constraints
    row, column, value = entries(A)
    m = len(lower)
    lower_size, upper_size, cap, lost, give = np.zeros((5, m))
    return Rows(
        start=np.searchsorted(row, np.arange(m + 1)),
        row=row.copy(),  # writable, as kernels take them
        column=column.copy(),
        value=value.copy(),
        reach=np.zeros(len(value)),
        lower=lower.copy(),
        upper=upper.copy(),
        lower_size=lower_size,
        upper_size=upper_size,
        cap=cap,
        lost=lost,
        give=give,
        integer=np.zeros(m, bool),
        origin=np.full(m, -1),
        tolerance=0.0,
    )


def extreme(rows: Rows, lower: Vector, upper: Vector, sign: float) -> Extreme:
    """The least (sign -1) or greatest (sign 1) activity of each row over a box."""
    end = np.where(sign * rows.value > 0, upper[rows.column], lower[rows.column])
    closed = finite_part(end)
    finite = rows.activity(closed)
    activity = np.where(rows.total(np.isinf(end)) > 0, sign * np.inf, finite)
    return Extreme(end, finite, rows.total(np.abs(rows.value * closed)), activity)


def excess(rows: Rows, x: Vector, sign: float) -> Vector:
    """How far each activity lies beyond its lower (sign -1) or upper (sign 1) side; x is for each entry."""
    side = rows.side(sign)[0]
    return np.where(np.isinf(side), -np.inf, sign * rows.activity(x, -finite_part(side)))


def finite_part(values: Vector) -> Vector:
    """The values, with 0 for those that are infinite."""
    return np.where(np.isinf(values), 0.0, values)


@kernel
def _accurate_sums(start: Indices, value: Vector, factors: Vector, constant: Vector) -> tuple[Vector, Vector]:
    sums, errors = np.empty(len(constant)), np.empty(len(constant))
    for r in range(len(constant)):
        high, low, spilt = constant[r], 0.0, 0.0
        for k in range(start[r], start[r + 1]):
            high, low = add_product(high, low, value[k], factors[k])
            spilt += abs(low)
        sums[r] = high + low
        errors[r] = abs((high - sums[r]) + low) + 2 * EPSILON * spilt
    return sums, errors
