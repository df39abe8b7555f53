"""Find the least or the greatest of some numbers in SIMD.

The compiler will not reorder a minimum of floats that may be NaN, but it does one of integers. Floats that
are not negative have the order of their bits, the last of which can carry an index.
"""

import numpy as np

from qbb.support.jit import fast_routine, int64

NONE = -1  # below every rank
_INDEX = (1 << 24) - 1  # the bits for an index, which leave a number eight digits


@fast_routine
def bits(value: float) -> int:
    """An integer with the order of a float that is not negative."""
    return int64(np.float64(value).view(np.int64))


@fast_routine
def number(pattern: int) -> float:
    """The float with these `bits`."""
    return float(np.int64(pattern).view(np.float64))


@fast_routine
def rank(value: float, index: int, counts: bool) -> int:
    """An integer with about the order of a value, or NONE unless it `counts`. The first wins a tie."""
    return bits(value) & ~_INDEX | (_INDEX - int64(index)) if counts else NONE


@fast_routine
def winner(greatest: int) -> int:
    """The index in a `rank`, or -1."""
    return _INDEX - (greatest & _INDEX) if greatest >= 0 else -1
