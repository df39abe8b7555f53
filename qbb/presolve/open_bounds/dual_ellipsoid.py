"""Bounds where the objective is convex but singular, and the sides limit what its curvature does not.

Let F be the convex minorant, s_i(x) >= 0 the slacks of the sides, and z > 0 their multipliers at a point c
of the central path. With d = x - c, and r the small gradient of the Lagrangian at c, a feasible x that
is no worse than a known one has

    |Rd|^2 + sum_i z_i s_i(x) + r'd <= gap.

Such x form a convex set S. Let K be the ellipsoid |Rd|^2 + sum_i (z_i s_i(x))^2 / (2 gap) <= 2 gap, which
is bounded if every direction has a curvature or moves a side. If r'd and all rounding come to at most
gap / 2 on K, then on S and K the two sums come to at most 1.5 gap, and so does K's left side. Thus S does
not meet the boundary of K, and if one of its points is inside, all are.

S is convex only if F is. Toward an open side, convexity within the data's doubt will do. Within finite
sides it must be exact, or else the gap is widened by the most that |Rx|^2 can be off anywhere in the box.
"""

from typing import NamedTuple

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.open_bounds.central_path import Centre, Program, central_path
from qbb.presolve.open_bounds.doubt import Doubt
from qbb.presolve.open_bounds.minorant import Minorant, convex_minorant
from qbb.presolve.open_bounds.null_space import Undecided, is_exactly_null
from qbb.presolve.open_bounds.sides import Sides, readings
from qbb.presolve.open_bounds.witness import Witness, find_witness
from qbb.presolve.reduction import Reduction, heed
from qbb.support.jit import EPSILON, Flag, Mask, Matrix, Vector

_INTERIOR = 1e-9  # of their size, by which the sides are relaxed so that the path has room
_STIFF = 1e3  # the weight of an equality in K, against the other terms on its variables
_MOST_ERROR = 1e-2  # the relative error of K's axes, by which the box is also widened
_ERROR_SHARE = 0.25  # of the gap: half of what the theorem allows, since the equalities' give takes a share
_INSIDE = 1.75  # of the gap: between the 1.5 that the known point can have and the 2 of K's boundary
_FARTHEST = 1e100  # in natural units: the square of a longer reach might overflow
_ROOM = 0.1  # of the natural length, that a continuous variable keeps: the search polishes only a wide box


class Relaxation(NamedTuple):
    """The minorant over the near sides, in the variables u with x = origin + unit * u that are not fixed.

    Attributes:
        program: Its objective, plus `constant`, is the minorant less the objective at the origin.
        R: R'R is the program's matrix.
        P_error, p_error, constant_error: Bounds on the errors of R'R, of p and of the constant.
        give: By how much each equality may be violated.
    """

    program: Program
    constant: float
    R: Matrix
    P_error: Matrix
    p_error: Vector
    constant_error: float
    give: Vector
    origin: Vector
    unit: Vector


def narrow_by_multipliers(region: Reduction, doubt: Doubt, stop: Flag) -> None:
    """Narrow the wide ranges to what holds every point that is no worse than some feasible one."""
    for sides in readings(region):
        if _narrow(region, doubt, sides, stop):
            return


def _narrow(region: Reduction, doubt: Doubt, sides: Sides, stop: Flag) -> bool:
    n, free = len(region.q), region.free
    E = sides.G[_equalities(region, sides)]
    try:
        minorant = convex_minorant(region, doubt, sides.wide, E, stop)
    except Undecided:
        return False
    if minorant is None:
        return False
    relaxation = _relaxation(region, sides, minorant)
    sag = 0.0
    if not doubt.granted or sides.limit(minorant.null.directions):
        lines = np.vstack((dense(region.Q), E))
        if not is_exactly_null(lines, doubt, minorant.null, np.zeros(n, bool), stop):
            sag = _greatest_sag(region, relaxation)
    path = central_path(relaxation.program, stop) if sag < np.inf else []
    if not path:
        return False
    target = relaxation.origin.copy()
    target[free] += relaxation.unit * path[-1].x
    witness = find_witness(region, target, stop)
    if witness is None:
        return False
    known = (witness.x - relaxation.origin)[free] / relaxation.unit
    level = _level(region, relaxation, witness) + sag
    box = np.full((2, len(known)), [[-np.inf], [np.inf]])
    for centre in path:
        heed(stop)
        if (found := _box(relaxation, centre, known, level)) is not None:
            box = np.array([np.maximum(box[0], found[0]), np.minimum(box[1], found[1])])
    if np.isinf(box).any():
        return False
    room = np.minimum(_ROOM * np.abs(known).max() * relaxation.unit, 1.0) * region.continuous[free]
    room += 4 * EPSILON * np.abs(relaxation.origin[free])
    ends = np.full((2, n), [[-np.inf], [np.inf]])
    ends[:, free] = relaxation.origin[free] + relaxation.unit * box + [-room, room]
    region.narrow(*np.where(region.wide, ends, [region.lower, region.upper]))
    return True


def _equalities(region: Reduction, sides: Sides) -> Mask:
    return (sides.lower == sides.upper) & sides.G[:, region.free].any(axis=1)


def _relaxation(region: Reduction, sides: Sides, minorant: Minorant) -> Relaxation:
    """Expand the minorant about the point of the box that is nearest to 0."""
    free, Q, (R, weight, alpha, unit, _) = region.free, dense(region.Q), minorant
    origin, unit = np.clip(0.0, region.lower, region.upper), unit[free]
    rounding = (len(origin) + len(weight) + 4) * EPSILON
    G, activity = sides.G[:, free] * unit, sides.G @ origin
    length, equal = np.linalg.norm(G, axis=1), _equalities(region, sides)
    give = sides.give + rounding * (np.abs(sides.G) @ np.abs(origin))

    end, line = np.nonzero(sides.near & ~equal & (length > 0))
    sign, side = 1 - 2 * end, np.array([sides.lower, sides.upper])[end, line]
    h = (sign * (side - activity[line]) - give[line] - _INTERIOR * np.abs(side)) / length[line]
    E, b = G[equal], (sides.lower - activity)[equal]
    give = give[equal] + rounding * np.abs(b)

    penalty, miss = weight[:, None] * E, weight * b
    low, high = (np.where(alpha > 0, ends - origin, 0.0) for ends in (region.lower, region.upper))
    P = (Q + np.diag(alpha))[np.ix_(free, free)] * np.outer(unit, unit)
    P_terms = np.abs(P) + np.abs(penalty.T) @ np.abs(penalty)
    p = (2 * Q @ origin + region.q - alpha * (low + high))[free] * unit - 2 * miss @ penalty
    p_terms = (2 * np.abs(Q) @ np.abs(origin) + np.abs(region.q) + alpha * (high - low))[free] * unit
    p_terms += 2 * np.abs(miss) @ np.abs(penalty)
    constant, R = miss @ miss + alpha @ (low * high), R[:, free] * unit
    constant_error = rounding * (miss @ miss - alpha @ (low * high)) + np.sum((weight * give) ** 2)
    program = Program(
        R.T @ R,
        p,
        sign[:, None] * G[line] / length[line, None],
        h,
        E / length[equal, None],
        b / length[equal],
    )
    P_error = np.abs(P + penalty.T @ penalty - program.P) + rounding * (P_terms + np.abs(R.T) @ np.abs(R))
    errors = P_error, rounding * p_terms, constant_error
    return Relaxation(program, constant, R, *errors, give / length[equal], origin, unit)


def _greatest_sag(region: Reduction, relaxation: Relaxation) -> float:
    """How far the errors in its matrix can take the minorant below the program's objective, in the box."""
    reach = np.maximum(region.upper - relaxation.origin, relaxation.origin - region.lower)[region.free]
    reach = np.where(relaxation.P_error.any(axis=1), reach / relaxation.unit, 0.0)
    return float(reach @ relaxation.P_error @ reach) if np.all(reach < _FARTHEST) else np.inf


def _level(region: Reduction, relaxation: Relaxation, witness: Witness) -> float:
    """An upper bound on the optimum, less the objective at the origin."""
    Q, origin = region.Q, relaxation.origin
    d, reach = witness.x - origin, np.abs(witness.x - origin) + witness.nudge
    slope = Q @ (witness.x + origin) + region.q
    terms = abs(Q) @ (reach + 2 * np.abs(origin)) + np.abs(region.q)
    return float(slope @ d + (len(d) + 4) * EPSILON * (terms @ reach) + witness.excess)


def _box(relaxation: Relaxation, centre: Centre, known: Vector, level: float) -> Matrix | None:
    """The lower and upper ends of K, or None if it proves nothing."""
    (P, p, G, h, E, b), R, (c, z, y) = relaxation.program, relaxation.R, centre
    size, rounding = np.abs(c), (len(c) + len(z) + len(y) + 4) * EPSILON
    slacks, misses = z * (G @ c - h), E @ c - b
    gap = level - (c @ P @ c + p @ c + relaxation.constant - slacks.sum() - y @ misses)
    gap += (relaxation.P_error @ size + relaxation.p_error) @ size + relaxation.constant_error
    gap += np.abs(y) @ relaxation.give
    gap += rounding * (z @ (np.abs(G) @ size + np.abs(h)) + np.abs(y) @ (np.abs(E) @ size + np.abs(b)))
    if not gap > 0:
        return None
    r = 2 * P @ c + p - z @ G - y @ E
    r_error = (
        2 * relaxation.P_error @ size
        + relaxation.p_error
        + rounding * (z @ np.abs(G) + np.abs(y) @ np.abs(E))
    )

    # K is |Md + a|^2 <= 2 gap. The equalities join it with weights that their give cannot make count.
    M = np.vstack((R, z[:, None] * G / np.sqrt(2 * gap)))
    columns = np.linalg.norm(M, axis=0)
    weight = _STIFF / np.linalg.norm(E / np.where(columns > 0, columns, np.inf), axis=1).clip(EPSILON)
    weight = np.minimum(weight, np.sqrt(gap / (8 * max(len(b), 1))) / relaxation.give.clip(EPSILON**4))
    M = np.vstack((M, weight[:, None] * E))
    a = np.concatenate((np.zeros(len(R)), slacks / np.sqrt(2 * gap), weight * misses))
    columns = np.linalg.norm(M, axis=0)
    if len(M) < len(c) or not columns.all():
        return None
    U, values, V = np.linalg.svd(M / columns, full_matrices=False)
    if values[-1] * _MOST_ERROR <= rounding * values[0]:
        return None
    axes = V.T / values / columns[:, None]
    middle, radius = -axes @ (a @ U), np.sqrt(2 * gap) * (1 + 4 * _MOST_ERROR)
    spread = radius * np.linalg.norm(axes, axis=1)
    reach = np.abs(middle) + spread
    error = (
        abs(r @ middle) + radius * np.linalg.norm(r @ axes) + (r_error + relaxation.P_error @ reach) @ reach
    )
    if not (error <= _ERROR_SHARE * gap and np.sum((M @ (known - c) + a) ** 2) <= _INSIDE * gap):
        return None
    return c + middle + np.outer([-1.0, 1.0], spread + 4 * EPSILON * size)
