"""Incumbents for models without rows: coordinate descent, tabu search and hyperplane rounding."""

import numpy as np

from qbb.standard.form import Model, expand
from qbb.standard.frame import Frame
from qbb.standard.sparse import add_row
from qbb.standard.table import nearest, neighbours
from qbb.support.jit import (
    Flag,
    Matrix8,
    Random,
    Vector,
    fast_routine,
    hot_kernel,
    kernel,
    routine,
    uniform,
)
from qbb.support.lane_math import lesser, smallest
from qbb.support.lanes import WIDE_LANES, load

_MAX_SWEEPS = 40  # discrete variables settle in a few; intervals may creep on, and the tree finishes them


@fast_routine
def _move(model: Model, x: Vector, slope: Vector, i: int, target: float) -> float:
    """Set x_i, keep slope = Qx + q/2, and return the change of the objective."""
    step = target - x[i]
    change = step * (2 * slope[i] + model.diagonal[i] * step)
    x[i] = target
    add_row(model.Q, i, step, slope)
    return change


@fast_routine
def _descend(model: Model, x: Vector, slope: Vector, stop: Flag) -> float:
    """Minimise over one variable at a time while that helps. Return the change of the objective."""
    change = 0.0
    for _ in range(_MAX_SWEEPS):
        before = change
        for i in range(len(x)):
            a, lower, upper = model.diagonal[i], model.lower[i], model.upper[i]
            if a > 0:
                target = nearest(model.table, i, x[i] - slope[i] / a, lower, upper)
            else:
                target = lower if 2 * slope[i] + a * ((lower - x[i]) + (upper - x[i])) > 0 else upper
            if (target - x[i]) * (2 * slope[i] + a * (target - x[i])) < 0:
                change += _move(model, x, slope, i, target)
        if before - change <= 1e-12 * abs(change) or stop[0]:
            break
    return change


@kernel
def descend(model: Model, x: Vector, stop: Flag) -> float:
    """Move any point, in place, into the domains and on to a local minimum. Return its objective."""
    work = np.empty((3, len(x)))
    for i in range(len(x)):
        x[i] = nearest(model.table, i, x[i], model.lower[i], model.upper[i])
    return expand(model, x, work)[0] + _descend(model, x, work[0], stop)


@routine
def _steps(model: Model, i: int, x: float, stride: float) -> tuple[float, float]:
    """Where tabu search may move x_i: on each side, to the first value a `stride` of its range away."""
    lower, upper = model.lower[i], model.upper[i]
    reach = stride * (upper - lower)
    return neighbours(model.table, i, max(x - reach, lower))[0], neighbours(
        model.table, i, min(x + reach, upper)
    )[1]


@hot_kernel
def tabu_search(
    model: Model, best: Vector, kicks: float, stride: float, moves: int, random: Random, stop: Flag
) -> None:
    """Redraw the share `kicks` of a point's variables, then always make the best move that is not tabu.

    Overwrites the point with the best one met after the kicks.
    """
    n = len(best)
    x, work = np.empty(n), np.empty((3, n))
    gains = np.full((1, n + WIDE_LANES), 1e300)
    slope, gain = work[0], gains[0]
    down, up, curvature, free_at = np.empty(n), np.empty(n), model.diagonal, np.empty(n)
    for i in range(n):
        lower, upper = model.lower[i], model.upper[i]
        drawn = nearest(model.table, i, lower + (upper - lower) * (2 * uniform(random) - 0.5), lower, upper)
        x[i] = drawn if uniform(random) < kicks else best[i]
    expand(model, x, work)
    _descend(model, x, slope, stop)
    for i in range(n):
        below, above = _steps(model, i, x[i], stride)
        best[i], down[i], up[i], free_at[i] = x[i], below - x[i], above - x[i], 0
    excess = 0.0  # over the best point's objective
    tenure = 2 + min(n / 4, 5 + n * 0.15 * uniform(random))
    for move in range(moves):
        if stop[0]:
            break
        for i in range(n):
            lowered = down[i] * (2 * slope[i] + curvature[i] * down[i]) if down[i] != 0 else 1e300
            raised = up[i] * (2 * slope[i] + curvature[i] * up[i]) if up[i] != 0 else 1e300
            change = min(lowered, raised)
            gain[i] = change if free_at[i] <= move or excess + change < -1e-9 * abs(change) else 1e300
        lows = load(gains, 0, 0)
        for i in range(WIDE_LANES, n, WIDE_LANES):
            lows = lesser(load(gains, 0, i), lows)
        least = smallest(lows)
        if not least < 1e300:
            continue
        chosen = int(uniform(random) * n)  # ties are common, and must not always fall the same way
        while gain[np.uint64(chosen)] != least:
            chosen = chosen + 1 if chosen + 1 < n else 0
        below, above = _steps(model, chosen, x[chosen], stride)
        rising = 2 * slope[chosen] + curvature[chosen] * (down[chosen] + up[chosen]) < 0
        target = above if down[chosen] == 0 or (up[chosen] != 0 and rising) else below
        excess += _move(model, x, slope, chosen, target)
        below, above = _steps(model, chosen, target, stride)
        down[chosen], up[chosen] = below - target, above - target
        free_at[chosen] = move + 2 + tenure * uniform(random)
        if excess < 0:
            excess = 0.0
            for i in range(n):
                best[i] = x[i]


@hot_kernel
def round_factor(
    model: Model, frame: Frame, V: Matrix8, best: Vector, tries: int, random: Random, stop: Flag
) -> None:
    """Round the factor by random hyperplanes, as Goemans and Williamson do, and descend from each rounding.

    `best` holds the fixed variables' values, and receives the best point.
    """
    n, normal = len(best), np.empty(V.shape[1], np.float32)
    fixed, x, work, least = np.empty(n), np.empty(n), np.empty((3, n)), np.inf
    for j in range(n):
        fixed[j] = best[j]
    for _ in range(tries):
        for k in range(len(normal)):
            normal[k] = 2 * (uniform(random) + uniform(random) + uniform(random)) - 3
        normal[0] = 0.5 + uniform(random)  # what the hyperplane makes of z_0
        for j in range(n):
            x[j] = fixed[j]
        for i in range(1, len(V)):
            projection, j = np.float32(0), frame.variable[i]
            for k in range(len(normal)):
                projection += V[i, k] * normal[k]
            point = frame.centre[i] + frame.radius[i] * projection / (127 * normal[0])
            x[j] = nearest(model.table, j, point, frame.lower[i], frame.upper[i])
        value = expand(model, x, work)[0] + _descend(model, x, work[0], stop)
        if value < least:
            least = value
            for j in range(n):
                best[j] = x[j]
        if stop[0]:
            break
