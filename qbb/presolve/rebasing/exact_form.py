"""A quadratic function in exact arithmetic, for changes of variables that cancel most of its digits."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qbb.support.jit import Indices, Matrix, Vector

Whole: TypeAlias = NDArray[Any]  # of Python's integers

_MANTISSA = 53
_LIMB = 22  # bits: float64 holds a sum of MAX_ORDER products of two limbs
MAX_ORDER = 2 ** (_MANTISSA - 2 * _LIMB)


class ExactForm(NamedTuple):
    """(x'Qx + q'x) / 2^places."""

    Q: Whole
    q: Whole
    places: int

    def in_basis(self, U: Matrix) -> "ExactForm":
        """The function of y, where x = Uy for a whole U."""
        T = whole(U)
        return ExactForm(product(T.T, product(self.Q, T)), self.q @ T, self.places)

    def around(self, origin: Vector) -> "ExactForm":
        """The function of x - origin, less its value at that whole point."""
        return self._replace(q=self.q + 2 * (self.Q @ whole(origin)))

    def rounded(self, numbers: Whole) -> Matrix:
        """Q or q, correctly rounded."""
        return (numbers / (1 << self.places)).astype(np.float64)

    def split(self, numbers: Whole) -> tuple[Matrix, Matrix, Matrix]:
        """Q or q correctly rounded, what that loses, and a bound on what both together do."""
        high = self.rounded(numbers)
        rest = numbers - whole(high, self.places)
        low = self.rounded(rest)
        return high, low, 2 * np.abs(self.rounded(rest - whole(low, self.places)))


def exact_form(Q: Matrix, Q_low: Matrix, q: Vector, q_low: Vector) -> ExactForm:
    """x'(Q + Q_low)x + (q + q_low)'x."""
    places = -min(int(_odd_parts(array)[1].min(initial=0)) for array in (Q, Q_low, q, q_low))
    return ExactForm(whole(Q, places) + whole(Q_low, places), whole(q, places) + whole(q_low, places), places)


def whole(values: Matrix, places: int = 0) -> Whole:
    """values 2^places, which are whole numbers."""
    odd, power = _odd_parts(values)
    return odd.astype(object) << (power + places).astype(object)


def product(A: Whole, B: Whole) -> Whole:
    """AB, from float64's products of their limbs, which are exact."""
    total, right = np.zeros((len(A), B.shape[1]), object), _limbs(B)
    for i, a in enumerate(_limbs(A)):
        for j, b in enumerate(right):
            total += (a @ b).astype(np.int64).astype(object) << (_LIMB * (i + j))
    return total


def are_inverses(U: Matrix, V: Matrix) -> bool:
    """Whether two whole matrices are each other's inverse exactly, and so both unimodular."""
    return bool((product(whole(U), whole(V)) == np.eye(len(U), dtype=np.int64)).all())


def _odd_parts(values: Matrix) -> tuple[Indices, Indices]:
    """The odd numbers and the powers of two whose products are the values. Both are 0 for a 0."""
    fraction, power = np.frexp(values)
    mantissa = np.ldexp(fraction, _MANTISSA).astype(np.int64)
    zeros = np.maximum(np.frexp(mantissa & -mantissa)[1] - 1, 0)
    return mantissa >> zeros, np.where(mantissa == 0, 0, power + zeros - _MANTISSA)


def _limbs(numbers: Whole) -> list[Matrix]:
    """The digits in base 2^_LIMB, from the least. Only the last has a sign."""
    limbs = []
    for _ in range(max(numbers.max(), -numbers.min()).bit_length() // _LIMB):
        limbs.append((numbers & ((1 << _LIMB) - 1)).astype(np.float64))
        numbers = numbers >> _LIMB
    return [*limbs, numbers.astype(np.float64)]
