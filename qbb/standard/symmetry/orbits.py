"""The orbits of a group of symmetries that map a box to itself.

Refinement proposes permutations, and each is checked exactly. The group is the one that those generate. It
may be less than the whole, since the search hardly backtracks and has a budget, and that costs only time.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qbb.standard.symmetry.graph import Graph, classes
from qbb.standard.symmetry.refinement import Budget, Colouring, Exhausted, refined, singled_out
from qbb.support.jit import Flag, Indices, Vector

_MISSES = 4  # tries in a row that may fail: in a regular graph all vertices look alike, and few are


class Orbits(NamedTuple):
    """For each vertex of a graph, the first of its orbit. The first n vertices are the variables."""

    first: Indices
    n: int

    @property
    def leader(self) -> Indices:
        """The first variable of each variable's orbit."""
        return self.first[: self.n]

    def sizes(self) -> Indices:
        """The size of each variable's orbit."""
        return np.bincount(self.leader)[self.leader]

    def keep(self, lower: Vector, upper: Vector) -> bool:
        """Whether the group maps a box to itself."""
        return bool((lower[self.leader] == lower).all() and (upper[self.leader] == upper).all())

    def core(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The intersection of all images of a box. Its ends cross if it is empty."""
        greatest, least = lower.copy(), upper.copy()
        np.maximum.at(greatest, self.leader, lower)
        np.minimum.at(least, self.leader, upper)
        return greatest[self.leader], least[self.leader]


def find_orbits(
    graph: Graph, lower: Vector, upper: Vector, within: Orbits | None, stop: Flag
) -> Orbits | None:
    """The orbits in a box, or None if no free variable is found to have a like.

    Args:
        within: Orbits that these are to subdivide, which saves refining.
    """
    colour = (graph.kind if within is None else within.first).copy()
    colour[: graph.n] = -1 - classes(colour[: graph.n], lower, upper)
    search = _Search(graph, colour, np.flatnonzero(lower < upper), Budget(graph, stop))
    with suppress(Exhausted):
        search.run()
    return Orbits(search.first, graph.n) if (search.first[search.free] != search.free).any() else None


class _Search:
    """Joins the orbits of free variables, by automorphisms that keep the given colours."""

    def __init__(self, graph: Graph, given: Indices, free: Indices, budget: Budget) -> None:
        self._graph, self._given, self._budget = graph, given, budget
        self.free, self.first = free, np.arange(len(given))

    def run(self) -> None:
        colouring = refined(self._graph, self._given, self._budget)
        head = np.empty_like(self.first)
        head[colouring.order] = np.repeat(colouring.order[colouring.start[:-1]], np.diff(colouring.start))
        apart, misses = self.free[head[self.free] != self.free], 0
        if len(apart) and self._fault(colouring.rotation()) < 0:  # as for twins, and groups written by a loop
            self.first = head
            return
        pinned: dict[int, Colouring] = {}
        while len(apart) and misses < _MISSES:
            target, source = int(apart[-1]), int(head[apart[-1]])  # first to last tends to be a long cycle
            if source not in pinned:
                pinned = {source: self._single(colouring, source)}
            if (image := self._match(pinned[source], self._single(colouring, target))) is None:
                apart, misses = apart[self.first[apart] != self.first[target]], misses + 1
            else:
                self._join(image)
                self._budget.renew()
                apart, misses = apart[self.first[apart] != head[apart]], 0

    def _match(self, left: Colouring, right: Colouring) -> Indices | None:
        """An automorphism that takes one colouring to the other, if one is found.

        Pairing the cells in order serves a model that was written by loops, and moving few vertices serves a
        swap of two groups. Where both break an edge, a vertex there is singled out on each side.
        """
        if not left.resembles(right):
            return None
        while self._fault(image := left.onto(right)) >= 0:
            if (fault := self._fault(image := left.sparingly_onto(right))) < 0:
                break
            if len(targets := right.cell_of(image[fault])) == 1:
                return None
            left = self._single(left, fault)
            tries = (self._single(right, target) for target in targets[::-1][:_MISSES])
            if (alike := next(filter(left.resembles, tries), None)) is None:
                return None
            right = alike
        return image

    def _single(self, colouring: Colouring, vertex: int) -> Colouring:
        return singled_out(self._graph, colouring, vertex, self._budget)

    def _fault(self, image: Indices) -> int:
        """The exact check: a vertex at which a permutation changes the box or the graph, or -1."""
        self._budget.spend(self._graph.size, 0)
        changed = np.flatnonzero(self._given[image] != self._given)
        return int(changed[0]) if len(changed) else self._graph.first_fault(image)

    def _join(self, image: Indices) -> None:
        """Join each vertex's orbit with its image's."""
        first = self.first
        while (first != first[image]).any():
            ends = first.copy(), first[image]
            np.minimum.at(first, np.maximum(*ends), np.minimum(*ends))
            while (first != first[first]).any():
                first[:] = first[first]
