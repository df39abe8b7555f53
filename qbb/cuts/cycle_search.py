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

_SCAN_WORK = 12  # operations for each edge that a search looks at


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
        reach, quota: The search from a vertex ends after so many edges, or cycles. The ground's has no end.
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
    """A tree of shortest paths, and Dijkstra's heap. A vertex is in it if its `root` is the tree's.

    Attributes:
        code: Of the edge to a vertex's parent.
        branch: Twice the first vertex of its path, plus 1 if that path is odd.
    """

    root: Indices
    parent: Indices
    code: Indices
    branch: Indices
    distance: Vector
    keys: Vector
    items: Indices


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
    N, heap, most = graph.N, len(graph.edge) + 1, effort.room // 3 + 1
    paths = _Paths(*np.full((4, N), -1), np.empty(N), np.empty(heap), np.empty(heap, np.int64))
    found = Cycles(np.zeros(most + 1, np.int64), np.empty(effort.room + N, np.int64))
    table = np.zeros(2 << (known.m + most).bit_length(), np.int64)
    count, tried, work = _search(graph, y, sources, known, effort, paths, table, found, stop)
    found = Cycles(found.start[: count + 1], found.code[: found.start[count]])
    return found, tried, work + len(table) + 2 * len(known.code)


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
def _rise(paths: _Paths, k: int, key: float, item: int) -> None:
    """Put an item into the heap, whose place k is empty, or above that."""
    while k > 0 and paths.keys[(k - 1) >> 1] > key:
        above = (k - 1) >> 1
        paths.keys[k], paths.items[k], k = paths.keys[above], paths.items[above], above
    paths.keys[k], paths.items[k] = key, item


@routine
def _drop_top(paths: _Paths, size: int) -> None:
    """Take the least item from the heap, which leaves `size` of them."""
    k = int64(0)
    while 2 * k + 1 < size:
        below = 2 * k + 1 + (paths.keys[2 * k + 2] < paths.keys[2 * k + 1])
        paths.keys[k], paths.items[k], k = paths.keys[below], paths.items[below], below
    _rise(paths, k, paths.keys[size], paths.items[size])


@routine
def _trace(paths: _Paths, v: int, code: Indices, end: int) -> int:
    """Write the path from a vertex to the root at `end`, and return the new end."""
    while paths.parent[v] >= 0:
        code[end], v, end = paths.code[v], paths.parent[v], end + 1
    return end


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
    """Only the ground's own search passes through the ground, which is next to every vertex."""
    for c in range(len(known.start) - 1):
        _is_new(known, c, table)
    count, scans, limit = int64(0), 0, 1 - effort.violation
    for tried in range(len(sources)):
        if stop[0] or _SCAN_WORK * scans > effort.work:
            return count, tried, _SCAN_WORK * scans
        source, size = sources[tried], int64(1)
        last_scan, last_cycle = scans + effort.reach, count + effort.quota
        paths.root[source], paths.parent[source], paths.code[source] = source, -1, -1
        paths.branch[source], paths.distance[source] = 2 * source, 0.0
        paths.keys[0], paths.items[0] = 0.0, source
        while size > 0 and (source == 0 or (scans < last_scan and count < last_cycle)):
            far, v, size = paths.keys[0], paths.items[0], size - 1
            _drop_top(paths, size)
            if far > paths.distance[v]:
                continue
            for k in range(graph.start[v] + (source > 0), graph.start[v + 1]):
                e, u, scans = graph.edge[k], graph.neighbour[k], scans + 1
                is_met, product = paths.root[u] == source, min(max(y[e], -1.0), 1.0)
                if is_met and (paths.branch[u] ^ paths.branch[v]) > 1 and e != paths.code[v] >> 1:
                    sign = 1 ^ ((paths.branch[u] ^ paths.branch[v]) & 1)
                    if far + paths.distance[u] + 0.5 + (sign - 0.5) * product + effort.toll < limit:
                        if found.start[count] >= effort.room:
                            return count, tried + 1, _SCAN_WORK * scans
                        found.code[found.start[count]] = 2 * e + sign
                        end = _trace(paths, v, found.code, found.start[count] + 1)
                        found.start[count + 1] = _trace(paths, u, found.code, end)
                        scans += (found.start[count + 1] - found.start[count]) >> 1
                        count += _is_new(found, count, table)
                further = far + 0.5 - 0.5 * abs(product) + effort.toll
                if 2 * further < limit and (not is_met or further < paths.distance[u]):
                    paths.root[u], paths.parent[u], paths.code[u] = source, v, 2 * e + (product < 0)
                    paths.branch[u] = (2 * u if v == source else paths.branch[v]) ^ (product < 0)
                    paths.distance[u] = further
                    _rise(paths, size, further, u)
                    size += 1
    return count, len(sources), _SCAN_WORK * scans
