"""Lifted cover inequalities of a row's sides, with the lifting of Letchford and Souli.

With its other terms at their best ends, a side is a knapsack of literals. Its weights are scaled and rounded
down to whole numbers, and its capacity is bounded from above, so all that follows is exact.

A cover C is a set that is too heavy. Cap its weights so that they just fill the capacity, and let S(h) be the
sum of the h largest. A member that is not capped counts 1, and any other literal the greatest h with S(h)
below its weight. Then a feasible point counts less than |C|. For S is subadditive, so beside t members that
count 1, others that count |C| - t weigh more than S(|C| - t), which is the most that the t can leave.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import power_below, product_up, sum_up
from qbb.cuts.draft import Draft, Heap, add_literal, finish, is_spent, new_draft, new_heap
from qbb.cuts.linear import Linear
from qbb.cuts.survey import FRACTIONAL, Space, Survey, is_binary
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Vector, int64, kernel, routine, row_kernel

_CAPACITY = 2.0**26  # at most, once scaled: its product with the size of a cover, which is no more, is exact


class _Items(NamedTuple):
    """The literals of a knapsack, with their weights and their values at the point.

    Attributes:
        order: Those that are not false at the point. The cover comes first.
        sums: S(1), S(2) and so on, times the number of capped members.
    """

    literal: Indices
    weight: Vector
    at: Vector
    order: Indices
    sums: Vector


def cover_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """The lifted covers of the stated rows that the point violates, and the operations spent."""
    (literal, order), (weight, at, sums) = np.empty((2, survey.width), np.int64), np.empty((3, survey.width))
    items, draft, heap = _Items(literal, weight, at, order, sums), new_draft(survey), new_heap(survey)
    _separate(survey.space, survey.scene.rows.A, survey.scene.stated, items, draft, heap, stop)
    return heap.rows(), int(draft.work[0])


@routine
def _sort(order: Indices, count: int, key: Vector) -> None:
    """Put the first entries of `order` in decreasing order of their keys, by Shell's method."""
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3
        for k in range(gap, count):
            item, place = order[k], k
            while place >= gap and key[order[place - gap]] < key[item]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = item


@routine
def _read(space: Space, A: Sparse, r: int, sign: float, side: float, items: _Items) -> tuple[int, float]:
    """The knapsack of sign a'x <= side: its number of literals (0 if none is fractional) and capacity."""
    count, fractional = int64(0), int64(0)
    for k in range(A.start[r], A.start[r + 1]):
        j, a = A.column[k], sign * A.value[k]
        light = space.lower[j] if a > 0 else space.upper[j]
        side = sum_up(side, product_up(-a, light))
        if is_binary(space, j):
            at = abs(space.x[j] - light) / space.step[j]
            items.literal[count], items.at[count] = 2 * j + (a > 0), at
            items.weight[count] = -product_up(-abs(a), space.step[j])
            count, fractional = count + 1, fractional + (abs(at - 0.5) < 0.5 - FRACTIONAL)
    scale = power_below(_CAPACITY / side)
    if (fractional == 0) | (not 0 < _CAPACITY / side < np.inf):
        return int64(0), side
    capacity = np.floor(product_up(scale, side))
    for k in range(count):
        weight = np.floor(-product_up(-scale, items.weight[k]))
        items.weight[k] = capacity + 1 if weight > capacity else weight if weight > 0 else 0.0
    return count, capacity


@routine
def _choose_cover(items: _Items, count: int, capacity: float) -> int:
    """Take the truest literals until they are too heavy. Return how many, heaviest first, or 0."""
    size, total = int64(0), 0.0
    for k in range(count):
        if (items.at[k] > FRACTIONAL) & (items.weight[k] > 0):
            items.order[size] = k
            size += 1
    _sort(items.order, size, items.at)
    for k in range(size):
        total += items.weight[items.order[k]]
        if total > capacity:
            _sort(items.order, k + 1, items.weight)
            return k + 1
    return int64(0)


@routine
def _lift(items: _Items, count: int, size: int, capacity: float) -> None:
    """Replace each weight by its coefficient in the cut. The cap is share / capped."""
    weight, order, capped, share = items.weight, items.order, int64(0), capacity
    for k in range(size):
        share -= weight[order[k]]
    while capped == 0 or (capped < size and capped * weight[order[capped]] > share):
        share, capped = share + weight[order[capped]], capped + 1
    total = 0.0
    for k in range(size):
        total += min(capped * weight[order[k]], share)
        items.sums[k] = total
    for k in range(count):
        low, high = int64(0), size
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if items.sums[middle] < capped * weight[k] else (low, middle)
        weight[k] = low
    for k in range(capped, size):
        weight[order[k]] = 1.0


@row_kernel(kernel)
def _separate(
    space: Space, A: Sparse, stated: int, items: _Items, draft: Draft, heap: Heap, stop: Flag
) -> None:
    width = len(items.at)
    for code in range(2 * stated):
        if is_spent(draft, stop):
            return
        r = code >> 1
        sign, side = (1.0, space.upper[width + r]) if code & 1 else (-1.0, -space.lower[width + r])
        count, capacity = _read(space, A, r, sign, side, items)
        size = _choose_cover(items, count, capacity)
        draft.work[0] += A.start[r + 1] - A.start[r]
        if size > 0:
            _lift(items, count, size, capacity)
            draft.side[0] = size - 1
            for k in range(count):
                if items.weight[k] > 0:
                    add_literal(draft, space, items.literal[k], items.weight[k])
            finish(draft, space.x, heap)
