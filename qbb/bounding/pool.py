"""The pool D of cutting surfaces, and how a child inherits it."""

from typing import NamedTuple

from qbb.bounding.surface import Surface
from qbb.cuts.batch import Lineage
from qbb.standard.sides import Sides
from qbb.support.jit import Indices, Matrix8, Vector

CAPACITY = 12  # the master's cost grows with the pool, and few surfaces are active at once
MAX_AGE = 4  # a surface that the master leaves unused this many times in a row is dropped
_IDLE_WEIGHT = 1e-6


class WarmFactor(NamedTuple):
    """The low-rank separator's factor, a byte an entry, and the model's variable of each row."""

    variable: Indices
    V: Matrix8


class Pool:
    """Surfaces in one node's frame, oldest first, each with the time that it has lain idle."""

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

    def restricted(self, lineage: Lineage, sides: Sides) -> "Pool":
        """This pool in a child."""
        child = Pool(self.capacity, self.max_age)
        child.surfaces = [surface.restricted(lineage, sides) for surface in self.surfaces]
        child.ages = list(self.ages)
        return child
