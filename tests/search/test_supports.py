"""Which pairs of a simplex exclude each other, and the search that branches on them."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.presolve.presolve import presolve
from qbb.search.forest import Forest
from qbb.search.supports import Supports
from qbb.standard.simplices import find_simplices
from tests.bounding.cases import GO, model_of

CONCAVE = np.ones((3, 3)) - np.eye(3)
UNIT = qbb.Interval(0, 1)


def pairs(Q=CONCAVE, domains=(UNIT,) * 3, budget=(1, 1, 1), more=(), give=0.0):
    """The excluded pairs under the row budget'x = 1, and more rows (a, lower, upper)."""
    n = len(domains)
    rows = [(np.pad(budget, (0, n - 3)), 1, 1), *more]
    model = model_of(np.pad(Q, (0, n - 3)), np.zeros(n), domains, tuple(zip(*rows, strict=True)), give=give)
    found = [members[np.argwhere(np.triu(excludes))] for members, excludes, _ in find_simplices(model)]
    return {tuple(pair) for some in found for pair in some.tolist()}


def test_a_pair_excludes_itself_if_its_exchange_is_concave_or_flat():
    assert pairs() == {(0, 1), (0, 2), (1, 2)}
    assert pairs(np.array([[1, 2, 0], [2, 3, 9], [0, 9, 1]])) == {(0, 1), (1, 2)}
    assert pairs(np.array([[1, 0.5, 0], [0.5, 1e-20, 0], [0, 0, 1]])) == set()


@pytest.mark.parametrize(
    "barred",
    [
        {"domains": (qbb.Interval(0, 0.9), UNIT, UNIT)},
        {"domains": (qbb.Union(qbb.Values(0), qbb.Interval(0.2, 1)), UNIT, UNIT)},
        {"domains": (qbb.Interval(0.1, 1), UNIT, UNIT)},
        {"budget": (2, 1, 1)},
        {"domains": (UNIT,) * 4, "more": [([1, 0, 0, 1], 0, 1)]},
        {"domains": (*[UNIT] * 3, qbb.Binary()), "more": [([2, 0, 0, -1], -1, 0)]},
        {"domains": (*[UNIT] * 3, qbb.Binary()), "more": [([4, 0, 0, -1], 0, 4)]},
        {"domains": (*[UNIT] * 3, qbb.Binary()), "more": [([4, 0, 0, -4], -4, 1)]},
    ],
)
def test_a_variable_that_cannot_take_or_give_all_is_left_out(barred):
    assert pairs(**barred) == {(1, 2)}


def test_a_switch_bars_nothing_unless_it_leaks():
    switched = {"domains": (*[qbb.Interval(0, 2)] * 3, qbb.Binary()), "more": [([1, 0, 0, -2], -2, 0)]}
    assert len(pairs(**switched)) == 3
    assert pairs(**switched, give=1e-9) == {(1, 2)}


def test_room_that_another_variable_makes_counts():
    assert pairs(domains=(qbb.Interval(-0.5, 1), UNIT, UNIT)) == set()


def test_a_split_and_a_probe_lose_no_point_without_an_excluded_pair():
    Q = np.array([[0, 1, 1], [1, 1, 0], [1, 0, 1]])
    model = model_of(Q, np.zeros(3), [UNIT] * 3, ([[1, 1, 1]], [1], [1]))
    supports, upper = Supports(model), model.upper.copy()
    boxes = supports.split(np.array([0.6, 0.2, 0.2]), model.lower, model.upper)
    assert [box[1].tolist() for box in boxes] == [[1, 0, 0], [0, 1, 1]]
    assert supports.probe(model.lower, upper, lambda _, top: top.tolist() == [1, 0, 0], GO)
    assert upper.tolist() == [0, 1, 1]
    assert not supports.narrow(np.array([0.1, 0.1, 0]), model.upper.copy())


@pytest.mark.parametrize("on", [0, 1])
def test_the_child_in_which_a_variable_is_positive_has_its_switch_on(on):
    rows = [[1, 1, 1, 0], [1, 0, 0, 1 - 2 * on]], [1, -2], [1, 1 - on]
    model = model_of(np.pad(CONCAVE, (0, 1)), np.zeros(4), [*[UNIT] * 3, qbb.Binary()], rows)
    boxes = Supports(model).split(np.array([0.6, 0.2, 0.2, 0.5]), model.lower, model.upper)
    assert np.array(boxes).tolist() == [[[0, 0, 0, on], [1, 0, 0, on]], [[0, 0, 0, 0], [0, 1, 1, 1]]]


@pytest.mark.parametrize(("count", "size"), [(2000, 3), (12, 1500)])
def test_many_simplices_do_not_hold_up_the_first_bound(count, size):
    n, A = count * size, sparse.kron(sparse.eye(count), np.ones((1, size)), "csr")
    problem = qbb.Problem(sparse.eye(n, k=1), domains=UNIT, constraints=(A, np.ones(count), np.ones(count)))
    model, probes = max((part.model for part in presolve(problem, GO).parts), key=lambda model: model.n), []
    assert 0 < len(find_simplices(model)) < 0.7 * count
    assert not Supports(model).probe(model.lower, model.upper.copy(), lambda *_: probes.append(0), GO)
    assert 0 < len(probes) < 1000


@pytest.mark.parametrize("seed", range(6))
def test_the_clique_number_by_motzkin_and_straus(seed, monkeypatch):
    monkeypatch.setattr("qbb.heuristics.schedule.Heuristics.explore", lambda *_: None)
    graph = nx.gnp_random_graph(22, 0.5, seed)
    problem = qbb.Problem(
        1 - nx.to_numpy_array(graph), domains=UNIT, constraints=(np.ones((1, 22)), [1], [1])
    )
    result = qbb.solve(problem, threads=1, node_limit=2000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1 / nx.max_weight_clique(graph, None)[1], rel=2e-6)


def test_what_a_probe_removes_counts_in_the_bound_before_the_root_ends(monkeypatch):
    """The start is within the gap of the optimum, so that probing removes the optimum itself."""
    bounds, finish = [], Forest.finish
    monkeypatch.setattr(
        Forest, "finish", lambda *given: bounds.append(given[0].state().bound) or finish(*given)
    )
    monkeypatch.setattr("qbb.heuristics.schedule.Heuristics.explore", lambda *_: None)
    Q = np.pad([[3.5, 2.5], [2.5, 3.5]], (1, 0), constant_values=9.0)
    Q[0, 0] = 2.9
    problem = qbb.Problem(Q, domains=UNIT, constraints=(np.ones((1, 3)), [1], [1]))
    qbb.solve(problem, threads=1, gap=0.05, start=[0, 0.5, 0.5], relaxation="surfaces")
    assert bounds
    assert max(bounds) <= 2.9
