"""Make cuts fit for an LP, and choose among them.

A term is taken out by moving its least value over the box to the side, and a cut is scaled by a power of two.
Neither loses a point.
"""

import math

import numpy as np

from qbb.cuts.directed import product_up, sum_up
from qbb.cuts.draft import at_most
from qbb.cuts.linear import Linear
from qbb.cuts.space import Space, Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Vector, int64, kernel, routine

_TINY = 1e-7  # of a cut's largest entry: an LP would lose its digits to a smaller one
_EXTREME = 1e100  # a largest entry beyond this, or below its inverse, cannot be scaled safely
_CLEAR, _NOISE = (
    1e-5,
    1e-10,
)  # the least violation: well above an LP's tolerance, and a share of the terms' size
_LENGTH, _LENGTH_SHARE = 200, 0.05  # the most entries, and more for each column: dense rows slow every pivot
_PARALLEL = 0.95  # a cut whose cosine with a better one is above this adds little to it
_COMPARED = (
    30  # the latest chosen cuts in each column, so that a dense column does not make the choice quadratic
)


def select(survey: Survey, cuts: Linear, most: int, stop: Flag) -> tuple[Linear, int]:
    """The best of some cuts, which are overwritten, and the operations spent."""
    efficacy, longest = np.zeros(cuts.m), int(_LENGTH + _LENGTH_SHARE * survey.width)
    _tidy(cuts.A, cuts.upper, survey.space, survey.scene.x, longest, efficacy)
    order = np.argsort(-efficacy, kind="stable")[: np.count_nonzero(efficacy)]
    links = (
        np.full(survey.width, -1),
        np.empty(len(cuts.A.value), np.int64),
        np.empty(len(cuts.A.value), np.int64),
    )
    count, work = _choose(cuts.A, order, most, *links, np.zeros(cuts.m), np.zeros(cuts.m), stop)
    row, column, value = cuts.A.take(order[:count]).entries()
    kept = np.flatnonzero(value)
    kept = kept[np.argsort(row[kept] * survey.width + column[kept], kind="stable")]
    A = Sparse(np.searchsorted(row[kept], np.arange(count + 1)), column[kept], value[kept])
    return at_most(A, cuts.upper[order[:count]]), work + 2 * len(cuts.A.value)


@routine
def _largest(A: Sparse, r: int, space: Space) -> float:
    largest = 0.0
    for k in range(A.start[r], A.start[r + 1]):
        if space.lower[A.column[k]] < space.upper[A.column[k]]:
            largest = max(largest, abs(A.value[k]))
    return largest


@kernel
def _tidy(A: Sparse, upper: Vector, space: Space, x: Vector, longest: int, efficacy: Vector) -> None:
    """Scale each cut, and zero its tiny and fixed terms. If it is then fit, note its distance from x."""
    for r in range(len(upper)):
        largest = _largest(A, r, space)
        if not 1 / _EXTREME < largest < _EXTREME:
            continue
        scale, side = math.ldexp(1.0, -int(np.floor(np.log2(largest) + 0.5))), upper[r]
        activity = size = norm = length = 0.0
        for k in range(A.start[r], A.start[r + 1]):
            j, a = A.column[k], A.value[k]
            if (abs(a) < _TINY * largest) | (space.lower[j] == space.upper[j]):
                side, A.value[k] = (
                    sum_up(side, product_up(-a, space.lower[j] if a > 0 else space.upper[j])),
                    0.0,
                )
            else:
                A.value[k] = a = scale * a
                activity, size, norm, length = (
                    activity + a * x[j],
                    size + abs(a * x[j]),
                    norm + a * a,
                    length + 1,
                )
        upper[r] = product_up(scale, side)
        excess = activity - upper[r]
        if (_CLEAR + _NOISE * size < excess < np.inf) & (length <= longest):
            efficacy[r] = excess / np.sqrt(norm)


@kernel
def _choose(
    A: Sparse,
    order: Indices,
    most: int,
    latest: Indices,
    earlier: Indices,
    owner: Indices,
    norm: Vector,
    dot: Vector,
    stop: Flag,
) -> tuple[int, int]:
    count = work = int64(0)
    for t in range(len(order)):
        if (count >= most) | stop[0]:
            break
        r, cosine = order[t], 0.0
        for k in range(A.start[r], A.start[r + 1]):
            norm[r] += A.value[k] * A.value[k]
        for phase in range(2):
            for k in range(A.start[r], A.start[r + 1]):
                entry = latest[A.column[k]]
                for _ in range(_COMPARED):
                    if entry < 0:
                        break
                    other = owner[entry]
                    if phase == 0:
                        dot[other] += A.value[k] * A.value[entry]
                    else:
                        cosine, dot[other] = max(cosine, dot[other] / np.sqrt(norm[r] * norm[other])), 0.0
                    entry, work = earlier[entry], work + 1
        if cosine <= _PARALLEL:
            order[count] = r
            count += 1
            for k in range(A.start[r], A.start[r + 1]):
                if A.value[k] != 0:
                    earlier[k], owner[k], latest[A.column[k]] = latest[A.column[k]], r, k
    return count, work
