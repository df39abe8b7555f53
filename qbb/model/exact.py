"""Sums of products with a single rounding, for values that users see."""

import math
from itertools import chain

from qbb.model.arrays import AnyMatrix, Array, entries

_SPLITTER = 2.0**27 + 1  # Veltkamp's constant: cuts a float64 into halves whose products are exact


def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded products a * b and their rounding errors, which add up to the exact products."""
    a_high, b_high = _high_half(a), _high_half(b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def dot(a: Array, b: Array, constant: float = 0.0) -> float:
    """a'b + constant, correctly rounded."""
    return math.fsum(chain([constant], *(part.data for part in two_product(a, b))))


def quadratic(Q: AnyMatrix, q: Array, constant: float, x: Array) -> float:
    """x'Qx + q'x + constant, correctly rounded however much the terms cancel."""
    rows, columns, values = entries(Q)
    parts = list(two_product(q, x))
    for factor in two_product(x[rows], x[columns]):
        parts.extend(two_product(values, factor))
    return math.fsum(chain([constant], *(part[part != 0].data for part in parts)))


def _high_half(a: Array) -> Array:
    scaled = _SPLITTER * a
    return scaled - (scaled - a)
