"""A separable function below a polynomial P. With y = z - w, and any matrix K,

    P(z) = P(w) + P'(w) y + |K'y|^2 + y'Ry,    where R is what K leaves of the quadratic terms.

The square is not negative, and  c y_i y_j >= -|c| (t y_i^2 + y_j^2 / t) / 2  for any t > 0. That holds
whatever K is. It loses next to nothing if KK' is nearly the quadratic terms plus a diagonal, so a Cholesky
factorisation in floats suggests K. Its entries are rounded to integers, and KK' is formed exactly.
"""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qbb.verify.exact import Floats, Matrix, Rationals, Rejected, require

_EPSILON = 2.0**-52
_BLOCK = 64  # rows that are multiplied at a time
_SHIFTS = 40  # each is four times the last, from a sliver of a rounding error to the largest entry and beyond


class Rounded:
    """A matrix near one of floats. Each row is a power of two, its `scale`, times a fraction of two digits.

    The digits are so short that no sum of their products along a row overflows 64 bits.
    """

    def __init__(self, floats: Floats) -> None:
        require(np.isfinite(floats).all(), "its numbers are too large")
        self.floats, self.scale = floats, np.ldexp(1.0, np.frexp(np.abs(floats).max(axis=1))[1] - 1)
        self._bits = (60 - floats.shape[1].bit_length()) // 2
        self._whole = np.rint(np.ldexp(floats / self.scale[:, None], 2 * self._bits)).astype(np.int64)

    def products(self, other: "Rounded") -> Matrix:
        """This times the other's transpose, exactly. Of a matrix times its own, only the upper triangle."""
        parts, bits = [], self._bits
        for first in range(0, len(self._whole), _BLOCK):  # a block of a sparse factor has few columns
            block, least = self._whole[first : first + _BLOCK], first if other is self else 0
            columns = np.flatnonzero(block.any(axis=0))
            partners = least + np.flatnonzero(other._whole[least:, columns].any(axis=1))
            wholes = block.take(columns, axis=1), other._whole[partners].take(columns, axis=1)
            (a, b), (c, d) = ((whole >> bits, whole & ((1 << bits) - 1)) for whole in wholes)
            digits = np.array([a @ c.T, a @ d.T + b @ c.T, b @ d.T])
            is_wanted = (other is not self) | (first + np.arange(len(block))[:, None] <= partners)
            i, j = np.nonzero(digits.any(axis=0) & is_wanted)
            high, middle, low = digits[:, i, j].astype(object)
            parts.append(Matrix(first + i, partners[j], Rationals((((high << bits) + middle) << bits) + low)))
        i, j, value = Matrix.sum(parts).entries()
        scales = Rationals.of_floats(self.scale)[i] * Rationals.of_floats(other.scale)[j]
        return Matrix(i, j, Rationals(value.top, 1 << 4 * bits) * scales)


class Separable(NamedTuple):
    """P(z) >= constant + |K'y|^2 + the sum of square[i] y_i^2 + slope[i] y_i, counted from y_1."""

    constant: Fraction
    square: list[Fraction]
    slope: list[Fraction]
    K: Rounded | None


def underestimate(P: Matrix, w: Rationals, d: Floats) -> Separable:
    """The function for a folded P, where w[0] is 1. d is said to make P convex in its first variables."""
    N = len(w.top)
    slope = (P.value * w[P.column]).sums(P.row, N) + (P.value * w[P.row]).sums(P.column, N)
    R, scale, K = P[P.row > 0], np.ones(N), None
    if len(d):
        K = Rounded(_suggest_factor(R, d))
        scale[1 : len(d) + 1], KK = K.scale, K.products(K)
        twice = Rationals(np.where(KK.row < KK.column, -2, -1).astype(object))
        R = Matrix.sum([R, Matrix(KK.row + 1, KK.column + 1, KK.value * twice)]).collected()
    own, (i, j, c) = R[R.row == R.column], R[R.row != R.column].entries()
    size, inverse = abs(c), Rationals.of_floats(1 / scale)  # t is a ratio of two scales
    loss = ((size * inverse[j]).sums(i, N) + (size * inverse[i]).sums(j, N)) * Rationals.of_floats(scale)
    square = own.value.sums(own.row, N) + loss * Rationals.of([Fraction(-1, 2)])
    return Separable((slope * w).total() / 2, square[1:].numbers(), slope[1:].numbers(), K)


def curvatures(K: Rounded, axes: list[int], reach: Rationals) -> dict[int, tuple[Fraction, Fraction]]:
    """For each k of the axes, (c, e) such that  |K'y|^2 >= c y_k^2 - e  wherever |y| <= reach.

    For any v,  |v|^2 |K'y|^2 >= ((Kv)'y)^2.  Floats suggest a v for which Kv is nearly the k-th unit vector,
    so that (Kv)'y differs from y_k by little.
    """
    count, each = len(axes), np.arange(len(axes))
    V = Rounded(np.linalg.solve(K.floats, np.eye(len(K.floats))[:, axes]).T)
    misses = Matrix.sum([V.products(K), Matrix(each, np.array(axes), Rationals.of([-1] * count))]).collected()
    strays = (abs(misses.value) * reach[misses.column]).sums(misses.row, count) * reach[axes]
    gram = V.products(V)
    lengths = gram.value[gram.row == gram.column].numbers()
    return {k: (1 / v, 2 * stray / v) for k, v, stray in zip(axes, lengths, strays.numbers(), strict=True)}


def _suggest_factor(R: Matrix, d: Floats) -> Floats:
    """The factor of a matrix a little below R + diag(d), so that the rest is diagonally dominant."""
    n, core = len(d), R[R.column <= len(d)]
    B = np.zeros((n, n))
    B[core.row - 1, core.column - 1] = core.value.floats() / 2
    B += B.T + np.diag(d)
    least = max(_EPSILON * np.abs(B).max() / 64, 1e-300) * np.ones(n)
    margin = n * (n + 3) * _EPSILON * B.diagonal()
    for shift in (-margin, 0 * least, *(least * 4.0**k for k in range(_SHIFTS))):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(B + np.diag(shift))
    raise Rejected("its surface is not convex")
