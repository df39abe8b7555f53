"""A feasible point near the centre: Babai's nearest planes, widened to a beam of the best partial points."""

import math

import numpy as np

from qbb.presolve.rebasing.lll import EXACT, Reduced, factor
from qbb.support.jit import Matrix, Vector

_LEAST_BEAM = 128  # a box that holds none of so many good points cuts off most of them
_BEAM_WORK = 4e7  # entries that a beam may update: about a tenth of a second
_APPROACHES = 2  # a centre that is far away is located only to some digits at first


def nearby_point(reduced: Reduced, wide: int, lower: Vector, upper: Vector) -> Vector | None:
    """The coordinates of a good point whose x is in the box, or None if none was found.

    The coordinates from `wide` on are those of x.
    """
    form, U, _ = reduced
    if (L := factor(form.rounded(form.Q))) is None:
        return None
    n, pivots, y = len(L), L.diagonal(), np.zeros(len(L))
    least, most = np.where(np.arange(n) >= wide, [lower, upper], [[-np.inf], [np.inf]])
    # Halfway down, the optimum's rank among the partial points is about the root of the whole tree's size.
    log_beam = min(log_size(pivots, mean_distance(pivots)) / 2 - math.log(n), math.log(_BEAM_WORK / n**2))
    for beam in (*[1] * _APPROACHES, max(round(math.exp(log_beam)), _LEAST_BEAM)):
        target = np.linalg.solve(L, -form.rounded(form.around(y).q) / 2).astype(np.float64)
        points = y + _best_points(L, target, least - y, most - y, beam)
        if not (np.abs(points) @ np.abs(U.T)).max() < EXACT:
            return None
        y = points[0]
    x = points @ U.T
    inside = ((lower <= x) & (x <= upper)).all(axis=1)
    return points[inside.argmax()] if inside.any() else None


def mean_distance(pivots: Vector) -> float:
    """About how far from the centre the nearest planes end, with these pivots of Cholesky's factor."""
    return math.hypot(*pivots) / math.sqrt(12)


def log_size(pivots: Vector, radius: float) -> float:
    """The logarithm of the nodes that enumerate a ball, by the volumes of its projections."""
    balls = [k / 2 * math.log(math.pi) - math.lgamma(k / 2 + 1) for k in range(1, len(pivots) + 1)]
    return float(np.logaddexp.reduce(np.maximum(balls - np.cumsum(np.log(pivots[::-1] / radius)), 0.0)))


def _best_points(L: Matrix, target: Vector, least: Vector, most: Vector, beam: int) -> Matrix:
    """Whole points y with L'y near the target, the nearest first.

    From the last entry to the first, each partial point tries two values, and the best `beam` go on.
    A row holds the entries of y that are fixed, and before them what is left of the target.
    """
    rows, costs = target[None], np.zeros(1)
    for k in reversed(range(len(L))):
        centre = rows[:, k] / L[k, k]
        values = np.maximum(np.minimum(np.floor(centre), most[k] - 1), least[k]) + np.array([[0.0], [1.0]])
        costs = (costs + (L[k, k] * (values - centre)) ** 2).ravel()
        best = np.argpartition(costs, beam)[:beam] if len(costs) > beam else np.arange(len(costs))
        rows, costs = rows[best % len(rows)], costs[best]
        rows[:, k] = values.ravel()[best]
        rows[:, :k] -= rows[:, k, None] * L[k, :k]
    return rows[np.argsort(costs, kind="stable")]
