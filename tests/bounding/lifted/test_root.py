"""Which program and master a model gets, and what the root adds to them."""

import numpy as np
import pytest

import qbb
from qbb.bounding.lifted import formulation
from qbb.bounding.lifted.master import UNFINISHED
from qbb.bounding.lifted.root import Failed
from tests.bounding.lifted import cases


def bounds_of(problem, relaxation="auto"):
    """As first solved, with a better diagonal, and with cuts."""
    root, bounds = cases.root_of(cases.part_of(problem), relaxation), []
    for steps in (root.solve(), root.improve_diagonal(lambda: 0.0), root.cut(lambda: 0.0)):
        list(steps)
        bounds.append(root.bound)
    return root, bounds


@pytest.mark.parametrize("seed", range(4))
def test_the_diagonal_closes_most_of_a_portfolios_gap(seed):
    problem = cases.portfolio(seed, 12, 3, qbb.Interval(0, 4))
    optimum = qbb.solve(problem, threads=1, relaxation="surfaces").objective
    root, (plain, better, _) = bounds_of(problem)
    assert plain + 0.7 * (optimum - plain) < better <= optimum + 1e-9
    program = root.master.program
    P, Q = program.P.dense(program.n), cases.part_of(problem).model.Q.dense(program.n)
    assert np.linalg.eigvalsh(P[:12, :12])[0] > 0
    assert np.all(P.diagonal() + program.square <= Q.diagonal())


@pytest.mark.parametrize("relaxation", ["active-set", "simplex"])
def test_cuts_raise_the_bound_and_keep_the_optimum(relaxation):
    gains = []
    for seed in range(6):
        problem = cases.knapsacks(seed)
        optimum, (plain, _, cut) = cases.enumerated(problem).values.min(), bounds_of(problem, relaxation)[1]
        assert plain - 1e-9 <= cut <= optimum + 1e-9
        gains.append((cut - plain) / max(optimum - plain, 1e-6))
    assert np.median(gains) > 0.3


def test_a_form_that_is_barely_indefinite_has_no_program():
    def problem(product):
        return qbb.Problem(
            [[1, product], [product, 1]], [1, -2], qbb.Interval(-5, 5), constraints=([[1, 2]], -1, 1)
        )

    assert cases.root_of(cases.part_of(problem(1.0))).master.name == "active-set"
    with pytest.raises(Failed):
        cases.root_of(cases.part_of(problem(1 + 1e-9)))


def test_squares_that_share_a_switch_get_the_simplex_master():
    rows = [([[1, 0, 0, -1, 0], [0, 1, 0, -1, 0], [0, 0, 1, 0, -1]], None, 0), ([[1, 1, 1, 0, 0]], 1, 1)]
    domains = [qbb.Interval(0, 1)] * 3 + [qbb.Binary()] * 2
    root, bounds = bounds_of(
        qbb.Problem(np.diag([4, 4, 3, 0, 0]), [0, 0, 0, 1.5, 1], domains, constraints=rows)
    )
    assert root.name.startswith("one program, simplex master, perspectives: 3")
    assert 3.3 < bounds[-1] <= 3.5


def test_the_simplex_master_takes_over_from_a_working_set_that_is_too_large(monkeypatch):
    expected = bounds_of(cases.knapsacks(1))[1][0]
    monkeypatch.setattr(formulation, "_RIVALLED", 1)
    monkeypatch.setattr(formulation, "_PER_SQUARE", 0)
    root, bounds = bounds_of(cases.knapsacks(1))
    assert root.master.name == "simplex"
    assert bounds[0] >= expected - 1e-9


def test_cuts_go_if_they_close_little_of_the_gap():
    root, (plain, _, cut) = bounds_of(cases.knapsacks(3, 40))
    for gap, expected in ((cut - plain, cut), (1e3 * (cut - plain), plain)):
        list(root.drop_poor_cuts(gap))
        assert root.bound == pytest.approx(expected)
        assert ("cuts" in root.name) == (expected > plain)


def test_a_master_that_goes_round_in_circles_is_given_up():
    root, calls = cases.root_of(cases.part_of(cases.knapsacks(0)), "active-set"), []

    def circling(request):
        calls.append(request.work)
        root.master.answer.counts[:2] = UNFINISHED, request.work + 1

    root.master.solve = circling
    with pytest.raises(Failed):
        list(root.solve())
    assert 0 < sum(calls) < 1e8
