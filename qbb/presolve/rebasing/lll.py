"""Lenstra, Lenstra and Lovász's reduction of a basis, with Schnorr and Euchner's deep insertions.

The Gram matrix is LL' with L lower triangular: row k of L is the k-th vector, and L[k, k] its distance from
the span of those before it. Enumeration fixes the last coordinate first, so it gains where the last of these
distances are large. The kernel only proposes. Its matrices are checked, and the Gram matrix is transformed,
in exact arithmetic.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.rebasing.exact_form import ExactForm, are_inverses
from qbb.support.jit import EPSILON, Flag, Matrix, fast_kernel, fast_routine

_SHORTER = 0.99  # a vector moves up if that leaves less than this share of the square there
_HALF = 0.51  # a coefficient up to this counts as reduced, so that rounding cannot make it flip for ever
_WORK = 1e8  # entries updated: a few tenths of a second, and enough to finish with about 70 variables
_ROUNDS = 8  # each takes about twelve digits off the condition number
EXACT = 2.0**52  # a sum of whole terms that add up to less is exact


class Reduced(NamedTuple):
    """A function of x, as one of y where x = Uy. U and its inverse are whole."""

    form: ExactForm
    U: Matrix
    inverse: Matrix


def factor(Q: Matrix) -> Matrix | None:
    """About the Cholesky factor of Q, even if rounding hides its least eigenvalues. None if not convex."""
    try:
        return np.linalg.cholesky(Q + np.diag(4 * len(Q) * EPSILON * Q.diagonal())).astype(np.float64)
    except np.linalg.LinAlgError:
        return None


def reduce_basis(form: ExactForm, wide: int, stop: Flag) -> Reduced | None:
    """Reduce the first `wide` vectors. The others are only shortened by those, and keep their coordinates.

    Returns None if the form proves not to be strictly convex, or the matrices outgrow float64.
    """
    n, work = len(form.q), _WORK
    U, inverse = np.eye(n), np.eye(n)
    for _ in range(_ROUNDS):
        if (L := factor(form.rounded(form.Q))) is None:
            return None
        step, back = np.eye(n), np.eye(n)
        work = _reduce(L, step, back, wide, work, stop)
        if np.array_equal(step, np.eye(n)):
            break
        if not max((np.abs(U) @ np.abs(step.T)).max(), (np.abs(back) @ np.abs(inverse)).max()) < EXACT:
            return None
        form, U, inverse = form.in_basis(step.T), U @ step.T, back @ inverse
    return Reduced(form, U, inverse) if are_inverses(U, inverse) else None


@fast_routine
def _shorten(L: Matrix, T: Matrix, V: Matrix, k: int, by: int) -> int:
    """Subtract from vector k the nearest multiples of the first `by` vectors. Return the work."""
    n, work = len(L), by
    for j in range(by - 1, -1, -1):
        if abs(L[k, j]) > _HALF * L[j, j]:
            multiple = np.rint(L[k, j] / L[j, j])
            for i in range(j + 1):
                L[k, i] -= multiple * L[j, i]
            for i in range(n):
                T[k, i] -= multiple * T[j, i]
            for i in range(n):
                V[j, i] += multiple * V[k, i]
            work += n
    return work


@fast_routine
def _swap(L: Matrix, T: Matrix, V: Matrix, k: int) -> None:
    """Exchange the vectors k - 1 and k, and make L triangular again by a reflection."""
    for i in range(len(L)):
        L[k - 1, i], L[k, i] = L[k, i], L[k - 1, i]
        T[k - 1, i], T[k, i] = T[k, i], T[k - 1, i]
        V[k - 1, i], V[k, i] = V[k, i], V[k - 1, i]
    length = np.hypot(L[k - 1, k - 1], L[k - 1, k])
    cosine, sine = L[k - 1, k - 1] / length, L[k - 1, k] / length
    for i in range(k - 1, len(L)):
        a, b = L[i, k - 1], L[i, k]
        L[i, k - 1], L[i, k] = cosine * a + sine * b, sine * a - cosine * b
    L[k - 1, k] = 0.0


@fast_routine
def _place(L: Matrix, k: int, depth: int) -> int:
    """The first of the `depth` places before k at which vector k would be shorter, or else k."""
    place, square = k, L[k, k] ** 2
    for j in range(k - 1, max(k - depth, 0) - 1, -1):
        square += L[k, j] ** 2
        if square < _SHORTER * L[j, j] ** 2:
            place = j
    return place


@fast_kernel
def _reduce(L: Matrix, T: Matrix, V: Matrix, wide: int, work: float, stop: Flag) -> float:
    """Reduce L in place, by ever deeper insertions. Return what is left of the work.

    T undergoes the same operations on its rows, and V stays the inverse of T'.
    """
    n, depth = len(L), 1
    while depth < 4 * wide:
        k = 1
        while k < wide and work > 0 and not stop[0]:
            work -= _shorten(L, T, V, k, k)
            place = _place(L, k, depth)
            for j in range(k, place, -1):
                _swap(L, T, V, j)
            work -= 2 * n * (k - place)
            k = max(place, 1) if place < k else k + 1
        depth *= 4
    for k in range(1, n):
        _shorten(L, T, V, k, min(k, wide))
    return work
