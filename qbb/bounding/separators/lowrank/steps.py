"""The separator's kernels: exchange cliques, iterate, and rehearse the certificate.

All values are in the workspace's unit, and without the frame's constant.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32

from qbb.bounding import cholesky
from qbb.bounding.separators.lowrank import clique_prices, product_prices, sweeps
from qbb.bounding.separators.lowrank.clique_search import enlist_best, find_pentagons, find_triangles
from qbb.bounding.separators.lowrank.product_prices import Priced
from qbb.bounding.separators.lowrank.sweeps import inner, transpose_lower
from qbb.bounding.separators.lowrank.workspace import Workspace
from qbb.standard.frame import TWO_VALUES, Frame, gap_of
from qbb.standard.sides import Sides
from qbb.support.jit import Flag, Random, fast_routine, hot_kernel, int64
from qbb.support.lanes import LANES, load, scaled, store

_FLOOR = 0.2  # a row counts as at least this stiff, against the mean, when cuts pull at it
_LONE = 4.0  # cuts that stand in for the cliques, when a product's step is fitted: it is meant for crowds


class Pace(NamedTuple):
    """How boldly to iterate.

    Attributes:
        sigma: The step of the cuts' multipliers.
        tau: The damping of each row, as a share of its stiffness. Negative with frozen multipliers.
        heat: The force on each row, as a share of its stiffness.
        pull: The step of the equalities' multipliers.
        least_stiffness: Stands in for the diagonal of a row where that is smaller.
        softness: The `Temper`'s.
    """

    sigma: float
    tau: float
    heat: float
    pull: float
    least_stiffness: float
    softness: float


@hot_kernel
def exchange_cliques(
    work: Workspace, N: int, triangles: int, pentagons: int, tries: int, random: Random, stop: Flag
) -> int:
    """Drop idle cliques, and add at most so many that are violated. Return how many are active."""
    factor, found = work.factor, work.candidates
    mask = clique_prices.forget_all(
        found.table, work.triangles.active[0] + work.pentagons.active[0] + triangles + pentagons
    )
    clique_prices.drop_idle(work.triangles, found.table, mask)
    clique_prices.drop_idle(work.pentagons, found.table, mask)
    if pentagons:
        transpose_lower(factor.X, factor.X, LANES)
        count = find_pentagons(factor.X, N, work.triangles, tries, found, random)
        enlist_best(factor, work.pentagons, found, count, pentagons, mask)
    count = find_triangles(factor.X, N, found, stop)
    enlist_best(factor, work.triangles, found, count, triangles, mask)
    return work.triangles.active[0] + work.pentagons.active[0]


@fast_routine
def _prepare(frame: Frame, sides: Sides, work: Workspace, priced: Priced, pace: Pace) -> None:
    """Fit each row's force and damping, and each cut's step, to the stiffness of the rows."""
    factor, N = work.factor, len(frame.variable)
    row_give, give = work.candidates.lines[0], work.candidates.lines[1]
    floor = 0.0
    for i in range(1, N):
        floor += _FLOOR * max(factor.diagonal[i], 0.0) / (N - 1)
    if pace.sigma:
        row_give[:] = 0
        product_prices.count_members(priced, sides, row_give)
        for i in range(N):
            give[i] = row_give[i]
        clique_prices.count_members(work.triangles, give)
        clique_prices.count_members(work.pentagons, give)
        give[0] = row_give[0] = 0  # v_0 does not move
    for i in range(1, N):
        stiffness = max(factor.diagonal[i], pace.least_stiffness)
        force = float32(pace.heat * stiffness / np.sqrt(factor.F.shape[1]))
        direction = frame.variable[i] % len(work.noise)
        for k in range(0, factor.F.shape[1], LANES):
            store(factor.F, i, k, scaled(force, load(work.noise, direction, k)))
        factor.F[i, 0] = 0
        if pace.sigma:
            factor.damping[i] = pace.tau * max(stiffness, floor)
            own = 0.0 if frame.spacing[i] == TWO_VALUES else min(max(factor.a[i] / stiffness, 0.0), 1.0)
            give[i] *= (1 + pace.softness * own) / max(stiffness, floor)
            row_give[i] = (row_give[i] + _LONE) / max(stiffness, floor)
        else:
            factor.damping[i] = pace.tau * max(factor.diagonal[i], float32(0))
    if pace.sigma:
        clique_prices.set_steps(work.triangles, pace.sigma, give)
        clique_prices.set_steps(work.pentagons, pace.sigma, give)


@hot_kernel
def iterate(
    frame: Frame,
    sides: Sides,
    p: int,
    work: Workspace,
    priced: Priced,
    spare: bool,
    steps: int,
    pace: Pace,
    stop: Flag,
) -> tuple[float, float, float]:
    """Alternate steps on the multipliers with sweeps of the factor, or of its spare copy, under p equalities.

    Returns the Lagrangian without the force, which estimates the bound that the multipliers can give; what
    the force takes from that; and the trace of the surface's matrix.
    """
    factor, N = work.factor, len(frame.variable)
    V, X = (work.spare, work.scratch) if spare else (factor.V, factor.X)
    _prepare(frame, sides, work, priced, pace)
    scale = sweeps.rounding_scale(factor, N, pace.heat)
    for step in range(steps):
        if pace.sigma:
            clique_prices.ascend_triangles(factor, work.triangles)
            clique_prices.ascend_pentagons(factor, work.pentagons)
            product_prices.ascend(factor, sides, priced, N, pace.sigma, work.candidates.lines, stop)
        if scale and step == 0:
            sweeps.round_rows(V, int64(0), len(V), work.rounded)
        if scale and (step == 0 or pace.sigma):
            sweeps.round_objective(factor.C, N, scale, work.rounded)
        last = step == steps - 1 or stop[0]
        is_read = spare and last  # the diagonal of this sweep makes the surface
        sweeps.sweep(frame, factor, work.rounded, float32(0) if is_read else scale, V, p, stop)
        if p:
            sweeps.pull_rows(factor, V, N, p, pace.pull)
        if pace.sigma or last:
            sweeps.gram(factor, work.rounded, scale > 0, V, N, X)
        if last:
            break
    value = 2 * (inner(factor.C, X, N) + inner(factor.G, V, N)) + priced.constant[0]
    value -= clique_prices.price(work.triangles) + clique_prices.price(work.pentagons)
    trace = 0.0
    for i in range(N):
        value += np.float64(factor.a[i]) * X[i, i]
        trace += max(factor.diagonal[i], pace.least_stiffness) if i else 0.0
    return value, -inner(factor.F, V, N), trace


@hot_kernel
def rehearse(
    frame: Frame, work: Workspace, shift: float, least_stiffness: float, target: float, stop: Flag
) -> bool:
    """Whether the surface, with its diagonal raised by the share `shift`, is convex and stays above `target`.

    That is, whether its matrix less `target` is positive definite: the certificate in float32, at a
    fraction of the cost. It knows nothing of equalities.
    """
    factor, R, N = work.factor, work.scratch, len(frame.variable)
    transpose_lower(factor.C, R, 0)
    corner = factor.a[0] + 2.0 * factor.C[0, 0] - target
    corner -= clique_prices.price(work.triangles) + clique_prices.price(work.pentagons)
    for i in range(1, N):
        R[i, i] = factor.diagonal[i] + shift * max(factor.diagonal[i], least_stiffness)
        d = np.float64(R[i, i]) - factor.a[i]
        below, above = gap_of(frame, i, np.float64(work.spare[i, 0])) if d < 0 else (-1.0, 1.0)
        corner += d * below * above
        R[0, i] -= 0.5 * d * (below + above)
    R[0, 0] = corner
    for i in range(N, len(R)):
        R[i, i] = 1
    return cholesky.factorise(R, stop)
