"""The gaps that are excused at the limits of float64."""

import numpy as np

import qbb
from tests.search.cases import handicap


def test_the_costs_under_a_penalty_are_not_taken_for_its_last_digits(monkeypatch):
    handicap(monkeypatch.setattr)
    n, random = 24, np.random.default_rng(0)
    A, planted = random.integers(-50, 51, (3, n)), np.append(1, random.integers(0, 2, n - 1))
    A[:, 0] -= A @ planted
    problem = qbb.Problem(1e4 * A.T @ A - np.diag(random.random(n)), domains="binary")
    result, known = qbb.solve(problem, threads=1, node_limit=600), problem.evaluate(planted)
    assert result.bound <= known < -5
    assert result.status == "node_limit" or (result.status == "optimal" and result.objective <= known + 1e-4)
