"""At the limits of float64 the bound stays true, the gap is the real one, and the search ends."""

from fractions import Fraction

import numpy as np
import pytest

import qbb
from qbb import Binary, Interval, Values
from qbb.search.precision import shortfall_cause
from tests.solving.cases import between_floats, grid, rational_value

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


def test_a_large_penalty_on_continuous_variables_does_not_hide_their_small_curvature():
    """1e6 (sum x - 2)^2 and nonconvex costs, which are least with x_1 alone."""
    W, curvature = 1e6, np.array([-0.1, 0.11, -0.02, 0.03])
    q, domains = np.array([1.65, 1.11, 2.99, 2.2]) - 4 * W, [Interval(0, end) for end in (1.5, 3, 2, 3)]
    problem = qbb.Problem(W + np.diag(curvature), q, domains, constant=4 * W)
    result = qbb.solve(problem, threads=1, node_limit=200)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0.11 * 4 + 1.11 * 2, rel=1e-6)


def test_a_blurred_node_splits_the_variables_that_cause_its_rounding():
    """y_k = z_k x by rows with U = 1e6. Meeting 43 y_1 + 46 y_2 = 2 takes one of the two fees."""
    U, a = 1e6, np.array([0, 0, 0, 43, 46])
    A = [[0, -U, 0, 1, 0], [-1, 0, 0, 1, 0], [-1, -U, 0, 1, 0]]
    A += [[0, 0, -U, 0, 1], [-1, 0, 0, 0, 1], [-1, 0, -U, 0, 1]]
    rows, wide = (A, [None, None, -U] * 2, [0, 0, None] * 2), Interval(0, U)
    domains = [wide, Binary, Binary, wide, wide]
    problem = qbb.Problem(np.outer(a, a), [0, 0.01, 0.89, -172, -184], domains, constant=4, constraints=rows)
    result = qbb.solve(problem, threads=1, node_limit=NODES)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.01, rel=1e-6))


def test_the_cause_states_the_rounding_where_bound_and_objective_are_one_float():
    problem = qbb.Problem([[0]], [2.0**52], Binary)
    assert "differences of 1 in" in shortfall_cause(problem, np.ones(1), 2.0**52, 2.0**52)


def test_a_large_penalty_does_not_widen_the_default_gap_to_the_size_of_the_costs():
    """1e9 (sum x - 3)^2 over semi-continuous x. The optimum has x = (0, 9/11, 15/22, 3/2)."""
    W, ranges = 1e9, [(1, 3), (0.5, 1.5), (0.25, 2), (0.25, 1.5)]
    Q, q = W + np.diag([0.05, 0.24, 0.2, -0.23]), np.array([2.58, 2.24, 2.36, 1.8]) - 6 * W
    domains = [qbb.Union(Values(0), Interval(*ends)) for ends in ranges]
    result = qbb.solve(qbb.Problem(Q, q, domains, constant=9 * W), threads=1, node_limit=NODES)
    assert result.bound == pytest.approx(5.87795, abs=2e-3)


def nearly_convex_form(n=60, rank=3):
    """A form of low rank whose entries are off in their tenth digit, so that it is a hair indefinite."""
    rng = np.random.default_rng(0)
    B, noise = rng.normal(size=(rank, n)), rng.normal(size=(n, n))
    return B.T @ B + 1e-10 * (noise + noise.T) + 1e-9 * np.eye(n)


def test_a_form_that_is_convex_up_to_its_last_digits_has_a_bound_near_0_at_the_root():
    Q = nearly_convex_form()
    least = np.linalg.eigvalsh(Q)[0]
    result = qbb.solve(qbb.Problem(Q, domains="binary"), node_limit=1, threads=1)
    assert least < 0 and len(Q) * least <= result.bound <= result.objective <= 0


def test_such_a_form_is_optimal_at_the_origin_unless_a_gap_is_asked_for():
    problem = qbb.Problem(nearly_convex_form(n=90, rank=14), domains="binary")
    result = qbb.solve(problem, threads=1, node_limit=1000)
    assert result.status == "optimal" and -1e-6 < result.bound < result.objective == 0
    assert qbb.solve(problem, threads=1, node_limit=result.nodes, abs_gap=0).status == "node_limit"


@pytest.mark.parametrize("options", [{}, {"abs_gap": 0}])
def test_a_part_whose_value_dwarfs_the_total_does_not_excuse_its_last_digits(options, monkeypatch):
    """If each part is 0 at a corner of its box, the far one is about -1e15 at an optimum of about 100."""
    monkeypatch.setattr("qbb.presolve.rebasing.rebase.rebase", lambda *_: None)
    rng, centre = np.random.default_rng(0), np.repeat([3e7, 0], 14)
    B = np.kron(np.eye(2), rng.integers(-9, 10, (14, 14)))
    target = B @ (centre + rng.uniform(-3, 3, 28))
    domains = [qbb.Integer(3e7 - 9e5, 3e7 + 9)] * 14 + [qbb.Integer(-9, 9)] * 14
    problem = qbb.Problem(B.T @ B, -2 * target @ B, domains, constant=target @ target)
    result = qbb.solve(problem, threads=1, **options)
    assert (result.status, result.gap <= 1e-6) == ("optimal", True)
    monkeypatch.setattr("qbb.presolve.constants._WORK", 0)
    result = qbb.solve(problem, threads=1, **options)
    assert (result.status, result.gap > 1e-4) == ("precision_limit", True)


def two_fits_with_intervals(rng):
    B = np.kron(np.eye(2), np.rint(70 * rng.normal(size=(13, 10))))
    target = B @ np.rint(1e4 * rng.uniform(0.5, 1.5, 20)) + rng.integers(-1, 2, 26)
    domains = [qbb.Interval(0, 2e4), qbb.Integer(0, 2e4)] * 10
    return qbb.Problem(B.T @ B, -2 * target @ B, domains, constant=target @ target)


def two_penalties(rng):
    Q = np.kron(np.eye(2), 1e11 + 0.01 * rng.normal(size=(8, 8)))
    return qbb.Problem(Q, rng.uniform(0, 0.1, 16) - 8e11, qbb.Binary(), constant=32e11)


@pytest.mark.parametrize("model", [two_fits_with_intervals, two_penalties])
def test_neither_a_grain_nor_a_penalty_excuses_a_parts_last_digits(model, monkeypatch):
    monkeypatch.setattr("qbb.presolve.constants._WORK", 0)
    result = qbb.solve(model(np.random.default_rng(0)), threads=1, abs_gap=0, node_limit=2000)
    assert result.gap > 1e-4
    assert result.status != "optimal"
