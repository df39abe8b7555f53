"""An order of elimination with little fill, and the pattern of the Cholesky factor that it gives.

This is approximate minimum degree (Amestoy, Davis and Duff). An eliminated vertex stays in its neighbours'
lists as an *element*: the clique that it left behind, which is also its column of the factor. Once the
least degree is a good share of what is left, that rest is one dense block, the *core*.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.cycle_search import Graph
from qbb.support.jit import Flag, Indices, int64, kernel, routine

_DENSE = 0.2  # of the vertices left: from this degree on, a dense block is faster
_LEAST_CORE = 16  # vertices: no core begins before a degree of so many, or of all
_HUB = 10.0  # times the root of N: a vertex with more neighbours waits for the core, since its list is long
_LIVE, _ELEMENT, _ABSORBED = range(3)
_CORE_GAIN = 8  # multiplications of the core in one operation
_ENTRY_WORK = 60  # operations to find an entry of the pattern. A factorisation visits it in a quarter of them


class Pattern(NamedTuple):
    """Where a factor has entries below its diagonal, by the places of the vertices 1 to N - 1 in an order.

    Attributes:
        start, row: The sorted columns before the core.
        work: The operations of a factorisation.
    """

    vertex: Indices
    place: Indices
    start: Indices
    row: Indices
    work: int

    @property
    def core(self) -> int:
        """The order of the dense block."""
        return len(self.vertex) - len(self.start) + 1


class _Quotient(NamedTuple):
    """The graph during elimination, and the vertices in a linked list for each degree.

    Attributes:
        adjacent, first, end: Each vertex's neighbours and elements, or each element's span of the pattern.
        seen: The last step that met a vertex or an element.
        outside: How many of an element's vertices are not in that step's.
    """

    adjacent: Indices
    first: Indices
    end: Indices
    state: Indices
    seen: Indices
    outside: Indices
    degree: Indices
    head: Indices
    after: Indices
    before: Indices


def find_pattern(graph: Graph, entries: int, work: float, stop: Flag) -> tuple[Pattern | None, int]:
    """The pattern, and the operations spent. None if a factorisation needs more entries or work than this."""
    N, first, end = graph.N, graph.start[:-1] + 1, graph.start[1:].copy()  # without the ground
    lists = np.zeros((4, N), np.int64), np.full((3, N), -1)
    quotient = _Quotient(graph.neighbour.copy(), first, end, *lists[0], *lists[1])
    vertex, start = np.empty(N - 1, np.int64), np.zeros(N, np.int64)
    row = np.empty(min(entries, N * N // 2) + N, np.int64)
    count = _eliminate(quotient, vertex, start, row, stop)
    spent = _ENTRY_WORK * (int(start.max()) + len(graph.edge))
    if count < 0:
        return None, spent
    start, core = start[: count + 1], N - 1 - count
    cost = int(np.sum(np.diff(start) ** 2)) // 2 + spent // 4 + core**3 // (6 * _CORE_GAIN) + 2 * core**2
    if start[-1] + core**2 // 2 > entries or cost > work:
        return None, spent
    vertex[count:] = 1 + np.flatnonzero(quotient.state[1:] == _LIVE)
    place = np.full(N, -1)
    place[vertex] = np.arange(N - 1)
    column = np.repeat(N * np.arange(count), np.diff(start))
    return Pattern(vertex, place, start, np.sort(column + place[row[: start[-1]]]) - column, cost), spent


@routine
def _enlist(q: _Quotient, v: int, degree: int) -> None:
    q.degree[v], q.before[v], q.after[v] = degree, -1, q.head[degree]
    if q.head[degree] >= 0:
        q.before[q.head[degree]] = v
    q.head[degree] = v


@routine
def _delist(q: _Quotient, v: int) -> None:
    if q.before[v] >= 0:
        q.after[q.before[v]] = q.after[v]
    else:
        q.head[q.degree[v]] = q.after[v]
    if q.after[v] >= 0:
        q.before[q.after[v]] = q.before[v]


@routine
def _gather(q: _Quotient, pivot: int, step: int, row: Indices, end: int) -> int:
    """Write all that the pivot reaches at `end`, absorb its elements, and return the new end."""
    q.seen[pivot] = step
    for k in range(q.first[pivot], q.end[pivot]):
        e = q.adjacent[k]
        source, first, last = q.adjacent, k, k + 1
        if q.state[e] != _LIVE:
            source, first, last = row, q.first[e], q.end[e] if q.state[e] == _ELEMENT else 0
            q.state[e] = _ABSORBED
        for t in range(first, last):
            if q.seen[source[t]] != step:
                q.seen[source[t]], row[end], end = step, source[t], end + 1
    return end


@routine
def _prune(q: _Quotient, v: int, pivot: int, step: int) -> int:
    """Let the pivot's element stand for all of v's list that it covers. Return about the size of the rest."""
    end, size = q.first[v], 0
    for k in range(q.first[v], q.end[v]):
        e = q.adjacent[k]
        if q.state[e] == _ELEMENT and e != pivot and q.outside[e] == 0:
            q.state[e] = _ABSORBED
        if (q.state[e] == _ELEMENT and e != pivot) or (q.state[e] == _LIVE and q.seen[e] != step):
            q.adjacent[end], end = e, end + 1
            size += q.outside[e] if q.state[e] == _ELEMENT else 1
    q.adjacent[end], q.end[v] = pivot, end + 1
    return size


@kernel
def _eliminate(q: _Quotient, vertex: Indices, start: Indices, row: Indices, stop: Flag) -> int:
    """Return how many vertices come before the core, or -1 if `row` seems too short. A hub's degree is -1."""
    N, least = len(q.first), 0
    for v in range(N - 1, 0, -1):
        q.degree[v] = -1
        if q.end[v] - q.first[v] <= _HUB * np.sqrt(N):
            _enlist(q, v, q.end[v] - q.first[v])
    for count in range(N - 1):
        left, step = N - 1 - count, count + 1
        while least < left and q.head[least] < 0:
            least += 1
        if least >= min(max(_DENSE * left, _LEAST_CORE), left - 1):
            return count
        if stop[0] or start[count] + N + least * (left - least) // 2 > len(row):  # degrees seldom fall
            break
        pivot = vertex[count] = q.head[least]
        _delist(q, pivot)
        first, end = start[count], _gather(q, pivot, step, row, start[count])
        q.state[pivot], q.first[pivot], q.end[pivot], start[step] = _ELEMENT, first, end, end
        for t in range(first, end):
            v = row[t]
            for k in range(q.first[v], q.end[v] if q.degree[v] >= 0 else int64(0)):
                e = q.adjacent[k]
                if q.state[e] == _ELEMENT:
                    q.outside[e] = (q.outside[e] if q.seen[e] == step else q.end[e] - q.first[e]) - 1
                    q.seen[e] = step
        for t in range(first, end):
            v = row[t]
            if q.degree[v] >= 0:
                degree = min(_prune(q, v, pivot, step), q.degree[v] - 1) + end - first - 1
                _delist(q, v)
                _enlist(q, v, min(degree, left - 2))
                least = min(least, q.degree[v])
    return -1
