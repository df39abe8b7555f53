"""The heuristics for sparse models without rows."""

import itertools

import numpy as np
import pytest
from scipy.sparse import diags_array

import qbb
from qbb.heuristics.annealing.landscape import Chart
from qbb.heuristics.annealing.replicas import energies
from qbb.heuristics.annealing.schedule import SparseHeuristics
from qbb.heuristics.crossover import cross
from qbb.standard.form import objective
from qbb.standard.sparse import empty, is_full
from qbb.support.jit import random_state
from qbb.support.lanes import LANES
from scripts import generate
from tests.heuristics.cases import Best, assignment, flag
from tests.presolve.cases import run_presolve, values_of


def chain(n, domain, curvature=0.0):
    random = np.random.default_rng(0)
    Q = diags_array([np.full(n, curvature), 2 * random.normal(size=n - 1)], offsets=[0, 1]).tocsr()
    return max(
        run_presolve(qbb.Problem(Q, 0.2 * random.normal(size=n), domain)).parts, key=lambda p: p.model.n
    )


def least_on_chain(model):
    """By dynamic programming."""
    Q, pieces = model.Q.dense(model.n), list(zip(*model.table[1:], strict=True))
    cost = before = np.zeros(1)
    for j, (a, b) in enumerate(itertools.pairwise(model.table.start)):
        x = np.array(values_of(pieces[a:b]))
        cost = (cost + 2 * Q[j, j - 1] * np.outer(x, before)).min(axis=1) + Q[j, j] * x**2 + model.q[j] * x
        before = x
    return cost.min()


def explored(part, calls, stopped=False):
    best = Best(part)
    heuristics = SparseHeuristics(part, best, random_state(0), flag(stopped))
    for _ in range(calls):
        heuristics.explore()
    return best


@pytest.mark.parametrize(
    ("domain", "curvature"), [(qbb.Spin(), 0.0), (qbb.Integer(-3, 3), 1.0), (qbb.Values(-2, 0, 0.5, 3), 1.5)]
)
def test_annealing_is_near_the_optimum_of_a_chain(domain, curvature):
    part = chain(600, domain, curvature)
    assert not is_full(part.model.Q)
    assert explored(part, 10).value == pytest.approx(least_on_chain(part.model), rel=0.01)


def test_annealing_repeats_and_a_stop_ends_it():
    part = chain(300, qbb.Spin())
    assert np.array_equal(explored(part, 2).x, explored(part, 2).x)
    assert explored(part, 1, stopped=True).x is None


def test_crossover_beats_both_points():
    model = chain(300, qbb.Spin()).model
    x, other = np.where(np.random.default_rng(1).random((2, model.n)) < 0.5, model.lower, model.upper)
    parents = objective(model, x), objective(model, other)
    cross(model, x, other)
    assert objective(model, x) < min(parents)


def test_crossover_keeps_the_rows():
    part, random = assignment(6), np.random.default_rng(0)
    model = part.model._replace(Q=empty(36), q=random.normal(size=36))
    for _ in range(30):
        x, other = (np.eye(6)[random.permutation(6)].ravel() for _ in range(2))
        least = min(objective(model, x), objective(model, other))
        cross(model, x, other)
        assert part.admit(x) is not None and objective(model, x) <= least + 1e-12


def test_a_held_pivot_may_turn_and_the_point_is_mirrored_back():
    part = max(run_presolve(generate.sparsecut(400, degree=5)).parts, key=lambda part: part.model.n)
    chart, (mirror,) = Chart(part), part.mirrors
    x = explored(part, 3).x
    image = chart.opposite(x)
    assert image[mirror.members[mirror.pivot]] != x[mirror.members[mirror.pivot]]
    assert objective(part.model, image) == objective(part.model, x)
    assert np.array_equal(chart.point(chart.replica(image)), image)


@pytest.mark.parametrize("domain", [qbb.Spin(), qbb.Integer(-3, 3), qbb.Values(-2, 0, 0.5, 3)])
def test_the_landscape_is_the_objective_up_to_a_constant(domain):
    part = chain(600, domain, 1.0)
    model, chart, random = part.model, Chart(part), np.random.default_rng(0)
    points = random.uniform(model.lower, model.upper, (LANES, model.n))
    Z = np.ascontiguousarray(np.transpose([chart.replica(x) for x in points]))
    ours, true = chart.unit * energies(chart.landscape, Z), np.array([objective(model, x) for x in points])
    assert ours - ours[0] == pytest.approx(true - true[0], abs=1e-4 * np.ptp(true))
