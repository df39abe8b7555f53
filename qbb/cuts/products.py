"""A row, and its products: a side of it times a bound, or times its other side.

A side is at least -e, the row's error, and 1 + s z_j lies in [0, 2]. So their product is at least -2e. With
the member z_0 it is twice the side itself. The two sides add up to a constant W, so their product, the row's
*square*, is at least -e (|W| + e). If the row has two values it is also at most that, and so an equation.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.batch import NEGLIGIBLE, Lineage, Subtracted
from qbb.standard.sides import NO_SIDES, Sides, sign_of
from qbb.support.jit import Flag, Indices, Matrix, Vector, int64, kernel, routine, row_kernel

ITSELF, SQUARE = 0, -1  # partners, beside the codes of the members from z_1 on

_TERM_ROUNDINGS = 4  # in the making of one term


class Products(NamedTuple):
    """A `Batch` of products, in the order of their rows. Rows keep the model's units, and so their numbers.

    A multiplier of the wrong sign counts as 0, and so does that of a row which the box implies. `width` is
    each row's W when its square was priced: a side that only the box bounds moves in as the box shrinks.
    """

    side: Indices
    partner: Indices
    gamma: Vector
    width: Vector

    @property
    def nbytes(self) -> int:
        return 4 * self.gamma.nbytes

    def subtract(self, sides: Sides, H: Matrix, stop: Flag) -> Subtracted:
        size, slack, weight = _subtract(self, sides, H, stop)
        return Subtracted(size, 2 * len(self.gamma) + _TERM_ROUNDINGS, slack, weight)

    def restricted(self, lineage: Lineage, sides: Sides) -> "Products":
        return _restrict(self, lineage, sides)

    def scaled(self, factor: float) -> "Products":
        return self._replace(gamma=factor * self.gamma)

    def curved(self) -> "Products":
        kept = self.partner != ITSELF
        return Products(*(array[kept] for array in self))


def products(sides: Sides, side: Indices, partner: Indices | int, gamma: Vector) -> Products:
    """Products of a node's sides. A square goes by either side of its row."""
    return Products(side, np.zeros_like(side) + partner, gamma, sides.room[side] + sides.room[side ^ 1])


NO_PRODUCTS = products(NO_SIDES, np.zeros(0, np.int64), ITSELF, np.zeros(0))


@routine
def _subtract_times(sides: Sides, r: int, constant: float, slope: float, j: int, H: Matrix) -> None:
    """Take (constant + slope w) z_j from z'Hz, where w is the activity of row r."""
    H[0, j] -= 0.5 * constant
    H[j, 0] -= 0.5 * constant
    for k in range(sides.start[r], sides.start[r + 1]):
        i, term = np.uint64(sides.member[k]), 0.5 * slope * sides.value[k]
        H[i, np.uint64(j)] -= term
        H[np.uint64(j), i] -= term


@row_kernel(kernel)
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


@routine
def _put(cuts: Products, t: int, sides: Sides, side: int, partner: int, gamma: float) -> int:
    cuts.side[t], cuts.partner[t], cuts.gamma[t] = side, partner, gamma
    cuts.width[t] = sides.room[side] + sides.room[side ^ 1]
    return t + 1


@row_kernel(kernel)
def _restrict(cuts: Products, lineage: Lineage, sides: Sides) -> Products:
    """A factor that the child has moved in is its own plus a constant, which multiplies the other side."""
    total, count, itself = len(cuts.gamma), int64(0), np.zeros(2)  # the last for each side of a row
    codes, numbers = np.empty((2, 2 * total), np.int64), np.empty((2, 2 * total))
    child = Products(codes[0], codes[1], numbers[0], numbers[1])
    for t in range(total):
        side, partner, gamma, first = cuts.side[t], cuts.partner[t], cuts.gamma[t], cuts.side[t] & ~1
        if sides.start[side >> 1] == sides.start[(side >> 1) + 1]:
            continue
        if partner == SQUARE:
            moved = cuts.width[t] - (sides.room[first] + sides.room[first + 1])
            itself[int(sides.binds[first + 1])] += 0.5 * max(gamma, 0.0) * max(moved, 0.0)
            count = _put(child, count, sides, side, partner, gamma)
        else:
            share = lineage.shares[partner >> 1] if partner != ITSELF else 0.0
            offset = sign_of(partner) * lineage.offsets[partner >> 1] if partner != ITSELF else 1.0
            share *= share > NEGLIGIBLE
            itself[side & 1] += 0.5 * gamma * (1 + offset - share)
            if share:
                count = _put(child, count, sides, side, lineage.codes[2 * partner], share * gamma)
        for k in range(2 if t + 1 == total or cuts.side[t + 1] >> 1 != side >> 1 else 0):
            if itself[k] > 0 and count < 2 * total:
                count = _put(child, count, sides, first + k, int64(ITSELF), itself[k])
            itself[k] = 0.0
    return Products(child.side[:count], child.partner[:count], child.gamma[:count], child.width[:count])
