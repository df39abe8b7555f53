"""Nodes that fall into components once a shared variable is fixed."""

import itertools

import networkx as nx
import numpy as np
import pytest

import qbb
from qbb.search import decomposer
from qbb.standard import sparse
from qbb.standard.structure.joints import find_joints
from tests.search.cases import WEAK, assert_encloses, assert_monotone, handicap

DOMAINS = {
    "binary": (qbb.Binary(), (0, 1)),
    "ternary": (qbb.Integer(-1, 1), (-1, 0, 1)),
    "values": (qbb.Values(-1, 0.5, 2), (-1, 0.5, 2)),
}


def star(seed, kind, is_whole, size, blocks):
    """Dense blocks that share the variable 0, and the optimum by enumeration of each block."""
    random, n, (domain, values) = np.random.default_rng(seed), 1 + size * blocks, DOMAINS[kind]
    draw = (lambda *shape: random.integers(-9, 10, shape)) if is_whole else random.standard_normal
    Q, q = np.zeros((n, n)), draw(n) * 1.0
    points, least = np.array(list(itertools.product(values, repeat=size + 1))), q[0] * np.array(values)
    for first in range(1, n, size):
        own = np.r_[0, first : first + size]
        block = draw((size + 1) ** 2).reshape(size + 1, -1) * 1.0
        Q[np.ix_(own, own)] += block
        costs = ((points @ block) * points).sum(axis=1) + points[:, 1:] @ q[own[1:]]
        least += costs.reshape(len(values), -1).min(axis=1)
    return qbb.Problem(Q, q, domain), least.min()


@pytest.fixture
def closed(monkeypatch, whole_graph):
    """Whether each try at the components of a node closed it. The search gets no other help."""
    bound, results = decomposer.Decomposer._bound, []

    def noted(self, *given):
        proven, nodes = bound(self, *given)
        results.append(proven >= self._tree.cutoff)
        return proven, nodes

    monkeypatch.setattr(decomposer.Decomposer, "_bound", noted)
    monkeypatch.setattr("qbb.presolve.components.SMALL", 4)
    handicap(monkeypatch.setattr)
    return results


@pytest.mark.parametrize("is_whole", [True, False])
@pytest.mark.parametrize(("kind", "size"), [("binary", 12), ("ternary", 7), ("values", 7)])
def test_the_optimum_is_that_of_enumeration(kind, size, is_whole, closed):
    for seed in range(4):
        problem, optimum = star(seed, kind, is_whole, size, blocks=4)
        result = qbb.solve(problem, **WEAK)
        assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-6)
        assert_encloses(result, problem, optimum)
        assert_monotone(result.history, problem)
    assert any(closed)


def test_components_that_outgrow_their_budget_go_back_to_the_tree(closed, monkeypatch):
    monkeypatch.setattr(decomposer, "_BUDGET", 2)
    monkeypatch.setattr(decomposer, "_TRUST", 0)
    problem, optimum = star(1, "ternary", True, 7, blocks=3)
    result = qbb.solve(problem, **WEAK)
    assert (result.status, result.objective) == ("optimal", optimum) and False in closed


@pytest.mark.parametrize("limit", [3, 6, 15])
def test_their_nodes_count_toward_a_limit(limit, closed):
    problem, optimum = star(1, "ternary", True, 7, blocks=8)
    result = qbb.solve(problem, node_limit=limit, **WEAK)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert_encloses(result, problem, optimum)


@pytest.mark.parametrize("seed", range(20))
def test_joints_are_those_of_networkx(seed):
    n = 30 if seed % 2 else 100  # a full matrix, and one that is not
    graph, free = nx.gnm_random_graph(n, n + 3 * seed, seed), np.random.default_rng(seed).random(n) < 0.85
    labels, severed = find_joints(sparse.square(nx.to_numpy_array(graph) + np.diag(free)), free)
    pieces = list(nx.connected_components(graph.subgraph(np.flatnonzero(free).tolist())))
    assert sorted(map(sorted, pieces)) == [np.flatnonzero(labels == k).tolist() for k in range(len(pieces))]
    for piece in pieces:
        for i in piece:
            rest = map(len, nx.connected_components(graph.subgraph(piece - {i})))
            assert severed[i] == len(piece) - 1 - max(rest, default=0)
