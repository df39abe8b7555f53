"""Optima against enumeration: of points for discrete domains, and of faces for intervals."""

import numpy as np
import pytest

import qbb
from qbb.model.settings import CHOICES
from tests.solving import cases

PAIRS = [(master, separator) for master in CHOICES["master"] for separator in CHOICES["separator"]]


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.usefixtures("blind", "finishing")
def test_discrete_domains(scale):
    for seed in range(70):
        problem, points = cases.discrete(seed, scale)
        cases.assert_proves(
            qbb.solve(problem, threads=1), problem, cases.best_of(problem, points), 1e-13 * scale
        )


@pytest.mark.parametrize(("master", "separator"), PAIRS)
@pytest.mark.usefixtures("blind", "finishing")
def test_every_master_and_separator(master, separator):
    if master == "gurobi":
        pytest.importorskip("gurobipy")
    for seed in range(100, 114):
        scale = [1e-9, 1.0, 1e9][seed % 3]
        problem, points = cases.discrete(seed, scale, points=3000)
        result = qbb.solve(problem, threads=1, master=master, separator=separator)
        cases.assert_proves(result, problem, cases.best_of(problem, points), 1e-13 * scale)


@pytest.mark.parametrize(
    "options",
    [
        *({"branching": rule} for rule in CHOICES["branching"]),
        {"node_order": "depth"},
        {"triangles": "off"},
        {"triangles": "on"},
        {"pool_reuse": False},
        {"threads": 3},
    ],
    ids=str,
)
@pytest.mark.usefixtures("blind", "finishing")
def test_every_rule(options):
    for seed in range(200, 214):
        problem, points = cases.discrete(seed)
        result = qbb.solve(problem, **{"threads": 1, **options})
        cases.assert_proves(result, problem, cases.best_of(problem, points), 1e-13)


@pytest.mark.usefixtures("blind", "sparse_relaxation")
def test_the_sparse_relaxation():
    for seed in range(400, 421):
        scale = [1e-9, 1.0, 1e9][seed % 3]
        problem, points = cases.discrete(seed, scale, points=2000)
        cases.assert_proves(
            qbb.solve(problem, threads=1), problem, cases.best_of(problem, points), 1e-13 * scale
        )


@pytest.mark.usefixtures("never_full", "sight")
def test_matrices_that_are_not_full():
    for seed in range(500, 521):
        problem, points = cases.discrete(seed, points=5000)
        cases.assert_proves(qbb.solve(problem, threads=1), problem, cases.best_of(problem, points), 1e-13)


def with_intervals(seed, scale):
    rng = np.random.default_rng(seed)
    kinds = [
        [(0.0, 1.0)],
        [(-2.0, 1.5)],
        [(0.0, 0.0), (1.0, 3.0)],
        [(-2.0, -1.0), (0.5, 2.0)],
        [(0, 0), (1, 1), (2, 2)],
    ]
    pieces = [kinds[k] for k in rng.integers(len(kinds), size=5)]
    Q, q = cases.random_objective(rng, 5, ("convex", "singular", "indefinite", "concave", "whole")[seed % 5])
    Q = Q + np.eye(5) * rng.integers(3)
    domains = [qbb.Union([qbb.Interval(*piece) for piece in own]) for own in pieces]
    return qbb.Problem(scale * Q, scale * q, domains), scale * cases.least_over_faces(Q, q, pieces)


@pytest.mark.parametrize(("master", "separator"), PAIRS)
def test_intervals(master, separator):
    if master == "gurobi":
        pytest.importorskip("gurobipy")
    for seed in range(60 if (master, separator) == PAIRS[0] else 10):
        scale = [1e-9, 1.0, 1e9][seed % 3]
        problem, optimum = with_intervals(seed, scale)
        result = qbb.solve(problem, threads=1, master=master, separator=separator, node_limit=3000)
        cases.assert_proves(result, problem, optimum, 1e-8 * scale)


@pytest.mark.usefixtures("sparse_relaxation", "never_full")
def test_intervals_on_the_sparse_relaxation():
    for seed in (2, 3, 4, 7, 8, 9):  # not the convex ones, whose products it closes only slowly
        problem, optimum = with_intervals(seed, 1.0)
        cases.assert_proves(qbb.solve(problem, threads=1, node_limit=3000), problem, optimum, 1e-8)


@pytest.mark.usefixtures("blind", "finishing")
def test_ranges_far_from_zero():
    """The terms are 1e12 times the differences that decide."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        Q, q = cases.random_objective(rng, 5, "whole")
        Q = Q + 3 * np.eye(5) * (seed % 2)
        offset = np.full(5, 1_000_003.0)
        shifted = (Q, q + 0.25 - (Q + Q.T) @ offset)
        constant = offset @ Q @ offset - (q + 0.25) @ offset
        problem = qbb.Problem(*shifted, qbb.Integer(1_000_000, 1_000_006), constant=constant)
        optimum = cases.values_at(Q, q + 0.25, 0, cases.grid([range(-3, 4)] * 5)).min()
        result = qbb.solve(problem, threads=1)
        cases.assert_proves(result, problem, optimum)
        assert cases.rational_value(problem, result.x) == optimum
