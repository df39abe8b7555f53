"""Find violated odd cycles in a graph of products, by shortest paths.

Vertex 0 is the *ground*, z_0 = 1, and y_e stands for the product of the z_i at the ends of edge e. Give the
edges of a closed walk signs s_e, of which an odd number is negative. Then, anywhere in the box [-1, 1],

    sum_e (1 - s_e y_e) / 2  >=  1.

The left side is linear in each z_i, so it is least at a corner. There the y_e multiply to 1, and some s_e y_e
is -1. With its terms as lengths, the shortest such walk is two shortest paths from one vertex, and an edge.
"""

from typing import NamedTuple

import numpy as np

from qbb.support.jit import Flag, Indices, Vector, int64, kernel, routine

_SCAN_WORK = 20  # operations for each edge that a search looks at
_HALF = 2**29  # the length 1/2
_SHIFT, _LOW = 32, 2**32 - 1  # two numbers in one
_ROOT, _DISTANCE, _PARENT, _BRANCH = range(4)


class Graph(NamedTuple):
    """Edge e joins left[e] < right[e]. The edges are in order, so edge i - 1 joins the ground to vertex i.

    Attributes:
        start, edge, neighbour: Each vertex's edges and their other ends, as the rows of a sparse matrix.
    """

    left: Indices
    right: Indices
    start: Indices
    edge: Indices
    neighbour: Indices

    @property
    def N(self) -> int:
        """The number of vertices, with the ground."""
        return len(self.start) - 1


class Cycles(NamedTuple):
    """Cycle c is code[start[c] : start[c + 1]]. Edge e has the code 2 e, or 2 e + 1 if s_e = -1."""

    start: Indices
    code: Indices

    @property
    def m(self) -> int:
        """The number of cycles."""
        return len(self.start) - 1


class Effort(NamedTuple):
    """How hard to search. With a reach of all edges, no cycle is found only if none is violated.

    Attributes:
        reach, quota: The search from a vertex ends after so many edges, or cycles. The ground gets that for
            each of its short edges.
        toll: Added to each length, in favour of short cycles. It comes off their violation.
        room, work: The most entries, and about the most operations, in all.
    """

    reach: int
    quota: int
    violation: float
    toll: float
    room: int
    work: int


class _Paths(NamedTuple):
    """A tree of shortest paths. Lengths are whole numbers, so that a vertex's label fits one cache line.

    Attributes:
        product: Half of y_e, for each entry of the graph's rows.
        label: For each vertex: the root of the last tree that met it; its distance; its parent, with the code
            of their edge in the low bits; and twice the first vertex of its path, plus 1 if that path is odd.
        heap: Dijkstra's. An item is a distance, with its vertex in the low bits.
    """

    product: Indices
    label: Indices
    heap: Indices


NO_CYCLES = Cycles(np.zeros(1, np.int64), np.zeros(0, np.int64))


def graph_of(N: int, left: Indices, right: Indices) -> Graph:
    """The graph with these edges, which are in order, after one from the ground to each other vertex."""
    left, right = np.append(np.zeros(N - 1, np.int64), left), np.append(np.arange(1, N), right)
    start = np.append(0, np.cumsum(np.bincount(left, minlength=N) + np.bincount(right, minlength=N)))
    graph = Graph(left, right, start, *np.empty((2, 2 * len(left)), np.int64))
    _list_edges(graph, start.copy())
    return graph


def find_cycles(
    graph: Graph, y: Vector, sources: Indices, known: Cycles, effort: Effort, stop: Flag
) -> tuple[Cycles, int, int]:
    """New violated cycles through some distinct vertices, how many of those were tried, and the work."""
    N, most = graph.N, effort.room // 3 + 1
    paths = _Paths(np.empty_like(graph.edge), np.full(4 * N, -1), np.empty(len(graph.edge) + 1, np.int64))
    found = Cycles(np.zeros(most + 1, np.int64), np.empty(effort.room + N, np.int64))
    table = np.zeros(2 << (known.m + most).bit_length(), np.int64)
    count, tried, work = _search(graph, y, sources, known, effort, paths, table, found, stop)
    found = Cycles(found.start[: count + 1], found.code[: found.start[count]])
    return found, tried, work + len(table) + 2 * (len(known.code) + len(graph.edge))


@kernel
def _list_edges(graph: Graph, free: Indices) -> None:
    for e in range(len(graph.left)):
        i, j = graph.left[e], graph.right[e]
        graph.edge[free[i]], graph.neighbour[free[i]] = e, j
        graph.edge[free[j]], graph.neighbour[free[j]] = e, i
        free[i], free[j] = free[i] + 1, free[j] + 1


@routine
def _is_new(cycles: Cycles, c: int, table: Indices) -> bool:
    """Enter a cycle into a hash table. The rare collision only mistakes one cycle for another."""
    total = np.uint64(0)
    for k in range(cycles.start[c], cycles.start[c + 1]):
        mixed = np.uint64(cycles.code[k] + 1) * np.uint64(0x9E3779B97F4A7C15)
        total += (mixed ^ (mixed >> np.uint64(29))) * np.uint64(6364136223846793005)
    key, mask = int64(total >> np.uint64(2)) | 1, len(table) - 1
    slot = (key >> 30) & mask
    while table[slot] != 0:
        if table[slot] == key:
            return False
        slot = (slot + 1) & mask
    table[slot] = key
    return True


@routine
def _rise(heap: Indices, k: int, item: int) -> None:
    """Put an item into the heap, whose place k is empty, or above that."""
    while k > 0 and heap[np.uint64((k - 1) >> 1)] > item:
        heap[np.uint64(k)], k = heap[np.uint64((k - 1) >> 1)], (k - 1) >> 1
    heap[np.uint64(k)] = item


@routine
def _drop_top(heap: Indices, size: int) -> None:
    """Take the least item from the heap, which leaves `size` of them."""
    k = int64(0)
    while 2 * k + 1 < size:
        below = 2 * k + 1 + (heap[np.uint64(2 * k + 2)] < heap[np.uint64(2 * k + 1)])
        heap[np.uint64(k)], k = heap[np.uint64(below)], below
    _rise(heap, k, heap[size])


@routine
def _trace(label: Indices, v: int, code: Indices, end: int) -> int:
    """Write the path from a vertex to the root at `end`, and return the new end."""
    while label[4 * v + _PARENT] >= 0:
        code[end], v, end = label[4 * v + _PARENT] & _LOW, label[4 * v + _PARENT] >> _SHIFT, end + 1
    return end


@routine
def _grow(
    graph: Graph, source: int, effort: Effort, paths: _Paths, table: Indices, found: Cycles, count: int
) -> tuple[int, int]:
    """Add the cycles through one vertex after the first `count`. Return the new count, and the edges seen.

    Only the ground's own search passes through the ground, which is next to every vertex.
    """
    (products, label, heap), size, scans, first_count, times = paths, int64(1), 0, count, 1
    limit, toll = int64(2 * _HALF * (1 - effort.violation)), int64(2 * _HALF * effort.toll)
    label[4 * source + _ROOT], label[4 * source + _DISTANCE], heap[0] = source, 0, source
    label[4 * source + _PARENT], label[4 * source + _BRANCH] = -1, 2 * source
    while (
        size > 0
        and scans < min(effort.reach, _LOW >> 1) * times
        and count - first_count < times * effort.quota
    ):
        far, v, size = heap[0] >> _SHIFT, heap[0] & _LOW, size - 1
        _drop_top(heap, size)
        if far > label[4 * v + _DISTANCE]:
            continue
        parent, branch = label[4 * v + _PARENT] >> _SHIFT, label[4 * v + _BRANCH]
        for k in range(np.uint64(graph.start[v] + (source > 0)), np.uint64(graph.start[v + 1])):
            u, product, scans = graph.neighbour[k], products[k], scans + 1
            is_met = label[4 * u + _ROOT] == source
            if is_met and (label[4 * u + _BRANCH] ^ branch) > 1 and u != parent:
                sign = 1 ^ ((label[4 * u + _BRANCH] ^ branch) & 1)
                if far + label[4 * u + _DISTANCE] + _HALF + (2 * sign - 1) * product + toll < limit:
                    first = found.start[count]
                    if first >= effort.room:
                        return count, scans
                    found.code[first] = 2 * graph.edge[k] + sign
                    end = _trace(label, u, found.code, _trace(label, v, found.code, first + 1))
                    found.start[count + 1], scans = end, scans + (end - first) // 2
                    count += _is_new(found, count, table)
            further = far + _HALF - abs(product) + toll
            if 2 * further < limit and (not is_met or further < label[4 * u + _DISTANCE]):
                label[4 * u + _ROOT], label[4 * u + _DISTANCE] = source, further
                label[4 * u + _PARENT] = v << _SHIFT | 2 * graph.edge[k] + (product < 0)
                label[4 * u + _BRANCH] = (2 * u if v == source else branch) ^ (product < 0)
                _rise(heap, size, further << _SHIFT | u)
                size += 1
        if v == 0:
            times, scans = max(size, 1), size
    return count, scans


@kernel
def _search(
    graph: Graph,
    y: Vector,
    sources: Indices,
    known: Cycles,
    effort: Effort,
    paths: _Paths,
    table: Indices,
    found: Cycles,
    stop: Flag,
) -> tuple[int, int, int]:
    for k in range(len(graph.edge)):
        value = y[graph.edge[k]]
        paths.product[k] = int64(_HALF * min(max(value, -1.0), 1.0)) if abs(value) < np.inf else 0
    for c in range(len(known.start) - 1):
        _is_new(known, c, table)
    count = work = int64(0)
    for tried in range(len(sources)):
        if stop[0] or work > effort.work or found.start[count] >= effort.room:
            return count, tried, work
        count, scans = _grow(graph, sources[tried], effort, paths, table, found, count)
        work += _SCAN_WORK * (scans + 1)
    return count, len(sources), work
