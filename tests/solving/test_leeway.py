"""Mixed models whose best discrete choice meets the rows only within the tolerance, or just fails to."""

import numpy as np
import pytest

import qbb
from qbb.search import leeway
from tests.solving.cases import assert_proves

# The first two rows add up to the third, whose activity is therefore at most 1.1 + 0.5 y.
ROWS = np.array([[0.7, -0.2, 0.3, 0], [-0.1, 0.6, 0.4, 0], [0.6, 0.4, 0.7, 0.5]])
WEIGHTS = np.array([1, 2, 3])


def problem_with(side):
    """With y = 0, which saves 5, the rows miss each other by side - 1.1."""
    domains = [qbb.Interval(-2, 2)] * 3 + [qbb.Binary()]
    rows = (ROWS, [None, None, side], [0.5, 0.6, None])
    return qbb.Problem(np.diag([*WEIGHTS, 0]), [0, 0, 0, 5], domains, constraints=rows)


def least_on(rows, sides):
    """The least weighted sum of squares where these rows hold as equations."""
    A = ROWS[rows, :3]
    return sides @ np.linalg.solve(A / WEIGHTS @ A.T, sides)


WITHOUT_Y, WITH_Y = least_on([0, 1], [0.5, 0.6]), 5 + least_on([2], [0.6])


def solve(problem, **options):
    return qbb.solve(problem, threads=1, node_limit=300, **options)


def record(monkeypatch, owner, name):
    """A list that fills with what a function returns."""
    function, returned = getattr(owner, name), []

    def recording(*arguments):
        returned.append(function(*arguments))
        return returned[-1]

    monkeypatch.setattr(owner, name, recording)
    return returned


def test_a_choice_within_the_tolerance_is_solved(sight):
    problem = problem_with(1.1000000005)
    result = solve(problem)
    assert_proves(result, problem, WITHOUT_Y)
    assert result.x[3] == 0


def test_no_miss_within_the_tolerance_loses_the_choice():
    """The rows allow 1e-9 of their sides alone, which is 2.2e-9 in all."""
    sides = [round(1.1 + k * 1e-10, 10) for k in range(1, 21)]
    found = {side: solve(problem_with(side)).objective for side in sides}
    assert found == dict.fromkeys(sides, pytest.approx(WITHOUT_Y, rel=1e-6))


def test_a_choice_just_beyond_the_tolerance_is_refuted_by_multipliers(monkeypatch):
    verdicts = record(monkeypatch, leeway, "refutes")
    for problem in map(problem_with, (1.100000006, 1.10000001)):
        result = solve(problem)
        assert_proves(result, problem, WITH_Y, slack=1e-7)
        assert result.x[3] == 1
    assert any(verdicts)


@pytest.mark.parametrize(("side", "tolerance", "y"), [(1.1000000005, 0, 1), (1.10000001, 1e-6, 0)])
def test_the_tolerance_decides_the_choice(side, tolerance, y):
    result = solve(problem_with(side), feasibility_tolerance=tolerance)
    assert (result.status, result.x[3]) == ("optimal", y)
    assert result.objective == pytest.approx(WITH_Y if y else WITHOUT_Y, rel=1e-5)


@pytest.mark.parametrize("M", [1e4, 1e6, 1e8])
def test_the_allowance_of_a_large_side_buys_no_better_objective(M, sight):
    """z picks x <= 0.0014 on the line y = 900 x - 4, or pays 10. The side M + 0.0014 may be off by 1e-9 M."""
    A = [[1, 0, M], [-900, 1, M], [-900, 1, -M]]
    rows = (A, [None, None, -M - 4], [M + 0.0014, M - 4, None])
    domains = [qbb.Interval(0, 0.01), qbb.Interval(-1000, 1000), qbb.Binary()]
    result = solve(qbb.Problem(np.diag([0, 1, 0]), [10, 0, -10], domains, constant=10, constraints=rows))
    assert result.objective == pytest.approx(2.74**2 + 0.014, rel=1e-4)


def test_a_row_that_is_known_only_to_its_rounding_ends_the_search():
    """x + 2.5 <= y or y + 3.5 <= x, where floats near M lie 1e-7 apart."""
    M = 1e9
    rows = ([[1, -1, M], [-1, 1, -M]], None, [M - 2.5, -3.5])
    domains = [qbb.Interval(0, 10)] * 2 + [qbb.Binary()]
    problem = qbb.Problem(np.diag([1, 1, 0]), [-6, -6.5, 0], domains, constant=18, constraints=rows)
    result = qbb.solve(problem, threads=1, node_limit=1500)
    assert result.status in ("optimal", "precision_limit")
    assert result.bound <= 0.96875 == pytest.approx(result.objective, rel=1e-4)
