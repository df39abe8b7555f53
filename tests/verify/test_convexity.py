"""Floats suggest a factor, and what follows from it must be true in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from qbb.verify.convexity import Rounded, curvatures, underestimate
from qbb.verify.exact import Matrix, Rationals, Rejected

as_fractions = np.vectorize(Fraction, otypes=[object])


def entries_of(rounded):
    """The matrix that a `Rounded` stands for, from its digits."""
    return rounded._whole.astype(object) * as_fractions(rounded.scale)[:, None] / 4**rounded._bits


def full(matrix, *shape):
    array = np.zeros(shape, object)
    array[matrix.row, matrix.column] = matrix.value.numbers()
    return array


def polynomial(array):
    i, j = np.nonzero(array)
    return Matrix(i, j, Rationals.of_floats(array[i, j])).folded()


@pytest.mark.parametrize("columns", [1, 7, 63, 2047, 2048])
def test_products_are_exact_even_with_the_largest_digits(columns):
    random = np.random.default_rng(columns)
    largest = np.full((2, columns), np.nextafter(2, 0)) * [[1], [-1]]
    A = np.vstack((largest, random.normal(size=(2, columns)) * [[1e-40], [1e30]], np.zeros(columns)))
    first, second = Rounded(A), Rounded(A[:3][::-1])
    a, b = entries_of(first), entries_of(second)
    assert (np.abs(a.astype(float) - A).max(axis=1) <= 1e-14 * np.abs(A).max(axis=1)).all()
    assert np.array_equal(full(first.products(second), 5, 3), a @ b.T)
    assert np.array_equal(full(first.products(first), 5, 5), np.triu(a @ a.T))


def test_products_of_a_sparse_factor_are_whole_across_its_blocks(monkeypatch):
    monkeypatch.setattr("qbb.verify.convexity._BLOCK", 4)
    random = np.random.default_rng(0)
    K = Rounded(np.tril(random.normal(size=(15, 15)) * (random.random((15, 15)) < 0.2)))
    other = Rounded(K.floats[::-1])
    assert np.array_equal(full(K.products(K), 15, 15), np.triu(entries_of(K) @ entries_of(K).T))
    assert np.array_equal(full(K.products(other), 15, 15), entries_of(K) @ entries_of(other).T)


def test_a_factor_must_be_finite():
    with pytest.raises(Rejected):
        Rounded(np.array([[np.inf]]))


@pytest.mark.parametrize("shift", ["none", "enough", "barely", "too little", "for a part"])
def test_the_separable_function_lies_below_the_polynomial(shift):
    random = np.random.default_rng(0)
    for _ in range(8):
        n = random.integers(2, 6)
        scale = 10.0 ** random.integers(-3, 4, n + 1)
        P = random.normal(size=(n + 1, n + 1)) * np.outer(scale, scale)
        least = np.linalg.eigvalsh((P + P.T)[1:, 1:] / 2)[0]
        d = np.full(n, {"enough": 1 - least, "too little": -least - 1}.get(shift, -least))
        d = d[: {"none": 0, "for a part": n - 1}.get(shift, n)]
        w = np.append(1, random.uniform(-1, 1, n))
        constant, square, slope, K = underestimate(polynomial(P), Rationals.of_floats(w), d)
        P, w = as_fractions(P), as_fractions(w)
        assert constant == w @ P @ w
        for y in as_fractions(random.normal(size=(10, n)) * 10.0 ** random.integers(-3, 4, (10, n))):
            z, rest = w + np.append(0, y), 0 if K is None else sum((y[: len(d)] @ entries_of(K)) ** 2)
            assert z @ P @ z >= constant + rest + (square * y + slope) @ y


def test_a_shift_that_makes_it_convex_costs_only_itself():
    P, d = np.pad(np.random.default_rng(1).normal(size=(6, 6)), (1, 0)), np.full(6, 5.0)
    square = underestimate(polynomial(P), Rationals.of([1] + [0] * 6), d).square
    assert np.array(square, float) == pytest.approx(-d, abs=1e-11)


@pytest.mark.parametrize("least_pivot", [1, 1e-4, 1e-9])
def test_curvatures_hold_even_where_the_square_is_flattest(least_pivot):
    random = np.random.default_rng(2)
    for _ in range(5):
        L = np.tril(random.normal(size=(4, 4)), -1) + np.diag([1, least_pivot, 2, 1])
        K, inverse = Rounded(L), np.linalg.inv(L).T @ np.linalg.inv(L)
        for k, (curvature, error) in curvatures(K, [0, 1, 3], Rationals.of([2] * 4)).items():
            flattest = 2 * inverse[k] / np.abs(inverse[k]).max()
            for y in as_fractions(np.vstack((flattest, random.uniform(-2, 2, (5, 4))))):
                assert sum((y @ entries_of(K)) ** 2) >= curvature * y[k] ** 2 - error
            assert float(curvature) == pytest.approx(1 / inverse[k, k], rel=1e-5, abs=0)
            assert error <= 1e-4 * curvature
