"""Biconnected blocks: what hangs from a cut vertex, away from all that is pinned, is free up to a flip.

So each spin of such a block is measured against that vertex, its *head*. The block's edges to the head then
run to the ground, and it is a component of its own. A component with nothing pinned hangs from its heaviest
vertex, which breaks its symmetry.
"""

import numpy as np

from qbb.presolve.graph.rules import Rules, following
from qbb.presolve.graph.signed import Adjacency, Graph, adjacency
from qbb.support.jit import Indices, Mask, kernel


def split_blocks(graph: Graph, pinned: Mask) -> tuple[Graph, Rules, bool]:
    """The graph with its blocks apart, and whether that does more than to break symmetries."""
    (left, right, weight), n = graph, len(pinned)
    arcs, ground = adjacency(graph, left != right, n), n - 1
    load = np.bincount(left, np.abs(weight.real), n) + np.bincount(right, np.abs(weight.real), n)
    loose = np.flatnonzero(~pinned & (load > 0))
    roots = np.append(np.flatnonzero(pinned)[::-1], loose[np.argsort(-load[loose], kind="stable")])
    order, head = np.empty(n, np.int64), np.full(n, ground)
    number, low, parent = np.full(n, -1), np.where(pinned, 0, n), np.full(n, -1)
    order = order[: _search(arcs, roots, arcs.start.copy(), order, number, low, parent, head)]

    moved = order[head[order] != ground][::-1].copy()
    tops = head[moved[head[moved] == parent[moved]]]
    splits = bool((parent[tops] >= 0).any() or len(np.unique(tops)) < len(tops))
    ends = np.where(head[right] == left, ground, left), np.where(head[left] == right, ground, right)
    return Graph(*ends, weight), following(moved, 2 * head[moved]), splits


@kernel
def _search(
    arcs: Adjacency,
    roots: Indices,
    next_arc: Indices,
    order: Indices,
    number: Indices,
    low: Indices,
    parent: Indices,
    head: Indices,
) -> int:
    """Hopcroft and Tarjan's depth-first search. Return how many vertices it has put in `order`.

    The ground gets the number 0, and a pinned vertex starts with that `low`, as if it had an edge there.
    """
    count = 0
    for root in roots:
        v = root if number[root] < 0 else -1
        while v >= 0:
            if number[v] < 0:
                order[count], number[v], count = v, count, count + 1
            if next_arc[v] < arcs.start[v + 1]:
                other = arcs.target[next_arc[v]]
                next_arc[v] += 1
                if number[other] < 0:
                    parent[other], v = v, other
                else:
                    low[v] = min(low[v], number[other])
            else:
                if parent[v] >= 0:
                    low[parent[v]] = min(low[parent[v]], low[v])
                v = parent[v]
    for k in range(count):
        v = order[k]
        if parent[v] >= 0:
            head[v] = parent[v] if low[v] >= number[parent[v]] else head[parent[v]]
    return count
