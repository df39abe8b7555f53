"""Rows in standard form: a'x - s = b, where an equality has no slack s."""

from typing import NamedTuple

import numpy as np

from qbb.model.domains import LARGEST_INTEGER, Domain, Integer, Interval
from qbb.presolve.dependent_rows import independent
from qbb.standard.feasibility import give_over
from qbb.standard.rows import Rows, extreme
from qbb.support.jit import Indices, Matrix, Vector


class StandardRows(NamedTuple):
    """The arrays A, b and slack of a Model, and the domains of its slack variables, which come last.

    Attributes:
        rows: The same rows without slacks, between the finite sides that the slacks allow.
    """

    A: Matrix
    b: Vector
    slack: Indices
    domains: list[Domain]
    rows: Rows


def standardise(rows: Rows, lower: Vector, upper: Vector, width: Vector) -> StandardRows:
    """The standard form of rows over a finite box, less the equalities that others imply."""
    n = len(lower)
    if not rows.m:
        return StandardRows(np.zeros((0, n)), np.zeros(0), np.zeros(0, np.int64), [], rows)
    least, most = (extreme(rows, lower, upper, sign) for sign in (-1.0, 1.0))
    limits = _outward(rows, least.end, -np.inf), _outward(rows, most.end, np.inf)
    low, high = np.clip(rows.lower, *limits), np.clip(rows.upper, *limits)
    rows = rows._replace(lower=low, upper=high, give=give_over(rows, lower, upper, width))

    A, kept = rows.dense(n), low < high
    equal = np.flatnonzero(~kept)
    kept[equal] = independent(A[equal], rows.take(equal), np.maximum(-lower, upper))
    A, low, high = A[kept], low[kept], high[kept]
    integer = (rows.integer & (least.size + most.size <= LARGEST_INTEGER / 4))[kept]

    ranged = np.flatnonzero(low < high)
    b = np.where(low == high, low, np.where(integer, low % 1, 0.0))
    slack, columns = np.full(len(b), -1), np.zeros((len(b), len(ranged)))
    slack[ranged] = n + np.arange(len(ranged))
    columns[ranged, np.arange(len(ranged))] = -1.0
    domains: list[Domain] = [
        (Integer if integer[r] else Interval)(low[r] - b[r], high[r] - b[r]) for r in ranged
    ]
    return StandardRows(np.hstack((A, columns)), b, slack, domains, rows.take(np.flatnonzero(kept)))


def _outward(rows: Rows, x: Vector, toward: float) -> Vector:
    """The activities at x, which is for each entry, rounded in one direction."""
    activity, error = rows.activity_and_error(x, np.zeros(rows.m))
    return np.where(error > 0, np.nextafter(activity + np.copysign(error, toward), toward), activity)
