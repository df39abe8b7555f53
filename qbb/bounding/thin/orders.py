"""Orders in which to eliminate the variables that have several values. Any order is correct.

Least degree suits graphs that are like trees. Strips, grids and layers need a *sweep* from end to end.
"""

from collections.abc import Iterator

import numpy as np

from qbb.bounding.thin.choice import WIDEST
from qbb.bounding.thin.terms import Terms
from qbb.standard.sparse import Sparse
from qbb.support.jit import Indices, Vector, int64, kernel, routine

_BIT = 4  # a variable's `bits` are the logarithm of its size, in these parts of one
_TOO_WIDE = _BIT * WIDEST + 1
_FILL = 0.5  # new edges for each old one, after which least degree gives up on a large graph,
_MORE_FILL, _SMALL = 8, 2000  # and further ones for each of its first so many nodes
_WIDE_LEVELS = 2 * WIDEST  # nodes in the mean level of a breadth-first search: no sweep of more is narrow
_SMOOTHINGS = (8, 24, 96)  # further passes before each later pair of sweeps


def orders(terms: Terms) -> Iterator[Indices]:
    """The orders that may be narrow, each made only when it is asked for."""
    if (order := _by_least_degree(terms)) is not None:
        yield order
    yield from _sweeps(terms)


def _by_least_degree(terms: Terms) -> Indices | None:
    """Always the variable whose table would be smallest. None if that gets too large."""
    free, edges = np.flatnonzero(terms.size > 1), len(terms.graph.column)
    room = int((1 + _FILL) * edges) + 2 * _MORE_FILL * min(len(free), _SMALL)
    pairs = np.zeros(1 << room.bit_length(), np.int64)
    return free if _least_degree(terms.graph, _bits(terms), free, room, pairs) else None


def _sweeps(terms: Terms) -> Iterator[Indices]:
    """Sweeps both ways along the graph's length, as distances from its ends tell it.

    Averaging those over neighbours leads toward Fiedler's vector, whose levels are flat cuts.
    """
    graph, bits, free = terms.graph, _bits(terms), np.flatnonzero(terms.size > 1)
    near, far, component = np.zeros((3, len(bits)), np.int64)
    if _measure(graph, free, near, far, component) > _WIDE_LEVELS:
        return
    for key in _keys(graph, near, far):
        yield _sweep(graph, bits, free[np.lexsort((key[free], component[free]))])


def _keys(graph: Sparse, near: Indices, far: Indices) -> Iterator[Vector]:
    yield near.astype(np.float64)
    height = (near - far).astype(np.float64)
    for passes in _SMOOTHINGS:
        _smooth(graph, height, passes)
        yield height
        yield -height


def _bits(terms: Terms) -> Indices:
    return np.rint(_BIT * np.log2(terms.size)).astype(np.int64)


@routine
def _is_new(pairs: Indices, a: int, b: int) -> bool:
    """Put a pair in a hash set, and say whether it was missing."""
    key, mask = (min(a, b) << 31) + max(a, b), len(pairs) - 1
    slot = (key * 0x2545F4914F6CDD1D >> 32) & mask
    while pairs[slot] != 0 and pairs[slot] != key:
        slot = (slot + 1) & mask
    is_new, pairs[slot] = pairs[slot] == 0, key
    return is_new


@routine
def _refile(before: Indices, after: Indices, v: int, head: int) -> None:
    """Move v from its ring to just after `head`. With v as the head, it is in none."""
    after[before[v]], before[after[v]] = after[v], before[v]
    before[v] = after[v] = v
    following = after[head]
    before[v], after[v] = head, following
    after[head] = before[following] = v


@kernel
def _least_degree(graph: Sparse, bits: Indices, order: Indices, room: int, pairs: Indices) -> bool:
    """Sort `order` in place, with at most `room` entries in the lists of neighbours, fill included."""
    n, used = len(bits), int64(1)
    before, after = np.zeros(n + _TOO_WIDE + 1, np.int64), np.zeros(n + _TOO_WIDE + 1, np.int64)
    degree, first, around = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(_TOO_WIDE, np.int64)
    other, link = np.zeros(room + 1, np.int64), np.zeros(room + 1, np.int64)
    for v in range(len(after)):  # ring n + d holds the variables of degree d
        before[v] = after[v] = v
    for v in order:
        for e in range(graph.start[v], graph.start[v + 1]):
            u = graph.column[e]
            other[used], link[used], first[v] = u, first[v], used
            degree[v], used = degree[v] + bits[u], used + 1
            if u > v:
                _is_new(pairs, u, v)
        _refile(before, after, v, n + min(degree[v], _TOO_WIDE))
    for step in range(len(order)):
        ring = n
        while after[ring] == ring:
            ring += 1
        if ring == n + _TOO_WIDE:
            return False
        v, count = after[ring], 0
        _refile(before, after, v, v)
        order[step], degree[v], e = v, -1, first[v]
        while e:
            if degree[other[e]] >= 0:
                around[count], count = other[e], count + 1
            e = link[e]
        for i in range(count):
            a = around[i]
            for j in range(i + 1, count):
                b = around[j]
                if _is_new(pairs, a, b):
                    if used + 2 > room:
                        return False
                    other[used], link[used], first[a] = b, first[a], used
                    other[used + 1], link[used + 1], first[b] = a, first[b], used + 1
                    degree[a], degree[b], used = degree[a] + bits[b], degree[b] + bits[a], used + 2
            degree[a] -= bits[v]
            _refile(before, after, a, n + min(degree[a], _TOO_WIDE))
    return True


@routine
def _spread(graph: Sparse, source: int, distance: Indices, queue: Indices) -> int:
    """Number the levels around a source from 1, where they are 0. Return how many nodes are in the queue."""
    queue[0], distance[source], done, count = source, 1, 0, 1
    while done < count:
        v, done = queue[done], done + 1
        for e in range(graph.start[v], graph.start[v + 1]):
            u = graph.column[e]
            if not distance[u]:
                distance[u], queue[count], count = distance[v] + 1, u, count + 1
    return count


@kernel
def _measure(graph: Sparse, free: Indices, near: Indices, far: Indices, component: Indices) -> int:
    """Find the distances from two ends of each component. Return the greatest mean size of their levels."""
    seen, queue, width = np.zeros(len(near), np.int64), np.zeros(len(near), np.int64), 0
    for v in free:
        if not seen[v]:
            last = _spread(graph, v, seen, queue) - 1
            _spread(graph, queue[last], far, queue)
            _spread(graph, queue[last], near, queue)
            width = max(width, (last + 1) // near[queue[last]])
            for i in range(last + 1):
                component[queue[i]] = v
    return width


@kernel
def _smooth(graph: Sparse, height: Vector, passes: int) -> None:
    """Move each height halfway to the mean of its neighbours', so many times."""
    old = np.empty(len(height))
    for _ in range(passes):
        for v in range(len(height)):
            old[v] = height[v]
        for v in range(len(height)):
            total, count = 0.0, graph.start[v + 1] - graph.start[v]
            for e in range(graph.start[v], graph.start[v + 1]):
                total += old[graph.column[e]]
            height[v] = (old[v] + total / max(count, 1)) / 2


@kernel
def _sweep(graph: Sparse, bits: Indices, queue: Indices) -> Indices:
    """The order of the queue, but first whatever shrinks the frontier, and then whatever does not widen it.

    The *frontier* is the neighbours of what is eliminated. `beyond` has the bits of a node's other ones.
    """
    n, room = len(bits), len(graph.column) + len(bits)
    order, beyond = np.zeros(len(queue), np.int64), np.zeros(n, np.int64)
    reached, gone = np.zeros(n, np.int64), np.zeros(n, np.int64)
    shrinking, level = np.zeros(room, np.int64), np.zeros(room, np.int64)
    for v in queue:
        for e in range(graph.start[v], graph.start[v + 1]):
            beyond[v] += bits[graph.column[e]]
    step = turn = shrinkers = levellers = 0
    while step < len(order):
        if shrinkers:
            v, shrinkers = shrinking[shrinkers - 1], shrinkers - 1
        elif levellers:
            v, levellers = level[levellers - 1], levellers - 1
        else:
            v, turn = queue[turn], turn + 1
        if gone[v]:
            continue
        order[step], gone[v], step = v, 1, step + 1
        for e in range(graph.start[v] - 1, graph.start[v + 1]):
            u = v if e < graph.start[v] else graph.column[e]
            if reached[u]:
                continue
            reached[u] = 1
            for f in range(graph.start[u] - 1, graph.start[u + 1]):
                t = u if f < graph.start[u] else graph.column[f]
                beyond[t] -= bits[u] * (t != u)
                growth = beyond[t] - bits[t] * reached[t]
                if growth < 0:
                    shrinking[shrinkers], shrinkers = t, shrinkers + 1
                elif growth == 0:
                    level[levellers], levellers = t, levellers + 1
    return order
