"""Propose multipliers by message passing, in float32. Nothing here is trusted.

A *sweep* updates the star of each free group in turn. It collects the least that each table has left for each
value, keeps the least total, and shares what the values have beyond that among the tables again. That is
block coordinate ascent, which can stall at a kink. At a *temperature* T > 0 the minima are soft,

    -T log2 sum 2^(-cost / T),

so that the dual is smooth, and each value has a probability. Tolls and prices move only then, by Sinkhorn's
step: T times the logarithm of a label's room over its expected load.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.network.multipliers import Multipliers, reflect
from qbb.bounding.network.network import Network
from qbb.bounding.network.residual import ARCS, FREE, WORK, Residual, live_span
from qbb.support.jit import Matrix32, Vector, fast_routine
from qbb.support.lane_math import aligned_matrix, greater, lesser, rough_exp2, rough_log2, smallest
from qbb.support.lanes import LANES, axpy, entry, load, splat, store, total, zero

_NEVER = -30.0  # the logarithm of a probability that counts as none
_TRACE = 2.0**-10  # is added to a load and to its room, which limits a step to about 10 T
_TOTAL, _BEFORE, _UNARY, _ODDS, _DEMAND, _ROOM = range(6)  # the rows of `Workspace.lanes`


class Workspace(NamedTuple):
    """What a sweep writes.

    Attributes:
        gain: What sweeps at T = 0 have added to the bound at each group. The caller resets it.
        left, load: For one vector of values: their entries in one table, and their loads on each label.
        minima: For one group: what its values take from the table of each arc.
        lanes: For one group: its values' totals after and before, their costs and their odds. For each label:
            the expected load of all groups, and the room.
    """

    gain: Vector
    left: Matrix32
    load: Matrix32
    minima: Matrix32
    lanes: Matrix32
    identity: Matrix32


def new_workspace(network: Network) -> Workspace:
    """Room for the sweeps over a network."""
    count, width = network.unary.shape
    left, loads = aligned_matrix(width, LANES), aligned_matrix(width, LANES)
    minima, lanes = aligned_matrix(count, width), aligned_matrix(6, width)
    return Workspace(np.zeros(count), left, loads, minima, lanes, np.eye(width, dtype=np.float32))


@fast_routine
def sweep(
    network: Network, residual: Residual, multipliers: Multipliers, space: Workspace, T: float, stride: float
) -> float:
    """Update every star, going `stride` times as far as is best for it alone. Returns about the bound."""
    lanes, labels, estimate = space.lanes, len(residual.room), residual.settled[0]
    for b in range(labels):
        lanes[_DEMAND, b], lanes[_ROOM, b] = 0.0, max(residual.room[b], 0.0)
        estimate += multipliers.price[0, b] * lanes[_ROOM, b]
    for f in range(residual.counts[FREE]):
        g = residual.free[f]
        first, end = live_span(residual, g)
        for c in range(first, end, LANES):
            _collect(network, residual, multipliers, space, g, c, T)
        estimate += _share(network, residual, multipliers, space, g, T, stride)
        if labels and T > 0:
            reflect(network, multipliers, g)
    heat = T * max(residual.counts[ARCS] / residual.counts[FREE], 1.0)
    for c in range(0, labels, LANES):
        ratio = (load(lanes, _DEMAND, c) + _TRACE) / (load(lanes, _ROOM, c) + _TRACE)
        price = load(multipliers.price, 0, c) - rough_log2(ratio) * heat
        store(multipliers.price, 0, c, price if network.fills_labels else lesser(price, 0.0))
    return estimate


@fast_routine
def _collect(
    network: Network, residual: Residual, multipliers: Multipliers, space: Workspace, g: int, c: int, T: float
) -> None:
    """For the values of g in the vector at lane c: find their minima and totals, and step their tolls."""
    arcs, message, toll, width = network.arcs, multipliers.message, multipliers.toll, space.lanes.shape[1]
    labels, weight, nothing = len(residual.room), load(network.weight, g, c), zero(message)
    collected, before, cold, work = nothing, nothing, np.float32(1 / T), 0
    for b in range(labels):
        store(space.load, b, 0, nothing)
    for place in range(residual.degree[g]):
        k = residual.arcs[arcs.start[g] + place]
        h, back, table = arcs.other[k], arcs.reverse[k], arcs.table[k]
        least, size = splat(np.float32(np.inf)), residual.size[h]
        for i in range(size):
            b = entry(residual.lanes, h, i)
            left = load(arcs.costs, table + b, c) - entry(message, back, b)
            if labels:
                left = axpy(-entry(network.weight, h, b), load(toll, g * width + b, c), left)
                left = left - load(multipliers.mirror, b, h * width + c) * weight
            store(space.left, i, 0, left)
            least = lesser(left, least)
        if T > 0:
            mass = nothing
            for i in range(size):
                odds = rough_exp2(greater((least - load(space.left, i, 0)) * cold, _NEVER))
                store(space.left, i, 0, odds)
                mass = mass + odds
            least, scale = least - rough_log2(mass) * T, splat(np.float32(1)) / mass
            for i in range(size if labels else 0):
                b, chance = entry(residual.lanes, h, i), load(space.left, i, 0) * scale
                store(space.load, b, 0, axpy(entry(network.weight, h, b), chance, load(space.load, b, 0)))
        collected, before = collected + least, before + load(message, k, c)
        store(space.minima, place, c, least)
        work += size + 6
    residual.counts[WORK] += (work + 2 * labels + 30) * (1 + (T > 0)) * (1 + (labels > 0))

    for a in range(c, c + LANES):
        space.lanes[_UNARY, a] = residual.unary[g, a]
    own = load(space.lanes, _UNARY, c) + load(residual.barred, g, c) - load(multipliers.price, 0, c) * weight
    for b in range(labels):
        room = splat(space.lanes[_ROOM, b]) - load(space.identity, b, c) * weight
        old = load(toll, g * width + b, c)
        own = own + old * room
        if T > 0:
            ratio = (load(space.load, b, 0) + _TRACE) / (greater(room, 0.0) + _TRACE)
            store(toll, g * width + b, c, old - rough_log2(ratio) * T)
    store(space.lanes, _TOTAL, c, own + collected)
    store(space.lanes, _BEFORE, c, own + before)


@fast_routine
def _share(
    network: Network,
    residual: Residual,
    multipliers: Multipliers,
    space: Workspace,
    g: int,
    T: float,
    stride: float,
) -> float:
    """Leave what the values of g have beyond their least total in its tables, and return that least."""
    lanes, degree, (first, end) = space.lanes, residual.degree[g], live_span(residual, g)
    least = before = np.inf
    for c in range(first, end, LANES):
        least = min(least, smallest(load(lanes, _TOTAL, c)))
        before = min(before, smallest(load(lanes, _BEFORE, c)))
    if T > 0:
        heat, mass = T * max(degree, 1), 0.0
        for c in range(first, end, LANES):
            odds = rough_exp2(greater((load(lanes, _TOTAL, c) - least) * (-1 / heat), _NEVER))
            store(lanes, _ODDS, c, odds)
            mass += total(odds)
        for c in range(first, end, LANES):
            demand = load(lanes, _ODDS, c) * load(network.weight, g, c) * (1 / mass)
            store(lanes, _DEMAND, c, load(lanes, _DEMAND, c) + demand)
        least -= heat * smallest(rough_log2(splat(np.float32(mass))))
    else:
        space.gain[g] += max(least - before, 0.0)
    for c in range(first, end, LANES):
        surplus = load(lanes, _TOTAL, c) - least - load(residual.barred, g, c)  # NaN in a dead lane
        part = greater(surplus, 0.0) * (1 / max(degree, 1))
        for place in range(degree):
            k = residual.arcs[network.arcs.start[g] + place]
            old = load(multipliers.message, k, c)
            store(multipliers.message, k, c, old + (load(space.minima, place, c) - part - old) * stride)
    return least
