"""The size of a big M makes no difference to the model that is searched."""

import itertools

import numpy as np
import pytest

import qbb
from qbb.presolve.big_m import tighten_coefficients
from qbb.presolve.reduction import Reduction
from qbb.presolve.row_reductions import simplify_rows
from tests.presolve.cases import presolve_fully

LARGE = [1e3, 1e5, 1e6, 1e9]


def switched(M):
    """x + 2k <= 1 unless y is 1, and x >= 3 unless it is 0."""
    domains = [qbb.Interval(0, 5), qbb.Integer(0, 3), qbb.Binary()]
    rows = [[1, 2, -M], [1, 0, -M]], [-np.inf, 3 - M], [1, np.inf]
    return qbb.Problem([[-1, 2, 1], [0, -2, 0], [0, 0, 0]], [1, 1, 5], domains, constraints=rows)


def best_subset(M, p=6):
    random, eye = np.random.default_rng(0), np.eye(p)
    X, y = random.normal(size=(4 * p, p)), random.normal(size=4 * p)
    A = np.block([[eye, -M * eye], [-eye, -M * eye], [np.zeros(p), np.ones(p)]])
    return qbb.Problem(
        np.pad(X.T @ X, (0, p)),
        np.pad(-2 * X.T @ y, (0, p)),
        [qbb.Interval(None, None)] * p + [qbb.Binary()] * p,
        constraints=(A, None, [0] * (2 * p) + [2]),
    )


def described(problem):
    (part,) = presolve_fully(problem).parts
    model = part.model
    return np.concatenate((model.A.value, model.row_lower, model.row_upper, model.lower, model.upper))


@pytest.mark.parametrize("M", LARGE)
@pytest.mark.parametrize("family", [switched, best_subset])
def test_any_big_m_gives_one_model(family, M):
    assert np.array_equal(described(family(M)), described(family(100)))


@pytest.mark.parametrize("M", LARGE)
def test_the_best_subset_is_found_and_its_pairs_are_recognised(M):
    problem = best_subset(M)
    Q, q = problem.Q, problem.q
    pairs = map(list, itertools.combinations(range(6), 2))
    optimum = min(-q[s] @ np.linalg.solve(Q[np.ix_(s, s)], q[s]) / 4 for s in pairs)
    result = qbb.solve(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum)
    assert sorted(presolve_fully(problem).parts[0].structure.on_off.variable) == list(range(6))


def test_a_disjunction_shrinks_on_both_sides_of_its_range():
    rows = [[1, -1, 1e6], [-1, 1, -1e6]], None, [1e6 - 1, -1]
    domains = [qbb.Integer(0, 4), qbb.Integer(0, 4), qbb.Binary()]
    problem = qbb.Problem([[1, -2, 1], [0, 1, 0], [0, 0, 0]], domains=domains, constraints=rows)
    model = presolve_fully(problem).parts[0].model
    assert np.abs(model.A.dense(3)).tolist() == [[1, 1, 5]] and model.whole.all()


def test_the_allowance_of_a_large_inexact_side_survives():
    problem = qbb.Problem(
        np.zeros((2, 2)),
        [-1, -10],
        [qbb.Values(0, 0.5001, 3), qbb.Binary()],
        constraints=([[1, 1e6]], None, 1e6 + 0.5),
    )
    assert qbb.solve(problem).x.tolist() == [0.5001, 1]


def test_shrunk_rows_admit_the_same_points():
    domains, shrunk = [qbb.Integer(-1, 2), qbb.Binary(), qbb.Spin(), qbb.Values(0, 3, 6)], 0
    points = np.array(list(itertools.product(range(-1, 3), (0, 1), (-1, 1), (0, 3, 6))), float)
    for seed in range(100):
        random = np.random.default_rng(seed)
        a = random.integers(1, 4, 4) * random.choice([-1000, -1, 1, 1000], 4)
        side = np.sort(points @ a)[-random.integers(2, 12)]
        reduction = Reduction(qbb.Problem(np.zeros((4, 4)), domains=domains, constraints=([a], None, side)))
        simplify_rows(reduction)
        shrunk += tighten_coefficients(reduction)
        rows = reduction.rows
        activity = points @ rows.dense(4).T
        assert np.array_equal(
            ((rows.lower <= activity) & (activity <= rows.upper)).all(1), points @ a <= side
        )
    assert shrunk > 50


def test_a_side_is_not_rounded_where_its_row_allows_nothing():
    """Two products with y, in rows that hold one of them at 0. A side would lose a coefficient of 1e-18."""
    M, real = 1e7, [qbb.Interval(None, 1e7), qbb.Binary(), qbb.Interval(-1e7, None)]
    Q = np.zeros((6, 6))
    Q[[0, 1, 1, 1, 3, 3, 5, 5, 5], [0, 0, 1, 5, 0, 3, 0, 3, 5]] = 4, -3, 4, 1, -4, -5, 1, -3, 6
    rows = [
        ([[0, 0, 0, -M, 1, 0]], None, 0),
        ([[0, 0, 0, M, 1, 0]], 0, None),
        ([[-5, 0, 0, M, 1, 0]], None, M + 4),
        ([[-5, 0, 0, -M, 1, 0]], 4 - M, None),
        ([[0, 0, 1, -M, 0, 0]], None, 0),
        ([[0, 0, 0.1, M / 10, 0, 0]], 0, None),
        ([[0, 1000, 1000, 1000 * M, 0, 0]], None, 1000 * (M + 3)),
        ([[0, 1, 1, -M, 0, 0]], 3 - M, None),
        ([[5, 0, 0, 3 - M, 1, 0], [0, 0, 1, M, 0, 0]], None, [-10, M]),
    ]
    domains = [qbb.Integer(-2, 2), qbb.Integer(0, 3), *real, qbb.Integer(0, 3)]
    result = qbb.solve(qbb.Problem(Q, [3, 6, -3, -6, -5, 4], domains, sense="max", constraints=rows))
    assert result.status == "optimal" and result.objective == pytest.approx(169)
