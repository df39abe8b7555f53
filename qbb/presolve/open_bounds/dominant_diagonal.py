"""Bounds from the diagonal of Q, where it outweighs the rest of its rows. No dense matrix is needed.

With m_i = Q_ii - sum_{j != i} |Q_ij|, Gershgorin gives d'Qd >= sum_i m_i d_i^2. So from a feasible point
with the gradient g, the objective grows along d by at least sum_i (m_i d_i^2 + g_i d_i). At a point that is
no worse, no term of that sum exceeds what all of them can fall within the box. That limits d_i if m_i > 0.
"""

import numpy as np

from qbb.model.arrays import entries
from qbb.presolve.open_bounds.witness import Witness, find_witness, gradient
from qbb.presolve.reduction import Reduction, heed
from qbb.presolve.row_sums import NO_PRODUCTS, Products, row_sums
from qbb.support.jit import EPSILON, Flag, Vector

_STEPS = 30  # toward the minimum over the box: the bounds hold from any point, and are narrower from there


def margins(region: Reduction) -> Vector:
    """Each m_i, correctly rounded."""
    row, column, value = entries(region.Q)
    start, n = np.searchsorted(row, np.arange(len(region.q) + 1)), len(region.q)
    terms = Products(start, np.where(row == column, value, -np.abs(value)), np.ones(len(value)))
    return row_sums(np.zeros((n, 0)), terms, NO_PRODUCTS)


def narrow_by_diagonal(region: Reduction, stop: Flag) -> None:
    """Narrow the wide ranges to what holds every point that is no worse than some feasible one."""
    weight = abs(region.Q) @ np.ones(len(region.q))
    m = margins(region) - 4 * EPSILON * weight  # Q was rounded when it was made symmetric
    if not np.any(region.wide & (m > 0)) or np.any(region.open & (m < 0)):
        return
    witness = find_witness(region, _descended(region, weight, stop), stop)
    if witness is not None:
        _narrow(region, m, witness)


def _descended(region: Reduction, weight: Vector, stop: Flag) -> Vector:
    """A point of the box by projected gradient steps, which never rise since diag(weight) - Q is convex."""
    x, step = np.clip(0.0, region.lower, region.upper), 1 / np.where(weight > 0, weight, np.inf)
    for _ in range(_STEPS):
        heed(stop)
        x = np.clip(x - step * (region.Q @ x + region.q / 2), region.lower, region.upper)
    return x


def _narrow(region: Reduction, m: Vector, witness: Witness) -> None:
    """A move by t down (row 0) or up (row 1) adds at least m t^2 - pull t to the sum."""
    x, _, room = witness
    g, error = gradient(region, x)
    pull = np.maximum(np.array([g, -g]) + (error + 4 * EPSILON * np.abs(g)), 0.0)
    reach, curved = np.array([x - region.lower, region.upper - x]), m > 0
    with np.errstate(over="ignore"):  # an infinite fall gives no bounds
        fall = pull * np.where(pull > 0, reach, 0.0)
        fall[:, m < 0] -= m[m < 0] * reach[:, m < 0] ** 2
        vertex = pull[:, curved] / (2 * m[curved])
        fall[:, curved] = np.minimum(fall[:, curved], pull[:, curved] * vertex / 2)
        total = (max(room, 0.0) + fall.max(axis=0).sum()) * (1 + (len(x) + 16) * EPSILON)
        spread = (2 * vertex + np.sqrt(total / m[curved])) * (1 + 8 * EPSILON)
    centre = x[curved]
    # In a box of almost no width any point is within the gap, and the search would not polish its answer.
    spread += 4 * EPSILON * np.abs(centre) + region.continuous[curved] * np.minimum(np.abs(centre), 1.0) / 2
    lower, upper = region.lower.copy(), region.upper.copy()
    lower[curved], upper[curved] = centre - spread[0], centre + spread[1]
    region.narrow(lower, upper)
