"""Tiny problems: proven on the caller's thread, with every promise of a larger solve."""

import itertools
import math
import signal
import threading

import numpy as np
import pytest
from scipy.sparse import csr_array

import qbb
from qbb.search.forest import Forest
from qbb.search.worker import Worker
from qbb.solving import driver, glance
from scripts import generate, latency
from tests.solving.cases import assert_proves, least_over_faces

DOMAINS = [qbb.Binary(), qbb.Spin(), qbb.Integer(-2, 1), qbb.Values(-0.3, 2.5), qbb.Integer(1000, 1002)]
VALUES = [(0, 1), (-1, 1), (-2, -1, 0, 1), (-0.3, 2.5), (1000, 1001, 1002)]


@pytest.fixture
def threads(monkeypatch):
    """The threads that have been started."""
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (started.append(thread), start(thread)))
    return started


@pytest.fixture
def only_glance(monkeypatch):
    monkeypatch.setattr(driver, "presolve", lambda *_, **__: pytest.fail("the glance has failed"))


def drawn(seed):
    """A problem with whole rows or none, and its optimum by brute force."""
    random = np.random.default_rng(seed)
    n, m = random.integers(2, 8), seed % 3
    kinds = random.integers(0, len(DOMAINS) - (seed % 4 > 0), n)
    G, q = random.normal(size=(2, n, n)) * 10.0 ** random.integers(-9, 9)
    Q = (G, G.T @ G, np.rint(G), G * (random.random((n, n)) < 0.3))[seed // 3 % 4]
    points = np.array(list(itertools.product(*(VALUES[k] for k in kinds))))
    A = random.integers(1, 6, (m, n)) * (kinds != 3)
    side = A @ points[random.integers(len(points))]
    lower = np.where(random.random(m) < 0.5, side, -np.inf)
    points = points[((points @ A.T >= lower) & (points @ A.T <= side)).all(axis=1)]
    problem = qbb.Problem(
        csr_array(Q) if seed % 5 == 0 else Q,
        q[0],
        [DOMAINS[k] for k in kinds],
        sense="max" if seed % 2 else "min",
        constraints=(A, lower, side),
    )
    values = (((points @ Q) + q[0]) * points).sum(axis=1) * (-1 if seed % 2 else 1)
    return problem, problem.evaluate(points[values.argmin()])


@pytest.mark.parametrize("is_blind", [False, True])
def test_it_agrees_with_brute_force(is_blind, monkeypatch):
    if is_blind:
        monkeypatch.setattr(glance, "descend", lambda *_: None)
    methods = []
    for seed in range(150):
        problem, optimum = drawn(seed)
        assert_proves(result := qbb.solve(problem), problem, optimum)
        methods.append("queue" not in result.timings and "enumeration" in result.timings)
    assert sum(methods) > 130


@pytest.mark.usefixtures("only_glance")
@pytest.mark.parametrize("seed", range(10))
def test_intervals_agree_with_their_faces(seed):
    random = np.random.default_rng(seed)
    Q, q = random.normal(size=(5, 5)), random.normal(size=5)
    problem = qbb.Problem(Q + Q.T, q, qbb.Interval(-1, 2))
    optimum = least_over_faces(Q + Q.T, q, [[(-1.0, 2.0)]] * 5)
    assert_proves(qbb.solve(problem), problem, optimum, slack=1e-9)


@pytest.mark.usefixtures("only_glance")
@pytest.mark.parametrize("options", [{}, {"threads": 1}, {"time_limit": 0.5}])
def test_the_usual_families_need_no_presolve_and_no_thread(options, threads):
    for make in latency.families(10, 0).values():
        assert qbb.solve(make(), **options).status == "optimal"
    assert not threads


def test_the_callback_sees_the_optimum_in_the_callers_thread():
    seen = []
    result = qbb.solve(generate.integer(10), callback=lambda p: seen.append((p, threading.current_thread())))
    progress, thread = seen[-1]
    assert (progress.x.tolist(), progress.done, progress.nodes) == (result.x.tolist(), 1, 1)
    assert thread is threading.current_thread()


@pytest.mark.parametrize("limit", ["time_limit", "node_limit"])
def test_a_limit_of_nothing_is_kept(limit):
    result = qbb.solve(generate.integer(10), **{limit: 0})
    assert (result.status, result.nodes) == (limit, 0)


def test_a_failed_glance_leaves_the_problem_to_the_search(monkeypatch):
    problem = generate.integer(12)
    optimum = qbb.solve(problem).objective
    monkeypatch.setattr(glance, "_BUDGET", 0.0)
    assert_proves(result := qbb.solve(problem), problem, optimum)
    assert "heuristics" in result.timings


def test_infeasible_rows_are_left_to_presolve():
    result = qbb.solve(qbb.Problem(np.eye(3), None, qbb.Binary, constraints=(np.ones((1, 3)), 4, None)))
    assert result.status == "infeasible" and "row 0" in result.message


def test_ctrl_c_waits_for_the_kernel_and_keeps_the_start(monkeypatch):
    ended, real = [], glance.certify

    def pressed(*arguments):
        signal.raise_signal(signal.SIGINT)
        ended.append(True)
        return real(*arguments)

    monkeypatch.setattr(glance, "certify", pressed)
    result = qbb.solve(generate.integer(10), start=np.zeros(10))
    assert (result.status, result.x.tolist(), ended) == ("interrupted", [0] * 10, [True])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.usefixtures("no_glance")
class TestHeadStart:
    def test_a_search_that_ends_in_it_starts_no_thread(self, monkeypatch, threads):
        monkeypatch.setattr("qbb.search.search._HEAD_START", math.inf)
        assert qbb.solve(generate.integer(20), time_limit=600, threads=2).status == "optimal"
        assert not threads

    @pytest.mark.parametrize("finishing", ["branching"], indirect=True)
    def test_its_length_changes_no_path_and_a_longer_search_gets_its_threads(
        self, monkeypatch, threads, finishing
    ):
        paths = []
        for seconds in (math.inf, 0.001, 0.0):
            monkeypatch.setattr("qbb.search.search._HEAD_START", seconds)
            result = qbb.solve(generate.integer(24), threads=1, triangles="off")
            paths.append((result.nodes, result.bound, result.x.tolist()))
        assert paths == paths[:1] * 3 and result.nodes > 10 and threads

    def test_an_interrupt_in_the_middle_of_a_change_loses_no_node(self, monkeypatch):
        problem = generate.integer(20)
        optimum = qbb.solve(problem).objective

        def torn(forest, tree, nodes, outcome):
            tree.in_flight.clear()
            raise KeyboardInterrupt

        monkeypatch.setattr(Worker, "process", lambda *_: None)
        monkeypatch.setattr(Forest, "finish", torn)
        result = qbb.solve(problem)
        assert result.status == "interrupted"
        assert result.bound <= optimum < result.objective


@pytest.mark.parametrize("start", [None, [1, 0]])
@pytest.mark.parametrize(("lower", "upper"), [([1, 2], [1, 2]), ([0, 2], [1, 3])])
def test_rows_that_contradict_each_other_are_infeasible(lower, upper, start):
    rows = {"A": [[1, 1], [1, 1]], "lower": lower, "upper": upper}
    problem = qbb.Problem([[0, 1], [0, 0]], [-1, -1], qbb.Binary(), constraints=rows)
    assert qbb.solve(problem, start=start).status == "infeasible"


@pytest.mark.parametrize("start", [None, [1, 1]])
@pytest.mark.parametrize("abs_gap", [1e6, math.inf])
def test_a_loose_gap_leaves_a_bound_of_the_problems_own_size(abs_gap, start):
    result = qbb.solve(qbb.Problem([[0, 3], [0, 0]], [-1, -1], qbb.Binary()), start=start, abs_gap=abs_gap)
    assert result.status == "optimal" and -10 < result.bound <= -1
