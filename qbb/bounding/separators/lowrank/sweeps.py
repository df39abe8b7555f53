"""The primal side: exact minimisation over one row of V at a time, and the products that V needs."""

from typing import Any

import numpy as np
from numpy import float32

from qbb.bounding.separators.lowrank.workspace import Factor, Rounded
from qbb.standard.frame import CONTINUOUS, IRREGULAR, TWO_VALUES, Frame, gap_of
from qbb.support.jit import Flag, Matrix32, Single, fast_routine
from qbb.support.lane_math import lesser, smallest
from qbb.support.lane_pairs import PAIRS_PAY, in_floats, in_turn, side_by_side
from qbb.support.lanes import (
    LANES,
    TILE,
    TWO_TILES_FIT,
    add_column_times,
    add_row_times,
    axpy,
    entry,
    load,
    multiply_add,
    scaled,
    store,
    store_tile,
    subtract_tile,
    total,
    transpose_block,
    zero,
    zero_tile,
)

_TINY = 1e-30
_ONE = float32(2**14)  # what 1 is rounded to, in V and in the scaled C
_DROWNED = 4.0  # the force on a row must be this many times sqrt(N) of C's last bits


@fast_routine
def interior(frame: Frame, i: int, a: float, first: float, square: float) -> tuple[float, float, float]:
    """Minimise a |v|^2 + 2 g'v where -g / a lies in the unit ball; g has this first entry and square norm.

    The gap of z_i's domain around -g_0 / a, with midpoint m and half-width h, forbids the ball of radius h
    about m e_1. Returns (s, t, a + d_i), with the minimiser v = s g + t e_1.
    """
    z, spacing = -first / a, frame.spacing[i]
    if spacing == CONTINUOUS:
        return -1 / a, 0.0, a
    if spacing == IRREGULAR:
        below, above = gap_of(frame, i, z)
    else:
        below = np.floor((z + 1) / spacing) * spacing - 1
        above = below + spacing
    m, h = 0.5 * (below + above), 0.5 * (above - below)
    distance = np.sqrt(max(square / (a * a) - z * z, 0.0) + (z - m) ** 2) + 1e-12
    if distance >= h:
        return -1 / a, 0.0, a
    return -h / (distance * a), m * (1 - h / distance), a * distance / h


@fast_routine
def rounding_scale(factor: Factor, N: int, heat: float) -> Single:
    """What to multiply C by for 16 bits, or 0 where a force of this heat would not drown that rounding.

    The diagonal is about the length of the pull on each row, which must fit too.
    """
    squares, largest, mean = zero(factor.C), float32(0), float32(0)
    for i in range(1, N):
        largest, mean = max(largest, factor.diagonal[i]), mean + factor.diagonal[i] / float32(N)
        for j in range(0, i, LANES):
            squares = lesser(load(factor.C, i, j) * load(factor.C, i, j) * -1, squares)
    scale = _ONE / max(largest, np.sqrt(-smallest(squares)))
    return scale if PAIRS_PAY and heat * mean * scale > _DROWNED * np.sqrt(N) else float32(0)


@fast_routine
def round_objective(C: Matrix32, N: int, scale: Single, rounded: Rounded) -> None:
    """Round the part of C that lies below the diagonal tiles."""
    for i in range(TILE, (N + TILE - 1) // TILE * TILE, 2):
        for j in range(0, i // TILE * TILE, 2 * LANES):
            a, b, c, d = load(C, i, j), load(C, i, j + LANES), load(C, i + 1, j), load(C, i + 1, j + LANES)
            store(rounded.C_across, i, j // 2, in_turn(scale, a, b))
            store(rounded.C_across, i + 1, j // 2, in_turn(scale, c, d))
            store(rounded.C_down, i // 2, j, side_by_side(scale, a, c))
            if j + LANES < i:
                store(rounded.C_down, i // 2, j + LANES, side_by_side(scale, b, d))


@fast_routine
def round_rows(V: Matrix32, first: int, end: int, rounded: Rounded) -> None:
    """Round some rows of V, from an even one on."""
    for i in range(first, end, 2):
        for k in range(0, V.shape[1], LANES):
            store(rounded.V_down, i // 2, k, side_by_side(_ONE, load(V, i, k), load(V, i + 1, k)))


@fast_routine
def _gather(across: Any, down: Any, V: Any, N: int, top: int, unit: Single, block: Matrix32) -> None:
    """Set `block` to the tile of rows of CV from `top` on, without what those rows add themselves.

    `across` and `down` are both C, or the three matrices are rounded ones whose products are worth `unit`.
    """
    halved = len(V) < len(across)
    before, after, end = top >> halved, (top + TILE) >> halved, (N + halved) >> halved
    paired = V.shape[1] // (2 * LANES) * 2 * LANES if TWO_TILES_FIT else 0
    for k in range(0, paired, 2 * LANES):  # two tiles side by side share their loads of C
        left, right = zero_tile(V), zero_tile(V)
        for j in range(after, end):
            left = add_row_times(left, down, j, top, load(V, j, k))
            right = add_row_times(right, down, j, top, load(V, j, k + LANES))
        for j in range(before):
            left = add_column_times(left, across, top, j, load(V, j, k))
            right = add_column_times(right, across, top, j, load(V, j, k + LANES))
        store_tile(block, 0, k, in_floats(left, unit))
        store_tile(block, 0, k + LANES, in_floats(right, unit))
    for k in range(paired, V.shape[1], LANES):
        tile = zero_tile(V)
        for j in range(after, end):
            tile = add_row_times(tile, down, j, top, load(V, j, k))
        for j in range(before):
            tile = add_column_times(tile, across, top, j, load(V, j, k))
        store_tile(block, 0, k, in_floats(tile, unit))


@fast_routine
def sweep(
    frame: Frame, factor: Factor, rounded: Rounded, scale: Single, V: Matrix32, p: int, stop: Flag
) -> None:
    """Minimise over each row of V in turn, and record the diagonal that makes the row stationary.

    With g the sum of C_ij v_j over j != i, plus F_i and G_i (for p > 0 equalities), the row minimises
    a_i |v|^2 + 2 g'v. A tile of rows gathers what the other tiles contribute in one pass; then its rows take
    their turns. Unless `scale` is 0, that pass reads C as it was rounded with it, and the rounded V.
    """
    C, G, block, N, rank = factor.C, factor.G, factor.block, len(frame.variable), V.shape[1]
    for top in range(0, N, TILE):
        if stop[0]:
            break
        if scale:
            _gather(
                rounded.C_across, rounded.C_down, rounded.V_down, N, top, float32(1) / (scale * _ONE), block
            )
        else:
            _gather(C, C, V, N, top, scale, block)
        for i in range(max(top, 1), min(top + TILE, N)):
            r, damping, squares = i - top, factor.damping[np.uint64(i)], zero(V)
            for k in range(0, rank, LANES):
                g = axpy(float32(1), load(factor.F, i, k), load(block, r, k))
                g = axpy(-damping, load(V, i, k), axpy(float32(1), load(G, i, k), g) if p else g)
                for turn in range(1, TILE):  # the row that was updated last comes last
                    j = top + ((r + turn) & (TILE - 1))
                    g = axpy(entry(C, max(i, j), min(i, j)), load(V, j, k), g)
                store(block, r, k, g)
                squares = multiply_add(g, g, squares)
            square = total(squares) + float32(_TINY)
            norm, a = np.sqrt(square), factor.a[np.uint64(i)] + damping
            stretch, lift, diagonal = float32(-1) / norm, float32(0), norm
            if frame.spacing[np.uint64(i)] != TWO_VALUES and norm < a:
                s, t, d = interior(
                    frame, i, np.float64(a), np.float64(entry(block, r, 0)), np.float64(square)
                )
                stretch, lift, diagonal = float32(s), float32(t), float32(d)
            for k in range(0, rank, LANES):
                store(V, i, k, scaled(stretch, load(block, r, k)))
            if lift != 0:
                V[i, 0] += lift
            factor.diagonal[np.uint64(i)] = factor.a[np.uint64(i)] + (diagonal - a)
        if scale:
            round_rows(V, top, top + TILE, rounded)


@fast_routine
def _gram(V: Any, width: int, panel: Any, N: int, X: Matrix32) -> None:
    for column in range(0, N, LANES):
        for k in range(0, width, LANES):
            transpose_block(V, column, k, panel, 0)
        for top in range(column, N, TILE):
            tile = zero_tile(V)
            for k in range(width):
                tile = add_column_times(tile, V, top, k, load(panel, k, 0))
            store_tile(X, top, column, in_floats(tile, _ONE**-2))


@fast_routine
def gram(factor: Factor, rounded: Rounded, is_rounded: bool, V: Matrix32, N: int, X: Matrix32) -> None:
    """Set the lower triangle of X, and the whole of its diagonal blocks, to VV'."""
    if not is_rounded:
        _gram(V, V.shape[1], factor.panel, N, X)
        return
    for i in range(len(V)):
        for k in range(0, V.shape[1], 2 * LANES):
            store(rounded.V_across, i, k // 2, in_turn(_ONE, load(V, i, k), load(V, i, k + LANES)))
    _gram(rounded.V_across, V.shape[1] // 2, rounded.panel, N, X)


@fast_routine
def pull_rows(factor: Factor, V: Matrix32, N: int, p: int, step: float) -> None:
    """A step on the equalities' multipliers L, which are held as G = A'L: L += step AV."""
    A, R, rank = factor.A, factor.R, V.shape[1]
    for k in range(0, rank, LANES):
        for top in range(0, p, TILE):
            tile = zero_tile(V)
            for j in range(N):
                tile = add_column_times(tile, A, top, j, scaled(float32(-step), load(V, j, k)))
            store_tile(R, top, k, tile)
        for top in range(0, N, TILE):
            tile = zero_tile(V)
            for r in range(p):
                tile = add_row_times(tile, A, r, top, load(R, r, k))
            subtract_tile(factor.G, top, k, tile)


@fast_routine
def inner(A: Matrix32, B: Matrix32, N: int) -> float:
    """The sum of A * B over the first N rows."""
    result = 0.0
    for i in range(N):
        sums = zero(A)
        for k in range(0, A.shape[1], LANES):
            sums = multiply_add(load(A, i, k), load(B, i, k), sums)
        result += total(sums)
    return result


@fast_routine
def transpose_lower(source: Matrix32, target: Matrix32, skip: int) -> None:
    """Transpose the blocks of a lower triangle into an upper one, from `skip` rows below the diagonal on."""
    for column in range(0, len(source), LANES):
        for top in range(column + skip, len(source), LANES):
            transpose_block(source, top, column, target, top)
