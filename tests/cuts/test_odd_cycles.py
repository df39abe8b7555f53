"""The search for odd cycles is exact, and its cuts close a program's gap."""

import itertools

import networkx as nx
import numpy as np
import pytest

import qbb
from qbb.bounding.graph.form import are_odd
from qbb.cuts.cycle_search import NO_CYCLES, Effort, find_cycles
from qbb.cuts.odd_cycles import cycle_cuts
from tests.bounding.graph.cases import random_graph, spin_glass
from tests.cuts.scenes import GO, proposed, scene_of
from tests.solving.cases import grid, values_at
from tests.solving.conftest import blind, sight  # noqa: F401

EXACT = Effort(10**9, 2, 0.0, 0.0, 10_000, 10**12)


def shortest_odd_walk(graph, y):
    double = nx.Graph()
    for i, j, value in zip(graph.left, graph.right, y, strict=True):
        for side, sign in itertools.product((1, -1), repeat=2):
            double.add_edge((i, side), (j, side * sign), weight=(1 - sign * value) / 2)
    return min(nx.dijkstra_path_length(double, (i, 1), (i, -1)) for i in range(graph.N))


def test_it_finds_a_cycle_if_and_only_if_one_is_violated():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(150):
        graph = random_graph(rng, rng.integers(3, 12), 2.5)
        y = rng.choice([-1, 1], len(graph.left)) * rng.uniform(0.2, 1, len(graph.left))
        y[: graph.N - 1] *= rng.choice([0, 0.7])
        cycles, tried, _ = find_cycles(graph, y, np.arange(graph.N), NO_CYCLES, EXACT, GO)
        verdicts.append(cycles.m > 0)
        assert tried == graph.N and verdicts[-1] == (shortest_odd_walk(graph, y) < 1 - 1e-12)
        codes = [cycles.code[a:b] for a, b in itertools.pairwise(cycles.start)]
        assert are_odd(graph, cycles).all() and len(set(map(frozenset, codes))) == cycles.m
        assert all(np.sum(1 - (1 - 2 * (code & 1)) * y[code >> 1]) < 2 for code in codes)
    assert 30 < sum(verdicts) < 120


def test_known_cycles_are_not_found_again_and_the_room_is_kept():
    rng = np.random.default_rng(1)
    graph = random_graph(rng, 60, 5)
    y, sources = rng.choice([-1.0, 1.0], len(graph.left)), np.arange(1, 60)
    first, tried, _ = find_cycles(graph, y, sources, NO_CYCLES, EXACT._replace(room=30), GO)
    second = find_cycles(graph, y, sources, first, EXACT, GO)[0]
    old, new = ({frozenset(c.code[a:b]) for a, b in itertools.pairwise(c.start)} for c in (first, second))
    assert tried < 59 and first.start[-2] < 30 and old and new and not old & new


@pytest.mark.parametrize("domain", [qbb.Binary(), qbb.Spin(), qbb.Values(0.1, 0.7)])
def test_a_ring_with_every_edge_cut_gives_its_facet(domain):
    pairs, low, high = [(0, 1), (0, 4), (1, 2), (2, 3), (3, 4)], domain.lower, domain.upper
    x = [(low + high) / 2] * 5 + [low * high] * 5
    cuts = proposed(cycle_cuts, scene_of([domain] * 5, np.ones((1, 5)), -9, 9, x, pairs))
    points = grid([[low, high]] * 5)
    points = np.column_stack([points, *(points[:, i] * points[:, j] for i, j in pairs)])
    slack = cuts.upper - points @ cuts.A.dense(10).T
    assert cuts.m == 1 and slack.min() >= 0 and np.count_nonzero(slack < 1e-9) == 10


@pytest.mark.parametrize("relaxation", ["simplex", "active-set"])
@pytest.mark.usefixtures("sight")
def test_a_program_of_cycles_finds_the_optimum(relaxation):
    for seed, domain in enumerate([qbb.Binary(), qbb.Spin(), qbb.Values(-0.3, 0.7)] * 3):
        problem, methods = spin_glass(seed, 4, domain), []
        result = qbb.solve(
            problem, threads=1, relaxation=relaxation, callback=lambda p, m=methods: m.append(p.method)
        )
        values = values_at(problem.Q, problem.q, 0.0, grid([[domain.lower, domain.upper]] * 16))
        assert result.status == "optimal" and result.objective == pytest.approx(values.min())
        assert "one program" in methods[-1]
