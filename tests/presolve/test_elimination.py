"""Variables leave the model, and results stay in the user's variables."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

import qbb
from qbb.standard.form import objective_and_error
from scripts.stress_families import generate
from tests.presolve.cases import presolve_fully

REAL = qbb.Interval(0, None)


def knapsack_with_slack():
    Q = np.pad(-np.triu(np.arange(16.0).reshape(4, 4) % 5), (0, 1))
    return qbb.Problem(
        Q, [0, 0, 0, 0, 2], [*[qbb.Binary()] * 4, REAL], constraints=([[3, 4, 5, 6, 1]], 10, 10)
    )


def buy_in(n=8, matrix=np.array):
    """Holdings x, switches y, and the excess z = x - 0.075 y over the threshold."""
    random, eye, none = np.random.default_rng(1), np.eye(n), np.zeros((n, n))
    loadings = random.normal(size=(n, n))
    Q = np.block([[loadings @ loadings.T, none, none], [none, none, 0.3 * eye], [none, none, 0.7 * eye]])
    A = np.block(
        [
            [eye, -0.375 * eye, none],
            [eye, -0.075 * eye, -eye],
            [none, -0.31 * eye, eye],
            [np.ones(n), np.zeros(2 * n)],
        ]
    )
    rows = matrix(A), np.repeat([-np.inf, 0, -np.inf, 1], [n, n, n, 1]), np.append(np.zeros(3 * n), 1)
    domains = [REAL] * n + [qbb.Binary()] * n + [REAL] * n
    return qbb.Problem(matrix(Q), random.uniform(0, 0.2, 3 * n), domains, constraints=rows)


def only_part(problem):
    (part,) = presolve_fully(problem).parts
    return part


def test_a_slack_leaves_a_whole_row_and_passes_its_cost_on():
    model = only_part(knapsack_with_slack()).model
    assert model.q.tolist() == [-6, -8, -10, -12] and model.whole.tolist() == [True]
    result = qbb.solve(knapsack_with_slack())
    assert (result.status, result.objective, result.x.tolist()) == ("optimal", -2, [0, 1, 0, 1, 0])


@pytest.mark.parametrize(("partner", "left"), [(qbb.Integer(-2, 2), 5), (qbb.Interval(-2, 2), 6)])
def test_a_sum_of_discrete_variables_goes_into_a_product_with_a_discrete_one(partner, left):
    Q = np.zeros((6, 6))
    Q[4, 5], Q[0, 1], domains = 1, -7, [qbb.Binary()] * 4 + [partner, qbb.Interval(-50, 50)]
    problem = qbb.Problem(Q, domains=domains, constraints=([[3, -5, 7, -2, 0, -1]], [0], [0]))
    assert only_part(problem).model.n == left
    assert qbb.solve(problem).objective == pytest.approx(-20)


def test_a_doubleton_hands_its_bounds_to_its_partner():
    domains = [qbb.Interval(1, 4), qbb.Interval(0, 9)]
    problem = qbb.Problem([[1, 0], [0, -3]], domains=domains, constraints=([[1, -2]], 0, 0))
    model = only_part(problem).model
    assert (model.n, model.m, model.lower[0], model.upper[0]) == (1, 0, 0.5, 2)
    assert qbb.solve(problem).x.tolist() == [1, 0.5]


@pytest.mark.parametrize("matrix", [np.array, csr_array])
def test_a_buy_in_helper_leaves_two_rows_for_each_pair(matrix):
    part = only_part(buy_in(matrix=matrix))
    assert (part.model.n, part.model.m) == (16, 17)
    assert sorted(part.structure.on_off.variable) == list(range(8))
    assert part.gate.width[:16].tolist() == [np.inf] * 8 + [0] * 8


def test_the_substituted_objective_keeps_what_rounding_takes():
    problem = buy_in()
    presolved = presolve_fully(problem)
    (part,) = presolved.parts
    point = np.repeat([0.125, 1.0], 8)
    x = [*map(Fraction, point), *[Fraction(0.125) - Fraction(0.075)] * 8]
    exact = sum(Fraction(problem.Q[i, j]) * x[i] * x[j] for i, j in np.argwhere(problem.Q))
    exact += sum(Fraction(a) * value for a, value in zip(problem.q, x, strict=True))
    rest, _ = objective_and_error(part.model._replace(constant=part.model.constant - float(exact)), point)
    assert abs(Fraction(rest) + Fraction(presolved.offset) + Fraction(float(exact)) - exact) < 1e-28


def test_starts_callbacks_and_results_are_in_the_users_variables():
    problem, seen = buy_in(), []
    start = np.repeat([0.125, 1, 0.05], 8)
    assert qbb.solve(problem, start=start, node_limit=0).x == pytest.approx(start)
    result = qbb.solve(problem, callback=seen.append)
    assert result.status == "optimal"
    for progress in [result, *(progress for progress in seen if progress.x is not None)]:
        x, y, z = progress.x.reshape(3, 8)
        assert z == pytest.approx(x - 0.075 * y)
        assert problem.evaluate(progress.x) == pytest.approx(progress.objective)


def test_the_point_of_a_root_bound_has_every_variable():
    x, y, z = qbb.bound(buy_in()).x.reshape(3, 8)
    assert z == pytest.approx(x - 0.075 * y, abs=1e-4) and z.any()


def test_a_pickled_part_admits_and_rejects_alike():
    part = pickle.loads(pickle.dumps(only_part(buy_in())))
    assert part.admit(np.repeat([0.125, 1.0], 8)) is not None
    assert part.admit(np.append([0.05, 0.2, *[0.125] * 6], np.ones(8))) is None


@pytest.mark.parametrize(
    ("domain", "centre", "n", "x"),
    [
        (qbb.Integer(2, 6), 1.5, 1, [3, 1.5]),
        (qbb.Binary(), 0.25, 1, [1, 0.75]),
        (qbb.Integer(0, 6), 1.5, 2, [3, 1.5]),
    ],
)
def test_a_helper_for_abs_goes_if_one_side_or_one_switch_decides(domain, centre, n, x):
    rows = [[-1, 1], [1, 1]], [-centre, centre], None
    problem = qbb.Problem([[1, 0], [0, 0]], [-7, 1], [domain, qbb.Interval(0, 50)], constraints=rows)
    assert only_part(problem).model.n == n
    assert qbb.solve(problem).x == pytest.approx(x)


def test_a_choice_that_needs_the_allowance_of_a_definition_is_kept():
    """t = 0.333333333333 k - 1 is a hair below 0 at k = 3, where the exact row t >= y needs it to be 0."""
    rows = [[1, -0.333333333333, 0], [1, 0, -1]], [-1, 0], [-1, np.inf]
    domains = [qbb.Interval(-5, 5), qbb.Integer(0, 9), qbb.Binary()]
    problem = qbb.Problem([[0, 0, 0], [0, 1, -1], [0, 0, 0]], domains=domains, constraints=rows)
    assert only_part(problem).model.n == 2
    assert qbb.solve(problem).x.tolist() == [0, 3, 0]


@pytest.mark.parametrize("family", ["slacks", "definitions", "buy_in", "helpers"])
def test_the_stress_family_makes_variables_leave(family):
    outcomes = [presolve_fully(generate(family, seed).problem()) for seed in range(400)]
    parts = [part for outcome in outcomes for part in getattr(outcome, "parts", [])]
    assert sum(len(part.postsolve.lower) > 0 for part in parts) >= 80


def test_a_combined_row_allows_nothing_where_its_terms_are_zero():
    """With y = 0, z is 0, and so x would have to be -1e-12."""
    rows = [[1, -0.1, -1], [0, -0.7, 1]], [-1e-12, -np.inf], [-1e-12, 0]
    domains = [qbb.Interval(0, 4), qbb.Binary(), qbb.Interval(0, 4)]
    problem = qbb.Problem(np.diag([1.0, 5, 0]), domains=domains, constraints=rows)
    result = qbb.solve(problem, node_limit=20)
    assert result.status == "optimal" and result.x == pytest.approx([0.1, 1, 0])


def overdrawn(penalty):
    """s + 0.3333333334 k + w = 1. At k = 3 the slack is a hair below 0, where its penalty is a gain."""
    domains, costs = [REAL, qbb.Integer(0, 3), qbb.Binary()], [penalty, 3e-11 * penalty, 0]
    return qbb.Problem(np.zeros((3, 3)), costs, domains, constraints=([[1, 0.3333333334, 1]], 1, 1))


@pytest.mark.parametrize("penalty", [1e6, 1e9])
def test_a_slack_stays_if_its_penalty_would_magnify_the_give(penalty):
    result = qbb.solve(overdrawn(penalty))
    assert (result.status, result.objective, result.x.tolist()) == ("optimal", 0, [0, 0, 1])


def test_a_restored_point_that_is_worse_than_in_the_model_is_not_optimal(monkeypatch):
    monkeypatch.setattr("qbb.presolve.elimination.roles.excused_drift", lambda *_: np.inf)
    result = qbb.solve(overdrawn(1e9))
    assert result.status == "precision_limit" and "tolerance is worth 0.2" in result.message
    assert result.bound <= 0 and result.objective == pytest.approx(0.09)
