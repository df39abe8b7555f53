"""The heuristics by themselves: what they return is feasible, good and repeatable."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import qbb
from qbb.heuristics.rows import RowHeuristics
from qbb.presolve.presolve import Verdict
from qbb.standard.form import objective
from qbb.support.jit import random_state
from scripts.datasets import load, optima
from tests.presolve.cases import model_points, objectives, random_discrete, random_mixed, run_presolve


def heuristics(part, stopped=False):
    return RowHeuristics(part.model, part.structure, random_state(0, 0), np.array([stopped]))


def search(part, effort, stopped=False):
    found = [None]
    heuristics(part, stopped).search(None, effort, found.append)
    return found[-1]


def parts_with_rows(problem):
    presolved = run_presolve(problem)
    return [] if isinstance(presolved, Verdict) else [part for part in presolved.parts if part.model.m]


def continuous_part(seed, n=20):
    random = np.random.default_rng(seed)
    A, x = random.normal(size=(10, n)) * (random.random((10, n)) < 0.4), random.random(n)
    Q = random.normal(size=(n, n)) + (seed % 3) * 3 * np.eye(n)
    rows = (A, A @ x - (np.arange(10) > 4), A @ x)
    (part,) = parts_with_rows(qbb.Problem(Q, random.normal(size=n), qbb.Interval(0, 1), constraints=rows))
    return part, x[part.variables]


def test_search_finds_the_optima_of_small_discrete_problems():
    hits = []
    for part in itertools.chain.from_iterable(
        parts_with_rows(random_discrete(seed)[0]) for seed in range(300)
    ):
        model, points = part.model, model_points(part)
        x = search(part, 300_000)
        if x is not None:
            assert part.admit(x) == pytest.approx(x)
        if len(points):
            least = objectives(model.Q.dense(model.n), model.q, model.constant, points).min()
            hits.append(x is not None and objective(model, x) <= least + 1e-9 * abs(least))
    assert len(hits) > 50 and np.mean(hits) > 0.95


def test_search_finds_feasible_points_of_mixed_problems():
    for seed in range(60):
        problem = random_mixed(seed, 8)[1]
        for part in parts_with_rows(problem):
            x = search(part, 2_000_000)
            if x is None:
                assert qbb.solve(problem, threads=1).status == "infeasible", seed
            else:
                assert part.admit(x) is not None, seed


@pytest.mark.parametrize("seed", range(12))
def test_improve_ends_at_an_accurate_kkt_point(seed):
    part, near = continuous_part(seed)
    model = part.model
    near = np.clip(near + 1e-4 * np.sin(np.arange(len(near))), model.lower, model.upper)
    x = heuristics(part).improve(near, model.lower, model.upper, np.inf)
    A, sides = model.A.dense(model.n), np.concatenate((model.row_upper, -model.row_lower))
    A = np.vstack((A, -A))
    assert (A @ x - sides).max() < 1e-12 and part.admit(x) is not None
    gradient = 2 * model.Q.dense(model.n) @ x + model.q
    steepest = linprog(gradient, A_ub=A, b_ub=sides, bounds=np.column_stack((model.lower, model.upper)))
    assert gradient @ x - steepest.fun < 1e-7


def test_improve_rounds_to_a_permutation():
    random, eye, ones = np.random.default_rng(0), np.eye(7), np.ones(7)
    rows = (np.vstack((np.kron(eye, ones), np.kron(ones, eye))), 1, 1)
    (part,) = parts_with_rows(qbb.Problem(random.normal(size=(49, 49)), None, qbb.Binary, constraints=rows))
    x = heuristics(part).improve(np.full(49, 1 / 7), part.model.lower, part.model.upper, np.inf)
    assert part.admit(x) is not None


def test_runs_repeat_and_a_stop_ends_them():
    part = continuous_part(0)[0]
    assert np.array_equal(search(part, 10**6), search(part, 10**6))
    assert search(part, 10**15, stopped=True) is None


@pytest.mark.parametrize("pattern", ["kcluster80_050", "jeu_100_50", "qp20_10", "graphpart_3pm"])
def test_search_reaches_most_recorded_optima(data, pattern):
    hits = []
    for path, recorded in optima(data).items():
        if pattern in path.name:
            presolved = run_presolve(load(path))
            (part,) = presolved.parts
            x = part.admit(search(part, 20_000_000))
            hits.append(
                objective(part.model, x) + presolved.offset
                <= presolved.sign * recorded + 1e-4 * abs(recorded)
            )
    assert np.mean(hits) >= 0.8
