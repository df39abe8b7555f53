"""Make cuts fit for an LP, and choose among them.

A term is taken out by moving its least value over the box to the side, and a cut is scaled by a power of two.
Neither loses a point.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import power_below, product_up, sum_up
from qbb.cuts.draft import at_most
from qbb.cuts.linear import Linear
from qbb.cuts.survey import Space, Survey
from qbb.standard.sparse import Sparse, from_entries
from qbb.support.jit import Flag, Indices, Vector, int64, kernel, routine

_TOP = 2**0.5  # the greatest entry after scaling, which is at least half of this
_TINY = 1e-7  # of a cut's largest entry: an LP would lose its digits to a smaller one
_EXTREME = 1e100  # a largest entry beyond this, or below its inverse, cannot be scaled safely
_CLEAR = 1e-5  # the least violation, which is well above an LP's tolerance
_NOISE = 1e-10  # of the size of the terms at the point: a violation must exceed this too
_LENGTH, _LENGTH_SHARE = 600, 0.05  # the most entries, and more for each column: dense rows slow every pivot
_PARALLEL = 0.99  # a cut whose cosine with a better one is above this adds little to it
_COMPARED = 30  # of the chosen cuts in each column, so that a dense column does not make the choice quadratic


class _Chosen(NamedTuple):
    """The entries of the chosen cuts, as a linked list for each column.

    Attributes:
        latest: For each column, its last entry, or -1.
        earlier, owner: For each entry, the one before it in its column, and its cut.
        dot: For each cut, its product so far with the cut that it was last `compared` with.
    """

    latest: Indices
    earlier: Indices
    owner: Indices
    compared: Indices
    dot: Vector


def select(survey: Survey, cuts: Linear, most: int, stop: Flag) -> tuple[Linear, int]:
    """The best of some cuts, which are overwritten, and the operations spent."""
    if not cuts.m:
        return cuts, 0
    (A, _, upper, _), m, width = cuts, cuts.m, survey.width
    efficacy, directions = np.zeros(m), A._replace(value=np.zeros(len(A.value)))
    _tidy(A, upper, survey.space, survey.scene.x, efficacy, directions.value)
    order = np.argsort(-efficacy, kind="stable")[: np.count_nonzero(efficacy)]
    earlier, owner = np.empty((2, len(A.value)), np.int64)
    chosen = _Chosen(np.full(width, -1), earlier, owner, np.full(m, -1), np.zeros(m))
    count, work = _choose(directions, order, most, chosen, stop)
    row, column, value = A.take(order[:count]).entries()
    k = np.flatnonzero(value)
    k = k[np.argsort(row[k] * width + column[k], kind="stable")]
    return at_most(from_entries(row[k], column[k], value[k], count), upper[order[:count]]), work + len(owner)


@routine
def _scale(A: Sparse, r: int, side: float, lower: Vector, upper: Vector) -> float:
    """Zero the tiny and fixed terms of a cut, and bring the largest near 1. Return its side, or infinity."""
    largest = 0.0
    for k in range(A.start[r], A.start[r + 1]):
        if lower[A.column[k]] < upper[A.column[k]] and abs(A.value[k]) > largest:
            largest = abs(A.value[k])
    if not 1 / _EXTREME < largest < _EXTREME:
        return np.inf
    scale = power_below(_TOP / largest)
    for k in range(A.start[r], A.start[r + 1]):
        j, a = A.column[k], A.value[k]
        A.value[k] = scale * a
        if (abs(a) < _TINY * largest) | (lower[j] == upper[j]):
            side, A.value[k] = sum_up(side, product_up(-a, lower[j] if a > 0 else upper[j])), 0.0
    return product_up(scale, side)


@kernel
def _tidy(A: Sparse, sides: Vector, space: Space, x: Vector, efficacy: Vector, direction: Vector) -> None:
    """Scale each cut. If it is then fit, note its distance from x, and its unit normal."""
    for r in range(len(sides)):
        sides[r] = _scale(A, r, sides[r], space.lower, space.upper)
        excess, size, norm, length = -sides[r], 0.0, 0.0, 0.0
        for k in range(A.start[r], A.start[r + 1]):
            a, term = A.value[k], A.value[k] * x[A.column[k]]
            excess, size, norm, length = excess + term, size + abs(term), norm + a * a, length + (a != 0)
        if (_CLEAR + _NOISE * size < excess < np.inf) & (length <= _LENGTH + _LENGTH_SHARE * len(x)):
            efficacy[r] = excess / np.sqrt(norm)
            for k in range(A.start[r], A.start[r + 1]):
                direction[k] = A.value[k] / np.sqrt(norm)


@kernel
def _choose(A: Sparse, order: Indices, most: int, chosen: _Chosen, stop: Flag) -> tuple[int, int]:
    """Move to the front of `order` the unit rows that are parallel to none before. Return their number."""
    count = work = int64(0)
    for t in range(len(order)):
        if (count >= most) | stop[0]:
            break
        r, parallel = order[t], int64(0)
        for k in range(A.start[r], A.start[r + 1]):
            entry, limit = chosen.latest[A.column[k]], work + _COMPARED * (A.value[k] != 0)
            while (entry >= 0) & (work < limit):
                other = chosen.owner[entry]
                dot = chosen.dot[other] * (chosen.compared[other] == r) + A.value[k] * A.value[entry]
                chosen.compared[other], chosen.dot[other] = r, dot
                parallel, entry, work = parallel + (dot > _PARALLEL), chosen.earlier[entry], work + 1
        if not parallel:
            order[count], count = r, count + 1
            for k in range(A.start[r], A.start[r + 1]):
                if A.value[k] != 0:
                    j = A.column[k]
                    chosen.earlier[k], chosen.owner[k], chosen.latest[j] = chosen.latest[j], r, k
    return count, work
