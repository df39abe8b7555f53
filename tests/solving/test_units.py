"""Ordinary models in units that make a unit move, or the noise of a linear solve, a poor measure."""

import numpy as np
import pytest

import qbb
from qbb import Binary, Integer, Interval, Values
from tests.solving.cases import grid


@pytest.mark.parametrize("unit", [1e4, 1e6, 1e10, 1e14])
@pytest.mark.parametrize("domain", [Interval(), Interval(-1, 1)], ids=["free", "bounded"])
def test_the_units_of_features_do_not_change_the_best_subset(unit, domain):
    X, y, M = np.array([[1, 2], [2, 1], [3, 3]]) * unit, np.array([1, 3, 4]), 10 / unit
    A = [[1, 0, -M, 0], [-1, 0, -M, 0], [0, 1, 0, -M], [0, -1, 0, -M], [0, 0, 1, 1]]
    problem = qbb.Problem(
        np.pad(X.T @ X, (0, 2)),
        np.pad(-2 * X.T @ y, (0, 2)),
        [domain, domain, Binary(), Binary()],
        constant=y @ y,
        constraints=(A, None, [0, 0, 0, 0, 1]),
    )
    result = qbb.solve(problem, threads=1, node_limit=1000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(3 / 14))


@pytest.mark.parametrize("weight", [1e6, 1e8])
def test_a_penalty_on_a_continuous_variable_hides_no_cost(weight):
    points = grid([[0, 1]] * 10)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        costs, a = rng.integers(-20, 21, (10, 10)) / 1024, rng.integers(1, 4, 10)
        b, tie = a @ rng.integers(0, 2, 10), np.array([-0.5, -0.25, *[0] * 8, 1])
        Q = np.pad(costs + weight * np.outer(a, a), (0, 1)) + weight * np.outer(tie, tie)
        q, domains = np.append(-2 * weight * b * a, 0), [Binary()] * 10 + [Interval(0, 1)]
        result = qbb.solve(qbb.Problem(Q, q, domains, constant=weight * b * b), threads=1, node_limit=5000)
        least = min(x @ costs @ x for x in points[points @ a == b])
        assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-6))


@pytest.mark.parametrize("seed", range(3))
def test_residuals_of_large_whole_rows_come_out_as_zero(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(-200, 201, (5, 6)) * 10**5
    y, domains = X @ rng.integers(-3, 4, 6), [Integer(-5, 5)] * 6 + [Interval()] * 5
    rows = (np.hstack((X, -np.eye(5))), y, y)
    problem = qbb.Problem(np.diag([0] * 6 + [1] * 5), None, domains, constraints=rows)
    result = qbb.solve(problem, threads=1, node_limit=200)
    assert (result.status, result.objective) == ("optimal", 0)


def test_values_that_were_fixed_with_their_noise_stay_feasible():
    x = [1.0000000000000004, 4.440892098500628e-16]
    rows = ([[1, 1], [1, 0], [0, 1]], [1, *x], [1, *x])
    assert qbb.solve(qbb.Problem(-np.eye(2), None, Interval(0, None), constraints=rows)).status == "optimal"

    domains = [Values(2.4424906541753444e-15), Interval(0, None), Values(2.899999999999998)]
    rows = ([[1, 1, 0], [0, 1, 1]], [6, 8.9], [6, 8.9])
    result = qbb.solve(qbb.Problem(np.zeros((3, 3)), None, domains, constraints=rows))
    assert (result.status, result.x[1]) == ("optimal", pytest.approx(6))


def test_a_row_that_needs_its_tolerance_cuts_short_no_search_over_intervals():
    """The budget's large terms give it a give that is wide against the intervals."""
    rng, n = np.random.default_rng(6), 30
    C = rng.normal(size=(n, n)).round(2)
    Q, q = np.pad(C + C.T, (0, 4)), [*rng.normal(size=n).round(2), -10, 0, -0.01, 0]
    domains = [Interval(-1, 1)] * n + [Integer(0, 3), Binary(), Interval(0, 1), Binary()]

    def optimum(third):
        A = [[0] * n + [third, 0.7, 0, 0.3], [1] * n + [1000000.1, 0, 5000000.5, 0]]
        result = qbb.solve(qbb.Problem(Q, q, domains, constraints=(A, [1, None], [1, 4500000.5])), threads=1)
        assert result.status == "optimal"
        return result.objective

    assert optimum(0.333333333333) == pytest.approx(optimum(1 / 3), rel=2e-6)
