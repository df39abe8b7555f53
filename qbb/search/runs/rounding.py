"""Round the variables that the objective does not see, where their rows allow it.

A relaxation leaves the switch of a big-M row anywhere that does no harm. There is no use in branching on it.
"""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model
from qbb.standard.sparse import products
from qbb.standard.table import has_interval, neighbours
from qbb.support.jit import Indices, Vector, fast_routine

_NOISE = 1e-10  # of an entry: what a rounding may add to a row's miss


class Rounding(NamedTuple):
    """The discrete variables that are in no term and in no equality, and room for the rows' activities."""

    idle: Indices
    activity: Vector


def new_rounding(model: Model) -> Rounding:
    """That of a model."""
    held = products(model.At, (model.row_lower == model.row_upper).astype(np.float64))[1]
    seen = products(model.Q, np.ones(model.n))[1] + np.abs(model.q) + held
    return Rounding(np.flatnonzero((seen == 0) & ~has_interval(model.table)), np.zeros(model.m))


@fast_routine
def _activity(model: Model, rounding: Rounding, r: int, x: Vector) -> float:
    if np.isnan(rounding.activity[r]):
        total = 0.0
        for k in range(model.A.start[r], model.A.start[r + 1]):
            total += model.A.value[k] * x[model.A.column[k]]
        rounding.activity[r] = total
    return rounding.activity[r]


@fast_routine
def _move(model: Model, rounding: Rounding, j: int, value: float, x: Vector) -> bool:
    """Set x_j to a value, unless a row minds."""
    At, step = model.At, value - x[j]
    for k in range(At.start[j], At.start[j + 1]):
        r, change = At.column[k], step * At.value[k]
        after = _activity(model, rounding, r, x) + change
        beyond = after - model.row_upper[r] if change > 0 else model.row_lower[r] - after
        if beyond > _NOISE * abs(At.value[k]):
            return False
    for k in range(At.start[j], At.start[j + 1]):
        rounding.activity[At.column[k]] += step * At.value[k]
    x[j] = value
    return True


@fast_routine
def round_idle(model: Model, rounding: Rounding, x: Vector, lower: Vector, upper: Vector) -> None:
    """Round up in place, then down, which the first pass may have made room for, and up again."""
    if len(rounding.idle):
        rounding.activity[:] = np.nan
    for side in (1, 0, 1):
        for j in rounding.idle:
            if lower[j] < x[j] < upper[j]:
                ends = neighbours(model.table, j, x[j])
                if ends[0] < ends[1]:
                    _move(model, rounding, j, ends[side], x)
