"""A ray along which the objective never falls is cut short, and no optimum is lost."""

import numpy as np
import pytest

import qbb
from tests.solving.cases import grid

pytestmark = pytest.mark.filterwarnings("error")


def split(seed, least_weight=0, ratio=1.0):
    """x = p - ratio m, where p and m cost y and 2 - y each. Returns the problem and its least value.

    m is mirrored for every other seed.
    """
    rng, sign = np.random.default_rng(seed), (-1) ** seed
    a, b, c, e = rng.normal(size=4) * 3
    Q = np.zeros((4, 4))  # of x, y, p and sign m
    Q[0, :2], Q[1, 2], Q[1, 3] = (a, b), 1, -sign
    domains = [qbb.Integer(-3, 4), qbb.Integer(least_weight, 2), qbb.Interval(0, np.inf)]
    domains.append(qbb.Interval(*sorted((0, sign * np.inf))))
    problem = qbb.Problem(Q, [c, e, 0, 2 * sign], domains, constraints=([[1, 0, -1, sign * ratio]], 0, 0))
    x, y = grid([range(-3, 5), range(3)]).T
    return problem, np.min(
        a * x * x + b * x * y + c * x + e * y + y * x.clip(0) + (y - 2) * x.clip(None, 0) / ratio
    )


@pytest.mark.parametrize("ratio", [1.0, 3.0, 0.25])
def test_a_split_variable_with_costs_that_vary(ratio):
    for seed in range(10):
        problem, least = split(seed, ratio=ratio)
        result = qbb.solve(problem, threads=1)
        assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-5))


def test_a_slope_that_is_negative_somewhere_closes_nothing():
    problem, _ = split(0, least_weight=-1, ratio=4.0)
    assert qbb.solve(problem, threads=1).status == "unbounded"


def test_a_row_that_objects_to_the_retreat_is_heeded():
    """Without the second row, p or m would be 0. With it, both are at least 50."""
    Q, half_line = np.zeros((4, 4)), qbb.Interval(0, np.inf)
    Q[1, 2] = Q[1, 3] = 1
    rows = [[1, 0, -1, 1], [0, 0, 1, 1]], [0, 104], [0, np.inf]
    problem = qbb.Problem(
        Q, [1, -200, 0, 0], [qbb.Integer(-3, 4), "binary", half_line, half_line], constraints=rows
    )
    try:
        assert qbb.solve(problem, threads=1).objective == pytest.approx(-99)
    except qbb.InputError as refusal:
        assert "finite bounds are needed" in str(refusal)


def test_hybriddynamic_fixedcc(data):
    result = qbb.solve(qbb.read(data / "minlplib/converted/hybriddynamic_fixedcc.lp.gz"), threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.473777778, rel=1e-5))
