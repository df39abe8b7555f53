"""What a node leaves of a network: its *live* values, and the *free* groups, which have several."""

from typing import Annotated, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.bounding.network.network import Network
from qbb.support.jit import Indices, Matrix, Matrix8, Matrix32, Vector, routine
from qbb.support.lane_math import aligned_matrix, load_wide, store_wide, widened
from qbb.support.lanes import LANES, load

IndexMatrix: TypeAlias = Annotated[NDArray[np.int64], numba.int64[:, ::1]]

FREE, ARCS, WORK = range(3)  # the `counts`: of free groups, of arcs between them, and of operations so far

_MOST_PASSES = 32  # over the limits: a chain of them could take a pass for each, and no stop is heard


class Residual(NamedTuple):
    """A network on the free groups, into which `condition` has put the values of the others.

    Attributes:
        live, size: Which lanes of each group are live, and how many. All else follows from them.
        lanes: The live lanes of each group, in order.
        barred: 0 in each live lane, and infinity in the others.
        free: The free groups, in order.
        arcs, degree: The arcs from group g to free groups, from the start of its own on, and their number.
        unary, settled: The costs of the free groups' values, and in one entry that of the other groups.
        room: What those leave of each label's capacity.
    """

    live: Matrix8
    size: Indices
    lanes: IndexMatrix
    barred: Matrix32
    free: Indices
    arcs: Indices
    degree: Indices
    unary: Matrix
    settled: Vector
    room: Vector
    counts: Indices


def new_residual(network: Network) -> Residual:
    """Room for any node of the network."""
    count, width = network.unary.shape
    size, free, degree = np.zeros((3, count), np.int64)
    return Residual(
        live=np.zeros((count, width), np.int8),
        size=size,
        lanes=np.zeros((count, width), np.int64),
        barred=aligned_matrix(count, width),
        free=free,
        arcs=np.zeros(len(network.arcs.other), np.int64),
        degree=degree,
        unary=np.zeros((count, width)),
        settled=np.zeros(1),
        room=np.zeros(len(network.capacity)),
        counts=np.zeros(3, np.int64),
    )


@routine
def live_span(residual: Residual, g: int) -> tuple[int, int]:
    """The lanes of a group from its first vector with a live one, to just beyond its last live one."""
    return residual.lanes[g, 0] // LANES * LANES, residual.lanes[g, residual.size[g] - 1] + 1


@routine
def narrow(network: Network, residual: Residual) -> bool:
    """Bring the residual up to date with `live`, and propagate the limits. False if no point is left."""
    if not _list_lanes(residual):
        return False
    changes, limits = 0, len(network.limits.room)
    for number in range(_MOST_PASSES):
        before = changes
        for r in range(limits):
            removed = _propagate(network, residual, limits - 1 - r if number % 2 else r)
            if removed < 0:
                return False
            changes += removed
        residual.counts[WORK] += 3 * len(network.limits.lane)
        if changes == before:
            break
    if changes and not _list_lanes(residual):
        return False
    _condition(network, residual)
    return True


@routine
def _list_lanes(residual: Residual) -> bool:
    count, width = residual.live.shape
    for g in range(count):
        size = 0
        for a in range(width):
            residual.lanes[g, size], residual.barred[g, a] = a, 0.0 if residual.live[g, a] else np.inf
            size += residual.live[g, a]
        residual.size[g] = size
        if not size:
            return False
    residual.counts[WORK] += count * width
    return True


@routine
def _propagate(network: Network, residual: Residual, r: int) -> int:
    """Remove the values that limit r has no room for, and count them. -1 if it has room for none."""
    limits, end = network.limits, network.limits.start[r + 1]
    slack, widest, k = limits.room[r], 0.0, limits.start[r]
    while k < end:
        k, least, most = _weights_of_group(network, residual, k, end)
        slack, widest = slack - least, max(widest, most - least)
    if slack < 0:
        return -1
    removed, k = 0, limits.start[r]
    while widest > slack and k < end:
        first, g = k, limits.group[k]
        k, least, most = _weights_of_group(network, residual, k, end)
        if most - least > slack:
            own, size = first, 0
            for a in range(residual.live.shape[1]):
                is_listed = own < k and limits.lane[own] == a
                if (limits.weight[own] if is_listed else 0.0) - least > slack:
                    residual.live[g, a] = 0
                own, size = own + is_listed, size + residual.live[g, a]
            removed, residual.size[g] = removed + residual.size[g] - size, size
    return removed


@routine
def _weights_of_group(network: Network, residual: Residual, k: int, end: int) -> tuple[int, float, float]:
    """For the group of entry k: the end of its entries, and the least and greatest weight that it may add."""
    limits, g = network.limits, network.limits.group[k]
    least, most, unlisted = np.inf, -np.inf, residual.size[g]
    while k < end and limits.group[k] == g:
        if residual.live[g, limits.lane[k]]:
            least, most, unlisted = min(least, limits.weight[k]), max(most, limits.weight[k]), unlisted - 1
        k += 1
    return (k, min(least, 0.0), max(most, 0.0)) if unlisted else (k, least, most)


@routine
def _condition(network: Network, residual: Residual) -> None:
    arcs, size, (count, width) = network.arcs, residual.size, residual.live.shape
    settled, free, free_arcs = 0.0, 0, 0
    for b in range(len(network.capacity)):
        residual.room[b] = network.capacity[b]
    for g in range(count):
        for c in range(0, width, LANES):
            degree, unary = 0, load_wide(network.unary, g, c)
            for k in range(arcs.start[g], arcs.start[g + 1]):
                h = arcs.other[k]
                if size[h] > 1:
                    residual.arcs[arcs.start[g] + degree] = k
                    degree += 1
                elif size[g] > 1 or h < g:
                    unary = unary + widened(load(arcs.costs, arcs.table[k] + residual.lanes[h, 0], c))
            store_wide(residual.unary, g, c, unary)
            residual.degree[g] = degree
        if size[g] > 1:
            residual.free[free] = g
            free, free_arcs = free + 1, free_arcs + residual.degree[g]
        else:
            a = residual.lanes[g, 0]
            settled += residual.unary[g, a]
            if a < len(residual.room):
                residual.room[a] -= network.weight[g, a]
    residual.settled[0], residual.counts[FREE], residual.counts[ARCS] = settled, free, free_arcs
    residual.counts[WORK] += 2 * len(arcs.other) * width // LANES
