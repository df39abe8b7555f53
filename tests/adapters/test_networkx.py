from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import qbb
from qbb.adapters import max_cut


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_enumeration_and_keeps_labels(seed):
    rng = np.random.default_rng(seed)
    labels = ["a", 1, "1", (2, 3), frozenset({4}), 5.5, "g", "isolated"]
    graph = nx.MultiGraph()
    graph.add_nodes_from(labels)
    for i, j in rng.integers(0, 7, (25, 2)):  # with loops and parallel edges
        graph.add_edge(labels[i], labels[j], cost=rng.normal())
    best = max(nx.cut_size(graph, side, weight="cost") for k in range(5) for side in combinations(labels, k))
    cut = max_cut(graph, "cost")
    one, other = cut.partition
    assert cut.status == "optimal"
    assert one ^ other == set(labels)
    assert cut.value == pytest.approx(best) == nx.cut_size(graph, one, weight="cost")
    assert cut.value <= cut.bound <= best + 1e-4


def test_weights_default_to_one():
    graph = nx.petersen_graph()
    assert max_cut(graph).value == 12
    nx.set_edge_attributes(graph, 2, "weight")
    assert (max_cut(graph).value, max_cut(graph, weight=None).value) == (24, 12)


@pytest.mark.parametrize("n", [0, 1, 3])
def test_graphs_without_edges(n):
    cut = max_cut(nx.empty_graph(n))
    assert (cut.status, cut.value, sum(map(len, cut.partition))) == ("optimal", 0, n)


def test_a_limit_gives_a_cut_and_a_bound():
    cut = max_cut(nx.gnp_random_graph(120, 0.5, seed=0), node_limit=1, triangles="off")
    assert cut.status == "node_limit"
    assert 0 < cut.value < cut.bound < 1.1 * cut.value


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (nx.DiGraph([(0, 1)]), "directed"),
        (nx.Graph([("a", "b", {"weight": "3"})]), r"edge \('a', 'b'\)"),
        (nx.Graph([(0, 1, {"weight": float("nan")})]), "finite"),
        ([(0, 1)], "networkx graph"),
    ],
)
def test_refusals(graph, cause):
    with pytest.raises(qbb.InputError, match=cause):
        max_cut(graph)
