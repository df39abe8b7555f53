"""The most violated of some candidate cuts, by a histogram instead of a sort."""

from typing import Any

from numpy import float32, uint64

from qbb.support.jit import Indices, Vector32, fast_routine

LEAST_VIOLATION = 0.02  # of a clique or a product: there are always many, and these would not last


@fast_routine
def keep_most_violated(
    cuts: Any, violation: Vector32, histogram: Indices, count: int, wanted: int, least: float
) -> tuple[int, float]:
    """Keep, in order, about the `wanted` most violated of the first rows of `cuts`, and no more.

    Returns their number, and `least` raised to the violation that it now takes to be among them.
    """
    if count <= wanted:
        return count, least
    most = float32(1e-9)
    for t in range(count):
        most = max(most, violation[t])
    scale = float32(len(histogram) - 1) / most
    histogram[:] = 0
    for t in range(count):
        histogram[min(uint64(violation[t] * scale), uint64(len(histogram) - 1))] += 1
    level, spare = len(histogram) - 1, wanted
    while level > 0 and histogram[level] < spare:
        spare -= histogram[level]
        level -= 1
    kept = 0
    for t in range(count):
        own = int(violation[t] * scale)
        if own > level or (own == level and spare > 0):
            spare -= own == level
            violation[kept] = violation[t]
            for a in range(cuts.shape[1]):
                cuts[kept, a] = cuts[t, a]
            kept += 1
    return kept, max(least, float(level / scale))
