"""What a group of symmetries makes of a node's children.

Let the group map the model and a node's box to themselves, and let work on the node have left some children.
Call a point *wanted* if it is optimal, and better than the bound on what that work closed. The images of a
wanted point are wanted. The work must keep every wanted point, and so may not break a tie among optima. Only
a preference that every symmetry keeps, as `supports` has for few positive variables, may join the objective.
Then:

1. All images of a wanted point are in the hull of the children. So the point is in the hull's *core*, where
   each variable has only the range that is common to its orbit.
2. The group maps the core to itself. If a point has x_i > t for some i in the orbit of j, an image of it has
   x_j > t. So the core may be split into "x_j > t" and "x_i <= t for the whole orbit".

The new children thus hold an image of every wanted point, whatever becomes of other nodes. The second step is
that of Ostrowski, Linderoth, Rossi and Smriglio's orbital branching.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbb.bounding.relaxation import Inheritance
from qbb.search.node import Node
from qbb.standard.symmetry.orbits import Orbits
from qbb.standard.table import DomainTable, neighbours
from qbb.support.jit import Indices, Mask, Vector

_PROMINENT = 0.5  # of the children that any variable tells apart: one that tells fewer is no first choice


class Split(NamedTuple):
    """x_j <= below or x_j >= above, with no value between. Within an interval both keep the point."""

    j: int
    below: float
    above: float


class Brood:
    """The children of one node. There may be any number, which differ in any variables.

    Attributes:
        hull: The least box that holds them all.
    """

    def __init__(self, children: list[Node]) -> None:
        self._children = children
        self._lower = np.array([child.lower for child in children])
        self._upper = np.array([child.upper for child in children])
        self.hull = self._lower.min(axis=0), self._upper.max(axis=0)

    def split_on_an_orbit(self, table: DomainTable, orbits: Orbits) -> Split | None:
        """A split that the children suggest, of a variable that has a like."""
        raised, lowered = self._lower > self.hull[0], self._upper < self.hull[1]
        told, sizes = (raised | lowered).sum(axis=0), orbits.sizes()
        merit = told * sizes * ((sizes > 1) & (told >= _PROMINENT * told.max()))
        if not merit[j := int(merit.argmax())]:
            return None
        if raised[:, j].any():
            above = float(self._lower[raised[:, j].argmax(), j])
            below = _beside(table, j, above, -np.inf)
        else:
            below = float(self._upper[lowered[:, j].argmax(), j])
            above = _beside(table, j, below, np.inf)
        return Split(j, below, above) if self.hull[0][j] < above and below < self.hull[1][j] else None

    def narrowed(self, orbits: Orbits) -> list[Node]:
        """The same children, within the core."""
        (lower, upper), nodes = orbits.core(*self.hull), []
        for child in self._children:
            low, high = np.maximum(lower, child.lower), np.minimum(upper, child.upper)
            if (low <= high).all():
                changed = _changes([child], (low != child.lower) | (high != child.upper))
                nodes.append(Node(low, high, child.bound, child.share, child.inheritance, changed))
        return nodes

    def divided(self, orbits: Orbits, split: Split) -> list[Node]:
        """The two sides of a split of the core, the more promising first. Empty ones are left out."""
        (lower, upper), (j, below, above) = orbits.core(*self.hull), split
        raised, lowered = lower.copy(), upper.copy()
        raised[j], lowered[orbits.leader == orbits.leader[j]] = max(above, lower[j]), min(below, upper[j])
        boxes = [(lower, lowered), (raised, upper)]
        return list(self._nodes(boxes[::-1] if self._lower[0, j] >= above else boxes))

    def _nodes(self, boxes: list[tuple[Vector, Vector]]) -> Iterator[Node]:
        """Nodes for boxes in the hull. Each has the least bound of the children that it meets."""
        share = sum(child.share for child in self._children) / len(boxes)
        for lower, upper in boxes:
            meets = (np.maximum(self._lower, lower) <= np.minimum(self._upper, upper)).all(axis=1)
            if met := [self._children[k] for k in np.flatnonzero(meets)]:
                changed = _changes(self._children, (lower != self.hull[0]) | (upper != self.hull[1]))
                bound = min(child.bound for child in met)
                yield Node(lower, upper, bound, share, self._inheritance(met, lower, upper), changed)

    def _inheritance(self, met: list[Node], lower: Vector, upper: Vector) -> Inheritance | None:
        """One that was left to a box around this one: to all of the children, or to one that holds it."""
        if all(child.inheritance is met[0].inheritance for child in self._children):
            return met[0].inheritance
        holders = (child for child in met if (child.lower <= lower).all() and (upper <= child.upper).all())
        return next((child.inheritance for child in holders), None)


def _beside(table: DomainTable, j: int, value: float, toward: float) -> float:
    """The next value of S_j in one direction, or the same value if there is no gap on that side."""
    near = float(np.nextafter(value, toward))
    below, above = neighbours(table, j, near)
    return value if below == above else float(above if toward > 0 else below)


def _changes(children: list[Node], narrowed: Mask) -> Indices | None:
    """The variables that are narrowed here or have changed in any of the children, if that is known."""
    for child in children:
        if child.changed is None:
            return None
        narrowed[child.changed] = True
    return np.flatnonzero(narrowed)
