"""A signed graph: minimise the sum of w s_u s_v over its edges, where each s is -1 or 1.

The last vertex is the *ground*, whose s is 1. Its edges are the linear terms, and its loop is the constant.
A *pinned* vertex matters to something outside the graph, and so keeps its meaning. The ground is pinned.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.graph.weights import Weights
from qbb.support.jit import Indices, Mask, kernel


class Graph(NamedTuple):
    """The two ends and the weight of each edge."""

    left: Indices
    right: Indices
    weight: Weights


class Adjacency(NamedTuple):
    """The arcs that leave vertex v are start[v] to start[v + 1] - 1. Each has a twin that runs back."""

    start: Indices
    target: Indices
    twin: Indices
    weight: Weights


def adjacency(graph: Graph, chosen: Mask, vertices: int) -> Adjacency:
    """The arcs of some edges, none of which is a loop."""
    graph = Graph(graph.left[chosen], graph.right[chosen], graph.weight[chosen])
    degree = np.bincount(graph.left, minlength=vertices) + np.bincount(graph.right, minlength=vertices)
    start = np.append(0, np.cumsum(degree))
    arcs = Adjacency(start, *(np.empty(start[-1], kind) for kind in (np.int64, np.int64, np.complex128)))
    _fill(graph, start.copy(), arcs)
    return arcs


@kernel
def _fill(graph: Graph, place: Indices, arcs: Adjacency) -> None:
    for e in range(len(graph.left)):
        u, v = graph.left[e], graph.right[e]
        a, b = place[u], place[v]
        place[u], place[v] = a + 1, b + 1
        arcs.target[a], arcs.twin[a], arcs.weight[a] = v, b, graph.weight[e]
        arcs.target[b], arcs.twin[b], arcs.weight[b] = u, a, graph.weight[e]
