"""A separable function below a polynomial P. With y = z - w, and any matrix L,

    P(z) = P(w) + P'(w) y + |L'y|^2 + y'Ry,    where R is what L leaves of the quadratic terms.

The square is not negative, and  c y_i y_j >= -|c| (t y_i^2 + y_j^2 / t) / 2  for any t > 0. That holds
whatever L is. It loses next to nothing if LL' is nearly the quadratic terms plus a diagonal, so a Cholesky
factorisation in floats suggests L. Its entries are rounded to integers, and LL' is formed exactly.
"""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbb.verify.exact import Matrix, Rationals, Rejected

_EPSILON = 2.0**-52
_SHIFTS = 40  # each is four times the last, from a sliver of a rounding error to the largest entry and beyond


class Separable(NamedTuple):
    """constant + the sum of square[i] y_i^2 + slope[i] y_i, counted from y_1."""

    constant: Fraction
    square: list[Fraction]
    slope: list[Fraction]


def underestimate(P: Matrix, w: Rationals, d: NDArray[np.float64]) -> Separable:
    """The function for a folded P, where w[0] is 1. d is said to make P convex in its first variables."""
    N = len(w.top)
    slope = (P.value * w[P.column]).sums(P.row, N) + (P.value * w[P.row]).sums(P.column, N)
    R, scale = P[P.row > 0], np.ones(N)
    if len(d):
        L = _suggest_factor(R, d)
        scale[1 : len(d) + 1] = np.ldexp(1.0, np.frexp(np.abs(L).max(axis=1))[1])
        R = Matrix.sum([R, -_square(L, scale[1 : len(d) + 1])]).collected()
    own, mixed = R[R.row == R.column], R[R.row != R.column]
    size, inverse = abs(mixed.value), Rationals.of_floats(1 / scale)  # t is a ratio of two powers of two
    loss = (size * inverse[mixed.column]).sums(mixed.row, N) + (size * inverse[mixed.row]).sums(
        mixed.column, N
    )
    square = own.value.sums(own.row, N) + loss * Rationals.of_floats(scale) * Rationals.of([Fraction(-1, 2)])
    return Separable((slope * w).total() / 2, square[1:].numbers(), slope[1:].numbers())


def _suggest_factor(R: Matrix, d: NDArray[np.float64]) -> NDArray[np.float64]:
    """The factor of a matrix a little below R + diag(d), so that the rest is diagonally dominant."""
    n, core = len(d), R[R.column <= len(d)]
    B = np.zeros((n, n))
    B[core.row - 1, core.column - 1] = core.value.floats() / 2
    B += B.T + np.diag(d)
    least = max(_EPSILON * np.abs(B).max() / 64, 1e-300)
    for shift in (-n * (n + 3) * _EPSILON * B.diagonal(), 0.0, *least * 4.0 ** np.arange(_SHIFTS)):
        with suppress(np.linalg.LinAlgError):
            if np.isfinite(L := np.linalg.cholesky(B + shift * np.eye(n))).all():
                return L
    raise Rejected("its surface is not convex")


def _square(L: NDArray[np.float64], scale: NDArray[np.float64]) -> Matrix:
    """The polynomial |K'y|^2 for a K near L, where no entry of L is larger than its row's scale.

    K has two digits, which are so short that no sum of n products overflows 64 bits.
    """
    bits = (62 - len(L).bit_length()) // 2
    whole = np.rint(np.ldexp(L / scale[:, None], 2 * bits)).astype(np.int64)
    high, low = whole >> bits, whole & ((1 << bits) - 1)
    i, j = np.triu_indices(len(L))
    cross = high @ low.T
    first, middle, last = (M[i, j].astype(object) for M in (high @ high.T, cross + cross.T, low @ low.T))
    top = (((first << bits) + middle << bits) + last) << (i < j).astype(np.int64).astype(object)
    units = Rationals.of_floats(scale)
    return Matrix(i + 1, j + 1, Rationals(top, 1 << 4 * bits) * units[i] * units[j])
