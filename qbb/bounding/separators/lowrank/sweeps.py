"""The primal side: exact minimisation over one row of V at a time, and the products that V needs."""

import numpy as np
from numpy import float32

from qbb.bounding.separators.lowrank.workspace import Factor
from qbb.standard.frame import CONTINUOUS, IRREGULAR, TWO_VALUES, Frame, gap_of
from qbb.support.jit import Flag, Matrix32, fast_routine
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
def _gather(C: Matrix32, V: Matrix32, N: int, top: int, block: Matrix32) -> None:
    """Set `block` to the tile of rows of CV from `top` on, without what those rows add themselves."""
    paired = V.shape[1] // (2 * LANES) * 2 * LANES if TWO_TILES_FIT else 0
    for k in range(0, paired, 2 * LANES):  # two tiles side by side share their loads of C
        left, right = zero_tile(V), zero_tile(V)
        for j in range(top + TILE, N):
            left = add_row_times(left, C, j, top, load(V, j, k))
            right = add_row_times(right, C, j, top, load(V, j, k + LANES))
        for j in range(top):
            left = add_column_times(left, C, top, j, load(V, j, k))
            right = add_column_times(right, C, top, j, load(V, j, k + LANES))
        store_tile(block, 0, k, left)
        store_tile(block, 0, k + LANES, right)
    for k in range(paired, V.shape[1], LANES):
        tile = zero_tile(V)
        for j in range(top + TILE, N):
            tile = add_row_times(tile, C, j, top, load(V, j, k))
        for j in range(top):
            tile = add_column_times(tile, C, top, j, load(V, j, k))
        store_tile(block, 0, k, tile)


@fast_routine
def sweep(frame: Frame, factor: Factor, V: Matrix32, p: int, stop: Flag) -> None:
    """Minimise over each row of V in turn, and record the diagonal that makes the row stationary.

    With g the sum of C_ij v_j over j != i, plus F_i and G_i (for p > 0 equalities), the row minimises
    a_i |v|^2 + 2 g'v. A tile of rows gathers what the other tiles contribute in one pass; then its rows take
    their turns.
    """
    C, G, block, N, rank = factor.C, factor.G, factor.block, len(frame.variable), V.shape[1]
    for top in range(0, N, TILE):
        if stop[0]:
            break
        _gather(C, V, N, top, block)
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
            scale, lift, diagonal = float32(-1) / norm, float32(0), norm
            if frame.spacing[np.uint64(i)] != TWO_VALUES and norm < a:
                s, t, d = interior(
                    frame, i, np.float64(a), np.float64(entry(block, r, 0)), np.float64(square)
                )
                scale, lift, diagonal = float32(s), float32(t), float32(d)
            for k in range(0, rank, LANES):
                store(V, i, k, scaled(scale, load(block, r, k)))
            if lift != 0:
                V[i, 0] += lift
            factor.diagonal[np.uint64(i)] = factor.a[np.uint64(i)] + (diagonal - a)


@fast_routine
def gram(factor: Factor, V: Matrix32, N: int, X: Matrix32) -> None:
    """Set the lower triangle of X, and the whole of its diagonal blocks, to VV'."""
    panel, rank = factor.panel, V.shape[1]
    for column in range(0, N, LANES):
        for k in range(0, rank, LANES):
            transpose_block(V, column, k, panel, 0)
        for top in range(column, N, TILE):
            tile = zero_tile(V)
            for k in range(rank):
                tile = add_column_times(tile, V, top, k, load(panel, k, 0))
            store_tile(X, top, column, tile)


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
