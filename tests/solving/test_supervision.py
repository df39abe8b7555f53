"""Limits and Ctrl-C end a solve whose presolve is stuck in one long step."""

import math
import signal
import threading

import numpy as np
import pytest

import qbb
from qbb.presolve import presolve
from qbb.presolve.dominance import Dominance
from qbb.solving import near_miss, supervision

Q = np.array([[1, -3, 2], [0, 1, 4], [0, 0, -2]])
PROBLEM = qbb.Problem(Q, [1, -1, 0], qbb.Integer(-2, 2))


@pytest.fixture(autouse=True)
def all_are_large(monkeypatch, no_glance):
    monkeypatch.setattr(supervision, "_SMALL", 0)


@pytest.fixture
def stuck(monkeypatch):
    """Presolve waits until the test has ended, after the steps in this list. It must then build nothing."""
    steps, built, release = [], [], threading.Event()

    def wait(reduction):
        for step in steps:
            step()
        release.wait(60)
        return Dominance(reduction)

    monkeypatch.setattr(presolve, "Dominance", wait)
    monkeypatch.setattr(presolve, "build_part", lambda *arguments: built.append(arguments))
    yield steps
    release.set()
    for thread in threading.enumerate():
        if thread.name == "qbb-presolve":
            thread.join(60)
            assert not thread.is_alive()
    assert not built


@pytest.mark.usefixtures("stuck")
@pytest.mark.parametrize(("sense", "bound"), [("min", -math.inf), ("max", math.inf)])
@pytest.mark.parametrize("limit", ["time_limit", "memory_limit"])
def test_a_limit_gives_its_status_and_no_bound(limit, sense, bound):
    result = qbb.solve(qbb.Problem(Q, None, qbb.Integer(-2, 2), sense=sense), **{limit: 0.01})
    assert (result.status, result.bound, result.x, result.nodes) == (limit, bound, None, 0)


def test_ctrl_c_gives_a_result(stuck):
    stuck.append(lambda: signal.raise_signal(signal.SIGINT))
    result = qbb.solve(PROBLEM)
    assert (result.status, result.bound, result.x) == ("interrupted", -math.inf, None)


@pytest.mark.usefixtures("stuck")
@pytest.mark.parametrize(("start", "objective"), [([1, 2, 0], -2), ([1, 3, 0], None)])
def test_a_start_is_kept_if_it_is_feasible(start, objective):
    result = qbb.solve(PROBLEM, start=start, time_limit=0.1)
    assert (result.status, result.objective, result.bound) == ("time_limit", objective, -math.inf)


def test_memory_that_is_refused_is_a_memory_limit(stuck):
    def refuse():
        raise MemoryError

    stuck.append(refuse)
    assert qbb.solve(PROBLEM).status == "memory_limit"


def test_a_presolve_that_ends_soon_after_the_deadline_gives_a_bound(monkeypatch):
    monkeypatch.setattr(supervision, "_GRACE", 60)
    result = qbb.solve(PROBLEM, time_limit=0)
    assert result.status == "time_limit" and -math.inf < result.bound <= qbb.solve(PROBLEM).objective


def test_the_thread_changes_no_result_and_hides_no_error(monkeypatch):
    with pytest.raises(qbb.InputError, match="start"):
        qbb.solve(PROBLEM, start=[1, 3, 0])
    apart = qbb.solve(PROBLEM, threads=1)
    monkeypatch.setattr(supervision, "_SMALL", 100)
    here = qbb.solve(PROBLEM, threads=1)
    assert (apart.status, apart.bound, apart.x.tolist()) == ("optimal", here.bound, here.x.tolist())


def test_a_proof_of_infeasibility_outlasts_an_abandoned_look_for_a_near_miss(monkeypatch):
    problem = qbb.Problem(np.eye(2), None, qbb.Binary, constraints=([[0.1, 0.2]], 0.3 + 1e-8, None))
    assert "near miss" in qbb.solve(problem).message
    release = threading.Event()
    monkeypatch.setattr(near_miss, "_inexact_gate", lambda *arguments: release.wait(60))
    result = qbb.solve(problem, time_limit=0.1)
    release.set()
    assert result.status == "infeasible" and "near miss" not in result.message
