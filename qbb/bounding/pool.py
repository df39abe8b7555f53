"""The pool D of cutting surfaces, and how a child inherits it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import ABSENT, WIDTH, Surface, clique_size
from qbb.jit import Indices, Vector, kernel

CAPACITY = 12  # the master's cost grows with the pool, and few surfaces are active at once
MAX_AGE = 4  # a surface that the master leaves unused this many times in a row is dropped
_IDLE_WEIGHT = 1e-6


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


@kernel
def _restrict(surface: Surface, frame: Frame, sub: Subproblem, lower: Vector) -> Surface:
    """A surface in the child's coordinates.

    The diagonal part stays convex, as a scaled principal submatrix. So do the cliques where variables
    were only fixed at an end: such a member becomes z_0 or -z_0. Where a range was narrowed, they turn
    into the child's own, tighter cliques, and are a starting point that the certificate may have to shift.
    """
    d, member = np.empty(len(sub.variable)), np.empty(2 * len(frame.variable), np.int16)
    d[0], member[0], member[1] = 0.0, 0, 1
    i = 1
    for k in range(1, len(frame.variable)):
        if i < len(d) and sub.variable[i] == frame.variable[k]:
            d[i] = surface.d[k] * (sub.radius[i] / frame.radius[k]) ** 2
            member[2 * k] = 2 * i
            i += 1
        else:
            member[2 * k] = lower[frame.variable[k]] < frame.centre[k]
        member[2 * k + 1] = member[2 * k] ^ 1

    cliques, gamma = np.empty((len(surface.gamma), WIDTH), np.int16), np.empty(len(surface.gamma), np.float32)
    count = 0
    for t in range(len(surface.gamma)):
        row, free, constant = cliques[count], 0, 0
        row[:] = ABSENT
        for a in range(clique_size(surface.cliques, t)):
            code = member[surface.cliques[t, a]]
            if code > 1:
                row[free] = code
                free += 1
            else:
                constant += 1 - 2 * code  # z_0 and -z_0 cancel
        if free > abs(constant):  # else the box implies the inequality, or the triangles do
            for a in range(free, free + abs(constant)):
                row[a] = constant < 0
            if free + abs(constant) >= 3:
                gamma[count] = surface.gamma[t]
                count += 1
    return Surface(d, cliques[:count], gamma[:count])
