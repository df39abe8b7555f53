"""The products of many factors, all at once.

A *factor* is a linear function that is not negative: (1 + s z_i) / 2 for a member, which is 1 for z_0, or a
side of a row. If f_a lies in [-e_a, g_a] and f_b in [-e_b, g_b], then f_a f_b is at least
-(e_a g_b + g_a e_b). For variables that start at 0, these cuts say that the matrix xx' has no negative entry.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.batch import Lineage, Subtracted
from qbb.standard.sides import NO_SIDES, Sides, sign_of
from qbb.standard.sparse import spans
from qbb.support.jit import EPSILON, Flag, Indices, Matrix


class Factors(NamedTuple):
    """Members, of which the first is z_0, and then sides, each by its code."""

    member: Indices
    side: Indices

    @property
    def keys(self) -> Indices:
        """A number for each factor, which no other has."""
        return np.concatenate((self.member, ~self.side))

    def coefficients(self, sides: Sides, N: int) -> Matrix:
        """The matrix G of which Gz are the factors. That of a row which the box implies is 0."""
        count, row = len(self.member), self.side >> 1
        G = np.zeros((count + len(row), N))
        G[:count, 0] = 0.5
        G[np.arange(count), self.member >> 1] += 0.5 * sign_of(self.member)
        start, entry = spans(sides.start[row], sides.start[row + 1])
        owner = np.repeat(np.arange(len(row)), np.diff(start))
        G[count:, 0] = np.where(np.diff(start) > 0, sides.room[self.side], 0.0)
        G[count + owner, sides.member[entry]] = sign_of(self.side)[owner] * sides.value[entry]
        return G


class FactorProducts(NamedTuple):
    """A `Batch` of every product f_a f_b, with the multiplier gamma[a, b].

    A multiplier of the wrong sign counts as 0. `priced` are the rows as they were when gamma was chosen.
    """

    factors: Factors
    gamma: Matrix
    priced: Sides

    @property
    def nbytes(self) -> int:
        return self.gamma.nbytes

    def subtract(self, sides: Sides, H: Matrix, stop: Flag) -> Subtracted:
        G = self.factors.coefficients(sides, len(H))
        gamma = np.maximum(0.5 * (self.gamma + self.gamma.T), 0.0)
        taken = G.T @ gamma @ G
        H -= 0.5 * (taken + taken.T)
        sizes, count = np.abs(G), len(self.factors.member)
        reach = sizes.sum(axis=1) * (1 + len(H) * EPSILON)
        # A sum down a column of G has as many roundings as that has entries, in whatever order it is made.
        error = 0.5 * EPSILON * sizes @ np.count_nonzero(G, axis=0)
        error[count:] += sides.error[self.factors.side >> 1]
        loads = gamma @ reach * (1 + 4 * len(G) * EPSILON)
        return Subtracted(reach @ loads, 2, 2 * error @ loads, np.abs(taken[1:, 1:]).sum())

    def restricted(self, lineage: Lineage, sides: Sides) -> "FactorProducts":
        """Each factor becomes a sum of the child's. A side that no longer binds is one of its members."""
        G, count = self.factors.coefficients(self.priced, len(lineage.shares)), len(self.factors.member)
        constant = G[:, 0] + G[:, 1:] @ lineage.offsets[1:]
        slopes = (G * lineage.shares)[:, lineage.kept[1:]]
        stays = count + np.flatnonzero(sides.binds[self.factors.side])
        side = self.factors.side[stays - count]
        slopes[stays], constant[stays] = 0.0, constant[stays] - sides.room[side]
        T = np.zeros((len(G), 2 * len(lineage.kept)))
        T[:, 0] = np.maximum(constant - np.abs(slopes).sum(axis=1), 0.0)
        T[:, 2::2], T[:, 3::2] = np.maximum(2 * slopes, 0.0), np.maximum(-2 * slopes, 0.0)
        member = np.union1d(0, np.flatnonzero(self.gamma.any(axis=0) @ T))
        T = np.hstack((T[:, member], np.eye(len(G))[:, stays]))
        return FactorProducts(Factors(member, side), T.T @ self.gamma @ T, sides)

    def scaled(self, factor: float) -> "FactorProducts":
        return self._replace(gamma=factor * self.gamma)

    def curved(self) -> "FactorProducts":
        return self


NO_FACTOR_PRODUCTS = FactorProducts(
    Factors(np.zeros(1, np.int64), np.zeros(0, np.int64)), np.zeros((1, 1)), NO_SIDES
)
