"""Take the noise of arithmetic out of a point, so that the gate admits it.

A linear solve leaves errors in proportion to its largest numbers, such as 1e-17 for a value that should be
0. The gate measures each row by its own terms, and rightly rejects that.
"""

import numpy as np

from qbb.standard.gate import Gate
from qbb.standard.rows import Rows, excess
from qbb.standard.table import pieces_around
from qbb.support.jit import Vector

_NOISE = 1e-9  # of a continuous variable's scale: a row that is missed by more is simply violated,
_SPILL = 1e-13  # unless it is by this share of its terms, which a linear solve spills into small values
_SNAP = 1e-13  # of its scale and of the other values: a value this near to 0, or to an end, goes there
_TIGHT = 0.01  # of its noise: a row with less room is kept where it is
_COLLAPSED = 1e-6  # a step that leaves this share of a value has aimed at 0
_STEPS = 4  # each may bring more rows or ends into play
_MAX_WORK = 3e8  # operations of a factorisation, which cannot be interrupted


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
    if 0 < len(tight) * len(moving) * min(len(tight), len(moving)) <= _MAX_WORK:
        A = rows.take(tight).dense(len(x))[:, moving] * weight[moving] / length[tight, None]
        change = (np.maximum(below, 0.0) - np.maximum(above, 0.0))[tight] / length[tight]
        step[moving] = weight[moving] * np.linalg.lstsq(A, change)[0]
    return step
