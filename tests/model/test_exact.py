"""Sums of products against rational arithmetic."""

from fractions import Fraction

import numpy as np
from scipy import sparse

from qbb.model import exact

rational = np.vectorize(Fraction, otypes=[object])


def spread(rng, *shape):
    return rng.normal(size=shape) * 10.0 ** rng.integers(-9, 10, shape)


def test_a_product_and_its_error_add_up_exactly():
    a, b = spread(np.random.default_rng(0), 2, 500)
    product, error = exact.two_product(a, b)
    assert error.any()
    assert (rational(product) + rational(error) == rational(a) * rational(b)).all()


def test_dot_is_correctly_rounded_when_everything_cancels():
    rng = np.random.default_rng(1)
    for _ in range(50):
        a, b = spread(rng, 2, 20)
        constant = -float(a @ b)
        assert exact.dot(a, b, constant) == float(rational(a) @ rational(b) + Fraction(constant))


def test_quadratic_keeps_twice_the_precision_when_everything_cancels():
    rng = np.random.default_rng(2)
    for layout in (np.array, sparse.csr_array) * 20:
        Q, (q, x) = spread(rng, 6, 6), spread(rng, 2, 6)
        constant = -float(x @ Q @ x + q @ x)
        value = float(rational(x) @ (rational(Q) @ rational(x) + rational(q)) + Fraction(constant))
        size = np.abs(x) @ np.abs(Q) @ np.abs(x)
        assert abs(exact.quadratic(layout(Q), q, constant, x) - value) <= 1e-30 * size + np.spacing(
            abs(value)
        )


def test_a_large_dense_matrix_is_summed_as_accurately_as_a_sparse_one():
    rng = np.random.default_rng(3)
    Q, (q, x) = spread(rng, 301, 301), spread(rng, 2, 301)
    constant = -float(x @ Q @ x + q @ x)
    dense, reference = (exact.quadratic(layout, q, constant, x) for layout in (Q, sparse.csr_array(Q)))
    assert reference != 0
    assert abs(dense - reference) <= 1e-29 * (np.abs(x) @ np.abs(Q) @ np.abs(x))


def test_many_terms_are_condensed_without_any_loss():
    rng = np.random.default_rng(4)
    q, x = spread(rng, 2, 3000)
    terms = exact.quadratic_terms(sparse.csr_array((3000, 3000)), q, 0.0, x)
    assert len(terms) < 1500
    assert rational(terms).sum() == rational(q) @ rational(x)
