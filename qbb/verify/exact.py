"""Exact arithmetic: single numbers, arrays over one denominator, and sparse matrices of those."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Number: TypeAlias = Any  # an int or a Fraction; a float only if it is infinite
Indices: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.floating[Any]]

_MANY = 1 << 16  # numbers: fewer are too few to fill the memory
_CHUNK = 1 << 20  # products that are formed at a time
_MOST_BITS = 1 << 32  # of an array, which bounds the memory that a step can claim
_OBJECT_BITS = 256  # that Python takes for an integer, beside its digits


class Rejected(Exception):
    """The proof does not hold. The argument says why."""


def require(condition: object, reason: str) -> None:
    """Reject the proof unless the condition is true."""
    if not condition:
        raise Rejected(reason)


def afford(count: int, bits: int) -> None:
    """Reject a step that needs an array of so many numbers of so many bits, if that is too large."""
    require(count * (bits + _OBJECT_BITS) <= _MOST_BITS, f"it needs an array of over {_MOST_BITS // 8} bytes")


def exact(x: float) -> Number:
    """The number that a float stands for."""
    return x if math.isinf(x) else int(x) if x.is_integer() else Fraction(x)


def is_finite(x: Number) -> bool:
    """Whether a `Number` is."""
    return not isinstance(x, float)


def times(a: Number, x: Number) -> Number:
    """a x, where x may be infinite."""
    return a * x if is_finite(x) else x if a > 0 else -x if a < 0 else 0


def outward(x: Number, toward: float) -> float:
    """The first float from x on, toward plus or minus infinity."""
    near = float(x)
    return math.nextafter(near, toward) if (near < x if toward > 0 else near > x) else near


def gcd(numbers: Sequence[Number]) -> Number:
    """The greatest number of which all are whole multiples."""
    top, bottom = math.gcd(*(x.numerator for x in numbers)), math.lcm(*(x.denominator for x in numbers))
    return top if bottom == 1 else Fraction(top, bottom)


@dataclass(slots=True)
class Rationals:
    """An array of Python's integers, over one positive denominator."""

    top: NDArray[np.object_]
    bottom: int = 1

    @staticmethod
    def of_floats(floats: Floats) -> "Rationals":
        """Finite floats, each of which is an odd integer times a power of two, or 0."""
        require(np.isfinite(floats).all(), "its numbers are too large")
        mantissa, power = np.frexp(floats.astype(np.float64))
        whole = np.ldexp(mantissa, 53).astype(np.int64)
        zeros = np.maximum(np.frexp(whole & -whole)[1] - 1, 0)
        power = np.where(whole == 0, 0, power + zeros - 53)
        least = int(power.min(initial=0))
        afford(floats.size, int(power.max(initial=0)) - least)
        return Rationals((whole >> zeros).astype(object) << (power - least).astype(object), 1 << -least)

    @staticmethod
    def of(numbers: Sequence[Number]) -> "Rationals":
        """Finite numbers."""
        bottom = math.lcm(*(x.denominator for x in numbers))
        return Rationals(np.array([x.numerator * (bottom // x.denominator) for x in numbers], object), bottom)

    @staticmethod
    def joined(parts: Sequence["Rationals"]) -> "Rationals":
        """One array after another."""
        bottom = math.lcm(*(part.bottom for part in parts))
        return Rationals(np.concatenate([part.over(bottom) for part in parts]), bottom)

    def over(self, bottom: int) -> NDArray[np.object_]:
        """The numerators over a multiple of the denominator."""
        return self.top if bottom == self.bottom else (self * Rationals.of([bottom // self.bottom])).top

    def bits(self) -> int:
        """The length of the longest numerator."""
        return max(map(int.bit_length, self.top.ravel().tolist()), default=0)

    def __getitem__(self, index: Any) -> "Rationals":
        return Rationals(self.top[index], self.bottom)

    def __add__(self, other: "Rationals") -> "Rationals":
        bottom = math.lcm(self.bottom, other.bottom)
        return Rationals(self.over(bottom) + other.over(bottom), bottom)

    def __neg__(self) -> "Rationals":
        return Rationals(-self.top, self.bottom)

    def __abs__(self) -> "Rationals":
        return Rationals(np.abs(self.top), self.bottom)

    def __mul__(self, other: "Rationals") -> "Rationals":
        if (count := np.broadcast(self.top, other.top).size) > _MANY:
            afford(count, self.bits() + other.bits())
        return Rationals(self.top * other.top, self.bottom * other.bottom)

    def sums(self, group: Indices, count: int) -> "Rationals":
        """The sum in each of `count` groups."""
        top = np.zeros(count, object)
        np.add.at(top, group, self.top)
        return Rationals(top, self.bottom)

    def total(self) -> Fraction:
        """The sum of all."""
        return Fraction(sum(self.top.tolist()), self.bottom)

    def numbers(self) -> list[Fraction]:
        """Each by itself."""
        return [Fraction(top, self.bottom) for top in self.top.tolist()]

    def floats(self) -> Floats:
        """The nearest floats. They may only suggest."""
        return (self.top / self.bottom).astype(np.float64)


@dataclass(slots=True)
class Matrix:
    """Entries in any order. Those in one place add up.

    As a polynomial, it is the sum of value * z[row] * z[column], where z[0] is 1.
    """

    row: Indices
    column: Indices
    value: Rationals

    @staticmethod
    def constant(number: Number) -> "Matrix":
        """The polynomial that is this number."""
        return Matrix(np.zeros(1, np.int64), np.zeros(1, np.int64), Rationals.of([number]))

    @staticmethod
    def sum(parts: Iterable["Matrix"]) -> "Matrix":
        """The sum of at least one matrix."""
        rows, columns, values = zip(*(part.entries() for part in parts), strict=True)
        return Matrix(np.concatenate(rows), np.concatenate(columns), Rationals.joined(values))

    def __getitem__(self, entries: Any) -> "Matrix":
        return Matrix(self.row[entries], self.column[entries], self.value[entries])

    def __neg__(self) -> "Matrix":
        return Matrix(self.row, self.column, -self.value)

    def entries(self) -> tuple[Indices, Indices, Rationals]:
        """The rows, the columns and the values."""
        return self.row, self.column, self.value

    def collected(self) -> "Matrix":
        """The same matrix, with one entry for each place that is not 0."""
        if not len(self.row):
            return self
        key = self.row << 32 | self.column
        order = np.argsort(key, kind="stable")
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        value = Rationals(np.add.reduceat(self.value.top[order], first), self.value.bottom)
        return Matrix(self.row[order[first]], self.column[order[first]], value)[value.top.astype(bool)]

    def folded(self) -> "Matrix":
        """The same polynomial, with one entry for each term, and row <= column."""
        low, high = np.minimum(self.row, self.column), np.maximum(self.row, self.column)
        return Matrix(low, high, self.value).collected()

    def __matmul__(self, other: "Matrix") -> "Matrix":
        order = np.argsort(other.row, kind="stable")
        first, last = (np.searchsorted(other.row[order], self.column, side) for side in ("left", "right"))
        count, product = last - first, self[:0]
        for chunk in np.split(np.arange(len(count)), np.flatnonzero(np.diff(count.cumsum() // _CHUNK)) + 1):
            left = np.repeat(chunk, count[chunk])
            right = order[np.arange(len(left)) + np.repeat(last[chunk] - count[chunk].cumsum(), count[chunk])]
            terms = Matrix(self.row[left], other.column[right], self.value[left] * other.value[right])
            product = (Matrix.sum([product, terms]) if len(product.row) else terms).collected()
            if len(product.row) > _CHUNK:
                afford(len(product.row), product.value.bits())
        return product

    def substituted(self, X: "Matrix") -> "Matrix":
        """The polynomial in z, where this one's variables are Xz."""
        return (Matrix(X.column, X.row, X.value) @ (self @ X)).folded()
