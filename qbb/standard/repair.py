"""Take the noise of arithmetic out of a point, so that the gate admits it.

A linear solve leaves errors in proportion to its largest numbers, such as 1e-17 for a value that should be
0. The gate measures each row by its own terms, and rightly rejects that.
"""

import numpy as np

from qbb.standard.gate import Gate
from qbb.standard.rows import Rows, excess
from qbb.standard.sparse import Sparse
from qbb.standard.table import pieces_around
from qbb.support.jit import Indices, Matrix, Vector

_NOISE = 1e-9  # of a continuous variable's scale: a row that is missed by more is simply violated,
_SPILL = 1e-13  # unless it is by this share of its terms, which a linear solve spills into small values
_SNAP = 1e-13  # of its scale and of the other values: a value this near to 0, or to an end, goes there
_TIGHT = 0.01  # of its noise: a row with less room is kept where it is
_COLLAPSED = 1e-6  # a step that leaves this share of a value has aimed at 0
_STEPS = 4  # each may bring more rows or ends into play
_MAX_WORK = 3e8  # operations of a factorisation, which cannot be interrupted
_MAX_VISITS = 2e7  # entries that the iterations which stand in for a larger one may visit: about as long
_LEAST_ITERATIONS = 10  # which mend rows that share few variables, however many there are
_MAX_ITERATIONS = 1000  # on few entries, an iteration costs mostly its calls
_SOLVED = 1e-10  # of the first gradient: the misses are noise, so this leaves nothing of them


def admitted(gate: Gate, x: Vector, lower: Vector, upper: Vector) -> Vector | None:
    """An admitted point that differs from x by no more than noise, within a box, or None."""
    if not (gate.rows.m and gate.width.any() and np.isfinite(x).all()):
        return x if gate.admits(x) else None
    low, high = pieces_around(gate.table, x)
    low, high, rows = np.maximum(low, lower), np.minimum(high, upper), gate.rows
    scale = np.where(low < high, np.minimum(gate.width, np.maximum(np.abs(x), 1.0)), 0.0)
    snapped, near = x, _SNAP * np.minimum(scale, np.abs(x).max(where=low < high, initial=0.0))
    for target in (np.clip(0.0, low, high), low, high):
        snapped = np.where(np.abs(x - target) <= near, target, snapped)
    for point in (snapped, x):
        if gate.admits(point):
            return point

    noise = rows.total(np.abs(rows.value) * (_NOISE * scale + _SPILL * np.abs(x))[rows.column])
    noisy = rows._replace(lower=rows.lower - noise, upper=rows.upper + noise)
    if not gate._replace(rows=noisy).admits(x):
        return None
    for point in (snapped, x):
        for _ in range(_STEPS):
            weight = np.where((low < point) & (point < high), np.minimum(np.abs(point), scale), 0.0)
            moved = np.clip(point + _newton_step(rows, point, weight, noise), low, high)
            point = np.where(np.abs(moved) <= _COLLAPSED * np.abs(point), np.clip(0.0, low, high), moved)
            if gate.admits(point):
                return point
    return None


def _newton_step(rows: Rows, x: Vector, weight: Vector, noise: Vector) -> Vector:
    """The least move, in units of `weight`, that meets the violated rows and keeps the tight ones."""
    below, above = (excess(rows, x[rows.column], sign) for sign in (-1.0, 1.0))
    length = rows.total(np.abs(rows.value) * weight[rows.column])
    tight = np.flatnonzero((np.maximum(below, above) >= -_TIGHT * noise) & (length > 0))
    moving, step = np.flatnonzero(weight), np.zeros(len(x))
    if not len(tight):
        return step
    change, rows = (np.maximum(below, 0.0) - np.maximum(above, 0.0))[tight] / length[tight], rows.take(tight)
    rows = rows._replace(value=rows.value * weight[rows.column] / length[tight][rows.row])
    if len(tight) * len(moving) * min(len(tight), len(moving)) > _MAX_WORK:
        return weight * _least_squares(rows, change, len(x))
    step[moving] = weight[moving] * np.linalg.lstsq(dense_columns(rows, moving), change)[0]
    return step


def dense_columns(rows: Rows, columns: Indices) -> Matrix:
    """Some distinct columns of the rows' matrix."""
    return Sparse(rows.start, rows.column, rows.value).block(np.arange(rows.m), columns)


def _least_squares(rows: Rows, b: Vector, n: int) -> Vector:
    """About the shortest x with the least |Ax - b|, by conjugate gradients on the normal equations."""
    from scipy.sparse import csr_array

    x, unit = np.zeros(n), np.abs(b).max()
    if unit == 0:
        return x
    A, residual = csr_array((rows.value, rows.column, rows.start), shape=(rows.m, n)), b / unit
    transposed = A.T
    direction = gradient = transposed @ residual
    first = square = gradient @ gradient
    for _ in range(int(np.clip(_MAX_VISITS / (len(rows.value) + n), _LEAST_ITERATIONS, _MAX_ITERATIONS))):
        image = A @ direction
        if square <= _SOLVED**2 * first or not (curvature := image @ image) > 0:
            break
        x += square / curvature * direction
        residual -= square / curvature * image
        gradient = transposed @ residual
        last, square = square, gradient @ gradient
        direction = gradient + square / last * direction
    return unit * x
