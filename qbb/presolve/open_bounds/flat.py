"""Pin down the directions along which nothing changes, so that the best points stop being an endless set.

Drop any sides of the bounds and rows. Call d flat if Qd = 0, q'd = 0, no side that is left changes along
d, and d is whole on the integers. Moving along it takes an optimum of this relaxed problem to another.
So in a basis of the flat directions, each pivot may be fixed anywhere if it is continuous, and kept to
any one period if it is an integer. Let a box hold an optimum of the relaxed problem with its pivots so
pinned, and let a flat v move the whole box to within the dropped sides. Then the real problem has an
optimum whose pivots are pinned at v.

That holds whichever sides are dropped. Those chosen are the far ones, and all that some direction
slackens without changing the objective or tightening any side. No such direction is then left.

Toward an open side, d need only be flat within the data's doubt. Where a finite side limits it, a slope of
any size has its effect on the optimum, and so d must be flat for the user's floats exactly.
"""

from collections.abc import Callable

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.components import Block
from qbb.presolve.open_bounds.doubt import Doubt
from qbb.presolve.open_bounds.linear_program import LinearProgram
from qbb.presolve.open_bounds.null_space import (
    IN_DOUBT,
    NOISE,
    Basis,
    Undecided,
    is_exactly_null,
    lines_of,
    nearly_null,
    null_basis,
)
from qbb.presolve.open_bounds.region import subproblem
from qbb.presolve.open_bounds.sides import Sides, readings
from qbb.presolve.propagation import propagate
from qbb.presolve.reduction import Infeasible, Reduction, heed
from qbb.support.jit import Flag, Mask, Matrix, Vector

_LONGEST = 1e5  # a direction that must be longer than this to slacken a side by 1 does not count
_LEEWAY = 1e-4  # and by this much it may tighten another, which is what its noise can do
_MARGIN = 1e-6  # of a move's terms, by which it must clear a side: a direction's entries are inexact
_LEADING = 1e-3  # of a direction's largest entry: a smaller one may be the noise of nearly parallel columns
_CLEAR = 100  # columns are not parallel if their squared sine is this many times its doubt

_BLURRED = (
    "their columns of Q are so nearly parallel that float64 has lost what tells them apart, "
    "which centring the data may mend"
)

Narrower = Callable[[Reduction, Doubt, Flag], None]


def pin_flat_directions(region: Reduction, doubt: Doubt, narrow: Narrower, stop: Flag) -> bool:
    """Narrow the pivots of the flat directions, and return whether there were any.

    Args:
        narrow: Finds a box that keeps an optimum, for a problem without flat directions.

    Raises:
        Undecided: Some direction is nearly flat, and nothing could be pinned.
    """
    undecided = None
    for sides in readings(region):
        try:
            if _pin(region, doubt, sides, narrow, stop):
                return True
        except Undecided as error:
            undecided = error
    if undecided:
        raise undecided
    return False


def _pin(region: Reduction, doubt: Doubt, sides: Sides, narrow: Narrower, stop: Flag) -> bool:
    n, domains = len(region.q), region.problem.domains
    movable = sides.wide & np.array([len(domain.pieces) == 1 for domain in domains])
    dropped = _slackened(region, doubt, sides, movable, stop)
    if dropped is None:
        return False
    kept = np.logical_or(*(sides.near & ~dropped))
    A = sides.G[n:][kept[n:]]
    lines = lines_of(region, doubt, movable & ~kept[:n], A, slope=True)
    basis = null_basis(region, doubt, lines, ~region.continuous, stop)
    if not len(basis.pivots):
        return False
    blurred = _is_blurred(region, doubt, basis)
    if blurred or sides.limit(basis.directions):
        doubt, stated = doubt._replace(granted=False), np.vstack((dense(region.Q), region.q, A))
        if not is_exactly_null(stated, doubt, basis, ~region.continuous, stop):
            raise Undecided(_BLURRED if blurred else IN_DOUBT, np.flatnonzero(basis.directions.any(axis=1)))

    moved = ~kept & (np.abs(sides.G) @ np.abs(basis.directions)).any(axis=1)
    dropped = moved & np.isfinite([sides.lower, sides.upper])  # the other sides do not mind the directions
    periods = np.where(region.continuous[basis.pivots], 0.0, basis.directions[basis.pivots].diagonal())
    low = -np.floor(periods / 2)
    high = low + np.maximum(periods - 1, 0.0)
    shift: Vector | None = np.zeros(len(low))
    if dropped.any():
        relaxed = _relaxed(region, sides, dropped, basis, low, high)
        try:
            propagate(relaxed, stop)
            narrow(relaxed, doubt, stop)
        except Infeasible:
            return False
        shift = _shift(relaxed, sides, dropped, basis, periods > 0, stop)
    if shift is None:
        return False
    lower, upper = region.lower.copy(), region.upper.copy()
    lower[basis.pivots], upper[basis.pivots] = low + shift, high + shift
    region.narrow(lower, upper)
    return True


def _is_blurred(region: Reduction, doubt: Doubt, basis: Basis) -> bool:
    """Whether some direction would seem flat even if it were not.

    If the columns of X are all within a small angle s of each other, as 1, t and t^2 are far from t = 0, a
    second difference of them has the length s^2. Its curvature s^4 may lie within the doubt.
    """
    Q, root = dense(region.Q), np.sqrt(np.abs(region.Q.diagonal()))
    sizes = np.abs(basis.directions) * root[:, None]
    leading, first = sizes > _LEADING * sizes.max(axis=0), sizes.argmax(axis=0)
    cosines = np.divide(Q[:, first], np.outer(root, root[first]), out=np.ones(sizes.shape), where=leading)
    spread = np.abs(1 - np.abs(cosines)).max(axis=0) * 2  # s^2
    return bool(np.any((leading.sum(axis=0) > 2) & (spread > _CLEAR * doubt.Q) & (spread < doubt.Q**0.5)))


def _slackened(region: Reduction, doubt: Doubt, sides: Sides, movable: Mask, stop: Flag) -> Mask | None:
    """The near sides that a direction slackens at no cost. None if every direction has a cost."""
    n, near = len(region.q), sides.near
    closed = near[0] & near[1]
    lines = lines_of(region, doubt, movable & ~closed[:n], sides.G[n:][closed[n:]], slope=True)
    null = nearly_null(lines)
    heed(stop)
    if not null.size:
        return None
    end, line = np.nonzero(near & ~closed)
    normals = (1 - 2 * end)[:, None] * sides.G[np.ix_(line, lines.variables)] * lines.unit
    rates = normals @ null
    length = np.linalg.norm(rates, axis=1)
    felt = length > NOISE * np.linalg.norm(normals, axis=1)
    slackened, m, k = np.zeros_like(near), int(felt.sum()), null.shape[1]
    if m:
        A = np.hstack((rates[felt] / length[felt, None], -np.eye(m)))
        lower, upper = np.repeat([[-_LONGEST, 0.0], [_LONGEST, 1.0]], (k, m), axis=1)
        cost = np.repeat([0.0, -1.0], (k, m))
        point = _solve(region, A, np.full(m, -_LEEWAY), lower, upper, cost, stop)
        slackened[end[felt], line[felt]] = point is not None and point[k:] > 0.5
    return slackened


def _relaxed(
    region: Reduction, sides: Sides, dropped: Mask, basis: Basis, low: Vector, high: Vector
) -> Reduction:
    """The region without the dropped sides, and with its pivots between `low` and `high`."""
    n = len(region.q)
    lower, upper = np.where(dropped, [[-np.inf], [np.inf]], [sides.lower, sides.upper])
    lower[basis.pivots], upper[basis.pivots] = low, high
    rows = region.rows._replace(lower=lower[n:], upper=upper[n:])
    rows = rows.take(np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper)))
    return subproblem(region, Block(np.arange(n), dense(region.Q), region.q, rows), lower[:n], upper[:n])


def _shift(
    relaxed: Reduction, sides: Sides, dropped: Mask, basis: Basis, whole: Mask, stop: Flag
) -> Vector | None:
    """The pivots of a short flat move that takes the relaxed box to within the dropped sides, or None."""
    end, line = np.nonzero(dropped)
    normals = (1 - 2 * end)[:, None] * sides.G[line]
    corners = np.where(normals > 0, relaxed.lower, np.where(normals < 0, relaxed.upper, 0.0))
    if np.isinf(corners).any():
        return None
    side = np.array([sides.lower, -sides.upper])[end, line]
    need = side - (normals * corners).sum(axis=1) + _MARGIN * np.abs(normals * corners).sum(axis=1)
    rates, terms = normals @ basis.directions, np.abs(normals) @ np.abs(basis.directions)
    k, near = len(whole), ~sides.far[end, line]
    counts = np.zeros(k)
    if np.any(need[near] > 0):
        # The program runs in units in which each move and each rate is about 1. Its answer is rounded.
        aim = (need + np.abs(rates) @ whole / 2)[near]
        unit = 1 / np.linalg.norm(np.sqrt(_weights(relaxed))[:, None] * basis.directions, axis=0)
        length = (terms[near] * unit).max(axis=1)
        size = np.max(aim / length)
        A = np.hstack((rates - 2 * _MARGIN * terms, -rates - 2 * _MARGIN * terms))[near] * np.tile(unit, 2)
        box = np.zeros(2 * k), np.full(2 * k, np.inf)
        point = _solve(
            relaxed, A / length[:, None], aim / length / size + _MARGIN, *box, np.ones(2 * k), stop
        )
        if point is None:
            return None
        counts = (point[:k] - point[k:]) * unit * size
        counts = np.where(whole, np.rint(counts), counts)
    if np.any(rates @ counts < need + _MARGIN * (terms @ np.abs(counts))):
        return None
    return counts * basis.directions[basis.pivots].diagonal()


def _weights(region: Reduction) -> Vector:
    """How much a move along each variable adds to the objective's rounding."""
    diagonal = np.abs(region.Q.diagonal())
    return np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)


def _solve(
    region: Reduction, A: Matrix, least: Vector, lower: Vector, upper: Vector, cost: Vector, stop: Flag
) -> Vector | None:
    """The point of a box with Ax >= least whose cost is lowest."""
    rows = region.rows.take(np.arange(0)).extended(A, least, np.full(len(A), np.inf))
    program = LinearProgram(rows, lower, upper, stop)
    return program.point() if program.minimise(cost) == "solved" else None
