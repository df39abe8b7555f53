"""Exact arithmetic on the constants of a row, which remembers how large the inexact ones were."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from qbb.model.constraints import Constraints
from qbb.model.errors import InputError

_COVER = 2e9  # at the default feasibility tolerance, a size of this many errors allows twice the error


@dataclass(frozen=True, slots=True)
class Amount:
    """A sum of products of a user's numbers. A product is inexact unless all its factors are whole.

    Attributes:
        value: The sum, without any rounding. It is a float only if it is not finite.
        whole: The total magnitude of the exact products.
        size: The total magnitude of the inexact ones.
    """

    value: Any = 0
    whole: float = 0.0
    size: float = 0.0

    @staticmethod
    def of(number: Any) -> "Amount":
        """One number as the user wrote it."""
        if isinstance(number, Integral):
            return Amount(int(number), abs(_rounded(number)))
        number = float(number)
        if number.is_integer():
            return Amount(int(number), abs(number))
        return Amount(Fraction(number), 0.0, abs(number)) if math.isfinite(number) else Amount(number)

    def __add__(self, other: "Amount") -> "Amount":
        return Amount(self.value + other.value, self.whole + other.whole, self.size + other.size)

    def __neg__(self) -> "Amount":
        return Amount(-self.value, self.whole, self.size)

    def __sub__(self, other: "Amount") -> "Amount":
        return self + -other

    def __mul__(self, other: "Amount") -> "Amount":
        size = self.size * (other.whole + other.size) + self.whole * other.size
        return Amount(self.value * other.value, self.whole * other.whole, size)

    def __truediv__(self, other: "Amount") -> "Amount":
        """A quotient of whole numbers stays exact until it is `settled`: 6 / 3 is whole."""
        if isinstance(other.value, float):
            return self * Amount.of(1 / other.value)
        inverse = 1 / Fraction(other.value)
        magnitude = abs(_rounded(inverse))
        return self * (Amount(inverse, 0.0, magnitude) if other.size else Amount(inverse, magnitude))

    def __float__(self) -> float:
        return _rounded(self.value)

    def settled(self) -> "Amount":
        """The amount as a coefficient or a term, in which a quotient that is not whole is inexact."""
        if self.size or self.value % 1 == 0:
            return self
        return Amount(self.value, 0.0, self.whole)

    def as_side(self) -> tuple[float, float]:
        """The nearest float, and a size that also covers this one rounding."""
        side = float(self)
        if not math.isfinite(side):
            return side, 0.0
        error = 0.0 if side == self.value else abs(float(Fraction(side) - self.value))
        return side, max(self.size, _COVER * error)


def total(amounts: Iterable[Amount]) -> Amount:
    """The sum of some amounts."""
    return sum(amounts, Amount())


def moved_sides(
    A: Any, rows: Iterable[tuple[Amount, Amount, Amount]], names: Sequence[str] | None = None
) -> Constraints:
    """The constraints lower <= Ax + constant <= upper, from (lower, constant, upper) for each row."""
    table = [(_moved(lower, constant), _moved(upper, constant)) for lower, constant, upper in rows]
    sides, sizes = np.array(table, np.float64).reshape(-1, 2, 2).T
    return Constraints(A, sides[0], sides[1], sizes, names)


def _moved(side: Amount, constant: Amount) -> tuple[float, float]:
    """An open side stays open, whatever the constant."""
    return (side.value, 0.0) if isinstance(side.value, float) else (side - constant).as_side()


def _rounded(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        raise InputError("a number in a constraint is too large for float64") from None
