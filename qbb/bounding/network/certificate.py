"""The bound that any multipliers prove, in float64.

Add each priced row of `multipliers` to the objective. At a feasible point of the node, what is left is

    objective  >=  settled + sum_b price_b room_b + sum_g U_g(a_g) + sum_{g < h} R_gh(a_g, a_h),

where R is what they leave of a table, and

    U_g(a) = unary[g, a] - price_a w_ga + sum_k message[k, a] + sum_b toll[g, b, a] (room_b - w_ga [a = b]).

The bound has each U and each R at its least over the live values. With a_g held at a, the same sum is greater
by that value's *excess*. A bound on the rounding errors is subtracted. A multiplier that is used and is not
finite proves nothing.
"""

import numpy as np

from qbb.bounding.network.multipliers import Multipliers, reflect
from qbb.bounding.network.network import Network
from qbb.bounding.network.residual import FREE, WORK, Residual, live_span
from qbb.support.jit import EPSILON, Matrix, routine
from qbb.support.lane_math import greater, lesser, load_wide, smallest, store_wide, widened
from qbb.support.lanes import LANES, entry, load, splat


@routine
def certify(network: Network, residual: Residual, multipliers: Multipliers, excess: Matrix) -> float:
    """A bound for the node, in units. Sets the `excess` of each live value of the free groups.

    `excess` has a row for each group, and a last one for scratch.
    """
    (count, width), labels = residual.live.shape, len(residual.room)
    bound, size = residual.settled[0], abs(residual.settled[0])
    for b in range(labels):
        if not network.fills_labels:
            multipliers.price[0, b] = min(multipliers.price[0, b], 0.0)
        term = multipliers.price[0, b] * residual.room[b]
        bound, size = bound + term, size + abs(term)
    for f in range(residual.counts[FREE] if labels else 0):
        reflect(network, multipliers, residual.free[f])

    for f in range(residual.counts[FREE]):
        g = residual.free[f]
        own, own_size = _own_costs(network, residual, multipliers, g, excess)
        shared, shared_size = _tables(network, residual, multipliers, g, excess)
        bound, size = bound + (own + shared), size + (own_size + shared_size)
        for i in range(residual.size[g]):
            excess[g, residual.lanes[g, i]] -= own
            size += abs(excess[g, residual.lanes[g, i]])
    # No sum has more than count + width terms, and no multiplier is in more than count tables.
    bound -= 8 * (count + width) * EPSILON * size
    return bound if size < np.inf else -np.inf


@routine
def _own_costs(
    network: Network, residual: Residual, multipliers: Multipliers, g: int, excess: Matrix
) -> tuple[float, float]:
    """Write U_g to `excess`. Return its least value, and the magnitudes of its terms over all live values."""
    width, labels, spare = excess.shape[1], len(residual.room), len(excess) - 1
    first, end = live_span(residual, g)
    for c in range(first, end, LANES):
        own = load_wide(residual.unary, g, c)
        size = greater(own, own * -1.0)
        for place in range(network.arcs.start[g], network.arcs.start[g] + residual.degree[g]):
            term = widened(load(multipliers.message, residual.arcs[place], c))
            own, size = own + term, size + greater(term, term * -1.0)
        for b in range(labels):
            term = widened(load(multipliers.toll, g * width + b, c))
            own = own + term * residual.room[b]
            size = size + greater(term, term * -1.0) * (abs(residual.room[b]) + 2)
        store_wide(excess, g, c, own)
        store_wide(excess, spare, c, size)
    least, total = np.inf, 0.0
    for i in range(residual.size[g]):
        a = residual.lanes[g, i]
        if a < labels:
            price, toll = np.float64(multipliers.price[0, a]), np.float64(multipliers.toll[g * width + a, a])
            excess[g, a] -= (price + toll) * network.weight[g, a]
            total += abs(price)
        least, total = min(least, excess[g, a]), total + excess[spare, a]
    return least, total


@routine
def _tables(
    network: Network, residual: Residual, multipliers: Multipliers, g: int, excess: Matrix
) -> tuple[float, float]:
    """Add to `excess` what each value of g costs in the tables beyond their least entries.

    Return the sum of those entries, counting a table at its first group, and their magnitudes.
    """
    arcs, width, labels = network.arcs, excess.shape[1], len(residual.room)
    (first, end), infinity = live_span(residual, g), widened(splat(np.float32(np.inf)))
    counted, every, size, work = 0.0, 0.0, 0.0, 0
    for place in range(arcs.start[g], arcs.start[g] + residual.degree[g]):
        k, lowest = residual.arcs[place], infinity
        h, back, table = arcs.other[k], arcs.reverse[k], arcs.table[k]
        for c in range(first, end, LANES):
            least, weight = infinity, widened(load(network.weight, g, c))
            for i in range(residual.size[h]):
                b = entry(residual.lanes, h, i)
                left = widened(load(arcs.costs, table + b, c)) - entry(multipliers.message, back, b)
                if labels:
                    if b < labels:
                        toll = widened(load(multipliers.toll, g * width + b, c))
                        left = left - toll * entry(network.weight, h, b)
                    left = left - widened(load(multipliers.mirror, b, h * width + c)) * weight
                least = lesser(left, least)
            least = least - widened(load(multipliers.message, k, c))
            store_wide(excess, g, c, load_wide(excess, g, c) + least)
            lowest = lesser(least + widened(load(residual.barred, g, c)), lowest)
            work += residual.size[h] + 6
        floor = smallest(lowest)
        counted, every, size = counted + floor * (h > g), every + floor, size + abs(floor)
    for c in range(first, end, LANES):
        store_wide(excess, g, c, load_wide(excess, g, c) - every)
    residual.counts[WORK] += work * (1 + (labels > 0)) + 2 * labels + 4 * residual.size[g]
    return counted, size
