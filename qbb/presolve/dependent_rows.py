"""Equalities that are combinations of others: implied by them, or in conflict with them."""

import numpy as np

from qbb.presolve.reduction import Infeasible
from qbb.standard.rows import Rows
from qbb.support.jit import EPSILON, Mask, Vector

_MAX_WORK = 3e8  # operations of a factorisation, which cannot be interrupted. The nodes cope without it
_MAX_ENTRIES = 4e6  # of its matrix, of which there are several copies
_RANK_GAP = 1e-10  # a pivot below this share of the first makes its row a candidate
_SAME = 64 * EPSILON  # a row equals a combination if they differ by this share of its size


def independent(rows: Rows, magnitude: Vector) -> Mask:
    """Which of some equalities Ax = b to keep, where |x| <= magnitude.

    A factorisation proposes weights w with a = w'A. Then every solution of the other rows has
    a'x - w'b = (a - w'A) x, and the size of that over the box decides.
    """
    m, n, b = rows.m, len(magnitude), rows.lower
    kept = np.ones(m, bool)
    if m < 2 or m * n * min(m, n) > _MAX_WORK or m * n > _MAX_ENTRIES:
        return kept
    A = rows.dense(n)
    if np.linalg.matrix_rank(A, rtol=_RANK_GAP) == m:
        return kept
    from scipy.linalg import qr, solve_triangular

    R, order = qr(A.T, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > _RANK_GAP * abs(R[0, 0]))
    basis, others = order[:rank], order[rank:]
    weights = solve_triangular(R[:rank, :rank], R[:rank, rank:]).T
    difference = np.abs(A[others] - weights @ A[basis])
    residual = difference @ magnitude
    conflict = np.abs(b[others] - weights @ b[basis])
    size = np.abs(A) @ magnitude + np.abs(b)
    doubt = rows.give + (rank + 8) * EPSILON * size
    for r in others[conflict > residual + doubt[others] + np.abs(weights) @ doubt[basis]][:1]:
        raise Infeasible(rows.origin[r])
    differs = np.any(difference > _RANK_GAP * np.abs(A).max(axis=0), axis=1)  # such as y in 1e15 x + y
    differs |= conflict > _SAME * (np.abs(b[others]) + np.abs(weights) @ np.abs(b[basis]))
    kept[others] = differs | (residual > _SAME * size[others])
    return kept
