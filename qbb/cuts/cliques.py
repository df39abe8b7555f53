"""Odd cliques. For 3 or 5 members with signs s, and z anywhere in the box,

    sum over pairs a < b of s_a s_b z_a z_b  >=  -1 (a triangle)  or  -2 (a pentagon).

The left side is linear in each member, so it is least at a corner, where the square of an odd sum is at
least 1. A triangle with the member z_0 = 1 is an RLT inequality.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.cuts.batch import NEGLIGIBLE, Lineage, Subtracted
from qbb.standard.sides import Sides
from qbb.support.jit import Flag, Indices, Matrix, Vector32, kernel, routine

Members: TypeAlias = Annotated[NDArray[np.int16], numba.int16[:, ::1]]  # the codes of one clique in each row
WIDTH = 5
ABSENT = -1  # fills the row of a triangle


class Cliques(NamedTuple):
    """A `Batch` of cliques. A multiplier that is not positive counts as 0."""

    members: Members
    gamma: Vector32

    @property
    def nbytes(self) -> int:
        return self.members.nbytes + self.gamma.nbytes

    def subtract(self, sides: Sides, H: Matrix, stop: Flag) -> Subtracted:
        size, weight = _subtract(self.members, self.gamma, H)
        return Subtracted(size, len(self.gamma), 0.0, weight)

    def restricted(self, lineage: Lineage, sides: Sides) -> "Cliques":
        return Cliques(*_restrict(self.members, self.gamma, lineage))

    def scaled(self, factor: float) -> "Cliques":
        return Cliques(self.members, np.float32(factor) * self.gamma)

    def curved(self) -> "Cliques":
        return self


NO_CLIQUES = Cliques(np.empty((0, WIDTH), np.int16), np.empty(0, np.float32))


@routine
def clique_size(members: Members, t: int) -> int:
    """The number of members of clique t."""
    return 3 if members[t, 3] == ABSENT else 5


@kernel
def _subtract(members: Members, multipliers: Vector32, H: Matrix) -> tuple[float, float]:
    moved = weight = 0.0
    for t in range(len(members)):
        gamma, size = np.float64(multipliers[t]), clique_size(members, t)
        if gamma > 0:
            H[0, 0] -= gamma * (size // 2)
            moved, weight = moved + gamma * (size * size // 2), weight + gamma
            for a in range(1, size):
                for b in range(a):
                    i, j = np.uint64(members[t, a] >> 1), np.uint64(members[t, b] >> 1)
                    term = gamma * (0.5 - ((members[t, a] ^ members[t, b]) & 1))
                    H[i, j] -= term
                    H[j, i] -= term
    return moved, weight


@routine
def _emit(members: Members, t: int, codes: Indices, fixed: int, target: Members, count: int) -> bool:
    """Write clique t in the child's codes, with the members in the bit set `fixed` at their nearer ends.

    Returns False if what is left says nothing that the box, or the triangles, do not.
    """
    size, free, constant = clique_size(members, t), 0, 0
    for a in range(size):
        code = codes[np.uint64(2 * members[t, a] + (fixed >> a & 1))]
        free += code > 1
        constant += int(code == 0) - int(code == 1)  # z_0 and -z_0 cancel
    if free <= abs(constant) or free + abs(constant) < 3:
        return False
    target[count, 0] = target[count, 1] = constant < 0
    target[count, 3] = target[count, 4] = ABSENT
    end = abs(constant)
    for a in range(size):
        code = codes[np.uint64(2 * members[t, a] + (fixed >> a & 1))]
        if code > 1:
            target[count, end] = code
            end += 1
    return True


@kernel
def _restrict(members: Members, multipliers: Vector32, lineage: Lineage) -> tuple[Members, Vector32]:
    """A clique is linear in each member, and so splits in the same proportion as its narrowed members.

    That is exact where a range has shrunk toward an end. Elsewhere it only makes a worse proposal.
    """
    (shares, _, codes, _), capacity, count = lineage, 2 * len(multipliers), 0
    target, gamma = np.empty((capacity, WIDTH), np.int16), np.empty(capacity, np.float32)
    for t in range(len(multipliers)):
        size, narrowed = clique_size(members, t), 0
        for a in range(size):
            narrowed |= int(0 < shares[np.uint64(members[t, a] >> 1)] < 1) << a
        fixed = narrowed
        while count < capacity:  # over the subsets of the narrowed members
            weight = 1.0
            for a in range(size if narrowed else 0):
                share = shares[np.uint64(members[t, a] >> 1)]
                weight *= 1 - share if fixed >> a & 1 else share if share else 1.0
            if weight > NEGLIGIBLE and _emit(members, t, codes, fixed, target, count):
                gamma[count] = weight * multipliers[t]
                count += 1
            if fixed == 0:
                break
            fixed = (fixed - 1) & narrowed
    return target[:count], gamma[:count]
