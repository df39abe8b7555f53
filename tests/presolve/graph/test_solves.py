"""Whole solves of problems whose graphs are reduced."""

import subprocess
import sys

import numpy as np
import pytest

import qbb
from qbb.presolve.graph.candidates import may_shrink
from qbb.presolve.presolve import presolve
from qbb.presolve.presolved import Shrunk
from scripts.stress_trial import _without_heuristics
from tests.presolve.cases import presolve_fully, run_presolve
from tests.presolve.graph.cases import GO, cliques, points_of, random_graph, sparse_cut, spin_glass, values_at

pytestmark = pytest.mark.filterwarnings("error")


def unreduced(problem, monkeypatch):
    with monkeypatch.context() as patches:
        patches.setattr("qbb.presolve.presolve.may_shrink", lambda _: False)
        return qbb.solve(problem, threads=1)


@pytest.mark.parametrize("blind_nodes", [0, np.inf])
def test_solves_agree_with_enumeration(blind_nodes, monkeypatch):
    monkeypatch.setattr("qbb.presolve.presolve.may_shrink", lambda _: True)
    for seed in range(1000, 1060):
        problem = random_graph(seed)
        with _without_heuristics(blind_nodes):
            result = qbb.solve(problem, threads=1, gap=0)
        best = values_at(problem, points_of(problem)).min()
        assert result.status == "optimal", seed
        assert values_at(problem, result.x[None])[0] == pytest.approx(best, abs=1e-11), seed
        assert result.bound == pytest.approx(result.objective, abs=1e-11), seed


@pytest.mark.parametrize("scale", [1, 3, 0.25, 0.1])
def test_the_step_and_the_optimum_survive(scale, monkeypatch):
    problem = sparse_cut(90, 190, scale=scale)
    presolved = presolve_fully(problem)
    assert isinstance(presolved, Shrunk)
    (part,) = presolved.parts
    assert part.model.n < 70
    assert part.step == (0 if scale == 0.1 else scale)
    assert part.grain > 0
    result = qbb.solve(problem, threads=1, gap=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(unreduced(problem, monkeypatch).objective)


def test_blocks_become_parts():
    i, j = cliques(5, 15)
    problem = spin_glass(71, i, j, np.ones(len(i)))
    assert [part.model.n for part in presolve_fully(problem).parts] == [14] * 5
    result = qbb.solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", -35)


def test_a_start_is_kept_and_callbacks_get_the_users_points():
    problem, seen = sparse_cut(120, 260), []
    best = qbb.solve(problem, threads=1, callback=seen.append)
    shown = [progress for progress in seen if progress.x is not None]
    assert (
        [problem.evaluate(progress.x) for progress in shown]
        == [progress.objective for progress in shown]
        != []
    )
    for start in (best.x, 1 - best.x):
        presolved = presolve_fully(problem)
        assert problem.evaluate(presolved.restore(presolved.project(start))) == best.objective
        assert qbb.solve(problem, start=start, node_limit=0).objective == best.objective


def test_rows_keep_their_names_and_their_variables(monkeypatch):
    cut, A = sparse_cut(60, 100), np.zeros((2, 60))
    A[0, :4] = A[1, 2:6] = 1

    def limited(least):
        rows, names = (A, [least, 0], [9, 1]), [f"v{j}" for j in range(60)]
        return qbb.Problem(cut.Q, cut.q, "binary", sense="max", constraints=rows, names=names)

    assert isinstance(presolve_fully(limited(3)), Shrunk)
    result = qbb.solve(limited(3), threads=1)
    assert (result.objective, result.names) == (
        unreduced(limited(3), monkeypatch).objective,
        limited(3).names,
    )
    assert qbb.solve(limited(5)).message.startswith("row 0 ")


@pytest.mark.parametrize("domain", [qbb.Interval(0, 3), qbb.Integer(0, 3)])
def test_convex_variables_that_rest_at_zero_are_left_to_dominance(domain):
    random = np.random.default_rng(0)
    Q = np.diag(random.random(59), 1) + np.diag(random.random(58), 2)
    assert isinstance(presolve_fully(qbb.Problem(Q, None, domain)), Shrunk)
    Q[::7, ::7] += np.eye(9)
    assert presolve_fully(qbb.Problem(Q, None, domain)).parts == []


def test_a_bound_in_the_users_variables_and_a_stopped_presolve_keep_the_graph():
    problem = sparse_cut(60, 100)
    assert not isinstance(run_presolve(problem), Shrunk)
    assert not isinstance(presolve(problem, ~GO, eliminating=True), Shrunk)


def test_only_large_and_sparse_problems_are_looked_at():
    assert may_shrink(sparse_cut(60, 100))
    assert not may_shrink(sparse_cut(20, 30))
    assert not may_shrink(sparse_cut(60, 900))
    cut = sparse_cut(60, 100)
    assert not may_shrink(qbb.Problem(cut.Q, cut.q, "binary", constraints=(np.ones((1, 60)), 30, 30)))


def test_a_dense_problem_loads_no_kernel_for_graphs():
    code = (
        "import sys, numpy, qbb; qbb.solve(qbb.Problem(-numpy.ones((40, 40)), None, 'spin'), threads=1); "
        "print(*(name for name in sys.modules if name.startswith('qbb.presolve.graph.')))"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert loaded.split() == ["qbb.presolve.graph.candidates"]
