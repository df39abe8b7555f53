"""Sums of products with a single rounding, for values that users see."""

import math
from itertools import chain

import numpy as np

from qbb.model.arrays import AnyMatrix, Array, dense, entries

_SPLITTER = 2.0**27 + 1  # Veltkamp's constant: cuts a float64 into halves whose products are exact
_BLOCK = 8192  # entries of a dense matrix at a time, or of a sparse one
_FEW = 500  # terms that math.fsum adds up sooner than NumPy condenses them
_HUGE = 1e290  # a multiple of a larger number might overflow


def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded products a * b and their rounding errors, which add up to the exact products."""
    a_high, b_high = _high_half(a), _high_half(b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sums a + b and their rounding errors, which add up to the exact sums (Knuth)."""
    total = a + b
    taken = total - a
    return total, (a - (total - taken)) + (b - taken)


def dot(a: Array, b: Array, *constants: float) -> float:
    """a'b plus some constants, correctly rounded."""
    return math.fsum(chain(constants, *(part.data for part in two_product(a, b))))


def quadratic(Q: AnyMatrix, q: Array, constant: float, x: Array) -> float:
    """x'Qx + q'x + constant, as if computed in twice float64's precision and rounded once."""
    return math.fsum(quadratic_terms(Q, q, constant, x).data)


def quadratic_terms(Q: AnyMatrix, q: Array, constant: float, x: Array) -> Array:
    """Numbers whose exact sum is x'Qx + q'x + constant, to twice float64's precision."""
    if len(x) ** 2 <= _FEW:  # only the number of calls counts
        factors = np.concatenate((dense(Q), q[None]))
        high, low = two_product(np.append(x, 1.0)[:, None], x)
        exact, errors = two_product(factors, high)
        return np.concatenate(([constant, (errors + factors * low)[:-1].sum()], exact.ravel(), errors[-1]))
    if isinstance(Q, np.ndarray) and Q.size > _BLOCK:
        terms = [_scaled_terms(x, *_folded_rows(Q, x))]
    else:
        rows, columns, values = entries(Q)
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(values), _BLOCK))
        terms = [_scaled_terms(values[k], *two_product(x[rows[k]], x[columns[k]])) for k in blocks]
    return np.concatenate(([constant], *terms, *map(_condensed, two_product(q, x))))


def symmetric_part(Q: AnyMatrix, sign: float) -> "tuple[AnyMatrix, AnyMatrix | None]":
    """sign (Q + Q') / 2 as it is rounded, and the error of that (Knuth's two-sum) if there is any."""
    total = Q + Q.T
    taken = total - Q
    low = (Q - (total - taken)) + (Q.T - taken) if (taken != Q.T).sum() else None
    return total * (sign / 2), None if low is None else low * (sign / 2)


def _scaled_terms(factor: Array, high: Array, low: Array) -> Array:
    """Numbers that add up to the sum of factor * (high + low)."""
    terms, errors = two_product(factor, high)
    return np.append(_condensed(terms.ravel()), np.sum(errors + factor * low))


def _condensed(terms: Array) -> Array:
    """Fewer numbers with exactly the same sum, by Rump, Ogita and Oishi's extraction.

    Adding and subtracting a large power of two rounds each term to a grid, on which their sum is exact.
    """
    sums = []
    while len(terms) > _FEW and (largest := max(terms.max(), -terms.min())) < _HUGE:
        power = math.ldexp(1.0, math.frexp(largest)[1] + (len(terms) + 2).bit_length())
        high = (power + terms) - power
        sums.append(high.sum())
        terms = terms - high
        terms = terms[terms != 0]
    return np.append(terms, sums) if sums else terms


def _folded_rows(Q: Array, x: Array) -> tuple[Array, Array]:
    """A few rows, as high and low parts, that add up to x'Q. Each step stays within the cache."""
    count = max(_BLOCK // len(x), 1)
    high, low = np.zeros((2, count, len(x)))
    for first in range(0, len(x), count):
        terms, errors = two_product(Q[first : first + count], x[first : first + count, None])
        old = high[: len(terms)]
        new = old + terms
        taken = new - old
        low[: len(terms)] += errors + ((old - (new - taken)) + (terms - taken))
        high[: len(terms)] = new
    return high, low


def _high_half(a: Array) -> Array:
    scaled = _SPLITTER * a
    return scaled - (scaled - a)
