"""Directed arithmetic errs on the safe side, by little, and not at all where the result is a float."""

import itertools
import operator
from fractions import Fraction

import numpy as np
import pytest

from qbb.cuts.directed import plus_product, power_below, product_up, quotient_up, sum_up
from qbb.support.jit import kernel

NUMBERS = [0.0, 1.0, 3.0, 0.1, 1 / 3, 1 - 2.0**-53, 1e15 + 1, 1e-9, 1e-170, 5e-324, 1e300]
PAIRS = list(itertools.product(NUMBERS + [-a for a in NUMBERS], repeat=2))


@kernel
def upward(a: float, b: float) -> tuple[float, float, float]:
    return sum_up(a, b), product_up(a, b), quotient_up(a, b)


@kernel
def accumulated(total: float, a: float, b: float) -> tuple[float, float]:
    return plus_product(total, a, b)


@pytest.mark.parametrize(("k", "operation"), [(0, operator.add), (1, operator.mul), (2, operator.truediv)])
def test_a_result_is_never_too_low(k, operation):
    for a, b in PAIRS:
        if b > 0 or operation is not operator.truediv:
            result, exact = upward(a, b)[k], operation(Fraction(a), Fraction(b))
            assert result != -np.inf
            if np.isfinite(result):
                assert exact <= Fraction(result) <= exact + abs(exact) / 2**50 + Fraction(1e-199)
            else:
                assert abs(exact) > 1e300


def test_an_exact_result_is_not_moved():
    assert upward(-6.0, 4.0) == (-2.0, -24.0, -1.5)
    assert accumulated(1.0, -6.0, 4.0) == (-23.0, 0.0)


def test_the_error_of_a_step_is_known():
    for total, (a, b) in itertools.product([0.0, 0.7, -1e15], PAIRS):
        result, error = accumulated(total, a, b)
        if np.isfinite(a * b):
            missed = abs(Fraction(total) + Fraction(a) * Fraction(b) - Fraction(result))
            assert missed <= Fraction(error) * (1 + Fraction(1, 2**52))
        else:
            assert not np.isfinite(error)


def test_powers_of_two():
    assert [power_below(a) for a in (1.0, 1.99, 0.3, 2.0**80)] == [1.0, 1.0, 0.25, 2.0**80]
