"""A row, and its products: a side of it times a bound, or times its other side.

A side is at least -e, the row's error, and 1 + s z_j lies in [0, 2]. So their product is at least -2e. With
the member z_0 it is twice the side itself. The two sides add up to a constant W, so their product, the row's
*square*, is at least -e (|W| + e). If the row has two values it is also at most that, and so an equation.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.batch import NEGLIGIBLE, Lineage, Subtracted
from qbb.standard.sides import Sides, sign_of
from qbb.support.jit import Flag, Indices, Matrix, Vector, int64, kernel, routine

ITSELF, SQUARE = 0, -1  # partners, beside the codes of the members from z_1 on

_TERM_ROUNDINGS = 4  # in the making of one term


class Products(NamedTuple):
    """A `Batch` of products, in the order of their rows. Rows keep the model's units, and so their numbers.

    A multiplier of the wrong sign counts as 0, and so does that of a row which the box implies.
    """

    side: Indices
    partner: Indices
    gamma: Vector

    @property
    def nbytes(self) -> int:
        return 3 * self.gamma.nbytes

    def subtract(self, sides: Sides, H: Matrix, stop: Flag) -> Subtracted:
        size, slack, weight = _subtract(self, sides, H, stop)
        return Subtracted(size, 2 * len(self.gamma) + _TERM_ROUNDINGS, slack, weight)

    def restricted(self, lineage: Lineage) -> "Products":
        return _restrict(self, lineage)

    def scaled(self, factor: float) -> "Products":
        return self._replace(gamma=factor * self.gamma)

    def curved(self) -> "Products":
        kept = self.partner != ITSELF
        return Products(self.side[kept], self.partner[kept], self.gamma[kept])


NO_PRODUCTS = Products(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def linear(side: Indices, gamma: Vector) -> Products:
    """The sides themselves, with these multipliers."""
    return Products(side, np.full(len(side), ITSELF), gamma / 2)


@routine
def _subtract_times(sides: Sides, r: int, constant: float, slope: float, j: int, H: Matrix) -> None:
    """Take (constant + slope w) z_j from z'Hz, where w is the activity of row r."""
    H[0, j] -= 0.5 * constant
    H[j, 0] -= 0.5 * constant
    for k in range(sides.start[r], sides.start[r + 1]):
        i, term = np.uint64(sides.member[k]), 0.5 * slope * sides.value[k]
        H[i, np.uint64(j)] -= term
        H[np.uint64(j), i] -= term


@kernel
def _subtract(cuts: Products, sides: Sides, H: Matrix, stop: Flag) -> tuple[float, float, float]:
    size = slack = weight = 0.0
    for t in range(len(cuts.gamma)):
        side, partner, gamma, r = cuts.side[t], cuts.partner[t], cuts.gamma[t], cuts.side[t] >> 1
        first, end, error, reach = sides.start[r], sides.start[r + 1], sides.error[r], 0.0
        if stop[0]:
            return np.inf, np.inf, weight
        if first == end or not (gamma > 0 or (gamma < 0 and partner == SQUARE and sides.two_valued[r])):
            continue
        for k in range(first, end):
            reach += abs(sides.value[k])
        if partner == SQUARE:
            below, above = sides.room[2 * r], sides.room[2 * r + 1]
            _subtract_times(sides, r, gamma * below * above, gamma * (above - below), int64(0), H)
            for k in range(first, end):
                row, factor = H[sides.member[k]], sides.value[k]
                for other in range(first, end):
                    row[np.uint64(sides.member[other])] += gamma * (factor * sides.value[other])
            size += abs(gamma) * (abs(below) + reach) * (abs(above) + reach)
            slack += abs(gamma) * error * (abs(below + above) + 3 * error)
            weight += abs(gamma) * reach * reach
        else:
            constant, slope, sign = gamma * sides.room[side], gamma * sign_of(side), sign_of(partner)
            _subtract_times(sides, r, constant, slope, int64(0), H)
            _subtract_times(sides, r, sign * constant, sign * slope, partner >> 1, H)
            size, slack = size + 2 * (abs(constant) + gamma * reach), slack + 2 * gamma * error
            weight += gamma * reach if partner > 1 else 0.0
    return size, slack, weight


@kernel
def _restrict(cuts: Products, lineage: Lineage) -> Products:
    """A product splits as its partner does. The end z_0 leaves the side itself, and -z_0 nothing."""
    capacity, count, total = 2 * len(cuts.gamma), 0, len(cuts.gamma)
    child = Products(np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity))
    itself = np.zeros(2)  # for each side of the row at hand
    for t in range(total):
        side, partner, gamma = cuts.side[t], cuts.partner[t], cuts.gamma[t]
        if partner != SQUARE:
            share, end = lineage.shares[partner >> 1], lineage.codes[2 * partner + 1]
            partner = lineage.codes[2 * partner]
            itself[side & 1] += gamma * (share * (partner == ITSELF) + (1 - share) * (end == ITSELF))
            gamma *= share if partner > 1 and share > NEGLIGIBLE else 0.0
        if gamma != 0:
            child.side[count], child.partner[count], child.gamma[count] = side, partner, gamma
            count += 1
        for k in range(2 if t + 1 == total or cuts.side[t + 1] >> 1 != side >> 1 else 0):
            if itself[k] > 0:
                child.side[count], child.partner[count], child.gamma[count] = side & ~1 | k, ITSELF, itself[k]
                count += 1
            itself[k] = 0.0
    return Products(child.side[:count], child.partner[:count], child.gamma[:count])
