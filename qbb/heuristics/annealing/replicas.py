"""The kernels on replicas. Row i of Z holds z_i, with a lane for each replica."""

from typing import Any

import numpy as np
from numpy import float32, uint64

from qbb.heuristics.annealing.landscape import Landscape
from qbb.support.jit import (
    Flag,
    Matrix32,
    Random,
    Single,
    Vector,
    Vector32,
    fast_kernel,
    fast_routine,
    int64,
    uniform,
)
from qbb.support.lane_math import greater, if_less, lesser, rounded
from qbb.support.lanes import LANES, axpy, load, splat, store, total, zero

_DRAWS = 4096  # exponential variates. A vector of them is read from a random place, which is random enough
_JUMPS = 0.5  # of a convex variable's trials go to an end: the model as a whole need not be convex
_SPREAD = 0.6  # of the others, against the thermal width


def variates(random: Random) -> Matrix32:
    """The quantiles of the exponential distribution, in a random order."""
    count = _DRAWS + LANES
    return -np.log((np.random.default_rng(random).permutation(count) + 0.5) / count)[None].astype(np.float32)


@fast_routine
def _field(land: Landscape, Z: Matrix32, i: int) -> Any:
    """Half the derivative by z_i, without its own square."""
    field = splat(land.slope[uint64(i)])
    for k in range(uint64(land.start[uint64(i)]), uint64(land.start[uint64(i + 1)])):
        field = axpy(land.weight[k], load(Z, int64(land.neighbour[k]), 0), field)
    return field


@fast_routine
def _trial(
    land: Landscape, i: int, now: Any, field: Any, noise: Any, temperature: Single, random: Random
) -> Any:
    """Values to try in a random piece of z_i's domain: its far end, or some near the minimum."""
    k = land.first[i] + int(uniform(random) * (land.first[i + 1] - land.first[i]))
    low, high, spacing, a = land.pieces[k, 0], land.pieces[k, 1], land.pieces[k, 2], land.curvature[i]
    if uniform(random) < _JUMPS or not a > 0:
        return if_less(now + now, splat(low + high), splat(high), splat(low))
    z = noise * max(_SPREAD * np.sqrt(temperature / a), 0.2 * spacing) - field / a
    if spacing > 0:
        z = rounded((z - low) / spacing) * spacing + low
    return lesser(greater(z, low), high)


@fast_kernel
def anneal(
    land: Landscape, Z: Matrix32, temperatures: Vector32, draws: Matrix32, random: Random, stop: Flag
) -> None:
    """A Metropolis sweep at each temperature. `draws` are the `variates`."""
    state = random[0]
    for temperature in temperatures:
        if stop[0]:
            break
        for i in range(len(Z)):
            state = state * uint64(2862933555777941757) + uint64(3037000493)
            field, z, draw = _field(land, Z, i), load(Z, i, 0), load(draws, 0, int64(state >> uint64(52)))
            if land.is_spin[uint64(i)]:
                store(Z, i, 0, if_less(draw * (float32(-0.25) * temperature), z * field, z * -1, z))
                continue
            noise = load(draws, 0, int64(state >> uint64(40)) & (_DRAWS - 1))
            noise = noise - load(draws, 0, int64(state >> uint64(28)) & (_DRAWS - 1))
            new = _trial(land, i, z, field, noise, temperature, random)
            rise = (new - z) * axpy(land.curvature[i], new + z, field + field)
            store(Z, i, 0, if_less(rise, draw * temperature, new, z))
    uniform(random)
    random[0] ^= state


@fast_kernel
def energies(land: Landscape, Z: Matrix32) -> Vector:
    """The objective of each replica."""
    result, partial = np.zeros(LANES), np.empty((1, LANES), np.float32)
    for first in range(0, len(Z), 64):  # float32 would lose a longer sum's last digits
        sums = zero(Z)
        for i in range(first, min(first + 64, len(Z))):
            z = load(Z, i, 0)
            sums = sums + z * (axpy(land.curvature[i], z, _field(land, Z, i)) + land.slope[i])
        store(partial, 0, 0, sums)
        for lane in range(LANES):
            result[lane] += partial[0, lane]
    return result


@fast_kernel
def stiffness(land: Landscape, Z: Matrix32, reach: float) -> float:
    """The mean cost of moving one variable of a local minimum: to its far end, unless it is convex.

    Then it moves by `reach`, or to its next value if that is further.
    """
    result = 0.0
    for i in range(len(Z)):
        field, z, a = _field(land, Z, i), load(Z, i, 0), land.curvature[i]
        step = if_less(z, zero(Z), splat(float32(1)), splat(float32(-1))) - z
        if not land.is_spin[i] and a > 0:
            most = max(land.pieces[land.first[i], 2], reach)
            step = lesser(greater(step, -most), most)
        result += total(greater(step * axpy(a, z + z + step, field + field), 0))
    return result / Z.size
