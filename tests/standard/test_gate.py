"""What counts as feasible."""

import pickle

import numpy as np
import pytest

import qbb
from qbb import Binary, Integer, Interval
from qbb.standard.gate import build_gate
from tests.presolve.cases import run_presolve


def accepts(domains, a, lower, upper, x, tolerance):
    problem = qbb.Problem(np.zeros((len(a), len(a))), None, domains, constraints=([a], lower, upper))
    return build_gate(problem, tolerance).admits(np.array(x, float))


@pytest.mark.parametrize("scale", [1, 1e-12, 1 / 3, 1e12])
@pytest.mark.parametrize(
    ("domains", "a", "lower", "upper", "x", "tolerance", "expected"),
    [
        ([Binary(), Binary()], [0.1, 0.2], 0.3, 0.3, [1, 1], 0, True),
        ([Binary(), Binary()], [0.1, 0.2], 0.3 + 1e-13, 1, [1, 1], 0, False),
        ([Binary(), Binary()], [0.1, 0.2], 0.3 + 1e-13, 1, [1, 1], 1e-9, True),
        ([Binary(), Binary()], [0.1, 0.2], 0.3 + 1e-8, 1, [1, 1], 1e-9, False),
        ([Binary(), Binary()], [1e10, 1], 0, 1e10, [1, 1], 1e-9, False),
        ([Binary(), Interval(0, 1)], [1e10, 1], 0, 1e10, [1, 1e-3], 0, False),
        ([Binary(), Interval(0, 1e9)], [-1e9, 1], -1e9, 0, [0, 1e-6], 1e-9, False),
        ([Interval(0, 1)] * 2, [1, 1], 1, 1, [0.5, 0.5 + 1e-10], 1e-9, True),
        ([Interval(0, 1)] * 2, [1, 1], 1, 1, [0.5, 0.5 + 1e-8], 1e-9, False),
        ([Interval(1e6, 1e6 + 6)] * 2, [1, -1], 1, 1, [1e6 + 1, 1e6 + 1e-6], 0, False),
    ],
)
def test_the_tolerance_does_not_depend_on_a_rows_scale(
    domains, a, lower, upper, x, tolerance, expected, scale
):
    assert accepts(domains, np.array(a) * scale, lower * scale, upper * scale, x, tolerance) == expected


@pytest.mark.parametrize(("scale", "expected"), [(1, False), (1e12, False), (1e-12, True), (1 / 3, True)])
@pytest.mark.parametrize(
    ("domains", "a", "side", "x"),
    [
        ([Binary(), Interval(0, 1)], [1e10, 1], 1e10, [1, 1e-3]),
        ([Interval(1e6, 1e6 + 6)] * 2, [1, -1], 1, [1e6 + 1, 1e6 + 1e-6]),
    ],
)
def test_large_terms_widen_the_allowance_only_if_they_are_not_whole(domains, a, side, x, scale, expected):
    assert accepts(domains, np.array(a) * scale, side * scale, side * scale, x, 1e-9) == expected


@pytest.fixture
def presolved():
    domains = [Integer(0, 5), Interval(0, 5), Integer(2, 2)]
    rows = ([[0, 0, 0], [2, 1, 1]], [0, 5], [0, 9])
    Q = [[1, -3, 0], [0, 1, 0], [0, 0, 0]]
    return run_presolve(qbb.Problem(Q, None, domains, constraints=rows, names=["a", "b", "c"]))


def test_admit_counts_fixed_variables(presolved):
    (part,) = pickle.loads(pickle.dumps(presolved.parts))
    assert part.admit(np.array([2.0, 3])).tolist() == [2, 3]
    for wrong in ([2, 3.01], [1, 0.5], [2 + 1e-15, 1], [2, -1e-300], [np.nan, 1]):
        assert part.admit(np.array(wrong)) is None


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([1.5, 1, 2], r"start: 'a' is 1.5, outside Integer\(0, 5\)"),
        ([1, 1, 3], "start: 'c' is 3.0"),
        ([4, 1, 2], r"start: row 1 of the constraints is 11.0 there, outside \[5.0, 9.0\]"),
    ],
)
def test_a_bad_start_is_refused_by_name(presolved, start, message):
    with pytest.raises(qbb.InputError, match=message):
        presolved.checked_start(np.array(start))
