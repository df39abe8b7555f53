"""Whole solves of thin models: what elimination proves, and when it runs."""

import numpy as np
import pytest

import qbb
from qbb.bounding.thin.plan import Plan
from qbb.heuristics.schedule import Heuristics
from qbb.search import eliminator, toolkit
from qbb.search.finisher import Finisher
from tests.bounding.thin import cases
from tests.search.cases import assert_encloses, assert_monotone
from tests.solving.cases import assert_proves, best_of


@pytest.fixture
def passes(monkeypatch):
    """The plans that have been run."""
    run, plans = Plan.run, []
    monkeypatch.setattr(Plan, "run", lambda plan, *given: plans.append(plan) or run(plan, *given))
    return plans


@pytest.fixture
def blind(monkeypatch):
    for owner, name in ((Heuristics, "explore"), (Heuristics, "round"), (Finisher, "finish")):
        monkeypatch.setattr(owner, name, lambda *_: None)


@pytest.fixture
def dear(monkeypatch):
    """An elimination waits for a few nodes."""
    monkeypatch.setattr(Plan, "work", 2e8)


def layered():
    return cases.on_edges(cases.layers(12, 10), seed=3)


def optimum_of(problem):
    return qbb.solve(problem, threads=1, relaxation="surfaces").objective


@pytest.mark.parametrize("kept", [1e6, 0])
@pytest.mark.parametrize("gap", [{}, {"gap": 0}], ids=["default", "exact"])
def test_the_optimum_is_that_of_enumeration(kept, gap, blind, passes, monkeypatch):
    monkeypatch.setattr("qbb.bounding.thin.choice._DENSITY", 1.0)
    monkeypatch.setattr(eliminator, "_KEPT", kept)
    for seed in range(60):
        Q, q, domains, points = cases.scattered(seed, points=5000)
        problem = qbb.Problem(Q, q, domains, sense="max" if seed % 7 < 2 else "min")
        assert_proves(qbb.solve(problem, threads=1, **gap), problem, best_of(problem, points))
    assert len(passes) > 30


def test_a_cheap_elimination_is_the_only_node_and_names_itself():
    problem, methods = layered(), []
    result = qbb.solve(problem, threads=1, callback=lambda progress: methods.append(progress.method))
    assert (result.status, result.nodes, result.objective) == ("optimal", 1, optimum_of(problem))
    assert result.bound == result.objective
    assert "elimination" in methods[-1] and "heuristics" not in result.timings


@pytest.mark.parametrize("threads", [1, 2])
def test_a_dear_one_waits_and_then_closes_the_open_nodes(threads, blind, dear, passes):
    problem = layered()
    result = qbb.solve(problem, threads=threads, triangles="off")
    assert result.status == "optimal" and result.nodes > 2 and len(passes) == 1
    assert_encloses(result, problem, qbb.solve(problem, threads=1).objective)
    assert_monotone(result.history, problem)


def test_a_stop_during_a_pass_leaves_the_root_open(monkeypatch):
    def interrupted(plan, lower, upper, stop):
        stop[0] = True
        return run(plan, lower, upper, stop)

    problem, run = layered(), Plan.run
    optimum = qbb.solve(problem, threads=1).objective
    monkeypatch.setattr(Plan, "run", interrupted)
    result = qbb.solve(problem, threads=1)
    assert result.status != "optimal" and result.bound < optimum


def test_an_optimal_incumbent_needs_no_way_back(passes, monkeypatch):
    monkeypatch.setattr(eliminator, "_KEPT", 0)
    problem = layered()
    x, count = qbb.solve(problem, threads=1).x, len(passes)
    assert qbb.solve(problem, threads=1, start=x).status == "optimal"
    assert count > 1 and len(passes) == count + 1


def test_tables_that_do_not_fit_are_left_to_the_tree(passes, monkeypatch):
    monkeypatch.setattr(eliminator, "room", lambda _: 1000.0)
    assert qbb.solve(layered(), threads=1, memory_limit=10**5).status == "optimal"
    assert not passes


def test_a_bound_that_rounding_keeps_from_the_cutoff_leaves_the_proof_to_the_tree(passes, monkeypatch):
    problem = cases.on_edges(cases.strip(8, 3), kind="real")
    result = qbb.solve(problem, threads=1, gap=0, abs_gap=0)
    assert passes
    monkeypatch.setattr(toolkit, "may_be_thin", lambda _: False)
    plain = qbb.solve(problem, threads=1, gap=0, abs_gap=0)
    assert result.nodes == plain.nodes
    assert (
        (result.status, result.objective) == (plain.status, plain.objective) == ("optimal", plain.objective)
    )


def test_an_exact_fit_of_decimals_is_optimal_at_once():
    n = 200
    D = np.eye(n)[1:] - np.eye(n)[:-1]
    steps = D @ np.random.default_rng(0).integers(9, size=n)
    fit = qbb.Problem(0.1 * D.T @ D, -0.2 * D.T @ steps, qbb.Integer(0, 8), constant=0.1 * steps @ steps)
    result = qbb.solve(fit, threads=1)
    assert (result.status, result.nodes) == ("optimal", 1)
    assert np.array_equal(D @ result.x, steps)


def test_a_finished_checkpoint_stays_finished(tmp_path, blind, dear, passes):
    options = {"threads": 2, "triangles": "off", "checkpoint": tmp_path / "run.qbb"}
    first, second = qbb.solve(layered(), **options), qbb.solve(layered(), **options)
    assert (second.status, second.bound, second.nodes) == ("optimal", first.bound, first.nodes)
    assert len(passes) == 1
