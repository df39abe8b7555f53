"""Bounds on the points that are no worse than a feasible point x: an ellipsoid, or a half-space.

Everything here is written in the displacement d from x, along which the objective grows by d'Qd + g'd.
This takes one Cholesky factor, and so it is tried before the central path, which takes dozens.
"""

import math
from typing import NamedTuple

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.open_bounds.dominant_diagonal import margins
from qbb.presolve.open_bounds.linear_program import LinearProgram, combination, proven_least, usable
from qbb.presolve.open_bounds.polyhedron import narrow_by_rows
from qbb.presolve.open_bounds.sizes import is_holdable
from qbb.presolve.open_bounds.witness import Witness, find_witness, gradient
from qbb.presolve.propagation import propagate
from qbb.presolve.reduction import Reduction, heed
from qbb.support.jit import EPSILON, Flag, Mask, Matrix, Vector

_PENALTIES = (1.0, 1e4)  # weights of the squared equalities, against the largest entry of Q
_MOST_ERROR = 1e-2  # a factor whose relative error may be greater does not show that a matrix is convex


class Bowl(NamedTuple):
    """A matrix P with d'Pd = d'Qd on the equalities, which is positive definite on the `curved` variables.

    Attributes:
        linear: The other variables that need bounds. P has no entry for them.
        root: R, such that R'R is the inverse of P on the curved variables.
        error: A bound on the relative error of R'R, as a quadratic form.
        penalty: P - Q is E'E for this multiple E of the equalities, which are Ex = `side`.
    """

    P: Matrix
    curved: Mask
    linear: Mask
    root: Matrix
    error: float
    penalty: Matrix
    side: Vector


def narrow_by_objective(region: Reduction, stop: Flag) -> None:
    """Narrow the wide ranges to what holds every point that is no worse than some feasible one."""
    if not region.wide.any():
        return
    needs = (region.wide, region.open) if np.any(region.wide != region.open) else (region.wide,)
    target, bowl = region.nearest(np.zeros(len(region.q))), _find_bowl(region, needs, stop)
    if bowl is not None:
        slope = bowl.P @ target + region.q / 2 - bowl.side @ bowl.penalty
        target[bowl.curved] -= bowl.root.T @ (bowl.root @ slope[bowl.curved])
    elif np.isinf(_greatest_fall(region, target)):
        return
    witness = find_witness(region, target, stop)
    if witness is not None and bowl is not None:
        _narrow_to_ellipsoid(region, bowl, witness, stop)
    if witness is not None and region.wide.any():
        _narrow_to_half_space(region, witness, stop)


def narrow_curved(region: Reduction, curved: Mask, stop: Flag) -> None:
    """Narrow some ranges, wide or not, to the ellipsoid of a feasible point near the origin."""
    bowl = _find_bowl(region, (curved | region.wide,), stop)
    if bowl is not None and (witness := find_witness(region, np.zeros(len(region.q)), stop)) is not None:
        _narrow_to_ellipsoid(region, bowl, witness, stop)


def _find_bowl(region: Reduction, needs: tuple[Mask, ...], stop: Flag) -> Bowl | None:
    """Try each set of variables that need bounds: first as they are, then on the equalities."""
    rows, n = region.rows, len(region.q)
    equalities = rows.take(np.flatnonzero(rows.lower == rows.upper))
    if not (is_holdable(max(n, equalities.m), n) and (equalities.m or region.Q.size)):
        return None
    Q, E = dense(region.Q), equalities.dense(n)
    length = np.linalg.norm(E, axis=1)
    for needy in needs:
        for weight in (0.0, *_PENALTIES) if len(E) and Q.any() else (0.0,):
            heed(stop)
            factor = np.sqrt(weight * np.abs(Q).max()) / length
            penalty = factor[:, None] * E
            P = Q + penalty.T @ penalty
            curved = needy & P.any(axis=1)
            H, terms = P[np.ix_(curved, curved)], (np.abs(Q).diagonal() + (penalty**2).sum(axis=0))[curved]
            if not curved.any() or np.any(H.diagonal() <= 0):
                continue
            scale = np.sqrt(terms)
            try:
                root = np.linalg.inv(np.linalg.cholesky(H / np.outer(scale, scale)))
            except np.linalg.LinAlgError:
                continue
            error = 4 * (len(H) + len(E) + 2) ** 2 * EPSILON * float((root**2).sum())
            if error < _MOST_ERROR:
                return Bowl(
                    P, curved, needy & ~curved, root / scale, error, penalty, factor * equalities.lower
                )
    return None


def _reach(region: Reduction, x: Vector) -> Vector:
    """The greatest |d_j| in the box."""
    return np.maximum(region.upper - x, x - region.lower)


def _narrow_to_ellipsoid(region: Reduction, bowl: Bowl, witness: Witness, stop: Flag) -> None:
    """Bound the curved variables N, whatever the bounded variables B do within their reach.

    With u = R g_N / 2 and W = R P_NB, completing the square makes the objective's growth

        |inverse(R') d_N + u + W d_B|^2 - u'u + d_B'(P_BB - W'W) d_B + (g_B - 2 W'u)'d_B.
    """
    x, nudge, room = witness
    cost, least = _linear_minorant(region, bowl.linear, x, stop)
    if least == -np.inf:
        return
    g, g_error = gradient(region, x)
    g, g_error = g - cost, g_error + EPSILON * (np.abs(g) + np.abs(cost))
    room += cost @ x - least + len(x) * EPSILON * (np.abs(cost) @ np.abs(x))
    room += np.sum((np.abs(bowl.penalty @ x - bowl.side) + np.abs(bowl.penalty) @ nudge) ** 2)

    N, B, R = bowl.curved, ~(bowl.curved | bowl.linear), bowl.root
    reach = _reach(region, x)[B]
    u, W, P = R @ g[N] / 2, R @ bowl.P[np.ix_(N, B)], bowl.P[np.ix_(B, B)]
    rest = P - W.T @ W
    np.fill_diagonal(rest, np.minimum(rest.diagonal(), 0.0))
    square = u @ u + max(room, 0.0) + (np.abs(rest) @ reach + np.abs(g[B] - 2 * u @ W) + g_error[B]) @ reach
    blur = np.linalg.norm(np.abs(R) @ g_error[N])
    size = np.linalg.norm(np.abs(u) + np.abs(W) @ reach) + blur
    square += 4 * bowl.error * (size**2 + reach @ np.abs(P) @ reach) + 2 * blur * size
    radius = (1 + 4 * bowl.error) * math.sqrt(square) + 4 * bowl.error * size + blur

    centre = x[N] - R.T @ u
    spread = radius * np.linalg.norm(R, axis=0) + np.abs(R.T @ W) @ reach + 4 * EPSILON * np.abs(centre)
    # In a box of almost no width any point is within the gap, and the search would not polish its answer.
    spread += np.where(region.continuous[N], np.minimum(np.abs(centre), 1.0) / 2, 0.0)
    lower, upper = region.lower.copy(), region.upper.copy()
    lower[N], upper[N] = centre - spread, centre + spread
    region.narrow(lower, upper)


def _linear_minorant(region: Reduction, linear: Mask, x: Vector, stop: Flag) -> tuple[Vector, float]:
    """A cost that equals q on the linear variables, and a lower bound on it over the feasible set.

    The other variables pay what the rows' multipliers charge them, so they need no bounds for it.
    """
    rows, cost = region.rows, np.where(linear, region.q, 0.0)
    y = np.zeros(rows.m)
    if cost.any() and rows.m:
        program = LinearProgram(
            rows, np.where(linear, region.lower, x), np.where(linear, region.upper, x), stop
        )
        y = usable(rows, program.duals()) if program.minimise(cost) == "solved" else y
    cost = np.where(linear, cost, combination(rows, y, len(x)))
    return cost, proven_least(rows, region.lower, region.upper, cost, y)


def _greatest_fall(region: Reduction, x: Vector) -> float:
    """An upper bound on -d'Qd over the box, by Gershgorin: d'Qd >= sum_i (Q_ii - sum_j |Q_ij|) d_i^2."""
    deficit = -margins(region)
    return float(deficit[deficit > 0] @ _reach(region, x)[deficit > 0] ** 2) * (1 + (len(x) + 8) * EPSILON)


def _narrow_to_half_space(region: Reduction, witness: Witness, stop: Flag) -> None:
    """Add g'd <= -(the least d'Qd) as a row for a while, and take the bounds that the rows then imply.

    Toward an open end, any error in g could outweigh the rest. So g is tilted to be too low that way,
    which cannot be done for both ends at once.
    """
    x, _, room = witness
    g, error = gradient(region, x)
    below, above = x - region.lower, region.upper - x
    g = g + np.where(np.isinf(below), error, 0.0) - np.where(np.isinf(above), error, 0.0)
    reach = np.where(region.open, 2 * np.minimum(below, above), _reach(region, x))
    room += _greatest_fall(region, x) + 2 * float(error[error > 0] @ np.abs(reach[error > 0]))
    if np.isinf(room) or not g.any():
        return
    side = g @ x + room + len(x) * EPSILON * (np.abs(g) @ np.abs(x))
    unit, rows = np.ldexp(1.0, np.frexp(np.abs(g).max())[1]), region.rows
    region.rows = rows.extended(g[None] / unit, np.array([-np.inf]), np.array([side / unit]))
    propagate(region, stop)
    narrow_by_rows(region, stop)
    region.rows = rows
