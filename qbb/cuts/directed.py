"""Arithmetic that errs in a known direction, and not at all where the result is a float.

So cuts from whole numbers keep whole sides. An overflow gives NaN or an infinity, and no finite result follows.
"""

from qbb.support.jit import EPSILON, routine
from qbb.support.lanes import product_error

_UNDERFLOW = 1e-280  # below this, the error of a product may itself be rounded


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
    if (abs(product) < _UNDERFLOW) & (a != 0) & (b != 0):
        return _UNDERFLOW
    return product + EPSILON * abs(product) * (not product_error(a, b, product) <= 0)


@routine
def quotient_up(a: float, b: float) -> float:
    """At least a / b, for a positive b."""
    quotient = a / b
    return quotient + (EPSILON * abs(quotient) + _UNDERFLOW) * (-product_up(-quotient, b) < a)
