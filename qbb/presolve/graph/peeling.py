"""Vertices that are minimised out exactly, and leave only edges behind.

If one edge of a vertex weighs as much as its others together, some optimum has that edge's term at its least,
and the edge is contracted. That covers all vertices of degree 1 and 2. Any other vertex of degree 3 follows
the majority of what its edges ask for. With weights a, b, c in magnitude and h half of their sum, this star
is worth -h, and a triangle whose edges weigh h - c, h - b and h - a.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.graph.rules import VOTERS, Rules
from qbb.presolve.graph.signed import Graph
from qbb.presolve.graph.weights import Weights, add, is_less, magnitude
from qbb.support.jit import Flag, Indices, Mask, kernel, routine

_MAX_DEGREE = 64  # a busier vertex seldom has a dominant edge, and passing it over keeps the time linear
_SCATTER = 0x9E3779B1  # about 2^32 over the golden ratio, which spreads runs of numbers over the buckets


class Links(NamedTuple):
    """A graph that changes. Edge e has the arcs 2e and 2e + 1, and -1 ends a list.

    Attributes:
        source: The vertex that each arc leaves. That of arc 2e is the lesser.
        first, after, before: The list of each vertex's arcs.
        bucket, chain: A hash table of the edges, by their ends. `chain` also lists the unused edges.
        unused: The head of that list, as its one entry.
    """

    source: Indices
    weight: Weights
    degree: Indices
    first: Indices
    after: Indices
    before: Indices
    bucket: Indices
    chain: Indices
    unused: Indices


def peel(graph: Graph, pinned: Mask, stop: Flag) -> tuple[Graph, Rules]:
    """Take out vertices while any can go. What is left has no edge twice, and no loop but the ground's."""
    n, room = len(pinned), np.count_nonzero(graph.weight) + 1  # only the ground's loop can add to the edges
    source, after, before = (np.empty(2 * room, np.int64) for _ in range(3))
    links = Links(
        source=source,
        weight=np.zeros(room, np.complex128),
        degree=np.zeros(n, np.int64),
        first=np.full(n, -1),
        after=after,
        before=before,
        bucket=np.full(room | 1, -1),
        chain=np.arange(1, room + 1),
        unused=np.zeros(1, np.int64),
    )
    rules = Rules(np.empty(n, np.int64), np.empty(VOTERS * n, np.int64))
    count = _peel(graph, links, pinned, np.arange(n), np.ones(n, bool), rules, stop)
    e = np.flatnonzero(links.weight)
    rest = Graph(source[2 * e], source[2 * e + 1], links.weight[e])
    return rest, Rules(rules.vertex[:count].copy(), rules.literals[: VOTERS * count].copy())


@routine
def _bucket(links: Links, u: int, v: int) -> int:
    return (u * _SCATTER + v) % len(links.bucket)


@routine
def _remove(links: Links, e: int) -> None:
    for arc in range(2 * e, 2 * e + 2):
        v, before, after = links.source[arc], links.before[arc], links.after[arc]
        links.degree[v] -= 1
        if before < 0:
            links.first[v] = after
        else:
            links.after[before] = after
        if after >= 0:
            links.before[after] = before
    place, k = links.bucket, _bucket(links, links.source[2 * e], links.source[2 * e + 1])
    while place[k] != e:
        place, k = links.chain, place[k]
    place[k] = links.chain[e]
    links.weight[e], links.chain[e], links.unused[0] = 0j, links.unused[0], e


@routine
def _join(links: Links, u: int, v: int, weight: complex) -> None:
    """Add the term weight * s_u * s_v."""
    if weight.real == 0:
        return
    if u == v:
        u = v = len(links.first) - 1
    u, v = min(u, v), max(u, v)
    k = _bucket(links, u, v)
    e = links.bucket[k]
    while e >= 0 and (links.source[2 * e] != u or links.source[2 * e + 1] != v):
        e = links.chain[e]
    if e < 0:
        e = links.unused[0]
        links.unused[0], links.chain[e], links.bucket[k] = links.chain[e], links.bucket[k], e
        for arc, end in ((2 * e, u), (2 * e + 1, v)):
            links.source[arc], links.before[arc], links.after[arc] = end, -1, links.first[end]
            if links.first[end] >= 0:
                links.before[links.first[end]] = arc
            links.first[end] = arc
            links.degree[end] += 1
    links.weight[e] = add(links.weight[e], weight)
    if links.weight[e].real == 0:
        _remove(links, e)


@routine
def _wish(links: Links, arc: int) -> int:
    """The literal that an arc's source must equal for the edge's term to be negative."""
    return 2 * links.source[arc ^ 1] + (links.weight[arc >> 1].real > 0)


@routine
def _contract(links: Links, v: int, literal: int) -> None:
    while links.first[v] >= 0:
        arc = links.first[v]
        other, weight = links.source[arc ^ 1], links.weight[arc >> 1]
        _remove(links, arc >> 1)
        _join(links, literal >> 1, other, -weight if literal & 1 else weight)


@routine
def _star_to_triangle(links: Links, v: int, half: complex, literals: Indices) -> None:
    a = links.first[v]
    b = links.after[a]
    c = links.after[b]
    sizes = magnitude(links.weight[a >> 1]), magnitude(links.weight[b >> 1]), magnitude(links.weight[c >> 1])
    for k, arc in enumerate((a, b, c)):
        literals[k] = _wish(links, arc)
        _remove(links, arc >> 1)
    _join(links, v, v, -half)
    for k in range(VOTERS):
        one, other, weight = literals[k - 1], literals[k - 2], add(sizes[k], -half)
        _join(links, one >> 1, other >> 1, -weight if (one ^ other) & 1 else weight)


@kernel
def _peel(
    graph: Graph, links: Links, pinned: Mask, queue: Indices, queued: Mask, rules: Rules, stop: Flag
) -> int:
    """Return the number of rules. `queue` is a ring that starts with every vertex."""
    for e in range(len(graph.left)):
        _join(links, graph.left[e], graph.right[e], graph.weight[e])
    n, count = len(pinned), 0
    head, tail = 0, n
    while head < tail and not stop[0]:
        v = queue[head % n]
        head, queued[v] = head + 1, False
        if pinned[v] or not 0 < links.degree[v] <= _MAX_DEGREE:
            continue
        arc = heaviest = links.first[v]
        total = most = 0j
        while arc >= 0:
            size = magnitude(links.weight[arc >> 1])
            if is_less(most, size):
                heaviest, most = arc, size
            total, arc = add(total, size), links.after[arc]
        half = complex(total.real / 2, total.imag / 2)
        if is_less(most, half) and links.degree[v] != VOTERS:
            continue
        arc = links.first[v]
        while arc >= 0:
            other, arc = links.source[arc ^ 1], links.after[arc]
            if not queued[other]:
                queue[tail % n], queued[other], tail = other, True, tail + 1
        literals = rules.literals[VOTERS * count : VOTERS * (count + 1)]
        rules.vertex[count], count = v, count + 1
        if is_less(most, half):
            _star_to_triangle(links, v, half, literals)
        else:
            literals[0] = literals[1] = literals[2] = _wish(links, heaviest)
            _contract(links, v, literals[0])
    return count
