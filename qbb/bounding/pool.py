"""The pool D of cutting surfaces, and how a child inherits it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbb.bounding.surface import ABSENT, WIDTH, Cliques, Surface, clique_size
from qbb.standard.subproblem import Subproblem
from qbb.support.jit import Indices, Vector, kernel, routine

CAPACITY = 12  # the master's cost grows with the pool, and few surfaces are active at once
MAX_AGE = 4  # a surface that the master leaves unused this many times in a row is dropped
_IDLE_WEIGHT = 1e-6
_NEGLIGIBLE = 0.03  # of a clique's multiplier


class Frame(NamedTuple):
    """The coordinates of a subproblem: all that its children need to read its surfaces."""

    variable: Indices
    centre: Vector
    radius: Vector


class WarmFactor(NamedTuple):
    """The low-rank separator's factor, a byte an entry, and the model's variable of each row."""

    variable: Indices
    V: NDArray[np.int8]


class Pool:
    """Surfaces in one subproblem's coordinates, oldest first, each with the time that it has lain idle."""

    def __init__(self, capacity: int = CAPACITY, max_age: int = MAX_AGE) -> None:
        self.capacity = capacity
        self.max_age = max_age
        self.surfaces: list[Surface] = []
        self.ages: list[int] = []

    def __len__(self) -> int:
        return len(self.surfaces)

    def add(self, surface: Surface) -> None:
        """Add a surface, in place of the longest idle one if the pool is full."""
        if len(self) >= self.capacity:
            idlest = self.ages.index(max(self.ages))
            del self.surfaces[idlest], self.ages[idlest]
        self.surfaces.append(surface)
        self.ages.append(0)

    def age(self, weights: Vector) -> None:
        """Note the weight that the master gave each surface, and drop those that have been idle too long."""
        ages = [0 if w > _IDLE_WEIGHT else age + 1 for w, age in zip(weights, self.ages, strict=True)]
        self.surfaces = [s for s, age in zip(self.surfaces, ages, strict=True) if age < self.max_age]
        self.ages = [age for age in ages if age < self.max_age]

    def clear(self) -> None:
        """Drop every surface."""
        self.surfaces, self.ages = [], []

    def restricted(self, frame: Frame, sub: Subproblem, lower: Vector) -> "Pool":
        """This pool, which is in `frame`, for a child whose fixed variables have their values in `lower`."""
        child = Pool(self.capacity, self.max_age)
        child.surfaces = [_restrict(surface, frame, sub, lower) for surface in self.surfaces]
        child.ages = list(self.ages)
        return child


@routine
def _emit(cliques: Cliques, t: int, codes: Indices, fixed: int, target: Cliques, count: int) -> bool:
    """Write clique t in the child's codes, with the members in the bit set `fixed` at their nearer ends.

    Returns False if what is left says nothing that the box, or the triangles, do not.
    """
    size, free, constant = clique_size(cliques, t), 0, 0
    for a in range(size):
        code = codes[np.uint64(2 * cliques[t, a] + (fixed >> a & 1))]
        free += code > 1
        constant += int(code == 0) - int(code == 1)  # z_0 and -z_0 cancel
    if free <= abs(constant) or free + abs(constant) < 3:
        return False
    target[count, 0] = target[count, 1] = constant < 0
    target[count, 3] = target[count, 4] = ABSENT
    end = abs(constant)
    for a in range(size):
        code = codes[np.uint64(2 * cliques[t, a] + (fixed >> a & 1))]
        if code > 1:
            target[count, end] = code
            end += 1
    return True


@kernel
def _restrict(surface: Surface, frame: Frame, sub: Subproblem, lower: Vector) -> Surface:
    """A surface in the child's coordinates. Its matrix is a scaled principal submatrix, so it stays convex.

    A clique's member that is fixed at an end becomes z_0 or -z_0. One whose range has shrunk to the share
    rho at one end is rho times the child's z_i plus 1 - rho times that end, and the clique, being linear in
    each member, splits in the same proportion. Negligible pieces are dropped.
    """
    size = len(frame.variable)
    d, shares, codes = np.empty(len(sub.variable)), np.empty(size), np.empty(4 * size, np.int64)
    i = 0
    for k in range(size):
        if i < len(d) and sub.variable[i] == frame.variable[k]:
            shares[k], middle = min(sub.radius[i] / frame.radius[k], 1.0), sub.centre[i]
            d[i], code = surface.d[k] * shares[k] ** 2, 2 * i
            i += 1
        else:
            shares[k], middle = 1.0, lower[frame.variable[k]]
            code = int(middle < frame.centre[k])
        end = int(middle < frame.centre[k])
        codes[4 * k], codes[4 * k + 1], codes[4 * k + 2], codes[4 * k + 3] = code, end, code ^ 1, end ^ 1

    capacity, count = 2 * len(surface.gamma), 0
    cliques, gamma = np.empty((capacity, WIDTH), np.int16), np.empty(capacity, np.float32)
    for t in range(len(surface.gamma)):
        members, narrowed = clique_size(surface.cliques, t), 0
        for a in range(members):
            narrowed |= int(shares[np.uint64(surface.cliques[t, a] >> 1)] < 1) << a
        fixed = narrowed
        while count < capacity:  # over the subsets of the narrowed members
            weight = 1.0
            for a in range(members if narrowed else 0):
                share = shares[np.uint64(surface.cliques[t, a] >> 1)]
                weight *= 1 - share if fixed >> a & 1 else share
            if weight > _NEGLIGIBLE and _emit(surface.cliques, t, codes, fixed, cliques, count):
                gamma[count] = weight * surface.gamma[t]
                count += 1
            if fixed == 0:
                break
            fixed = (fixed - 1) & narrowed
    return Surface(d, cliques[:count], gamma[:count])
