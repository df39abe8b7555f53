"""Sums of products with a single rounding, for values that users see."""

import math
from itertools import chain

import numpy as np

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
    """x'Qx + q'x + constant, as if computed in twice float64's precision and rounded once."""
    rows, columns, values = entries(Q)
    pairs, pair_errors = two_product(x[rows], x[columns])
    terms, errors = two_product(values, pairs)
    lost = float(np.sum(errors + values * pair_errors))
    return math.fsum(chain([constant, lost], terms.data, *(part.data for part in two_product(q, x))))


def _high_half(a: Array) -> Array:
    scaled = _SPLITTER * a
    return scaled - (scaled - a)
