"""The loop of the low-rank separator: rounds of separation, each followed by primal-dual steps."""

from typing import Annotated, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy import float32
from numpy.typing import NDArray

from qbb.bounding.separators.lowrank import multipliers as dual
from qbb.bounding.separators.lowrank.sweeps import gram, pull_rows, sweep, value
from qbb.bounding.separators.lowrank.violations import enlist_best, find_pentagons, find_triangles
from qbb.bounding.separators.lowrank.workspace import Workspace
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import ABSENT, WIDTH, Surface
from qbb.jit import Flag, Indices, Matrix, Random, Vector, fast_kernel, fast_routine, uniform

PackedFactor: TypeAlias = Annotated[NDArray[np.int8], numba.int8[:, ::1]]

# Workspace.state
SCALE, TYPICAL, RHO, SIGMA, VALUE, BEST, ROUNDS, SETTLED, RESIDUAL, SWEEPS, PACE = range(11)
# Why `ascend` returned
ABOVE_TARGET, STALLED, PAUSED = range(3)


class Tuning(NamedTuple):
    sigma: float = 6.0
    tau: float = 0.4
    lookahead: float = 1.5
    inner: float = 20
    add: float = 4.0
    least: float = 0.02
    patience: float = 10.0
    floor: float = 0.2
    noise: float = 0.01
    over: float = 0.3
    pent_add: float = 0.0
    pent_tries: float = 3.0
    pent_weight: float = 2.0
    pent_sigma: float = 1.0
    pent_seed: float = 0.0
    rho: float = 0.5
    pull: float = 0.5
    settle_tol: float = 0.1
    warm: float = 3
    min_rounds: float = 2
    final: float = 8
    shift: float = 1.0
    collapse: float = 0.5
    rank: float = 3.0
    x1: float = 0.0
    x2: float = 0.0
    x3: float = 0.0


@fast_kernel
def load_node(
    sub: Subproblem,
    H: Matrix,
    start: Surface,
    packed: PackedFactor,
    source: Indices,
    work: Workspace,
    tuning: Tuning,
    random: Random,
) -> None:
    """Fill the workspace from a node's matrix H, its inherited multipliers, and rows `source` of a factor."""
    factor, state, N, p = work.factor, work.state, len(H), len(sub.rows)
    C, V, rank = factor.C, factor.V, factor.V.shape[1]
    scale, typical = 1e-300, 0.0
    for i in range(N):
        for j in range(N):
            scale = max(scale, abs(sub.C[i, j]))
    if scale == 1e-300:
        scale = 1.0
    for i in range(1, N):
        square = 0.0
        for j in range(N):
            square += (sub.C[i, j] * (1 / scale)) ** 2
        typical += np.sqrt(square) / (N - 1)
    typical = typical if typical > 0 else 1.0
    rho = tuning.rho * typical * N / max(p, 1)
    state[:] = 0.0
    state[SCALE], state[TYPICAL], state[RHO], state[SIGMA] = scale, typical, rho, tuning.sigma
    state[VALUE] = state[BEST] = -np.inf

    offset = int(uniform(random) * (len(work.noise) - len(C)))
    for i in range(len(C)):
        C[i, :] = 0
        V[i, :] = 0
        factor.G[i, :] = 0
        factor.X[i, :] = 0
    for r in range(len(factor.A)):
        factor.A[r, :] = 0
    for i in range(N):
        row, entries = C[i], H[i]
        for j in range(i + 1):
            row[j] = entries[j] * (1 / scale)
        for r in range(p):
            factor.A[r, i] = sub.rows[r, i]
            weight, a = (rho - 1) * sub.rows[r, i], sub.rows[r]
            for j in range(i + 1):
                row[j] += weight * a[j]
        factor.a[i], row[i] = row[i], 0
        factor.diagonal[i] = factor.a[i] + start.d[i] / scale
    V[0, 0] = 1
    for i in range(1, N):
        v, noise, square = V[i], work.noise[offset + i], 0.0
        spread = float32(tuning.noise if len(packed) else 1 / np.sqrt(rank))
        for k in range(rank):
            v[k] = spread * noise[k]
            factor.G[i, k] = float32(1e-12) * noise[k]  # keeps idle lanes clear of slow subnormal numbers
        if len(packed):
            old = packed[source[i]]
            for k in range(min(rank, len(old))):
                v[k] += old[k] * float32(1 / 127)

    work.triangles.count[0] = work.pentagons.count[0] = 0
    table = work.candidates.table
    mask = dual.forget_all(table, len(start.gamma))
    for t in range(len(start.gamma)):
        family = work.triangles if start.cliques[t, 3] == ABSENT else work.pentagons
        if dual.enlist(factor, family, start.cliques, t, table, mask):
            dual.set_multiplier(factor, family, family.count[0] - 1, start.gamma[t] / scale)


@fast_routine
def _lagrangian(work: Workspace, V: Matrix, N: int) -> float:
    """The Lagrangian at V, with X up to date. Its minimum over V is the multipliers' bound."""
    return value(work.factor, V, N) + 2.0 * work.factor.C[0, 0] - dual.price(work.triangles) - dual.price(work.pentagons)


@fast_routine
def _relax(sub: Subproblem, work: Workspace, V: Matrix, sweeps: int, tuning: Tuning, stop: Flag) -> float:
    """Over-relaxed sweeps with the cliques' multipliers frozen. Returns the Lagrangian."""
    factor, N = work.factor, len(sub.C)
    for _ in range(sweeps):
        for i in range(N):
            factor.damping[i] = float32(-tuning.over) * max(factor.diagonal[i], float32(0))
        _sweep(sub, work, V, tuning)
        if stop[0]:
            break
    gram(factor, V, N, N < 0)
    return _lagrangian(work, V, N)


@fast_routine
def _sweep(sub: Subproblem, work: Workspace, V: Matrix, tuning: Tuning) -> None:
    sweep(sub, work.factor, V)
    work.state[SWEEPS] += 1
    if len(sub.rows):
        pull_rows(work.factor, V, len(sub.C), len(sub.rows), tuning.pull * work.state[RHO])


@fast_routine
def _settle(sub: Subproblem, work: Workspace, target: float, tuning: Tuning, stop: Flag) -> float:
    """Minimise a copy of V until its value is clearly above `target`, or falls below. Return the value."""
    V, spare, N = work.factor.V, work.spare, len(sub.C)
    for i in range(len(V)):
        for k in range(V.shape[1]):
            spare[i, k] = V[i, k]
    current = work.state[VALUE]
    for _ in range(10):
        previous, current = current, _relax(sub, work, spare, int(tuning.final), tuning, stop)
        if current < target or abs(previous - current) < tuning.settle_tol * (current - target):
            break
    gram(work.factor, V, N, N < 0)
    work.state[SETTLED] = current
    return current


@fast_routine
def _separate(sub: Subproblem, work: Workspace, tuning: Tuning, random: Random) -> None:
    """Exchange idle cliques for violated ones, and fit the steps and the damping to the new set."""
    factor, found, N = work.factor, work.candidates, len(sub.C)
    triangles, pentagons = work.triangles, work.pentagons
    wanted, wanted_pentagons = int(tuning.add * N), int(tuning.pent_add * N)
    mask = dual.forget_all(found.table, triangles.count[0] + pentagons.count[0] + wanted + wanted_pentagons)
    dual.drop_idle(triangles, found.table, mask)
    dual.drop_idle(pentagons, found.table, mask)
    if wanted_pentagons:
        gram(factor, factor.V, N, N > 0)
        seeds = pentagons if pentagons.count[0] > N and uniform(random) < tuning.pent_seed else triangles
        count = find_pentagons(factor.X, N, tuning.least, seeds, int(tuning.pent_tries * N), found, random)
        enlist_best(factor, pentagons, found, count, wanted_pentagons, mask)
        factor.X[0, 0] = 1
    count, _ = find_triangles(factor.X, N, tuning.least, found)
    enlist_best(factor, triangles, found, count, wanted, mask)

    give, mean = found.lines[2], float32(0)
    give[:] = 0
    dual.count_members(triangles, 1.0, give)
    dual.count_members(pentagons, tuning.pent_weight, give)
    for i in range(1, N):
        mean += max(factor.diagonal[i], float32(0)) / (N - 1)
    give[0] = 0
    for i in range(1, N):
        stiffness = max(factor.diagonal[i], tuning.floor * mean, 1e-6 * work.state[TYPICAL])
        factor.damping[i] = tuning.tau * stiffness
        give[i] /= stiffness
    dual.set_steps(triangles, work.state[SIGMA], give)
    dual.set_steps(pentagons, work.state[SIGMA] * tuning.pent_sigma, give)


@fast_kernel
def ascend(
    sub: Subproblem,
    work: Workspace,
    target: float,
    cold: bool,
    cliques: bool,
    rounds: int,
    tuning: Tuning,
    random: Random,
    stop: Flag,
) -> int:
    """Run at most `rounds` rounds toward `target`, and leave a settled factor in `work.spare`."""
    factor, state, N = work.factor, work.state, len(sub.C)
    V = factor.V
    if state[ROUNDS] == 0:
        state[VALUE] = _relax(sub, work, V, 20 if cold else int(tuning.warm), tuning, stop)
    outcome = PAUSED
    for _ in range(rounds):
        if stop[0]:
            break
        state[ROUNDS] += 1
        previous = state[VALUE]
        if cliques:
            _separate(sub, work, tuning, random)
        if work.triangles.count[0] + work.pentagons.count[0] == 0:
            current = _relax(sub, work, V, int(tuning.final), tuning, stop)
            state[VALUE] = current
            change = abs(previous - current)
            if change < tuning.settle_tol * abs(current - target) or state[ROUNDS] > 50:
                outcome = STALLED
                break
            continue
        for _ in range(int(tuning.inner)):
            dual.ascend_triangles(factor, work.triangles, tuning.lookahead)
            dual.ascend_pentagons(factor, work.pentagons, tuning.lookahead)
            _sweep(sub, work, V, tuning)
            gram(factor, V, N, N < 0)
            if stop[0]:
                break
        current = state[VALUE] = _lagrangian(work, V, N)
        if current > target:
            if _settle(sub, work, target, tuning, stop) > target:
                return ABOVE_TARGET
            if state[ROUNDS] > 40:
                return STALLED
        elif state[ROUNDS] >= (10 if cold else tuning.min_rounds):
            if state[BEST] - current > tuning.collapse * (target - state[BEST]) > 0:
                state[SIGMA] *= 0.5
                state[BEST] = current
                state[PACE] += 1
            elif (current - previous) * tuning.patience < target - current:
                outcome = STALLED
                break
        state[BEST] = max(state[BEST], current)
    if _settle(sub, work, target, tuning, stop) > target:
        return ABOVE_TARGET
    return outcome


@fast_kernel
def read_surface(sub: Subproblem, work: Workspace) -> tuple[Surface, Vector, float, float]:
    """The surface of the settled factor, its point z, sum_i diagonal_i (1 - z_i^2), and the residual."""
    factor, scale, N = work.factor, work.state[SCALE], len(sub.C)
    count = work.triangles.count[0] + work.pentagons.count[0]
    cliques, gamma = np.empty((count, WIDTH), np.int16), np.empty(count, np.float32)
    count = 0
    for family in (work.triangles, work.pentagons):
        for t in range(family.count[0]):
            if family.gamma[t] > 0:
                gamma[count] = family.gamma[t] * scale
                for a in range(WIDTH):
                    cliques[count, a] = family.members[t, a]
                count += 1
    d, z, spread, trace = np.empty(N), np.empty(N), 1e-30, 1e-30
    d[0], z[0] = 0.0, 1.0
    for i in range(1, N):
        d[i], z[i] = scale * (np.float64(factor.diagonal[i]) - factor.a[i]), work.spare[i, 0]
        spread += abs(factor.diagonal[i]) * max(1 - z[i] ** 2, 0.0)
        trace += abs(factor.diagonal[i])
    return Surface(d, cliques[:count], gamma[:count]), z, spread, trace


@fast_kernel
def read_moments(sub: Subproblem, work: Workspace) -> tuple[PackedFactor, Vector, Vector, Vector]:
    """The factor in eight bits an entry, z, the variances X_ii - z_i^2, and the weighted covariances."""
    factor, N = work.factor, len(sub.C)
    V, X = factor.V, factor.X
    gram(factor, V, N, N > 0)
    packed = np.empty((N, V.shape[1]), np.int8)
    z, variance, covariance = np.empty(N), np.empty(N), np.empty(N)
    for i in range(N):
        for k in range(V.shape[1]):
            packed[i, k] = np.int8(np.rint(min(max(V[i, k], float32(-1)), float32(1)) * float32(127)))
        row, first, sums = X[i], X[0], float32(0)
        for j in range(N):
            sums += abs(factor.diagonal[j]) * (row[j] - V[i, 0] * first[j]) ** 2
        z[i], variance[i] = V[i, 0], max(row[i] - V[i, 0] ** 2, 0.0)
        covariance[i] = sums * work.state[SCALE]
    return packed, z, variance, covariance
