"""The steps of a change of basis, each by itself."""

from fractions import Fraction

import numpy as np
import pytest

from qbb.presolve.rebasing.ellipsoid import whole_ranges
from qbb.presolve.rebasing.exact_form import are_inverses, exact_form, product, whole
from qbb.presolve.rebasing.lll import reduce_basis
from tests.bounding.cases import GO, STOP
from tests.presolve.rebasing.cases import skew
from tests.solving.cases import grid

fractions = np.vectorize(Fraction, otypes=[object])


def form_of(Q):
    Q = np.array(Q, np.float64)
    return exact_form(Q, 0 * Q, np.ones(len(Q)), np.zeros(len(Q)))


def test_products_of_limbs_are_exact():
    rng = np.random.default_rng(0)
    for bits in (1, 21, 22, 23, 44, 150):
        A, B = (whole(np.rint(rng.uniform(-1, 1, (7, 7)) * 2.0**bits)) - 1 for _ in range(2))
        assert (product(A, B) == A @ B).all()


@pytest.mark.parametrize("spread", [0, 20, 300])
def test_a_form_is_changed_exactly_and_split_within_its_bound(spread):
    rng = np.random.default_rng(spread)
    Q, q = (rng.normal(size=shape) * 10.0 ** -rng.integers(0, spread + 1, shape) for shape in ((4, 4), 4))
    Q, U, y = Q + Q.T, skew(rng, 4, 1e6)[0].astype(object), np.array([10**12, -3, 0, 7], object)
    form = exact_form(Q, 0 * Q, q, q * 2.0**-60).in_basis(U.astype(float)).around(y.astype(float))
    true = U.T @ fractions(Q) @ U
    slopes = (fractions(q) + fractions(q * 2.0**-60)) @ U + 2 * true @ y
    for numbers, expected in (form.Q, true), (form.q, slopes):
        high, low, lost = map(fractions, form.split(numbers))
        assert (high == fractions(expected.astype(float))).all()
        assert (abs(expected - high - low) <= lost).all()


def test_an_inverse_that_holds_only_in_float64_is_none():
    U, V = (
        np.array([[[2**30, 2**30 + 1], [2**30 - 1, 2**30]], [[2**30, -(2**30) - 1], [1 - 2**30, 2**30]]])
        * 1.0
    )
    assert are_inverses(U, V)
    assert not are_inverses(U, V + np.eye(2))


@pytest.mark.parametrize("largest", [10, 1e4, 2e7])
def test_a_skewed_cubic_lattice_gets_its_axes_back(largest):
    for seed in range(5):
        U = skew(np.random.default_rng(seed), 6, largest)[0]
        form, T, inverse = reduce_basis(form_of(U.T @ U), 6, GO)
        assert are_inverses(T, inverse) and np.array_equal(form.rounded(form.Q), np.eye(6))


def test_narrow_variables_keep_their_coordinates():
    U = skew(np.random.default_rng(0), 6, 100)[0]
    assert np.array_equal(reduce_basis(form_of(U.T @ U), 4, GO).U[4:], np.eye(6)[4:])


@pytest.mark.parametrize("Q", [[[1, 2], [2, 1]], [[9, -21], [-21, 49]], [[0, 0], [0, 1]]])
def test_a_form_that_is_not_definite_has_no_basis_and_no_ellipsoid(Q):
    assert reduce_basis(form_of(Q), 2, GO) is None
    assert whole_ranges(np.array(Q, float), np.ones(2), np.eye(2)) is None


def test_a_stopped_reduction_is_still_a_basis():
    U = skew(np.random.default_rng(0), 6, 100)[0]
    assert are_inverses(*reduce_basis(form_of(U.T @ U), 6, STOP)[1:])


@pytest.mark.parametrize("scale", [2.0**-900, 1, 2.0**300])
def test_the_ellipsoid_holds_every_point_that_is_no_worse_and_is_tight(scale):
    points = grid([range(-12, 13)] * 3)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        B, A = 5 * np.eye(3) + rng.integers(-1, 2, (3, 3)), rng.integers(-3, 4, (4, 3))
        Q = B.T @ B
        q = -Q @ rng.integers(-3, 4, 3)  # many points lie on the boundary
        reached = points[((points @ Q + q) * points).sum(axis=1) <= 0] @ A.T
        low, high = whole_ranges(scale * Q, scale * q, A)
        assert (low <= reached).all() and (reached <= high).all()
        assert (high - low <= np.ptp(reached, axis=0) + 2 * np.abs(A).sum(axis=1)).all()
