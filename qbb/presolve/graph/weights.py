"""Weights in twice float64's precision, whose sums are exact.

A weight is the sum of the two parts of a complex number, of which the real part is that sum rounded. So it
has the weight's sign. All weights of a graph are multiples of one `unit`, and that is so coarse that the
imaginary parts add up without rounding.
"""

import math
from typing import Annotated, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.support.jit import routine

Weights: TypeAlias = Annotated[NDArray[np.complex128], numba.complex128[::1]]

# Of the 106 bits. The rest allow for sums of a few times all weights, and for half units: the values of the
# objective differ by multiples of two units, and a weight is a quarter of a second difference of them.
_BITS = 99


def unit(total: float) -> float:
    """The unit for a graph whose weights add up to this, in magnitude."""
    return math.ldexp(1.0, math.frexp(total)[1] - _BITS)


@routine
def add(a: complex, b: complex) -> complex:
    """a + b."""
    high = a.real + b.real
    taken = high - a.real
    low = (a.real - (high - taken)) + (b.real - taken) + a.imag + b.imag
    total = high + low
    taken = total - high
    return complex(total, (high - (total - taken)) + (low - taken))


@routine
def magnitude(a: complex) -> complex:
    """|a|."""
    return -a if a.real < 0 else a


@routine
def is_less(a: complex, b: complex) -> bool:
    """Whether a < b."""
    return a.real < b.real or (a.real == b.real and a.imag < b.imag)
