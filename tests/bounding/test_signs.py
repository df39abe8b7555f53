"""The sign bound holds over a box, and is exact where no term can fall below 0."""

from fractions import Fraction

import numpy as np
import pytest

import qbb
from qbb.bounding.signs import sign_bound
from qbb.standard.sparse import square
from tests.bounding import cases


def at_root(model):
    return sign_bound(model, model.lower, model.upper)


def test_it_holds_in_every_box():
    for seed in range(84):
        node, rng = cases.random_node(seed), np.random.default_rng(seed)
        for box in node.box(), cases.random_box(node, rng), cases.random_box(node, rng):
            assert -np.inf < sign_bound(node.model, *box) <= node.values[node.inside(*box)].min() + node.noise


def test_at_a_point_it_is_just_below_the_exact_value():
    rng = np.random.default_rng(0)
    for _ in range(100):
        G, q, x, constant = (
            rng.normal(size=(3, 3)),
            rng.normal(size=3),
            rng.normal(size=3),
            rng.normal() * 100,
        )
        model = cases.model_of(G + G.T, q, [qbb.Values(value) for value in x], constant=constant)
        Q, q, x = (np.vectorize(Fraction)(array) for array in (G + G.T, q, x))
        assert 0 <= x @ Q @ x + q @ x + Fraction(constant) - Fraction(at_root(model)) < 1e-12


@pytest.mark.parametrize(
    ("Q", "q", "domain"),
    [
        ([[0.1, 0.3], [0.3, 0]], [0.7, 0], qbb.Interval(0, 1e9)),
        ([[0.1, 0.3], [0.3, 0]], [-0.7, 0], qbb.Integer(-5, 0)),
        ([[0.1, 0], [0, 3]], [0, 0], qbb.Interval(-1, 2)),
    ],
)
def test_terms_that_are_never_negative_leave_exactly_the_constant(Q, q, domain):
    assert at_root(cases.model_of(Q, q, [domain] * 2, constant=0.1)) == 0.1


def test_what_rounding_took_from_the_data_counts():
    model = cases.model_of(np.ones((2, 2)), [0, 0], [qbb.Binary()] * 2)
    assert at_root(model._replace(q_low=np.array([-1e-20, 0]))) == pytest.approx(-1e-20, abs=1e-30)
    assert at_root(model._replace(Q_low=square(np.diag([-1e-20, 0])))) == pytest.approx(-1e-20, abs=1e-30)


@pytest.mark.parametrize("Q", [[[1, -2], [-2, 1]], [[1, 0], [0, 1]]])
def test_an_overflow_proves_nothing(Q):
    assert at_root(cases.model_of(Q, [0, 0], [qbb.Values(1e160, 2e160)] * 2)) == -np.inf
