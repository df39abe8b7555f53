"""The sparse factorisation agrees with the dense one, within the limits that it is given."""

import numpy as np
import pytest

from qbb.bounding.graph.factorisation import factorise, solve
from qbb.bounding.graph.ordering import find_pattern
from qbb.cuts.cycle_search import graph_of
from tests.bounding.cases import GO, STOP
from tests.bounding.graph.cases import random_graph


def pattern_of(graph):
    return find_pattern(graph, 10**6, np.inf, GO)[0]


def wheel(N):
    """Vertex 1 is a hub."""
    rim = np.arange(2, N)
    return graph_of(N, np.append(0 * rim + 1, rim[:-1]), np.append(rim, rim[1:]))


@pytest.mark.parametrize("N", [2, 3, 9, 40, 200])
def test_it_succeeds_just_above_the_least_eigenvalue_and_solves(N):
    rng = np.random.default_rng(N)
    for graph in wheel(N), *(random_graph(rng, N, degree) for degree in (0, 1, 3, 6, 30)):
        weight, B, pattern = rng.normal(size=len(graph.left)), np.zeros((N, N)), pattern_of(graph)
        B[graph.left, graph.right] = B[graph.right, graph.left] = weight
        edge, b = np.full(N, -np.linalg.eigvalsh(B[1:, 1:])[0]), rng.normal(size=N)
        assert sorted(pattern.vertex) == list(range(1, N))
        assert factorise(graph, pattern, weight, edge - 1e-9, GO) is None
        assert factorise(graph, pattern, weight, edge + 1e-9, GO) is not None
        w = solve(pattern, factorise(graph, pattern, weight, edge + 1, GO), b)
        assert ((B + np.diag(edge + 1)) @ w)[1:] == pytest.approx(b[1:])


def test_a_wheel_has_no_fill():
    pattern = pattern_of(wheel(2000))
    assert len(pattern.row) + pattern.core**2 < 2.1 * 2000


def test_a_pattern_that_lacks_an_entry_proves_nothing():
    graph = random_graph(np.random.default_rng(0), 60, 4)
    pattern, weight, diagonal = pattern_of(graph), np.ones(len(graph.left)), np.full(60, 100.0)
    assert len(pattern.row) > 60 and factorise(graph, pattern, weight, diagonal, GO) is not None
    for k in range(len(pattern.row)):
        short = pattern._replace(start=pattern.start - (pattern.start > k), row=np.delete(pattern.row, k))
        assert factorise(graph, short, weight, diagonal, GO) is None


def test_limits_and_a_stop_are_heeded():
    graph = random_graph(np.random.default_rng(0), 300, 4)
    pattern = pattern_of(graph)
    assert find_pattern(graph, len(pattern.row), np.inf, GO)[0] is None
    assert find_pattern(graph, 10**6, pattern.work - 1, GO)[0] is None
    assert find_pattern(graph, 10**6, np.inf, STOP)[0] is None
    assert factorise(graph, pattern, np.ones(len(graph.left)), np.full(300, 100.0), STOP) is None
