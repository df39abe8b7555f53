"""Propagation through the rows of the variables that have changed."""

import numpy as np
import pytest

import qbb
from qbb.standard.propagation import propagate
from tests.bounding import cases
from tests.bounding.cases import GO, STOP
from tests.solving.cases import grid


def rows_only(model):
    """Optimality removes feasible points too."""
    return model._replace(separable=np.zeros(model.n, bool))


def chain(n, domain):
    """x_j <= x_(j + 1), with the rows in no order."""
    A = np.random.default_rng(0).permutation(np.diff(np.eye(n), axis=0))
    return cases.model_of(np.eye(n), np.zeros(n), [domain] * n, (A, np.zeros(n - 1), np.ones(n - 1)))


def test_no_feasible_point_is_lost_along_a_dive():
    narrowed = emptied = 0
    for seed in range(210):
        node, rng = cases.node_with_rows(seed), np.random.default_rng(seed)
        model, (lower, upper), changed = rows_only(node.model), node.box(), None
        while True:
            before, widths = node.inside(lower, upper), upper - lower
            if not propagate(model, lower, upper, changed, GO):
                assert not before.any()
                emptied += 1
                break
            assert np.array_equal(node.inside(lower, upper), before)
            narrowed += changed is not None and np.any(upper - lower < widths)
            if np.all(lower == upper):
                break
            changed = rng.choice(np.flatnonzero(lower < upper), 1)
            kept, moved = (lower, upper) if rng.random() < 0.5 else (upper, lower)
            moved[changed] = kept[changed]
    assert narrowed > 100
    assert emptied > 10


def test_the_changed_rows_of_binaries_say_as_much_as_all_rows():
    rng, points, forced = np.random.default_rng(0), grid([[0, 1]] * 8), 0
    for _ in range(150):
        A = rng.integers(-2, 3, (6, 8)) * (rng.random((6, 8)) < 0.5)
        upper = A @ rng.choice(points) + rng.integers(2, size=6)
        model = rows_only(cases.model_of(np.eye(8), np.zeros(8), [qbb.Binary()] * 8, (A, [-20] * 6, upper)))
        box = np.array([model.lower, model.upper])
        assert propagate(model, *box, None, GO)
        changed = rng.permutation(np.flatnonzero(box[0] < box[1]))[:2]
        box[:, changed] = rng.integers(2, size=len(changed))
        some, every = box.copy(), box.copy()
        feasible = propagate(model, *some, changed, GO)
        assert feasible == propagate(model, *every, None, GO)
        assert not feasible or np.array_equal(some, every)
        forced += feasible and not np.array_equal(some, box)
    assert forced > 30


@pytest.mark.parametrize("domain", [qbb.Binary(), qbb.Interval(0, 1)], ids=repr)
def test_one_change_runs_down_a_long_chain(domain):
    model = chain(300, domain)
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[100] = 1
    assert propagate(model, lower, upper, np.array([100]), GO)
    assert lower == pytest.approx([0] * 100 + [1] * 200, abs=1e-9)
    assert upper.min() == 1


@pytest.mark.parametrize(("changed", "stop"), [([0], GO), ([], GO), ([3], STOP)])
def test_other_rows_and_a_stop_change_nothing(changed, stop):
    model = chain(5, qbb.Binary())
    lower, upper = np.array([0.0, 0, 0, 1, 0]), np.ones(5)
    assert propagate(model, lower, upper, np.array(changed, np.int64), stop)
    assert lower.tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(("give", "least"), [(0, 1), (1e-6, 0)])
def test_a_point_within_the_give_stays(give, least):
    rows = [[1, 1e9]], [1e9 + 2.0**-21], [2e9]
    model = cases.model_of(np.eye(2), np.zeros(2), [qbb.Binary()] * 2, rows, give=give)
    lower, upper = model.lower.copy(), model.upper.copy()
    assert propagate(model, lower, upper, None, GO)
    assert lower.tolist() == [least, 1]


def test_two_rows_that_hold_a_variable_at_zero_do_not_underflow():
    """z = y (x + 1.21 w), in big-M rows."""
    M = 1e4
    A = [[1, 0, -M, 0], [-1, 0, -M, 0], [1, -1, M, -1.21], [1, -1, -M, -1.21]]
    domains = [qbb.Interval(-M, M), qbb.Union(qbb.Values(0), qbb.Interval(1, 2)), "binary", "binary"]
    rows = A, [-np.inf] * 3 + [-M], [0, 0, M, np.inf]
    problem = qbb.Problem(np.zeros((4, 4)), [-0.2, 0.8, 0.2, 4.5], domains, sense="max", constraints=rows)
    result = qbb.solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(6.1))
