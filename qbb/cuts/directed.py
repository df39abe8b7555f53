"""Arithmetic that errs in a known direction, and not at all where the result is a float.

So cuts from whole numbers keep whole sides. An overflow gives NaN or infinity, and never a finite result.
"""

import math

from qbb.support.jit import EPSILON, routine
from qbb.support.lanes import product_error

UNDERFLOW = 1e-200  # a smaller product counts as inexact by this much, so that no error is lost to underflow


@routine
def sum_error(a: float, b: float) -> float:
    """The exact a + b, less the rounded one (Knuth's TwoSum)."""
    total = a + b
    part = total - a
    return (a - (total - part)) + (b - part)


@routine
def sum_up(a: float, b: float) -> float:
    """At least a + b."""
    return (a + b) + EPSILON * abs(a + b) * (not sum_error(a, b) <= 0)


@routine
def product_up(a: float, b: float) -> float:
    """At least a b."""
    product = a * b
    if (abs(product) < UNDERFLOW) & (a != 0) & (b != 0):
        return UNDERFLOW
    return product + EPSILON * abs(product) * (not product_error(a, b, product) <= 0)


@routine
def plus_product(total: float, a: float, b: float) -> tuple[float, float]:
    """total + a b as it is rounded, and the magnitude of its error, but for one rounding."""
    product = a * b
    if (abs(product) < UNDERFLOW) & (a != 0) & (b != 0):
        return total, UNDERFLOW
    return total + product, abs(sum_error(total, product)) + abs(product_error(a, b, product))


@routine
def quotient_up(a: float, b: float) -> float:
    """At least a / b, for a positive b."""
    quotient = a / b
    return quotient + (EPSILON * abs(quotient) + UNDERFLOW) * (not -product_up(-quotient, b) >= a)


@routine
def power_below(a: float) -> float:
    """The greatest power of two that is at most a positive, finite a."""
    return math.ldexp(0.5, math.frexp(a)[1])
