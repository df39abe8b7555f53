"""A point that shows how good the optimum is at least.

The gate's tolerance can let a point be better than any that meets the rows exactly, and by much where rows
are nearly parallel. A box cut to that point's level might hold no exact point. So Newton's method first
takes the continuous variables to within the rows' rounding. If the tight rows A then miss their sides by
r, they hold exactly at a distance of |pinv(A)| |r| at most. Where the bounds or other rows stop Newton's
method, the gate's point stands: it is feasible by definition.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.open_bounds.feasible_point import feasible_point
from qbb.presolve.open_bounds.sizes import is_holdable
from qbb.presolve.reduction import Reduction, heed
from qbb.support.jit import EPSILON, Flag, Matrix, Vector

_STEPS = 10  # each may take in more rows, or stop a variable at its bound
_MET = 4 * EPSILON  # a row that is violated by this share of its terms is met
_DEPENDENT = 1e-14  # rows whose least singular value is below this share are one row, but for rounding
_LEAST_NUDGE = 1e-6  # of a variable's scale: the search has no use for a box that is narrower


class Witness(NamedTuple):
    """x is feasible. Its tight rows hold exactly within `nudge` of it, at a cost of at most `excess`."""

    x: Vector
    nudge: Vector
    excess: float


def find_witness(region: Reduction, target: Vector, stop: Flag) -> Witness | None:
    """A witness near the target, or None if none was found."""
    x = feasible_point(region, target, stop)
    if x is None or (settled := _settled(region, x, stop)) is None:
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
    """x with its rows met to their rounding if that can be done, and how far each variable is in doubt.

    Returns None if the tight rows are too many to tell.
    """
    rows = region.rows.take(np.flatnonzero(region.rows.total(region.continuous[region.rows.column])))
    loose, tight, iterates = region.continuous & region.free, np.zeros(rows.m, bool), []
    for _ in range(_STEPS):
        heed(stop)
        activity = rows.activity(x[rows.column])
        level = _MET * rows.total(np.abs(rows.value * x[rows.column]))
        miss = np.clip(activity, rows.lower, rows.upper) - activity
        if not miss.any():
            return x, np.zeros(len(x))
        tight |= np.minimum(activity - rows.lower, rows.upper - activity) <= level
        if not is_holdable(int(tight.sum()), len(x)):
            return None
        inverse = _inverse(rows.take(np.flatnonzero(tight)).dense(len(x)) * loose)
        iterates.append((x, 2 * np.abs(inverse) @ (np.abs(miss) + level)[tight]))  # 2 for the inverse's error
        if np.all(np.abs(miss) <= level):
            return iterates[-1]
        move = inverse @ miss[tight]
        goal = x + move
        goal[loose & (np.abs(goal) <= _MET * np.abs(move).max())] = 0.0  # a row of zeros has no rounding
        x = region.nearest(goal)
        loose &= x == goal
    return iterates[0]


def _inverse(A: Matrix) -> Matrix:
    """The pseudo-inverse, with the rows weighing alike. It is exactly 0 for a variable that is in none."""
    used, length = np.flatnonzero(A.any(axis=0)), np.linalg.norm(A, axis=1).clip(EPSILON**4)
    inverse = np.zeros(A.T.shape)
    inverse[used] = np.linalg.pinv(A[:, used] / length[:, None], _DEPENDENT) / length
    return inverse
