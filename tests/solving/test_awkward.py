"""Input that is legal, but at the edge of what the mathematics assumes."""

import numpy as np
import pytest

import qbb
from tests.solving import cases

HUGE = qbb.Integer(-1_000_000_000, 1_000_000_000)
CASES = {
    "one variable": (qbb.Problem([[1]], [-2.6], qbb.Integer(-3, 3)), -1.6),
    "no variables": (qbb.Problem([], [], "binary", constant=3), 3),
    "linear": (qbb.Problem(np.zeros((3, 3)), [1, -2, 0], qbb.Interval(-1, 2)), -5),
    "no objective": (qbb.Problem(np.zeros((3, 3)), None, qbb.Integer(0, 5)), 0),
    "all fixed": (qbb.Problem([[1, 2], [3, 4]], [1, 1], qbb.Values([2])), 44),
    "huge convex": (qbb.Problem([[2, 1], [1, 2]], [-2e6 - 2, 2e6 - 2], HUGE, constant=2e12), 0),
    "huge indefinite": (qbb.Problem([[1, 2], [2, 1]], [0, 1], HUGE), -2e18 - 1e9),
    "huge singular": (qbb.Problem([[1, -1], [-1, 1]], [0, 1], HUGE), -1e9),
    "huge interval": (qbb.Problem([[2, 1], [1, 2]], [-1, 0], qbb.Interval(-1e9, 1e9)), -1 / 6),
    "zero in a valley": (qbb.Problem([[1, -1], [-1, 1]], None, qbb.Interval(-5, 7)), 0),
    "zero at a point": (qbb.Problem([[2, 1], [1, 2]], [-3, -3], qbb.Interval(-5, 7), constant=1.5), 0),
    "tiny beside huge": (
        qbb.Problem([[1e10, 1e-9, 0], [0, 0, -3e-9], [0, 0, 0]], [0, 1e-9, 1e-9], qbb.Integer(0, 1)),
        -1e-9,
    ),
    "int64 overflow": (
        qbb.Problem(np.array([[-(2**40), 1], [0, 2**40]]), None, qbb.Integer(0, 2**20)),
        -(2.0**80),
    ),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("separator", ["lowrank", "barrier"])
def test_known_optimum(name, separator):
    problem, optimum = CASES[name]
    result = qbb.solve(problem, threads=1, separator=separator, node_limit=2000)
    cases.assert_proves(result, problem, optimum, slack=0 if optimum else 1e-8)


def test_empty_domain_is_infeasible():
    result = qbb.solve(qbb.Problem(np.eye(2), None, [qbb.Binary(), qbb.Integer(0.2, 0.8)]))
    assert (result.status, result.x, result.bound) == ("infeasible", None, np.inf)


def test_huge_ranges_hold_the_closest_lattice_point():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        A, target = rng.normal(size=(9, 6)), rng.uniform(-1000, 1000, 6)
        Q = A.T @ A
        problem = qbb.Problem(Q, -2 * Q @ target, HUGE, constant=target @ Q @ target)
        near = np.rint(target) + cases.grid([range(-2, 3)] * 6)
        best = near[cases.values_at(Q, np.zeros(6), 0, near - target).argmin()]
        cases.assert_proves(
            qbb.solve(problem, threads=1, node_limit=2000), problem, problem.evaluate(best), 1e-8
        )


def test_scaling_the_objective_changes_no_answer():
    for seed in range(14):
        points = [qbb.solve(cases.discrete(seed, scale)[0], threads=1).x for scale in (1e-9, 1.0, 1e9)]
        problem, _ = cases.discrete(seed)
        assert [problem.evaluate(x) for x in points] == pytest.approx(
            [problem.evaluate(points[1])] * 3, rel=1e-6
        )


def test_a_bound_that_would_overflow_is_refused():
    problem = qbb.Problem([[1, -2], [0, -2]], [0, -4], qbb.Values(0, 1, 1e120), names=["a", "b"])
    with pytest.raises(qbb.InputError, match=r"'a'.*beyond the limit"):
        qbb.solve(problem)


def test_a_box_far_from_the_origin_is_solved_or_ends_with_a_true_bound():
    weights = np.triu(np.random.default_rng(0).integers(-5, 6, (6, 6)), 1)
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    optimum = cases.values_at(laplacian, np.zeros(6), 0, cases.grid([[0, 1]] * 6)).min()
    near, far = (qbb.Problem(laplacian, None, qbb.Integer(start, start + 1)) for start in (2**36, 2**52))
    cases.assert_proves(qbb.solve(near), near, optimum)
    result = qbb.solve(far, threads=1)
    assert result.status == "precision_limit" and "shift or rescale" in result.message
    assert result.bound <= optimum <= result.objective == cases.rational_value(far, result.x)


def test_an_inequality_far_from_zero_keeps_its_digits():
    domains = [qbb.Interval(1e11, 1e11 + 6)] * 2 + ["binary"]
    problem = cases.linear([1, -1, 1e-4], domains, [[1, -1, 0.25]], 0.5, None)
    cases.assert_proves(qbb.solve(problem, threads=1), problem, 0.2501)


def test_a_gap_that_rounding_leaves_wide_is_not_optimal():
    def problem(start):
        slack = qbb.Union(qbb.Interval(0.5, 3), qbb.Interval(4, 6.25))  # its gap keeps it in the model
        domains = [qbb.Interval(start, start + 6)] * 2 + ["binary", slack]
        return cases.linear([1, -1, 1e-4, 0], domains, [[1, -1, 0.25, -1]], 0, 0)

    cases.assert_proves(qbb.solve(problem(1e6)), problem(1e6), 0.2501)
    result = qbb.solve(problem(1e12), threads=1)
    assert result.status == "precision_limit" and "rounding hides" in result.message
    assert result.bound <= 0.2501 and result.objective == pytest.approx(0.2501, abs=1e-3)


def test_a_wide_valley_closes_with_the_excused_gap_unless_a_gap_is_asked_for():
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(6, 13)), rng.uniform(-5, 5, 13)
    problem = qbb.Problem(A.T @ A, -2 * A.T @ A @ x, qbb.Interval(-100, 100), constant=x @ A.T @ A @ x)
    result = qbb.solve(problem, threads=1, node_limit=300)
    assert result.status == "optimal"
    assert result.gap == (result.objective - result.bound) / abs(result.objective)
    assert -1e-5 < result.bound <= result.objective < 1e-8
    assert qbb.solve(problem, threads=1, node_limit=300, abs_gap=1e-10).status == "node_limit"
