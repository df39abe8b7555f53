"""What an infeasible result says about its cause."""

import numpy as np
import pytest

import qbb
from qbb import Binary, Integer, Interval
from qbb.model.constraints import Constraints


def message(domains, A, lower, upper, names=None, **options):
    n, rows = len(A[0]), Constraints(A, lower, upper, names=names)
    result = qbb.solve(qbb.Problem(np.eye(n), None, domains, constraints=rows), threads=1, **options)
    assert (result.status, result.x, result.bound) == ("infeasible", None, np.inf)
    assert result.to_dict().get("message", "") == result.message
    return result.message


@pytest.mark.parametrize(("names", "name"), [(None, "row 1 of the constraints"), (["a", "b"], "row 'b'")])
@pytest.mark.parametrize(
    ("domain", "row", "lower", "upper"),
    [
        (Binary, [1, 1, 1], 4, None),
        (Interval(0, 1), [0.5, 1, 1], None, -0.1),
        (Integer(-9, 9), [2, 4, 6], 3, 3),
        (Binary, [0, 0, 0], 1, 2),
        (Binary, [1, 1, 1], np.inf, None),
    ],
    ids=["out of reach", "continuous", "parity", "empty", "infinite side"],
)
def test_the_row_at_fault_is_named(domain, row, lower, upper, names, name):
    text = message(domain, [[1, -1, 0], row], [None, lower], [50, upper], names)
    assert text.startswith(name) and "near miss" not in text


def test_an_empty_domain_is_named():
    result = qbb.solve(qbb.Problem(np.eye(2), None, [Binary, Integer(0.2, 0.8)], names=["a", "b"]))
    assert (result.status, result.message) == ("infeasible", "the domain of 'b' is empty")


@pytest.mark.parametrize(("domain", "a"), [(Binary, 0.3333333), (Interval(0, 0.3333333), 1)])
def test_a_near_miss_names_the_row_the_miss_and_the_tolerance_that_would_do(domain, a):
    text = message(domain, [[1, -1, 0], [a] * 3], [None, 1], [50, 1], ["spread", "shares"])
    assert text.startswith("a near miss") and "feasibility tolerance of 1e-06" in text
    assert "row 'shares'" in text and text.endswith("by 1e-07")


def test_a_model_that_needs_the_default_tolerance_is_a_near_miss_without_it():
    assert "near miss" in message(Binary, [[0.333333333333] * 3], 1, 1, feasibility_tolerance=0)


@pytest.mark.parametrize("options", [{}, {"feasibility_tolerance": 1e-6}])
def test_a_wider_miss_is_not_called_near(options):
    assert message(Binary, [[0.3333] * 3], 1, 1, **options).startswith("row 0")


def test_the_callback_never_sees_the_point_of_a_near_miss():
    seen = []
    assert "near miss" in message(Binary, [[0.3333333] * 5], 1, 1, callback=seen.append)
    assert all(progress.objective is None for progress in seen)
