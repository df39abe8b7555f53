import numpy as np
import pytest
from scipy.optimize import linprog

from qbb.bounding.masters.convex_qp import solve_convex_qp
from tests.masters.cases import matrix, running


def instance(seed, shape, n=14, p=4):
    rng = np.random.default_rng(seed)
    lower = rng.uniform(-5, 5, n)
    upper = lower + rng.uniform(0, 4, n) * (rng.random(n) < 0.9)
    A = rng.normal(size=(p, n)) * (rng.random((p, n)) < 0.6)
    return matrix(rng, n, shape), 5 * rng.normal(size=n), lower, upper, A, rng.uniform(lower, upper)


def assert_optimal(x, P, c, lower, upper, A, b):
    """A feasible x is optimal if it minimises its own tangent, which is a linear program."""
    assert ((lower <= x) & (x <= upper)).all()
    assert pytest.approx(b, abs=1e-9) == A @ x
    gradient = 2 * P @ x + c
    tangent = linprog(gradient, A_eq=A, b_eq=b, bounds=np.column_stack((lower, upper)))
    assert gradient @ x <= tangent.fun + 1e-9 * np.abs(gradient).sum()


@pytest.mark.parametrize("shape", ["convex", "singular", "linear"])
@pytest.mark.parametrize("rows", ["none", "plain", "dependent", "no interior"])
def test_the_point_is_optimal_at_any_scale(shape, rows):
    for seed, scale in enumerate([1e-12, 1e-3, 1.0, 1e12]):
        P, c, lower, upper, A, point = instance(seed, shape, p=0 if rows == "none" else 4)
        if rows == "dependent":
            A = np.vstack((A, A[0] - 2 * A[1], 0 * A[0]))
        if rows == "no interior":
            point = np.where(A[0] > 0, upper, np.where(A[0] < 0, lower, point))
        x = solve_convex_qp(scale * P, scale * c, lower, upper, A / scale, A @ point / scale, running())
        assert_optimal(x, P, c, lower, upper, A, A @ point)


@pytest.mark.parametrize("shape", ["convex", "linear"])
@pytest.mark.parametrize("excess", [1.0, 1e-3, 1e-6])
def test_infeasible_rows(shape, excess):
    for seed in range(4):
        P, c, lower, upper, A, point = instance(seed, shape)
        b = A @ np.where(A[0] > 0, upper, np.where(A[0] < 0, lower, point)) + excess * np.eye(4)[0]
        mix = np.random.default_rng(seed).normal(size=(4, 4))  # no single row shows it
        assert solve_convex_qp(P, c, lower, upper, mix @ A, mix @ b, running()) is None


def test_rows_that_contradict_each_other_or_fixed_variables():
    P, c, ones = np.eye(2), np.zeros(2), np.ones(2)
    assert solve_convex_qp(P, c, -ones, ones, np.ones((2, 2)), np.array([0, 0.1]), running()) is None
    assert solve_convex_qp(P, c, ones, ones, np.ones((1, 2)), np.array([2.1]), running()) is None
    assert solve_convex_qp(P, c, ones, ones, np.ones((1, 2)), np.array([2.0]), running()).tolist() == [1, 1]


def test_active_bounds_are_met_exactly():
    lower, upper, c = np.full(3, 0.1), np.full(3, 0.7), np.array([1.0, -3.0, -1.0])
    x = solve_convex_qp(np.eye(3), c, lower, upper, np.zeros((0, 3)), np.zeros(0), running())
    assert x.tolist() == [0.1, 0.7, pytest.approx(0.5, abs=1e-10)]
