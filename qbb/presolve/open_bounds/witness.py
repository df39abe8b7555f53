"""A point that shows how good the optimum is at least.

The gate's tolerance can let a point be better than any that meets the rows exactly, and by much where rows
are nearly parallel. A box cut to that point's level might hold no exact point. So Newton's method first
takes the continuous variables to within the rows' rounding, and the inverse of the tight rows then says
how far off an exact point can be.
"""

from typing import NamedTuple

import numpy as np

from qbb.jit import EPSILON, Flag, Vector
from qbb.presolve.open_bounds.feasible_point import feasible_point
from qbb.presolve.open_bounds.region import heed
from qbb.presolve.reduction import Reduction

_STEPS = 10  # each may take in more rows, or stop a variable at its bound
_MET = 4 * EPSILON  # a row that is violated by this share of its terms is met
_DEPENDENT = 1e-14  # rows whose least singular value is below this share are one row, but for rounding
_LEAST_NUDGE = 1e-6  # of a variable's scale: the search has no use for a box that is narrower


class Witness(NamedTuple):
    """A point that meets the rows exactly lies within `nudge` of x, and is worse by at most `excess`."""

    x: Vector
    nudge: Vector
    excess: float


def find_witness(region: Reduction, target: Vector, stop: Flag) -> Witness | None:
    """A witness near the target, or None if none was found."""
    x = feasible_point(region, target, stop)
    settled = None if x is None else _settled(region, x, stop)
    if settled is None:
        return None
    x, nudge = settled
    nudge = np.maximum(nudge, _LEAST_NUDGE * np.minimum(region.gate.width, _scale(region, x)))
    g, error = gradient(region, x)
    return Witness(x, nudge, float((np.abs(g) + error + abs(region.Q) @ nudge) @ nudge))


def gradient(region: Reduction, x: Vector) -> tuple[Vector, Vector]:
    """The objective's gradient at x, and a bound on its rounding error."""
    terms = 2 * (abs(region.Q) @ np.abs(x))
    return 2 * (region.Q @ x) + region.q, (len(x) + 2) * EPSILON * (terms + np.abs(region.q)) * (terms > 0)


def _scale(region: Reduction, x: Vector) -> Vector:
    """|x_j|, but no less than 1, or than what would curve the objective as much as any entry of x does."""
    root = np.sqrt(np.abs(region.Q.diagonal()))
    most = float(np.max(root * np.abs(x))) or np.inf
    return np.maximum(np.abs(x), np.where(root > most, most / np.maximum(root, EPSILON**4), 1.0))


def _settled(region: Reduction, x: Vector, stop: Flag) -> tuple[Vector, Vector] | None:
    """x with its rows met to their rounding, and how far each variable is then in doubt."""
    rows = region.rows.take(np.flatnonzero(region.rows.total(region.continuous[region.rows.column])))
    loose, tight = region.continuous & region.free, np.zeros(rows.m, bool)
    for _ in range(_STEPS):
        heed(stop)
        activity = rows.activity(x[rows.column])
        level = _MET * rows.total(np.abs(rows.value * x[rows.column]))
        miss = np.clip(activity, rows.lower, rows.upper) - activity
        tight |= np.minimum(activity - rows.lower, rows.upper - activity) < level
        if not tight.any():
            return x, np.zeros(len(x))
        met = np.all(np.abs(miss) <= level + rows.give)
        if met and not np.any(miss):
            return x, np.zeros(len(x))
        A = rows.take(np.flatnonzero(tight)).dense(len(x)) * loose
        used = np.flatnonzero(A.any(axis=0))
        length = np.linalg.norm(A, axis=1).clip(EPSILON**4)
        inverse = np.linalg.pinv(A[:, used] / length[:, None], _DEPENDENT) / length
        move = np.zeros(len(x))
        if met:
            move[used] = 2 * np.abs(inverse) @ (np.abs(miss) + level)[tight]
            return x, move
        move[used] = inverse @ miss[tight]
        goal = x + move
        goal[np.abs(goal) <= _MET * np.abs(move).max()] = 0.0  # a row whose terms all vanish has no rounding
        x = region.nearest(goal)
        loose &= x == goal
    return None
