"""The Cholesky factorisation H = R'R in float64, in register tiles, and what follows from it.

R is upper triangular and padded with the identity to whole vectors. What lies below its diagonal is
scratch. Each entry is computed by the textbook recurrence, only with its sum in another order, so the
textbook error bounds hold (Higham, Accuracy and Stability of Numerical Algorithms, chapters 8 and 10).
"""

import numpy as np

from qbb.support.jit import Flag, Matrix, Matrix32, Vector, routine
from qbb.support.lanes import (
    TILE,
    WIDE_LANES,
    add_row_times,
    axpy,
    lane_count,
    load,
    scaled,
    store,
    subtract_tile,
    zero_tile,
)


@routine
def padded(size: int) -> int:
    """The size of R for a matrix of this size."""
    return (size + WIDE_LANES - 1) // WIDE_LANES * WIDE_LANES


@routine
def _eliminate_tile(R: Matrix | Matrix32, Y: Matrix | Matrix32, top: int, column: int, first: int) -> None:
    """Subtract R[k, i] Y[k] from the rows i of Y's tile at [top, column], for k from `first` to the tile."""
    tile = zero_tile(Y)
    for k in range(first, top):
        tile = add_row_times(tile, R, k, top, load(Y, k, column))
    subtract_tile(Y, top, column, tile)


@routine
def _finish_row(
    R: Matrix | Matrix32, Y: Matrix | Matrix32, top: int, i: int, start: int, end: int, factor: float
) -> None:
    """Subtract R[k, i] Y[k] from Y[i], for k from `top` to i, and multiply by `factor`."""
    for column in range(start, end, lane_count(R)):
        row = load(Y, i, column)
        for k in range(top, i):
            row = axpy(-R[k, i], load(Y, k, column), row)
        store(Y, i, column, scaled(factor, row))


@routine
def factorise(R: Matrix | Matrix32, stop: Flag) -> bool:
    """Overwrite a symmetric matrix with its factor. Return False if a pivot is not positive."""
    size = len(R)
    for top in range(0, size, TILE):
        start = top - top % lane_count(R)
        for column in range(start, size, lane_count(R)):
            _eliminate_tile(R, R, top, column, 0)
        for i in range(top, top + TILE):
            pivot = R[i, i]
            for k in range(top, i):
                pivot -= R[k, i] * R[k, i]
            if not 0 < pivot < np.inf or stop[0]:
                return False
            root = np.sqrt(pivot)
            _finish_row(R, R, top, i, start, size, 1 / root)
            R[i, i] = root
            for j in range(start, i):
                R[i, j] = 0.0
    return True


@routine
def invert_transpose(R: Matrix, Y: Matrix, stop: Flag) -> bool:
    """Set Y to the inverse of R', so that the inverse of H is Y'Y. Return False if stopped."""
    for i in range(len(R)):
        Y[i, :] = 0.0
        Y[i, i] = 1.0
    for top in range(0, len(R), TILE):
        if stop[0]:
            return False
        for column in range(0, top, WIDE_LANES):
            _eliminate_tile(R, Y, top, column, column)
        for i in range(top, top + TILE):
            _finish_row(R, Y, top, i, 0, top + TILE, 1 / R[i, i])
    return True


@routine
def solve(R: Matrix, x: Vector) -> None:
    """Overwrite x with the solution of R'R y = x. x may be shorter than the padded R."""
    n = len(x)
    for i in range(n):
        x[i] /= R[i, i]
        row, rest, known = R[i, i + 1 : n], x[i + 1 :], x[i]
        for j in range(len(rest)):
            rest[j] -= known * row[j]
    for i in range(n - 1, -1, -1):
        x[i] /= R[i, i]
        known = x[i]
        for j in range(i):
            x[j] -= known * R[np.uint64(j), np.uint64(i)]
