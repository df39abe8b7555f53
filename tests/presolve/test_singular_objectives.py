"""Convex objectives that are singular over open bounds: solved, or refused by cause, and never unbounded."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import nnls

import qbb
from qbb import Integer, Interval
from qbb.presolve.open_bounds import sides
from qbb.presolve.open_bounds.exact_rank import exact_rank
from qbb.presolve.open_bounds.level_set import narrow_by_objective
from qbb.presolve.reduction import Reduction
from tests.presolve.cases import run_presolve

FREE, POSITIVE = Interval(), Interval(0, None)
RUNNING = np.array([False])


def solve(problem):
    return qbb.solve(problem, threads=1, time_limit=20)


def assert_optimum(problem, value, tolerance=1e-9):
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=2e-6, abs=tolerance)


def written(values, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def least_squares(X, y, domains, digits=17, **keywords):
    X, y = np.array(X, float), np.array(y, float)
    Q, q = written(X.T @ X, digits), written(-2 * X.T @ y, digits)
    return qbb.Problem(Q, q, domains, constant=y @ y, **keywords)


def residual(X, y):
    X = X / np.linalg.norm(X, axis=0)
    return y - X @ np.linalg.lstsq(X, y, rcond=1e-10)[0]


def collinear_design(random, rows=60):
    """An intercept beside all dummies, a temperature in two units, an income and a year."""
    dummies, celsius = np.eye(3)[np.arange(rows) % 3], random.normal(15, 10, rows)
    income, year = random.normal(3e4, 1e4, rows), random.integers(1990, 2020, rows)
    return np.column_stack((np.ones(rows), dummies, celsius, 1.8 * celsius + 32, income, year))


@pytest.mark.parametrize("domain", [Integer(), Integer(0, None), Integer(None, -5), Integer(-8e15, 8e15)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_square_expanded_in_decimals_has_no_ray(domain, sign):
    Q, q = sign * np.array([[9, -42], [0, 49]]), sign * np.array([-0.6, 1.4])  # (3x - 7y - 0.1)^2
    problem = qbb.Problem(Q, q, domain, constant=sign * 0.01, sense="min" if sign > 0 else "max")
    assert_optimum(problem, sign * 0.01)


@pytest.mark.parametrize("digits", [12, 15, 17])
@pytest.mark.parametrize("seed", range(4))
def test_collinear_regression(seed, digits):
    random = np.random.default_rng(seed)
    X, y = collinear_design(random), random.normal(size=60)
    assert_optimum(least_squares(X, y, FREE, digits), np.sum(residual(X, y) ** 2))


def test_collinear_regression_with_an_integer_coefficient():
    random = np.random.default_rng(0)
    X, z = collinear_design(random), random.normal(size=60)
    y = 2.3 * z + random.normal(size=60)
    best = min(np.sum(residual(X, y - k * z) ** 2) for k in range(6))
    assert_optimum(least_squares(np.column_stack((X, z)), y, [FREE] * 8 + [Integer()]), best)


@pytest.mark.parametrize("seed", range(4))
def test_a_q_that_is_all_rounding_is_no_slope(seed):
    X = np.column_stack((np.ones(30), np.eye(3)[np.arange(30) % 3]))
    y = residual(X, np.random.default_rng(seed).normal(size=30))
    assert_optimum(least_squares(X, y, FREE), y @ y)


@pytest.mark.parametrize("seed", range(4))
def test_fewer_equations_than_unknowns(seed):
    random = np.random.default_rng(seed)
    X, y = random.normal(size=(6, 10)), random.normal(size=6)
    assert_optimum(least_squares(X, y, FREE), 0, 1e-6)
    assert_optimum(least_squares(X, y, POSITIVE), nnls(X, y)[1] ** 2, 1e-6)


def test_a_covariance_of_fewer_periods_than_assets():
    returns = np.random.default_rng(0).normal(0.01, 0.05, (5, 12))
    rows = ([np.ones(12), returns.mean(axis=0)], [1, 0.02], [1, np.inf])
    assert_optimum(qbb.Problem(np.cov(returns.T), None, FREE, constraints=rows), 0)


def test_the_lasso_with_split_variables():
    random = np.random.default_rng(0)
    X, y = np.linalg.qr(random.normal(size=(9, 5)))[0], random.normal(size=9)
    fit = least_squares(np.hstack((X, -X)), y, POSITIVE)
    shrunk = np.maximum(np.abs(X.T @ y) - 0.25, 0)  # the columns are orthonormal
    assert_optimum(qbb.Problem(fit.Q, fit.q + 0.5, POSITIVE), -shrunk @ shrunk)


@pytest.mark.parametrize(("weight", "small"), [(1e13, 1), (1e9, 0.01), (9e9, 0.01)])
def test_a_small_curvature_beside_a_penalty_is_not_flat(weight, small):
    """weight (x - y - 300)^2 + small x^2 is least at (0, -300), whichever variable comes first."""
    Q, q = np.array([[weight + small, -weight], [-weight, weight]]), 600 * weight * np.array([-1, 1])
    for order in ([0, 1], [1, 0]):
        try:
            presolved = run_presolve(qbb.Problem(Q[order][:, order], q[order], Integer()))
        except qbb.InputError:
            continue
        assert np.all(presolved.lower[order] <= [0, -300]) and np.all(presolved.upper[order] >= [0, -300])


@pytest.mark.parametrize("slope", [1, 1e-4, 1e-9])
def test_a_slope_beyond_the_rounding_is_a_ray(slope):
    assert solve(qbb.Problem([[9, -42], [0, 49]], [-0.6 - slope, 1.4], Integer())).status == "unbounded"


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (least_squares([[1, -math.sqrt(2)]], [0.5], Integer()), "no whole steps"),
        (qbb.Problem([[1e15 + 1, -2e15], [0, 1e15]], None, FREE), "so nearly flat"),
        (qbb.Problem(np.outer([0.1, 0.3], [0.1, 0.3]), [1, 1], FREE), "seems to fall"),
    ],
)
def test_what_cannot_be_decided_is_refused_by_cause(problem, cause):
    with pytest.raises(qbb.InputError, match=rf"needed for x\[0\] .*, x\[1\] .*{cause}"):
        solve(problem)


def test_a_singular_model_beyond_the_size_limit_is_refused_by_cause(monkeypatch):
    monkeypatch.setattr(sides, "_MAX_VARIABLES", 2)
    with pytest.raises(qbb.InputError, match="must be strictly convex"):
        solve(least_squares([[1, 2, 3]], [1], FREE))


def test_a_point_that_only_the_tolerance_admits_cuts_off_no_exact_one():
    """The rows meet only at (1, 1), and (0.9, 0.9) misses them by 1e-11."""
    A, b = [[1, -1], [1, -1 - 2.0**-33]], [0, -(2.0**-33)]
    region = Reduction(qbb.Problem(np.eye(2), [-0.2, -0.2], FREE, constraints=(A, b, b)))
    narrow_by_objective(region, RUNNING)
    assert not region.open.any()
    assert np.all(region.lower <= 1) and np.all(region.upper >= 1)


def test_the_exact_rank_sees_what_float64_cannot():
    assert exact_rank(np.array([[1e15 + 1, 1e15], [1e15, 1e15 - 1]]), np.eye(2), RUNNING) == 2
    assert exact_rank(np.array([[3e14, 7e14], [-9, -21]]), np.eye(2), RUNNING) == 1
    assert exact_rank(np.array([[0.1, 0.3], [0.4, 1.2]]), np.eye(2), RUNNING) == 1
    assert exact_rank(np.array([[0.1, 0.3], [1, 3]]), np.eye(2), RUNNING) == 2


def test_squares_over_integers_against_their_divisor():
    for seed in range(25):
        random = np.random.default_rng(seed)
        a = (random.integers(1, 10, 3) * random.choice([-1, 1], 3)).tolist()
        unit, b = Fraction(1, int(random.choice([1, 10]))), Fraction(int(random.integers(-99, 100)), 100)
        row, step = np.array(a, object) * unit, math.gcd(*a) * unit
        Q, q = np.outer(row, row).astype(float), (-2 * b * row).astype(float)
        best = min(b % step, -b % step) ** 2
        assert_optimum(qbb.Problem(Q, q, Integer(), constant=float(b * b)), float(best))


def planted(seed):
    """A convex problem of any rank, and its optimal value: q makes a chosen point meet the KKT system."""
    random = np.random.default_rng(seed)
    n, kind = int(random.integers(2, 7)), seed % 4  # whole, decimal, cut to 12 digits, badly scaled

    def numbers(*shape):
        return np.round(random.normal(0, 2, shape), min(kind, 1) if kind < 2 else 17)

    def sides_at(activity, unit, shares):
        """Open, tight below, tight above, slack or equal; and multipliers, of which some are 0."""
        way, k = random.choice(5, len(activity), p=shares), len(activity)
        lower = np.choose(way, [-np.inf, activity, -np.inf, activity - 2 * unit, activity])
        upper = np.choose(way, [np.inf, np.inf, activity, np.inf, activity])
        y = np.abs(numbers(k)) * (random.random(k) < 0.7) / unit
        return lower, upper, np.choose(way, [0, y, -y, 0, -y])

    integer = random.random(n) < 0.15
    unit = np.where(integer | (kind < 3), 1.0, 10.0 ** random.integers(-3, 4, n))
    B, A = numbers(int(random.integers(n + 1)), n) / unit, numbers(int(random.integers(n)), n) / unit
    x = np.where(integer, np.rint(numbers(n)), numbers(n) * unit)
    lower, upper, z = sides_at(x, unit, [0.5, 0.2, 0.1, 0.2, 0])
    *row_sides, y = sides_at(A @ x, 1, [0, 0.25, 0.25, 0.2, 0.3])
    Q, q = B.T @ B, y @ A + z - 2 * B.T @ (B @ x)
    domains = [(Integer if i else Interval)(*ends) for i, *ends in zip(integer, lower, upper, strict=True)]
    data = (written(values, 12 if kind == 2 else 17) for values in (Q, q))
    problem = qbb.Problem(*data, domains, constraints=(A, *row_sides) if len(A) else None)
    return problem, x @ Q @ x + q @ x, np.abs(x) @ np.abs(Q) @ np.abs(x) + np.abs(q) @ np.abs(x)


def check_planted(seed):
    problem, value, terms = planted(seed)
    try:
        result = qbb.solve(problem, threads=1, node_limit=200)
    except qbb.InputError as error:
        assert "no whole steps" in str(error), seed
        return "refused"
    assert result.status in ("optimal", "node_limit"), seed
    assert result.bound <= value + 1e-8 * (terms + 1), seed
    if result.status == "optimal":
        assert result.objective == pytest.approx(value, abs=1e-5 * (terms + 1)), seed
    return result.status


def test_planted_optima_are_kept():
    assert Counter(check_planted(seed) for seed in range(100))["optimal"] >= 95


def test_a_flat_direction_in_a_cone_without_an_objective():
    domains = [Integer(), Interval(-3, None), Integer(-1, None)]
    rows = ([[-1, -1, 3], [1, -3, -2]], [3, 0], [np.inf, 0])
    assert_optimum(qbb.Problem(np.zeros((3, 3)), None, domains, constraints=rows), 0)


def test_twelve_digits_are_recognised_where_their_halves_have_eleven():
    a = np.array([0.4032941837, -0.3828219417])
    problems = [least_squares([a * (1 + k * 1e-3)], [0.02], FREE, 12) for k in range(30)]
    assert all(solve(problem).status == "optimal" for problem in problems)


def penalised(weight, centre, slope, domain):
    """weight (x - y - centre)^2 + slope x."""
    Q, q = weight * np.array([[1, -1], [-1, 1]]), [slope - 2 * weight * centre, 2 * weight * centre]
    return qbb.Problem(Q, q, domain, constant=weight * centre**2)


@pytest.mark.parametrize(
    ("weight", "centre", "slope", "end", "value"),
    [
        (1e9, 1000, 0.1, 1e6, -99997.55859375),
        (1e9, 1000, 2.0**-12, 1e6, -999_000 * 2.0**-12),  # a slope of one unit in the last place
        (1e6, 1000, 1e-4, 1e6, -99.79748725891113),
        (1e10, 100, 0.125, 1e6, -124987.5),
        (1e6, 1e6, 0.125, 1e7, -1125000),
    ],
)
def test_a_slope_within_finite_bounds_counts_however_small(weight, centre, slope, end, value):
    result = qbb.solve(penalised(weight, centre, slope, Integer(-end, end)), threads=1, node_limit=300)
    assert result.bound <= value
    assert result.objective == pytest.approx(value, rel=1e-6)


def test_a_slope_within_finite_rows_counts_however_small():
    free = penalised(1e9, 1000, 2.0**-12, Integer())
    presolved = run_presolve(qbb.Problem(free.Q, free.q, Integer(), constraints=([[1, 1]], -2e6, 2e6)))
    assert np.all(presolved.lower <= [-999_500, -1_000_500])


def test_a_curvature_within_finite_bounds_counts_however_small():
    """The least eigenvalue is -2e-16, which outweighs the slope at the far corner."""
    Q = np.array([[0.1, -np.nextafter(0.1, 1)], [-np.nextafter(0.1, 1), 0.1]]) * 16
    problem = qbb.Problem(Q, [1e-3, 1e-3], Interval(0, 1e14))
    assert Fraction(Q[0, 0]) * 10**28 + Fraction(Q[0, 1]) * 10**28 + 10**11 < 0
    assert np.all(run_presolve(problem).upper == 1e14)


@pytest.mark.parametrize("weight", [1, 0.1])
def test_an_exactly_flat_direction_is_pinned_within_finite_bounds(weight):
    presolved = run_presolve(penalised(weight, 3.3, 0, Integer(-1e9, 1e9)))
    assert np.all(presolved.upper - presolved.lower < 10)


@pytest.mark.parametrize("domain", [Integer(), FREE])
@pytest.mark.parametrize(("weight", "centre"), [(1e6, 1e6), (1e10, 100)])
def test_short_binary_fractions_have_no_doubt(weight, centre, domain):
    assert solve(penalised(weight, centre, 0.125, domain)).status == "unbounded"


@pytest.mark.parametrize("domain", [Integer(), FREE])
@pytest.mark.parametrize(
    ("weight", "centre", "slope"), [(1e9, 1000, 0.1), (1e6, 1000, 1e-4), (1, 1e9, 1e-4), (math.pi, 1e9, 3e-4)]
)
def test_a_slope_near_the_rounding_is_refused(weight, centre, slope, domain):
    with pytest.raises(qbb.InputError, match="seems to fall"):
        solve(penalised(weight, centre, slope, domain))


def test_a_large_constant_casts_no_doubt_on_a_typed_slope():
    assert (
        solve(qbb.Problem([[1e10, -2e10], [0, 1e10]], [1e-4, 0], Integer(), constant=1e10)).status
        == "unbounded"
    )


def test_a_trend_that_float64_has_lost_is_refused():
    t = 1.7e9 + 3600 * np.arange(50)
    u = (t - t.mean()) / t.std()
    with pytest.raises(qbb.InputError, match="nearly parallel"):
        solve(least_squares(np.vander(t, 3), np.round(5 + u + u * u, 2), FREE))


def test_collinear_dummies_beside_unix_times_are_solved():
    dummies, hours = np.eye(3)[np.arange(60) % 3], np.arange(60) * 24
    y = np.random.default_rng(0).normal(size=60)
    X = np.column_stack((np.ones(60), dummies, 1.7e9 + 3600 * hours))
    assert_optimum(least_squares(X, y, FREE), np.sum(residual(np.column_stack((dummies, hours)), y) ** 2))
