"""Elimination, against enumeration in fractions."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import qbb
from qbb.verify.exact import Rejected
from qbb.verify.instance import Instance
from qbb.verify.tables import least_value
from qbb.verify.values import free_variables
from tests.verify.cases import sign_of

SETS = ([0, 1], [-1, 1], [-1, 0, 1], [0.1], [-2.5, 0.3, 1], [-3, 2, 3])
as_fractions = np.vectorize(Fraction, otypes=[object])


def least(problem, order):
    instance = Instance(problem, 0.0, 0)
    return least_value(instance, instance.domains, order)


@pytest.mark.parametrize("seed", range(20))
def test_any_order_gives_the_minimum(seed):
    random, n = np.random.default_rng(seed), 1 + seed % 5
    sets = [SETS[k] for k in random.integers(len(SETS), size=n)]
    Q, q = random.normal(size=(n, n)) * (random.random((n, n)) < 0.5), random.normal(size=n)
    problem = qbb.Problem(Q, q, list(map(qbb.Values, sets)), constant=0.1, sense=("min", "max")[seed % 2])
    Q, q, points = as_fractions(Q), as_fractions(q), as_fractions(np.array(list(product(*sets)), float))
    best = min(sign_of(problem) * (x @ Q @ x + q @ x + Fraction(0.1)) for x in points)
    for _ in range(3):
        assert (
            least(problem, random.permutation(free_variables(Instance(problem, 0.0, 0).domains)).tolist())
            == best
        )


def test_a_star_is_cheap_from_its_leaves_and_too_large_from_its_centre():
    Q = np.zeros((30, 30))
    Q[0, 1:] = 1
    star = qbb.Problem(Q, None, "spin")
    assert least(star, list(range(30))[::-1]) == -29
    with pytest.raises(Rejected, match="too large a table"):
        least(star, list(range(30)))


@pytest.mark.parametrize("order", [[0], [0, 0], [0, 1, 1], [0, 2]])
def test_the_order_must_have_each_free_variable_once(order):
    with pytest.raises(Rejected, match="each free variable once"):
        least(qbb.Problem(np.ones((3, 3)), None, ["spin", "spin", qbb.Values(2)]), order)


@pytest.mark.parametrize("domain", [qbb.Interval(0, 1), qbb.Integer(0, None), qbb.Integer(0, 10**9)])
def test_a_variable_with_too_many_values_is_rejected(domain):
    with pytest.raises(Rejected, match="too many values"):
        least(qbb.Problem([[1]], None, domain), [0])
