"""The search for violated rows, squares and products, in the units of `product_prices`."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64
from numpy.typing import NDArray

from qbb.bounding.separators.lowrank.product_prices import Priced
from qbb.bounding.separators.lowrank.selection import LEAST_VIOLATION, keep_most_violated
from qbb.bounding.separators.lowrank.sweeps import transpose_lower
from qbb.bounding.separators.lowrank.workspace import Workspace
from qbb.cuts.products import ITSELF, SQUARE
from qbb.standard.sides import Sides, sign_of
from qbb.support.jit import (
    Flag,
    Indices,
    Matrix32,
    Random,
    Vector32,
    fast_routine,
    hot_kernel,
    int64,
    row_kernel,
    uniform,
)
from qbb.support.lanes import LANES, axpy, load, store

_MISSED = 1e-4  # a row, or its square, is priced at a violation that float32 can just tell
_ROOM = 8  # for candidates, over the number wanted
_SCAN = 0.05  # times N^3: the entries that are read for products, which costs about what triangles do


class _Found(NamedTuple):
    """Violated cuts in the order of their rows: a side and a partner each."""

    cuts: NDArray[np.int64]
    violation: Vector32


@fast_routine
def _note(found: _Found, count: int, side: int, partner: int, violation: float) -> int:
    found.cuts[count, 0], found.cuts[count, 1], found.violation[count] = side, partner, violation
    return count + 1


@fast_routine
def _find_rows(X: Matrix32, sides: Sides, r: int, found: _Found, count: int) -> int:
    """Note the sides of row r that are violated, and its square."""
    scale, mean, square = 1 / sides.unit[r], 0.0, 0.0
    for k in range(sides.start[r], sides.start[r + 1]):
        row, inner = X[sides.member[k]], 0.0
        for other in range(sides.start[r], sides.start[r + 1]):
            inner += sides.value[other] * row[uint64(sides.member[other])]
        mean, square = mean + scale * sides.value[k] * row[0], square + scale**2 * sides.value[k] * inner
    below, above = scale * sides.room[2 * r], scale * sides.room[2 * r + 1]
    value = below * above + (above - below) * mean - square
    if value < -_MISSED or (sides.two_valued[r] and value > _MISSED):
        count = _note(found, count, 2 * r, int64(SQUARE), -value)
    for side in range(2 * r, 2 * r + 2):
        value = scale * sides.room[side] + sign_of(side) * mean
        if value < -_MISSED and not sides.two_valued[r]:
            count = _note(found, count, side, int64(ITSELF), -2 * value)
    return count


@fast_routine
def _find_products(
    X: Matrix32, N: int, sides: Sides, r: int, least: float, lines: Matrix32, found: _Found, count: int
) -> int:
    """Note the products of row r with bounds that are violated by more than `least`."""
    scale, line, z = 1 / sides.unit[r], lines[0], X[0]
    line[:] = 0
    for k in range(sides.start[r], sides.start[r + 1]):
        weight, i = float32(scale * sides.value[k]), sides.member[k]
        for column in range(0, N, LANES):
            store(lines, 0, column, axpy(weight, load(X, i, column), load(lines, 0, column)))
    for side in range(2 * r, 2 * r + 2):
        room, sign, violated = float32(scale * sides.room[side]), float32(sign_of(side)), False
        limit = float32(room + sign * line[0] + least)
        for j in range(N if sides.binds[side] else 0):
            violated |= (abs(room * z[j] + sign * line[j]) > limit) & (j > 0)
        for j in range(1, N if violated else 0):
            pull = room * z[j] + sign * line[j]
            if abs(pull) > limit:
                count = _note(found, count, side, 2 * j + (pull > 0), abs(pull) - limit + least)
    return count


@fast_routine
def _copy_row(
    found: _Found, t: int, count: int, r: int, taken: Indices, new: Priced, size: int
) -> tuple[int, int]:
    """Append to `new` the cuts of row r that begin at found[t], unless they are there."""
    while t < count and found.cuts[t, 0] >> 1 == r:
        side, partner = found.cuts[t, 0], found.cuts[t, 1]
        if taken[2 * partner + 2 + (side & 1)] != r:
            new.side[size], new.partner[size] = side, partner
            new.gamma[size], new.violation[size], new.haste[size] = 0, found.violation[t], 1
            size += 1
        t += 1
    return t, size


@row_kernel(hot_kernel)
def exchange_products(
    work: Workspace, sides: Sides, priced: Priced, N: int, wanted: int, random: Random, stop: Flag
) -> Priced:
    """Drop idle cuts. Add the violated rows and squares, and at most `wanted` violated products."""
    X, lines, histogram, m = (
        work.factor.X,
        work.candidates.lines,
        work.candidates.histogram,
        len(sides.inequalities),
    )
    transpose_lower(X, X, LANES)
    rows = _Found(np.empty((3 * m, 2), np.int64), np.empty(3 * m, np.float32))
    capacity = _ROOM * wanted + 2 * N
    pairs = _Found(np.empty((capacity, 2), np.int64), np.empty(capacity, np.float32))
    row_count, pair_count, least = int64(0), int64(0), LEAST_VIOLATION
    chance = _SCAN * N * N / (len(sides.value) / LANES + m) if wanted else 0.0
    for r in sides.inequalities:
        if stop[0]:
            break
        row_count = _find_rows(X, sides, r, rows, row_count)
        if chance >= 1 or uniform(random) < chance:
            if pair_count + 2 * N > capacity:
                pair_count, least = keep_most_violated(
                    pairs.cuts, pairs.violation, histogram, pair_count, 2 * wanted, least
                )
            pair_count = _find_products(X, N, sides, r, least, lines, pairs, pair_count)
    pair_count = keep_most_violated(pairs.cuts, pairs.violation, histogram, pair_count, wanted, least)[0]

    capacity = len(priced.side) + row_count + pair_count
    codes, numbers = np.empty((2, capacity), np.int64), np.zeros((4, capacity), np.float32)
    new = Priced(codes[0], codes[1], numbers[0], numbers[1], numbers[2], numbers[3], priced.constant)
    taken = np.empty(4 * N + 2, np.int64)  # the last row that has each partner on each side
    taken[:] = -1
    old = next_row = next_pair = size = int64(0)
    for r in sides.inequalities:
        while old < len(priced.side) and priced.side[old] >> 1 <= r:
            if priced.gamma[old] != 0 and priced.side[old] >> 1 == r:
                side, partner = priced.side[old], priced.partner[old]
                new.side[size], new.partner[size], taken[2 * partner + 2 + (side & 1)] = side, partner, r
                new.gamma[size], new.violation[size] = priced.gamma[old], priced.violation[old]
                new.haste[size] = priced.haste[old]
                size += 1
            old += 1
        next_row, size = _copy_row(rows, next_row, row_count, r, taken, new, size)
        next_pair, size = _copy_row(pairs, next_pair, pair_count, r, taken, new, size)
    return Priced(
        new.side[:size],
        new.partner[:size],
        new.gamma[:size],
        new.violation[:size],
        new.change[:size],
        new.haste[:size],
        new.constant,
    )
