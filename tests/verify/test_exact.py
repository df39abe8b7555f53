"""Exact arrays and matrices, against `Fraction`."""

import math
from fractions import Fraction

import numpy as np
import pytest

from qbb.verify.exact import Matrix, Rationals, Rejected, exact, gcd, outward, times

AWKWARD = [0.0, -0.0, 1.0, -3.0, 0.1, 5e-324, -2.2250738585072014e-308, 1.7976931348623157e308, 2.0**53 + 2]


def fractions(random, count):
    return [Fraction(int(random.integers(-50, 50)), int(random.integers(1, 30))) for _ in range(count)]


def drawn(random, rows, columns, count=25):
    places = random.integers(rows, size=count), random.integers(columns, size=count)
    return Matrix(*places, Rationals.of(fractions(random, count)))


def full(matrix, *shape):
    array = np.zeros(shape, object)
    for i, j, value in zip(matrix.row, matrix.column, matrix.value.numbers(), strict=True):
        array[i, j] += value
    return array


def test_floats_keep_every_bit():
    random = np.random.default_rng(0)
    floats = np.append(AWKWARD, random.normal(size=200) * 10.0 ** random.integers(-300, 300, 200))
    assert Rationals.of_floats(floats).numbers() == list(map(Fraction, floats.tolist()))
    assert list(map(exact, floats.tolist())) == list(map(Fraction, floats.tolist()))
    assert np.array_equal(Rationals.of_floats(floats).floats(), floats)
    for x in AWKWARD:
        assert Rationals.of_floats(np.array([x])).total() == Fraction(x)


@pytest.mark.parametrize("x", [math.inf, -math.inf, math.nan])
def test_what_is_not_finite_is_no_rational(x):
    with pytest.raises(Rejected):
        Rationals.of_floats(np.array([1.0, x]))


def test_arithmetic_is_that_of_fractions():
    random = np.random.default_rng(1)
    a, b, group = (
        np.array(fractions(random, 40)),
        np.array(fractions(random, 40)),
        random.integers(5, size=40),
    )
    A, B = Rationals.of(a), Rationals.of(b)
    assert (A * B + -abs(A)).numbers() == list(a * b - abs(a))
    assert Rationals.joined([A[:3], B]).numbers() == [*a[:3], *b]
    assert A.sums(group, 6).numbers() == [sum(a[group == k]) for k in range(6)]
    assert A.total() == sum(a)


def test_rounding_outward_gives_the_neighbouring_floats():
    for x in [*fractions(np.random.default_rng(2), 100), 2**53 + 1, Fraction(1, 10**400)]:
        low, high = outward(x, -math.inf), outward(x, math.inf)
        assert low <= x <= high
        assert high == (low if x == float(x) else math.nextafter(low, math.inf))


def test_zero_times_infinity_is_zero():
    assert [times(a, -math.inf) for a in (-2, 0, Fraction(1, 3))] == [math.inf, 0, -math.inf]


def test_the_greatest_common_divisor_of_fractions():
    assert gcd([Fraction(3, 4), Fraction(-9, 10), 6]) == Fraction(3, 20)
    assert (gcd([12, -18]), gcd([0, 0]), gcd([])) == (6, 0, 0)


@pytest.mark.parametrize("chunk", [1, 7, 1 << 20])
def test_a_product_of_matrices_is_the_same_in_chunks_of_any_size(chunk, monkeypatch):
    monkeypatch.setattr("qbb.verify.exact._CHUNK", chunk)
    random = np.random.default_rng(3)
    for count in (0, 1, 3, 25, 60):
        A, B = drawn(random, 4, 6, count), drawn(random, 6, 5, count)
        assert np.array_equal(full(A @ B, 4, 5), full(A, 4, 6) @ full(B, 6, 5))


def test_an_array_is_rejected_for_its_length_times_its_digits(monkeypatch):
    monkeypatch.setattr("qbb.verify.exact._MOST_BITS", 500_000)
    monkeypatch.setattr("qbb.verify.exact._MANY", 100)
    short, long = np.ones(1000), np.append(np.ones(999), 1e-300)
    assert (Rationals.of_floats(short) * Rationals.of([3])).total() == 3000
    with pytest.raises(Rejected, match="needs an array"):
        Rationals.of_floats(long)
    with pytest.raises(Rejected, match="needs an array"):
        Rationals.of_floats(short) * Rationals.of([2**1000])


def test_collecting_leaves_one_entry_for_each_place_that_is_not_zero():
    A = drawn(np.random.default_rng(5), 4, 4)
    assert np.array_equal(full(A.collected(), 4, 4), full(A, 4, 4))
    assert len(A.collected().row) == np.count_nonzero(full(A, 4, 4))
    assert not len(Matrix.sum([A, -A]).collected().row)


def test_a_substitution_keeps_the_values_of_a_polynomial():
    random = np.random.default_rng(6)
    for _ in range(10):
        P, X, z = drawn(random, 5, 5), drawn(random, 5, 3, 8), np.array(fractions(random, 3))
        x, substituted = full(X, 5, 3) @ z, P.substituted(X)
        assert z @ full(substituted, 3, 3) @ z == x @ full(P, 5, 5) @ x
        assert (substituted.row <= substituted.column).all()
