"""Products of a side of a row with a bound of a variable, and of two bounds (Sherali and Adams's RLT).

Neither factor is negative, the side because it includes the row's give. So their product is not either. In
it, x_i x_j becomes its column if it has one. Otherwise c x_i x_j gives way to c (q x_i + p x_j - p q), which
is less by c (x_i - p)(x_j - q). That is not negative for suitable ends p and q of the two ranges. For the
square of a two-valued variable it is 0, and for any square with a positive c, p = q will do.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import product_up
from qbb.cuts.draft import Draft, Heap, add_term, finish, is_spent, new_draft, new_heap, raise_side
from qbb.cuts.linear import NO_ROWS, Linear
from qbb.cuts.survey import Space, Survey, is_binary
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Mask, Vector, int64, kernel, routine, row_kernel

_LEAST_EXCESS = 1e-7  # an LP meets its rows no better
_LONGEST = 1000  # the products of a longer row are too dense to keep, and would use up the effort of all


class _Partners(NamedTuple):
    """The products in order, and by variable.

    x_j times x[other[k]] has the column product[k], for k from start[j] to start[j + 1] - 1.
    """

    left: Indices
    right: Indices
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
    scene, left, right = survey.scene, survey.scene.columns.left, survey.scene.columns.right
    if not len(left):
        return NO_ROWS, 0
    n, m, ends = survey.width - len(left), scene.rows.m, np.concatenate((left, right))
    order = np.argsort(ends, kind="stable")
    start = np.searchsorted(ends[order], np.arange(n + 1))
    partners = _Partners(left, right, start, np.concatenate((right, left))[order], n + order % len(left))
    usable = (np.arange(m) < scene.stated) & (np.diff(scene.rows.A.start) <= _LONGEST)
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


@routine
def _add_mccormick(draft: Draft, space: Space, i: int, j: int, column: int) -> None:
    """Add the product of two bounds that the column of x_i x_j violates most, if it violates any."""
    drift = space.x[column] - space.x[i] * space.x[j]
    c = -1.0 if drift > 0 else 1.0
    p, q = _corner(space, i, j, c)
    if abs(drift) - c * (space.x[i] - p) * (space.x[j] - q) > _LEAST_EXCESS:
        _add_estimate(draft, i, j, c, p, q)
        add_term(draft, column, -c, 1.0)


@routine
def _add_product(draft: Draft, space: Space, A: Sparse, factor: _Factor, r: int, above: bool, j: int) -> None:
    """Add at most sign (a'x - side)(x_j - end), for a side of row r and the end that its drift works against.

    Estimates only weaken a product. So nothing is added unless the drift exceeds its true value.
    """
    activity, sign = len(space.x) - len(factor.drift) + r, 1.0 if factor.drift[r] > 0 else -1.0
    side = space.upper[activity] if above else space.lower[activity]
    end = space.lower[j] if (sign > 0) == above else space.upper[j]
    if not abs(factor.drift[r]) - abs((side - space.x[activity]) * (space.x[j] - end)) > _LEAST_EXCESS:
        return
    for k in range(A.start[r], A.start[r + 1]):
        i, c = A.column[k], sign * A.value[k]
        add_term(draft, i, -c, end)
        if factor.product[i]:
            add_term(draft, factor.product[i], c, 1.0)
        else:
            p, q = _corner(space, i, j, c)
            _add_estimate(draft, i, j, c, p, q)
    add_term(draft, j, -sign, side)
    raise_side(draft.side, -sign * side, end)


@row_kernel(kernel)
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
    """Products of two bounds come first, since they are few and short."""
    x, n = space.x, len(factor.product)
    for k in range(len(partners.left)):
        if not is_spent(draft, stop):
            _add_mccormick(draft, space, partners.left[k], partners.right[k], n + k)
            finish(draft, x, heap)
    for j in range(n):
        count, first, end = int64(0), partners.start[j], partners.start[j + 1]
        for k in range(first, end):
            i, column = partners.other[k], partners.product[k]
            factor.product[i], drift = column, x[column] - x[i] * x[j]
            if (abs(drift) > _LEAST_EXCESS) & (not is_spent(draft, stop)):
                count = _spread(factor, count, At, usable, i, drift)
                draft.work[0] += 1 + At.start[i + 1] - At.start[i]
        drift = (x[j] - space.lower[j]) * (space.upper[j] - x[j])  # of the square, if that is linear
        if (first < end) & is_binary(space, j) & (drift > _LEAST_EXCESS):
            count = _spread(factor, count, At, usable, j, drift)
        for t in range(2 * count):
            r = factor.touched[t >> 1]
            factor.seen[r] = False
            if not is_spent(draft, stop):
                _add_product(draft, space, A, factor, r, t & 1 == 1, j)
                finish(draft, x, heap)
        for k in range(first, end):
            factor.product[partners.other[k]] = 0
