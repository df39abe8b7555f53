"""Runs of cheap nodes, and their contest with the cutting surfaces, against every point."""

import numpy as np
import pytest

import qbb
from qbb.bounding.lifted.root import Root
from qbb.search import contest
from qbb.search.leeway import Leeway
from qbb.search.precision import precisions
from qbb.search.runs import runner, state
from qbb.search.runs.engine import Engine
from qbb.search.runs.excursions import Excursions
from qbb.search.runs.rounding import new_rounding, round_idle
from qbb.search.tree import Tree
from qbb.support.jit import random_state
from tests.bounding.lifted import cases

MASTERS = pytest.mark.parametrize("relaxation", ["active-set", "simplex"])


@pytest.fixture
def blind(monkeypatch):
    """No heuristics and no cuts, so that the tree does the work."""
    monkeypatch.setattr(Root, "cut", lambda *_: iter(()))
    monkeypatch.setattr(Excursions, "dive", lambda *_: 0)
    monkeypatch.setattr(Excursions, "search", lambda *_: 0)
    monkeypatch.setattr("qbb.heuristics.schedule.Heuristics.explore", lambda *_: None)


@pytest.fixture
def restless(monkeypatch):
    """Runs of one node, a duel at each, and a restart whenever anything has been fixed."""
    for name, value in {"_RUN": 1, "_PATIENCE": 1e-9, "_CONFIRMED": 1, "_ROUTED": 1}.items():
        monkeypatch.setattr(contest, name, value)
    monkeypatch.setattr(contest, "dense_work", lambda *_: 1)
    monkeypatch.setattr(runner, "_RESTART", 1.0)
    monkeypatch.setattr(runner, "_RESTART_WORK", 0.0)


def methods_of(problem, **options):
    methods = []
    result = qbb.solve(
        problem, threads=1, callback=lambda progress: methods.append(progress.method), **options
    )
    return result, methods[-1]


@MASTERS
@pytest.mark.usefixtures("blind")
def test_no_run_loses_a_point(relaxation, monkeypatch):
    search, seen = Engine.search, []

    def checked(engine, node, work, nodes):
        outcome = search(engine, node, work, min(nodes, 3))
        lost = case.inside(node.lower, node.upper)
        for child in outcome.children:
            assert node.bound <= child.bound <= case.least(child.lower, child.upper) + 1e-12
            lost &= ~case.inside(child.lower, child.upper)
        assert np.all(case.values[lost] >= min(outcome.closed_bound, engine._tree.cutoff) - 1e-12)
        seen.append(outcome.nodes)
        return outcome

    monkeypatch.setattr(Engine, "search", checked)
    for seed in range(8):
        for problem in cases.knapsacks(seed), cases.portfolio(seed, 5, coupled=relaxation != "simplex"):
            case = cases.enumerated(problem)
            result, method = methods_of(problem, relaxation=relaxation)
            assert (result.status, result.objective) == ("optimal", pytest.approx(case.values.min()))
            assert relaxation in method
    assert sum(seen) > 50


def solve_knapsacks(**options):
    for seed in range(8):
        problem = cases.knapsacks(seed, 14)
        result, least = qbb.solve(problem, threads=1, **options), cases.enumerated(problem).values.min()
        assert (result.status, result.objective) == ("optimal", pytest.approx(least))


@MASTERS
@pytest.mark.usefixtures("blind", "restless")
def test_restarts_keep_the_optimum(relaxation, monkeypatch):
    roots, new_root = [], runner.Root
    monkeypatch.setattr(runner, "Root", lambda *arguments: roots.append(1) or new_root(*arguments))
    solve_knapsacks(relaxation=relaxation)
    assert len(roots) > 8


@pytest.mark.usefixtures("blind", "restless")
def test_nodes_pass_between_the_methods_whoever_wins_a_duel(monkeypatch):
    decide, wins = contest.Contest._decide, []

    def by_turns(self, *_):
        wins.append(len(wins) % 3 > 0)
        decide(self, wins[-1], False, 1)

    monkeypatch.setattr(contest.Contest, "_decide", by_turns)
    monkeypatch.setattr("qbb.search.finisher.Finisher.finish", lambda *_: None)
    monkeypatch.setattr("qbb.heuristics.schedule.Heuristics.round", lambda *_: None)
    solve_knapsacks()
    assert len(wins) > 16


@MASTERS
@pytest.mark.parametrize("limit", [1, 2, 7, 40])
def test_a_node_limit_holds_inside_a_run(relaxation, limit):
    problem = cases.knapsacks(3, 70)
    result = qbb.solve(problem, threads=1, relaxation=relaxation, node_limit=limit)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert result.bound < qbb.solve(problem, threads=1).objective


def test_threads_and_masters_agree():
    problem = cases.knapsacks(3, 70)
    results = [qbb.solve(problem, threads=t, relaxation=r) for t in (1, 2) for r in ("active-set", "simplex")]
    assert {result.status for result in results} == {"optimal"}
    assert [result.objective for result in results] == pytest.approx([results[0].objective] * 4)
    assert qbb.solve(problem, threads=1, relaxation="active-set").nodes == results[0].nodes


@pytest.mark.usefixtures("blind")
def test_a_master_that_fails_in_the_tree_is_replaced(monkeypatch):
    problem = cases.knapsacks(3, 70)
    optimum, start = qbb.solve(problem, threads=1).objective, runner.Runner._start_engines

    def impatient_at_first(self):
        start(self)
        if self._root.master.name == "active-set":
            self._engine.run = self._engine.run._replace(least_patience=0)
            self._engine.run.counts[state.NODES] = 10**12  # so that the mean node has cost nothing

    monkeypatch.setattr(runner.Runner, "_start_engines", impatient_at_first)
    monkeypatch.setattr(contest, "dense_work", lambda *_: 1e12)
    result, method = methods_of(problem)
    assert (result.objective, "simplex" in method) == (pytest.approx(optimum), True)


@pytest.mark.parametrize("M", [4, 1e3, 1e6])
def test_the_size_of_a_big_m_changes_nothing(M):
    small, large = (qbb.solve(cases.portfolio(0, 25, 4, qbb.Interval(0, None), m), threads=1) for m in (4, M))
    assert large.objective == pytest.approx(small.objective)
    assert large.nodes <= 2 * small.nodes + 2


def test_naming_a_master_or_a_separator_asks_for_the_surfaces():
    problem = cases.portfolio(0, 8, 3, qbb.Interval(0, 4))
    chosen, method = methods_of(problem)
    assert method.startswith("one program, active-set master, perspectives: 8")
    for options in ({"master": "native"}, {"separator": "lowrank"}, {"relaxation": "surfaces"}):
        result, method = methods_of(problem, **options)
        assert method == "cutting surfaces, native master, lowrank separator"
        assert result.objective == pytest.approx(chosen.objective)


def test_idle_switches_are_rounded_where_their_rows_allow():
    """x <= -1 or x >= 1, by two big-M rows."""
    rows = ([[1, 10, 0], [-1, 0, 10], [0, 1, 1]], [None, None, 1], [9, 9, None])
    domains = [qbb.Interval(-9, 9), qbb.Binary(), qbb.Binary()]
    model = cases.part_of(qbb.Problem(np.diag([1, 0, 0]), [0.1, 0, 0], domains, constraints=rows)).model
    for position, expected in ((2.0, [0, 1]), (-2.0, [1, 0]), (0.0, [0.5, 0.5])):
        x = np.array([position, 0.5, 0.5])
        round_idle(model, new_rounding(model), x, model.lower, model.upper)
        assert x[1:].tolist() == expected


def thirds(seed):
    """Concave squares of continuous variables, each of which is a sum of binaries over 3, 7 or 11."""
    rng, k, c = np.random.default_rng(seed), 10, 8
    B = rng.choice([1, 2, -1, 4, 5], (c, k)) * (rng.random((c, k)) < 0.3)
    divisor, weight = rng.choice([3, 7, 11], c), rng.integers(5, 40, (3, k))
    square, room = np.append(np.zeros(k), rng.integers(-60, -1, c)), weight.sum(axis=1) // 2
    q = np.append(-weight.sum(axis=0) // 3, rng.integers(-20, 40, c))
    rows = [(np.hstack((B, -np.diag(divisor))), 0, 0), (np.hstack((weight, np.zeros((3, c)))), None, room)]
    z = (np.arange(2**k)[:, None] >> np.arange(k)) & 1
    x = np.hstack((z, z @ B.T / divisor))[(z @ weight.T <= room).all(axis=1)]
    domains = [qbb.Binary()] * k + [qbb.Interval(-12, 12)] * c
    return qbb.Problem(np.diag(square), q, domains, constraints=rows), ((x * x) @ square + x @ q).min()


@MASTERS
@pytest.mark.usefixtures("blind")
def test_a_split_keeps_what_lies_between_two_floats(relaxation):
    for seed in range(40):
        problem, least = thirds(seed)
        result = qbb.solve(problem, threads=1, relaxation=relaxation)
        assert (result.status, result.objective) == ("optimal", pytest.approx(least))


def test_a_point_that_leaves_a_big_m_open_is_not_offered():
    """The tolerance would let x be 1e-4 above 2.5 while y is 1, though no choice needs that."""
    rows = [[1, 1e6 + 0.5, 0], [1, 0, -2e6], [0, -1, -1]], None, [1e6 + 3, 3, -1]
    domains = [qbb.Interval(0, 1e6), qbb.Binary(), qbb.Binary()]
    part = cases.part_of(qbb.Problem(np.diag([1e-9, 0, 0]), [-1, 1, 5], domains, constraints=rows))
    tree = Tree(part, precisions([part], True)[0], False)
    leeway, borrowing = Leeway(tree, random_state(0), cases.NEVER), np.array([2.5001, 1, 0])
    leeway.offer(borrowing)
    assert tree.x is None and tree.part.admit(borrowing) is not None
    leeway.offer(np.array([2.5, 1, 0]))
    assert tree.x.tolist() == [2.5, 1, 0]


def detour(M, steps=6):
    """A path of short steps that stays near 0, but keeps out of (-0.7, 0.6) after its start."""
    eye, n = np.eye(steps), 3 * steps
    rows = [
        (np.hstack((eye, -M * eye, 0 * eye)), 0.6 - M, None),
        (np.hstack((-eye, 0 * eye, -M * eye)), 0.7 - M, None),
        (np.hstack((0 * eye, eye, eye)), 1, None),
        (np.hstack((np.diff(eye, axis=0), np.zeros((steps - 1, 2 * steps)))), -1.5, 1.5),
    ]
    q = np.append(np.tile([-8, 0.1, 5], steps // 3), np.zeros(2 * steps))
    domains = [qbb.Interval(-9, 9)] * steps + [qbb.Binary()] * (2 * steps)
    return qbb.Problem(np.diag(np.arange(n) < steps), q, domains, constraints=rows)


def test_the_give_of_a_large_inexact_side_holds_no_node_open(monkeypatch):
    """At M = 1e6 each row may be off by 1e-3, which is worth far more than the gap."""
    small = qbb.solve(detour(20), threads=1, relaxation="active-set")
    monkeypatch.setattr("qbb.search.node_solver.NodeSolver.solve", None)
    large = qbb.solve(detour(1e6), threads=1, relaxation="active-set")
    assert (large.status, large.objective) == ("optimal", pytest.approx(small.objective, rel=1e-8))


@MASTERS
@pytest.mark.parametrize("seed", range(12))
def test_a_cheap_size_that_falls_short_in_its_last_digits_is_not_priced_out(relaxation, seed):
    """Each plant is built in one of two sizes, and together they must meet a demand with nothing to spare."""
    rng, eye, tolerance = np.random.default_rng(seed), np.eye(3), 1e-5
    size, cost = rng.integers(100, 900, 3) / 100 + 0.013, rng.integers(10, 100, 3)
    rows = [
        (np.hstack((eye, -np.diag(size * (1 - tolerance / 20)), -np.diag(size))), None, 0),
        (np.hstack((0 * eye, eye, eye)), 1, 1),
        ([[1] * 3 + [0] * 6], size.sum(), None),
    ]
    q, domains = np.concatenate((np.ones(3), cost, cost + 50)), [qbb.Interval(0, 20)] * 3 + [qbb.Binary()] * 6
    problem = qbb.Problem(np.zeros((9, 9)), q, domains, constraints=rows)
    result = qbb.solve(problem, threads=1, relaxation=relaxation, feasibility_tolerance=tolerance)
    assert result.objective == pytest.approx(size.sum() + cost.sum(), rel=1e-4)


def test_a_program_that_highs_refuses_goes_to_the_surfaces():
    """The column of x_0 x_1 begins at 1e22."""
    domains = [qbb.Values(1e11, 2e11), qbb.Values(1e11, 3e11), qbb.Binary(), qbb.Binary()]
    Q, rows = np.diag([1e-22, 0, 0], k=1), ([[1e-11, 1e-11, 1, 1], [1e-11, 0, -1, 1]], [3.5, 1], None)
    problem = qbb.Problem(Q, [0, 0, 0.7, 0.6], domains, constraints=rows)
    result, method = methods_of(problem, relaxation="simplex")
    assert (result.objective, "surfaces" in method) == (pytest.approx(2.3), True)
