"""Claims that only the rows' tolerance makes true or false."""

from math import inf

import pytest

from qbb import Binary, Integer, Interval, Problem, Values
from qbb.verify.records import Dominance, Propagation, Signs, Split, Surface
from tests.verify.cases import claim_of, step, verdict

ZEROS = [[0, 0], [0, 0]]


def test_a_point_that_uses_the_tolerance_is_not_called_the_optimum(path):
    problem = Problem(ZEROS, [1, -1], Interval(), constraints=([[1, -1]], 0, inf))
    steps = [step(Surface([1.0], [0, 1], [0.0, 0.0], [1.0, 1.0], rows=[0], duals=[1.0]))]
    exact = verdict(path, problem, steps, claim_of(problem, 0, 0, point=[1, 1]))
    assert exact.message.startswith("the optimum is 0.0") and exact.violation == 0
    assert "continuous variables exactly" in exact.message
    far = verdict(path, problem, steps, claim_of(problem, -1000, -1000, point=[1e12 + 0.5, 1e12 + 1000.5]))
    assert far.violation == 1000 and "misses a row by 1e+03" in far.message
    assert "optimum" not in far.message


@pytest.mark.parametrize(("side", "holds"), [(0.29, True), (0.3, False)])
def test_a_choice_is_not_cut_off_by_the_last_digit_of_a_mixed_row(side, holds, path):
    Q, row = [[0] * 3] * 3, ([[0.1, 0.2, 1]], -inf, side)
    problem = Problem(Q, [-100, -100, 0], [Binary(), Binary(), Interval(0, 1)], constraints=row)
    halves = [step(Split([0], [0, 1])), step(Signs())]
    steps = [*halves, step(Propagation([0]), {1: (0, 0)}, node=1), step(Signs(), node=1)]
    assert verdict(path, problem, steps, claim_of(problem, -100)).verified == holds


def test_dominance_does_not_move_a_value_to_where_it_loses_its_allowance(path):
    problem = Problem(ZEROS, None, [Values(1 - 2**-53, 1), Values(-1e-16)], constraints=([[1, 1]], 1, inf))
    assert verdict(path, problem, [], claim_of(problem, -inf, 0, point=[1 - 2**-53, -1e-16]))
    steps = [step(Dominance(), {0: (1, 1)}), step(Propagation([0]))]
    assert "may break row 0" in verdict(path, problem, steps, claim_of(problem, inf)).message


def test_a_term_that_underflows_is_allowed_to_a_step_as_to_a_point(path):
    problem = Problem([[0]], None, Integer(1, 2), constraints=([[1e-300]], -inf, 0))
    assert verdict(path, problem, [], claim_of(problem, -inf, 0, point=[1]))
    assert not verdict(path, problem, [step(Propagation([0]))], claim_of(problem, inf))
