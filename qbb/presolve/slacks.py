"""Rows in standard form: a'x - s = b, where an equality has no slack s."""

from typing import NamedTuple

import numpy as np

from qbb.jit import Indices, Mask, Matrix, Vector
from qbb.model.domains import LARGEST_INTEGER, Domain, Integer, Interval
from qbb.presolve.dependent_rows import independent
from qbb.presolve.rows import ROUNDING, Rows, extreme, side_size

# Continuous variables absorb what a row has lost, up to this many of the row's own rounding levels.
_ABSORBED = 8


class StandardRows(NamedTuple):
    """The arrays A, b and slack of a Model, and the domains of its slack variables, which come last."""

    A: Matrix
    b: Vector
    slack: Indices
    domains: list[Domain]


def standardise(rows: Rows, lower: Vector, upper: Vector, continuous: Mask) -> StandardRows:
    """The standard form of rows over a finite box, less the equalities that others imply."""
    n = len(lower)
    if not rows.m:
        return StandardRows(np.zeros((0, n)), np.zeros(0), np.zeros(0, np.int64), [])
    least, most = (extreme(rows, lower, upper, sign) for sign in (-1.0, 1.0))
    size = least.size + most.size
    # Continuous variables go to the very side, which must therefore stay well inside the gate's tolerance.
    absorbed = rows.lost <= _ABSORBED * ROUNDING * (size + side_size(rows))
    discrete = rows.total(continuous[rows.column]) == 0
    give = np.where(discrete, rows.give, np.where(absorbed, 0.0, rows.lost / 2))
    low, high = (
        np.clip(side, least.activity, most.activity) for side in (rows.lower - give, rows.upper + give)
    )

    A, kept = rows.dense(n), low < high
    equal = np.flatnonzero(~kept)
    kept[equal] = independent(A[equal], low[equal], np.maximum(-lower, upper))
    A, low, high = A[kept], low[kept], high[kept]
    integer = (rows.integer & (size <= LARGEST_INTEGER / 4))[kept]

    ranged = np.flatnonzero(low < high)
    b = np.where(low == high, low, np.where(integer, low % 1, 0.0))
    slack, columns = np.full(len(b), -1), np.zeros((len(b), len(ranged)))
    slack[ranged] = n + np.arange(len(ranged))
    columns[ranged, np.arange(len(ranged))] = -1.0
    domains: list[Domain] = [
        (Integer if integer[r] else Interval)(low[r] - b[r], high[r] - b[r]) for r in ranged
    ]
    return StandardRows(np.hstack((A, columns)), b, slack, domains)
