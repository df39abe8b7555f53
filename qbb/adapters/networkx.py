"""The maximum cut of a networkx graph."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import networkx as nx

import qbb
from qbb.adapters._shared import matrix
from qbb.model.errors import InputError
from qbb.model.result import Status


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The best cut found.

    Attributes:
        status: "optimal" if no cut is proven heavier, within the gap; else what stopped the search.
        value: The weight of the edges between the two sides.
        partition: The two sets of nodes.
        bound: No cut is heavier than this.
        message: What is known about the cause of the status, or "".
    """

    status: Status
    value: float
    partition: tuple[set[Hashable], set[Hashable]]
    bound: float
    message: str = ""


def max_cut(graph: nx.Graph, weight: str | None = "weight", **options: Any) -> Cut:
    """Maximise the sum over edges of w_ij (1 - s_i s_j) / 2, with s_i = -1 or 1 for each node.

    Args:
        graph: An undirected graph. Parallel edges add up, and a loop is never cut.
        weight: The attribute that holds an edge's weight, of either sign. Where it is missing, or if this
            is None, the weight is 1.
        options: Keywords of `qbb.solve`.
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, got {graph!r:.60}")
    if graph.is_directed():
        raise InputError(
            "max_cut does not take a directed graph: pass networkx.MultiGraph(graph.edges(data=True)), "
            "in which opposite arcs add up"
        )
    index = {node: i for i, node in enumerate(graph)}
    edges = [(u, v, _weight(u, v, data, weight)) for u, v, data in graph.edges(data=True) if u != v]
    Q = matrix(((index[u], index[v], -w / 2) for u, v, w in edges), (len(index), len(index)))
    total = math.fsum(w for _, _, w in edges)
    result = qbb.solve(qbb.Problem(Q, domains=qbb.Spin(), constant=total / 2, sense="max"), **options)
    side = set() if result.x is None else {node for node, i in index.items() if result.x[i] > 0}
    value = math.fsum(w for u, v, w in edges if (u in side) != (v in side))
    return Cut(
        status=result.status,
        value=value,
        partition=(side, set(graph) - side),
        bound=max(result.bound, value),
        message=result.message,
    )


def _weight(u: Hashable, v: Hashable, data: dict[str, Any], key: str | None) -> float:
    weight = 1 if key is None else data.get(key, 1)
    if not isinstance(weight, Real) or not math.isfinite(weight):
        raise InputError(f"edge ({u!r:.60}, {v!r:.60}): {key!r} must be a finite number, got {weight!r:.60}")
    return float(weight)
