"""At the limits of float64 the bound stays true, the gap is the real one, and the search ends."""

from fractions import Fraction

import numpy as np
import pytest

import qbb
from qbb import Binary, Interval, Values
from tests.exactness.cases import between_floats, grid, rational_value

NODES = 50_000  # a search that would not end by itself fails here


def test_a_gap_that_float64_cannot_close_ends_with_a_point_a_bound_and_the_cause(sight):
    problem, optimum = between_floats()
    result = qbb.solve(problem, gap=0, abs_gap=0, threads=1, node_limit=NODES)
    assert result.status == "precision_limit"
    assert result.x.sum() == pytest.approx(1 / 3, abs=1e-6)
    assert optimum - 1e-9 < result.bound <= optimum
    assert result.gap == (result.objective - result.bound) / abs(result.objective) > 0
    assert "rounding hides differences" in result.message and "terms in '" in result.message


def test_the_default_absolute_gap_closes_the_same_problem_with_no_message():
    problem, optimum = between_floats()
    result = qbb.solve(problem, gap=0, threads=1, node_limit=NODES)
    assert (result.status, result.message) == ("optimal", "")
    assert optimum - 1e-6 < result.bound <= optimum


def test_an_absolute_gap_does_not_hide_the_relative_one():
    Q = np.random.default_rng(0).normal(size=(30, 30))
    result = qbb.solve(qbb.Problem(Q, None, qbb.Integer(-3, 3)), abs_gap=1e4, threads=1)
    assert result.status == "optimal"
    assert result.gap == (result.objective - result.bound) / abs(result.objective) > 1e-3


@pytest.mark.usefixtures("sight", "finishing")
@pytest.mark.parametrize("unit", [1, 100], ids=["whole", "cents"])
@pytest.mark.parametrize("weight", [10**5, 10**6, 10**7])
def test_a_penalty_qubo_loses_no_step_of_its_costs(weight, unit):
    points = grid([[0, 1]] * 12).astype(np.int64)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        costs, A = np.triu(rng.integers(-9, 10, (12, 12))), rng.integers(1, 6, (2, 12))
        b = A @ rng.integers(2, size=12)
        exact = ((points @ costs) * points).sum(axis=1) + unit * weight * ((points @ A.T - b) ** 2).sum(
            axis=1
        )
        Q, q = costs / unit + weight * A.T @ A, -2 * weight * b @ A
        result = qbb.solve(qbb.Problem(Q, q, Binary, constant=weight * b @ b), threads=1, node_limit=NODES)
        assert result.status == "optimal", seed
        assert exact[(points == result.x).all(axis=1)] == exact.min(), seed
        assert result.bound * unit == pytest.approx(exact.min(), abs=0.25), seed


@pytest.mark.parametrize("node_limit", [0, 1, NODES])
def test_the_rounding_of_substitution_and_symmetrisation_comes_off_the_bound(node_limit, blind):
    points = grid([[0, 1]] * 4 + [[0.7]])
    points = points[points[:, :4].sum(axis=1) == 2]
    for seed in range(10):
        rng = np.random.default_rng(seed)
        Q = rng.normal(size=(5, 5)) / 1000
        Q[:4, 4] = 1e13
        domains, rows = [Binary] * 4 + [Values(0.7)], ([[1, 1, 1, 1, 0]], 2, 2)
        problem = qbb.Problem(Q, rng.normal(size=5) / 1000, domains, constant=-1.4e13, constraints=rows)
        optimum = min(rational_value(problem, x) for x in points)
        result = qbb.solve(problem, threads=1, node_limit=node_limit)
        assert result.bound <= optimum + abs(np.spacing(float(optimum))), seed
        if node_limit == NODES:
            assert rational_value(problem, result.x) == optimum, seed


def vertex_between_floats():
    """Presolve fixes x near c / 3, where floats lie 2^-8 apart. The other terms cancel its value there."""
    c = 2.0**46
    fixed = c * c / 3
    constant = float(Fraction(c) ** 2 / 3 - Fraction(fixed))
    problem = qbb.Problem(np.diag([3, 0]), [-2 * c, 1], [Interval(0, c), Values(fixed)], constant=constant)
    return problem, Fraction(fixed) + Fraction(constant) - Fraction(c) ** 2 / 3


def test_a_vertex_between_two_floats_costs_the_bound_what_it_costs_the_point():
    problem, optimum = vertex_between_floats()
    result = qbb.solve(problem)
    assert result.nodes == 0 and result.objective > optimum + 1e-6
    assert result.bound == pytest.approx(float(optimum), rel=1e-9)


def test_a_loss_in_presolve_that_exceeds_the_stated_gap_is_a_precision_limit():
    result = qbb.solve(vertex_between_floats()[0], abs_gap=1e-9)
    assert result.objective - result.bound > 1e-6
    assert result.status == "precision_limit"
