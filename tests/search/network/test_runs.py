"""Runs over a network, and their contest with the cutting surfaces, against every point."""

import numpy as np
import pytest

import qbb
from qbb.bounding.network.choice import any_network
from qbb.search import contest
from qbb.search.network import probes, runner, state
from qbb.search.network.runner import NetworkRunner
from qbb.search.node import Outcome
from tests.bounding.network import cases
from tests.search.cases import assert_encloses, handicap

FORCED = {"relaxation": "network", "threads": 1}


@pytest.fixture(autouse=True)
def blind(monkeypatch):
    handicap(monkeypatch.setattr)


def assert_solves(family, seeds, **options):
    for seed in seeds:
        problem, points = cases.disguised(family, seed)
        result, best = qbb.solve(problem, **options), cases.optimum(problem, points)
        assert result.status == ("infeasible" if best is None else "optimal"), seed
        if best is not None:
            assert result.objective == pytest.approx(best, rel=1e-6, abs=0), seed
            assert_encloses(result, problem, best)


def quadratic_assignment(n):
    rng, rows = np.random.default_rng(n), np.vstack((np.repeat(np.eye(n), n, axis=1), np.tile(np.eye(n), n)))
    flow, distance = rng.integers(0, 9, (2, n, n)) * (1 - np.eye(n))
    return qbb.Problem(np.kron(flow, distance), None, qbb.Binary(), constraints=(rows, 1, 1))


@pytest.mark.parametrize("family", cases.SHAPES)
def test_the_optimum_is_that_of_enumeration(family, monkeypatch):
    monkeypatch.setattr("qbb.search.node_solver.NodeSolver.solve", None)
    assert_solves(family, cases.SEEDS, **FORCED)


@pytest.mark.parametrize("family", cases.SHAPES)
def test_no_run_loses_a_point(family, monkeypatch):
    run, seen = NetworkRunner.run, []

    def checked(self, node, preparation, work, nodes):
        outcome = run(self, node, preparation, work, min(nodes, 2))
        _, points, values = next(
            case for case in known if np.array_equal(case[0].variables, self._tree.part.variables)
        )
        lost = np.all((node.lower <= points) & (points <= node.upper), axis=1)
        for child in outcome.children:
            inside = np.all((child.lower <= points) & (points <= child.upper), axis=1)
            assert lost[inside].all() and node.bound <= child.bound
            assert np.all(child.bound <= values[inside] + 1e-15 * np.abs(values[inside]))
            lost &= ~inside
        assert np.all(outcome.closed_bound <= values[lost] + 1e-15 * np.abs(values[lost]))
        seen.append(outcome.nodes)
        return outcome

    monkeypatch.setattr(NetworkRunner, "run", checked)
    monkeypatch.setattr(probes, "_MOST_PROBES", 3)
    monkeypatch.setattr(
        "qbb.solving.driver.presolve", lambda problem, *_, **__: cases.presolve(problem, cases.NEVER)
    )
    for seed in cases.SEEDS:
        problem, points = cases.disguised(family, seed)
        known = list(cases.parts_of(problem, points))
        qbb.solve(problem, gap=0.1 * (seed % 3), **FORCED)
    assert sum(seen) > 50


@pytest.mark.parametrize("family", [cases.partition, cases.assignment, cases.bins])
def test_no_room_for_a_stack_or_for_multipliers_changes_no_answer(family, monkeypatch):
    monkeypatch.setattr(state, "_STACK_BYTES", 0)
    monkeypatch.setattr(runner, "_QUEUE_BYTES", 0)
    assert_solves(family, range(10), **FORCED)


@pytest.mark.parametrize("family", [cases.wide, cases.assignment])
def test_nodes_pass_between_the_methods_whoever_wins_a_duel(family, monkeypatch):
    decide, wins = contest.Contest._decide, []

    def by_turns(self, *_):
        wins.append(len(wins) % 3 > 0)
        decide(self, wins[-1], False, 1)

    for name, value in {"_RUN": 1, "_PATIENCE": 1e-9, "_CONFIRMED": 1, "_ROUTED": 1}.items():
        monkeypatch.setattr(contest, name, value)
    monkeypatch.setattr(contest, "dense_work", lambda *_: 1)
    monkeypatch.setattr("qbb.search.outlook._HORIZON", 0)
    monkeypatch.setattr(contest.Contest, "_decide", by_turns)
    monkeypatch.setattr("qbb.search.toolkit.promising_network", any_network)
    assert_solves(family, (1, 2, 8, 9, 15), threads=1)
    assert len(wins) > 8


@pytest.mark.parametrize("limit", [1, 2, 7])
def test_a_node_limit_holds_inside_a_run(limit):
    result = qbb.solve(quadratic_assignment(10), node_limit=limit, **FORCED)
    assert (result.status, result.nodes) == ("node_limit", limit)


def test_an_assignment_gets_a_network_and_a_small_tree():
    problem, methods = quadratic_assignment(10), []
    result = qbb.solve(problem, threads=1, callback=lambda progress: methods.append(progress.method))
    assert (result.status, methods[-1]) == ("optimal", NetworkRunner.name)
    assert result.nodes < 1000
    assert qbb.solve(problem, threads=1).nodes == result.nodes
    assert qbb.solve(problem, threads=2).objective == result.objective


def test_a_checkpoint_resumes(tmp_path):
    problem, options = quadratic_assignment(10), {"checkpoint": tmp_path / "search.qbb", **FORCED}
    assert qbb.solve(problem, node_limit=9, **options).status == "node_limit"
    assert qbb.solve(problem, **options).objective == qbb.solve(problem, **FORCED).objective


def test_probes_find_a_small_core_among_many_groups():
    """Six groups cannot all differ in five values. The sixty before them are smaller, and easy."""
    sizes = [3] * 60 + [5] * 6
    group = np.repeat(np.arange(len(sizes)), sizes)
    value, Q = np.concatenate([np.arange(size) for size in sizes]), np.zeros((len(group), len(group)))
    pairs = [(g, h) for g in range(60, 66) for h in range(60, g)] + [(g, g + 1) for g in range(60)]
    for g, h in pairs:
        Q[np.ix_(group == g, group == h)] = value[group == g, None] == value[group == h]
    rows = (group == np.arange(len(sizes))[:, None]).astype(float), 1, 1
    result = qbb.solve(qbb.Problem(Q, None, qbb.Binary(), constraints=rows), node_limit=5000, **FORCED)
    assert (result.status, result.objective) == ("optimal", 1)


def colouring(weigh):
    """The products of a graph that has very many colourings, and its rows."""
    rng = np.random.default_rng(0)
    weights = np.triu(rng.random((30, 30)) < 0.2, 1) * weigh(rng, (30, 30))
    return weights, (np.repeat(np.eye(30), 5, axis=1), 1, 1)


def test_rewards_that_float32_cannot_hold_leave_no_gap():
    weights, rows = colouring(lambda rng, size: rng.integers(10**8, 10**9, size))
    problem = qbb.Problem(np.kron(weights, 1 - np.eye(5)), None, qbb.Binary(), constraints=rows, sense="max")
    result = qbb.solve(problem, gap=0, node_limit=5000, **FORCED)
    assert (result.status, result.objective) == ("optimal", weights.sum())


def test_ties_that_rounding_holds_open_are_not_enumerated(monkeypatch):
    monkeypatch.setattr(contest, "_RUN", 1_000_000)
    weights, rows = colouring(lambda rng, size: 0.1 * rng.integers(1, 9, size))
    costs = np.repeat(0.1 * np.arange(30), 5)
    problem = qbb.Problem(np.kron(weights, np.eye(5)), costs, qbb.Binary(), constant=-43.5, constraints=rows)
    result = qbb.solve(problem, node_limit=20_000, **FORCED)
    assert result.status == "optimal"
    assert -1e-9 < result.bound <= result.objective < 1e-9


def test_an_assignment_that_repeats_its_rows_as_a_penalty_keeps_a_small_tree():
    plain, penalty = quadratic_assignment(8), 1e9
    A = np.vstack((np.repeat(np.eye(8), 8, axis=1), np.tile(np.eye(8), 8)))
    Q, q = plain.Q + penalty * A.T @ A, -2 * penalty * A.sum(axis=0)
    problem = qbb.Problem(Q, q, qbb.Binary(), constant=16 * penalty, constraints=(A, 1, 1))
    result = qbb.solve(problem, node_limit=2000, **FORCED)
    assert (result.status, result.objective) == ("optimal", qbb.solve(plain, **FORCED).objective)


def test_a_stop_ends_a_trial(monkeypatch):
    run, calls = NetworkRunner.run, []

    def stopping(self, node, preparation, work, _):
        calls.append(outcome := run(self, node, preparation, work, 1))
        self._stop[0] = True
        return outcome

    def one_duel(self, node):
        self._runs_below(node, 0, 2 * contest._RUN)
        return Outcome([])

    monkeypatch.setattr(NetworkRunner, "run", stopping)
    monkeypatch.setattr(contest.Contest, "solve", one_duel)
    qbb.solve(quadratic_assignment(10), threads=1)
    assert len(calls) == 2
