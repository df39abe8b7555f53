"""Products of a side of a row with a bound of a variable, and of two bounds (Sherali and Adams's RLT).

Both factors are not negative, the side because it includes the row's give. So neither is their product. In it,
x_i x_j becomes its column if it has one. Otherwise c x_i x_j gives way to c (q x_i + p x_j - p q), which is
less by c (x_i - p)(x_j - q). That is not negative for the right ends p and q of the two ranges. For a square it
is 0 between the two values of a variable, and not negative if c is positive and no value is between p and q.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import product_up
from qbb.cuts.draft import Draft, Heap, add_term, finish, is_spent, new_draft, new_heap, raise_side
from qbb.cuts.linear import NO_ROWS, Linear
from qbb.cuts.space import Space, Survey, is_binary
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Mask, Vector, int64, kernel, routine

_LEAST_EXCESS = 1e-7  # an LP meets its rows no better


class _Partners(NamedTuple):
    """x_j times x[other[k]] has the column product[k], for k from start[j] to start[j + 1] - 1."""

    start: Indices
    other: Indices
    product: Indices


class _Factor(NamedTuple):
    """What is known of the variable x_j whose bounds are being multiplied.

    Attributes:
        product: The column of its product with each variable, or 0.
        drift: For each row, how far its product with x_j is from what the product columns make of it.
        touched: The rows that have a drift, which are `seen`.
    """

    product: Indices
    drift: Vector
    touched: Indices
    seen: Mask


def rlt_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """The products that the point violates, and the operations spent."""
    scene, (*_, left, right) = survey.scene, survey.scene.columns
    if not len(left):
        return NO_ROWS, 0
    n, m, ends = survey.width - len(left), scene.rows.m, np.concatenate((left, right))
    order = np.argsort(ends, kind="stable")
    start = np.searchsorted(ends[order], np.arange(n + 1))
    partners = _Partners(start, np.concatenate((right, left))[order], n + order % len(left))
    usable = np.arange(m) < scene.stated
    usable[survey.At.column[survey.At.start[n] :]] = False
    factor = _Factor(np.zeros(n, np.int64), np.zeros(m), np.empty(m, np.int64), np.zeros(m, bool))
    draft, heap = new_draft(survey), new_heap(survey)
    _separate(survey.space, scene.rows.A, survey.At, usable, partners, factor, draft, heap, stop)
    return heap.rows(), int(draft.work[0])


@routine
def _corner(space: Space, i: int, j: int, c: float) -> tuple[float, float]:
    """The p and q for which c (x_i - p)(x_j - q) is never negative, and least at the point."""
    x, low, high = space.x, space.lower[j], space.upper[j]
    if i == j:
        if (c < 0) | is_binary(space, j):
            return low, high
        return x[j], x[j]
    if c < 0:
        low, high = high, low
    if c * (x[i] - space.lower[i]) * (x[j] - low) <= c * (x[i] - space.upper[i]) * (x[j] - high):
        return space.lower[i], low
    return space.upper[i], high


@routine
def _add_estimate(draft: Draft, i: int, j: int, c: float, p: float, q: float) -> None:
    """Add c (q x_i + p x_j - p q)."""
    add_term(draft, i, c, q)
    add_term(draft, j, c, p)
    raise_side(draft.side, product_up(c if q > 0 else -c, p), abs(q))


@routine
def _add_product(
    draft: Draft,
    space: Space,
    A: Sparse,
    product: Indices,
    r: int,
    side: float,
    j: int,
    end: float,
    sign: float,
) -> None:
    """Add at most sign (a'x - side)(x_j - end), where a is row r."""
    for k in range(A.start[r], A.start[r + 1]):
        i, c = A.column[k], sign * A.value[k]
        add_term(draft, i, -c, end)
        if product[i]:
            add_term(draft, product[i], c, 1.0)
        else:
            p, q = _corner(space, i, j, c)
            _add_estimate(draft, i, j, c, p, q)
    add_term(draft, j, -sign, side)
    raise_side(draft.side, -sign * side, end)


@routine
def _spread(factor: _Factor, count: int, At: Sparse, usable: Mask, i: int, drift: float) -> int:
    """Add the drift of the product with x_i to its rows. Return how many rows have one now."""
    for k in range(At.start[i], At.start[i + 1]):
        r = At.column[k]
        if usable[r]:
            if not factor.seen[r]:
                factor.touched[count], factor.seen[r], factor.drift[r] = r, True, 0.0
                count += 1
            factor.drift[r] += At.value[k] * drift
    return count


@kernel
def _separate(
    space: Space,
    A: Sparse,
    At: Sparse,
    usable: Mask,
    partners: _Partners,
    factor: _Factor,
    draft: Draft,
    heap: Heap,
    stop: Flag,
) -> None:
    """Estimates only weaken a product. So it is written out only if its drift exceeds its true value."""
    x, width = space.x, len(At.start) - 1
    for j in range(len(factor.product)):
        count, low, high = int64(0), space.lower[j], space.upper[j]
        for k in range(partners.start[j], partners.start[j + 1]):
            i, column = partners.other[k], partners.product[k]
            factor.product[i], drift = column, x[column] - x[i] * x[j]
            if (abs(drift) <= _LEAST_EXCESS) | is_spent(draft, stop):
                continue
            count = _spread(factor, count, At, usable, i, drift)
            draft.work[0] += At.start[i + 1] - At.start[i]
            c = -1.0 if drift > 0 else 1.0
            p, q = _corner(space, i, j, c)
            if (i < j) & (abs(drift) - c * (x[i] - p) * (x[j] - q) > _LEAST_EXCESS):
                _add_estimate(draft, i, j, c, p, q)
                add_term(draft, column, -c, 1.0)
                finish(draft, x, heap)
        if (partners.start[j] < partners.start[j + 1]) & is_binary(space, j) & (low < x[j] < high):
            count = _spread(factor, count, At, usable, j, (x[j] - low) * (high - x[j]))
        for t in range(count):
            r = factor.touched[t]
            factor.seen[r], sign = False, 1.0 if factor.drift[r] > 0 else -1.0
            for above in range(2):
                side = space.upper[width + r] if above else space.lower[width + r]
                end = low if (sign > 0) == (above == 1) else high
                excess = abs(factor.drift[r]) - abs((side - x[width + r]) * (x[j] - end))
                if (excess > _LEAST_EXCESS) & (not is_spent(draft, stop)):
                    _add_product(draft, space, A, factor.product, r, side, j, end, sign)
                    finish(draft, x, heap)
        for k in range(partners.start[j], partners.start[j + 1]):
            factor.product[partners.other[k]] = 0
