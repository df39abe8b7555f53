"""What trying both values of a variable finds, and that it loses no point."""

import itertools

import numpy as np
import pytest

import qbb
from qbb.presolve.probing import probe
from qbb.presolve.reduction import Infeasible, Reduction
from qbb.presolve.row_reductions import simplify_rows
from tests.presolve.cases import run_presolve


def prepared(domains, A, upper):
    n = len(domains)
    reduction = Reduction(qbb.Problem(np.zeros((n, n)), domains=domains, constraints=(A, None, upper)))
    simplify_rows(reduction)
    return reduction


def probed(domains, A, upper, stopped=False):
    reduction = prepared(domains, A, upper)
    probe(reduction, np.array([stopped]))
    return reduction


@pytest.mark.parametrize("stopped", [False, True])
def test_a_refuted_value_goes_unless_the_flag_is_set(stopped):
    reduction = probed([qbb.Binary()] * 3, [[1, -1, 0], [1, 0, -1], [0, 1, 1]], [0, 0, 1], stopped)
    assert reduction.upper.tolist() == [stopped, 1, 1]


def test_the_box_becomes_the_hull_of_both_values():
    reduction = probed([qbb.Interval(0, 9), qbb.Binary()], [[1, -7], [1, 6]], [2, 9])
    assert reduction.upper[0] == pytest.approx(3) and reduction.upper[0] >= 3


def test_two_refuted_values_prove_infeasibility():
    with pytest.raises(Infeasible):
        probed([qbb.Binary()] * 2, [[1, 1], [-1, -1], [1, -1], [-1, 1]], [1, -1, 0, 0])


def test_an_implied_bound_shrinks_a_coefficient():
    """x + z <= 2 + 16y, where y = 1 forces w = 1, and so z <= 1."""
    domains = [qbb.Integer(0, 9), qbb.Integer(0, 9), qbb.Binary(), qbb.Binary()]
    rows = probed(domains, [[1, 1, -16, 0], [0, 0, 1, -1], [0, 1, 0, 8]], [2, 0, 9]).rows
    assert (rows.dense(4)[0].tolist(), rows.upper[0]) == ([1, 1, -8, 0], 2)


def test_the_feasible_points_stay_the_same():
    domains, changed = [qbb.Integer(0, 2), qbb.Integer(0, 4), *[qbb.Binary()] * 4], 0
    points = np.array(list(itertools.product(range(3), range(5), *[(0, 1)] * 4)), float)
    for seed in range(300):
        random = np.random.default_rng(seed)
        A = random.integers(-4, 5, (6, 6)) * (random.random((6, 6)) < 0.45)
        upper = A @ random.choice(points) + random.integers(0, 3, 6)
        reduction = prepared(domains, A, upper)
        changed += probe(reduction, np.zeros(1, bool))
        rows = reduction.rows
        activity = points @ rows.dense(6).T
        kept = ((rows.lower <= activity) & (activity <= rows.upper)).all(1)
        kept &= ((reduction.lower <= points) & (points <= reduction.upper)).all(1)
        assert np.array_equal(kept, (points @ A.T <= upper).all(1))
    assert changed > 100


@pytest.mark.parametrize("M", [1e6, 1e7, 1e9])
def test_two_rows_that_close_in_on_zero_do_not_refute_it(M):
    """z = y (1 - w), as four big-M rows write it, and t = |z|. At y = 0, propagation takes z to underflow."""
    A = [[1, 0, 0, -M], [-1, 0, 0, -M], [1, 0, 1, M], [-1, 0, -1, M], [1, -1, 0, 0], [-1, -1, 0, 0]]
    rows = [(A, None, [0, 0, M + 1, M - 1, 0, 0]), ([[0, 0, 1, 1], [0, 0, 1, -1]], [1, 0], [1, np.inf])]
    domains = [qbb.Interval(None, M), qbb.Interval(0, None), qbb.Binary(), qbb.Binary()]
    result = qbb.solve(qbb.Problem(np.zeros((4, 4)), [6, 1, 1, 2], domains, constraints=rows))
    assert result.status == "optimal" and result.x == pytest.approx([0, 0, 1, 0])


def test_the_least_give_does_not_become_a_coefficient():
    """z = -xy. At y = 0, the trial box leaves z only the least give to pass a side by."""
    domains = [qbb.Binary(), qbb.Interval(0, 1), qbb.Interval(-1, 1)]
    A = [[-1, 0, 1], [-1, 0, -1], [8, 1, 1], [8, -1, -1]]
    problem = qbb.Problem(-np.ones((3, 3)), domains=domains, constraints=(A, None, [0, 0, 8, 8]))
    (part,) = run_presolve(problem).parts
    assert np.abs(part.rows.value).min() > 1e-100
