"""Every way in which a search ends."""

import math
import signal
import threading

import numpy as np
import pytest

import qbb
from qbb.search import memory
from qbb.search.queue import NodeQueue
from qbb.search.worker import Worker
from tests.search import cases
from tests.search.cases import WEAK, assert_encloses, assert_monotone
from tests.solving.cases import assert_proves

pytestmark = pytest.mark.usefixtures("handicapped")


@pytest.mark.parametrize(("family", "order"), cases.ORDERED)
@pytest.mark.parametrize("threads", [1, 3])
def test_the_history_closes_in_on_the_optimum(family, threads, order, optima):
    problem = family()
    result = qbb.solve(problem, triangles="off", threads=threads, node_order=order)
    assert result.nodes > 10
    assert_proves(result, problem, optima[family])
    assert_encloses(result, problem, optima[family])
    assert_monotone(result.history, problem)
    assert result.history[-1] == (result.seconds, result.nodes, result.objective, result.bound)


@pytest.mark.parametrize("family", [cases.plain, cases.maximised, cases.components])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("limit", [0, 1, 7])
def test_a_node_limit_is_met_exactly(family, threads, limit, optima):
    result = qbb.solve(family(), triangles="off", threads=threads, node_limit=limit)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert math.isfinite(result.bound)
    assert_encloses(result, family(), optima[family])


def test_a_search_that_ends_on_its_last_allowed_node_is_optimal():
    whole = qbb.solve(cases.plain(), **WEAK)
    assert qbb.solve(cases.plain(), node_limit=whole.nodes, **WEAK).status == "optimal"
    assert qbb.solve(cases.plain(), node_limit=whole.nodes - 1, **WEAK).status == "node_limit"


@pytest.mark.parametrize("seconds", [0, 0.1])
def test_a_time_limit_leaves_a_point_and_a_bound(seconds):
    problem = cases.endless()
    result = qbb.solve(problem, time_limit=seconds, threads=2)
    assert result.status == "time_limit"
    assert -math.inf < result.bound < result.objective == problem.evaluate(result.x)


def test_infeasibility_that_only_the_tree_can_prove():
    weights = np.array([[12, 17, 23, 29, 31, 41, 47], [40, 11, 37, 13, 28, 19, 22]])
    rows = {"A": weights, "lower": [100, 86], "upper": [100, 86]}
    points = np.indices([2] * 7).reshape(7, -1)
    assert not (rows["lower"] == (weights @ points).T).all(axis=1).any()
    result = qbb.solve(qbb.Problem(-np.ones((7, 7)), domains=qbb.Binary(), constraints=rows), **WEAK)
    assert (result.status, result.x, result.bound) == ("infeasible", None, math.inf)
    assert result.nodes > 0


def test_an_unbounded_problem_has_no_bound():
    result = qbb.solve(qbb.Problem([[-1]], domains=qbb.Integer(0, math.inf)))
    assert (result.status, result.bound) == ("unbounded", -math.inf)


@pytest.fixture
def sheds(monkeypatch):
    """The queues that have been asked to shed."""
    queues, shed = [], NodeQueue.shed
    monkeypatch.setattr(NodeQueue, "shed", lambda queue: (queues.append(queue), shed(queue)))
    return queues


def test_near_the_memory_limit_the_search_sheds_and_still_ends(monkeypatch, sheds, optima):
    seen = [0]
    monkeypatch.setattr(memory, "resident_bytes", lambda: 95e6 if seen[-1] else 10e6)
    result = qbb.solve(cases.plain(), memory_limit=100, callback=lambda p: seen.append(p.nodes), **WEAK)
    assert [queue.depth_first for queue in sheds] == [True]
    assert_proves(result, cases.plain(), optima[cases.plain])


def test_over_the_memory_limit_the_search_sheds_before_it_stops(sheds):
    result = qbb.solve(cases.endless(), memory_limit=1, **WEAK)
    assert (result.status, len(sheds)) == ("memory_limit", 1)
    assert -math.inf < result.bound < result.objective


def test_a_queue_over_its_budget_loses_nothing(monkeypatch, optima):
    monkeypatch.setattr(memory, "_DEFAULT_BUDGET", 0)
    assert_proves(qbb.solve(cases.plain(), **WEAK), cases.plain(), optima[cases.plain])


def test_ctrl_c_gives_a_result_and_leaves_no_thread_searching():
    def press(progress):
        if progress.nodes:
            signal.raise_signal(signal.SIGINT)

    result = qbb.solve(cases.endless(), callback=press, triangles="off", threads=2)
    assert result.status == "interrupted"
    assert -math.inf < result.bound < result.objective
    for thread in threading.enumerate():
        if thread.name == "qbb-search":
            thread.join(60)
            assert not thread.is_alive()


def test_a_failure_in_a_search_thread_reaches_the_caller(monkeypatch):
    process = Worker.process

    def fail(worker, tree, node):
        if tree.nodes >= 5:
            raise ZeroDivisionError("in a thread")
        return process(worker, tree, node)

    monkeypatch.setattr(Worker, "process", fail)
    with pytest.raises(ZeroDivisionError, match="in a thread"):
        qbb.solve(cases.plain(), triangles="off", threads=3)
