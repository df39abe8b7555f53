"""The rows of a part as its model takes them: with finite sides, and without equalities that others imply."""

import numpy as np

from qbb.presolve.dependent_rows import independent
from qbb.standard.feasibility import give_over
from qbb.standard.form import Model
from qbb.standard.rows import Rows, extreme
from qbb.standard.sparse import Sparse
from qbb.support.jit import Vector

EXACT_SUM = 2.0**40  # terms that add up to less leave room in float64 for the halves of a node's centre


def finite_rows(rows: Rows, lower: Vector, upper: Vector, width: Vector) -> Rows:
    """The rows over a finite box, with their give. Only those that are summed exactly stay `integer`."""
    if not rows.m:
        return rows
    least, most = (extreme(rows, lower, upper, sign) for sign in (-1.0, 1.0))
    rows = _closed(rows, least.end, most.end)._replace(
        give=give_over(rows, lower, upper, width),
        integer=rows.integer & (least.size + most.size <= EXACT_SUM),
    )
    kept = rows.lower < rows.upper
    equal = np.flatnonzero(~kept)
    kept[equal] = independent(rows.take(equal), np.maximum(-lower, upper))
    return rows if kept.all() else rows.take(np.flatnonzero(kept))


def with_finite_sides(rows: Rows, lower: Vector, upper: Vector) -> Rows:
    """The same rows, with each open side where a finite box puts it."""
    rising, ends = rows.value > 0, (lower[rows.column], upper[rows.column])
    return _closed(rows, np.where(rising, *ends), np.where(rising, *ends[::-1]))


def constrained(model: Model, rows: Rows) -> Model:
    """The model with these rows, whose sides are finite."""
    if not rows.m:
        return model
    A = Sparse(rows.start, rows.column, rows.value)
    return model.with_rows(A, rows.lower, rows.upper, rows.give, rows.integer)


def _closed(rows: Rows, least: Vector, most: Vector) -> Rows:
    """The sides clipped to the activities at two corners, which are for each entry."""
    limits = _outward(rows, least, -np.inf), _outward(rows, most, np.inf)
    return rows._replace(lower=np.clip(rows.lower, *limits), upper=np.clip(rows.upper, *limits))


def _outward(rows: Rows, x: Vector, toward: float) -> Vector:
    """The activities at x, which is for each entry, rounded in one direction."""
    activity, error = rows.activity_and_error(x, np.zeros(rows.m))
    return np.where(error > 0, np.nextafter(activity + np.copysign(error, toward), toward), activity)
