"""Colour refinement: vertices that see different colours around them get different colours themselves.

A colour is a hash of all that has been seen, so it means the same in two colourings that are refined side by
side. It only guides the search. Should two hashes collide, a wrong permutation is proposed, and rejected.
"""

from typing import NamedTuple

import numpy as np

from qbb.standard.sparse import Sparse, column_at, row_of
from qbb.standard.symmetry.graph import Graph
from qbb.support.jit import Flag, Indices, kernel, routine

_LEAST_WORK, _PASSES = 20_000_000, 100  # to find one symmetry: operations, and passes over the graph on top
_RENEWALS = 16  # so many finds renew that, which limits what a large group may cost
_ROUND = 10_000  # operations of Python in a round or a check,
_SORTING = 20  # and more for each vertex


class Exhausted(Exception):
    """The work that a search may do is done, or it has been stopped."""


class Budget:
    """The operations that a search of a graph has left."""

    def __init__(self, graph: Graph, stop: Flag) -> None:
        self.left = self._grant = _LEAST_WORK + _PASSES * graph.size
        self._renewals, self._stop = _RENEWALS, stop

    def renew(self) -> None:
        """Reward a find."""
        if self._renewals:
            self.left, self._renewals = self._grant, self._renewals - 1

    def spend(self, entries: int, vertices: int) -> None:
        """Pay for a pass over so many entries and vertices.

        Raises:
            Exhausted: Nothing is left.
        """
        self.left -= _ROUND + entries + _SORTING * vertices
        if self.left < 0 or self._stop[0]:
            raise Exhausted


class Colouring(NamedTuple):
    """Colours of the vertices. Those of one colour are a *cell*.

    Attributes:
        order: The vertices by colour. Once refined, they are in order of their numbers within a cell.
        start: Where each cell begins in that order, and where the last ends.
    """

    colour: Indices
    order: Indices
    start: Indices

    @classmethod
    def of(cls, colour: Indices) -> "Colouring":
        order = colour.argsort()
        ranked, is_edge = colour[order], np.ones(len(order) + 1, bool)
        is_edge[1:-1] = ranked[1:] != ranked[:-1]
        return cls(colour, order, is_edge.nonzero()[0])

    def cell_of(self, vertex: int) -> Indices:
        """The vertices that share a vertex's colour."""
        return np.flatnonzero(self.colour == self.colour[vertex])

    def resembles(self, other: "Colouring") -> bool:
        """Whether both have each colour equally often."""
        return np.array_equal(self.colour[self.order], other.colour[other.order])

    def onto(self, other: "Colouring") -> Indices:
        """The permutation that maps each cell to the other's cell of that colour, in order."""
        image = np.empty_like(self.order)
        image[self.order] = other.order
        return image

    def sparingly_onto(self, other: "Colouring") -> Indices:
        """Like `onto`, but a vertex that has the same colour in both stays where it is."""
        image, differs = np.arange(len(self.order)), self.colour != other.colour
        image[self.order[differs[self.order]]] = other.order[differs[other.order]]
        return image

    def rotation(self) -> Indices:
        """The permutation that maps each vertex to the next of its cell."""
        image, place = np.empty_like(self.order), np.arange(1, len(self.order) + 1)
        place[self.start[1:] - 1] = self.start[:-1]
        image[self.order] = self.order[place]
        return image


def refined(graph: Graph, colour: Indices, budget: Budget) -> Colouring:
    """These colours, split until the vertices of each cell see the same."""
    colouring, cells = Colouring.of(colour), 0
    while cells < len(colouring.start) <= len(colour):
        cells, colour, read = len(colouring.start), colouring.colour.copy(), 0
        for layer in graph.layers:
            read += _absorb(layer, layer.value.view(np.int64), colouring, colour)
        budget.spend(read, len(colour))
        colouring = Colouring.of(colour)
    return colouring._replace(order=colour.argsort(kind="stable"))  # too slow a sort for every round


def singled_out(graph: Graph, colouring: Colouring, vertex: int, budget: Budget) -> Colouring:
    """The refinement in which one vertex has a colour of its own."""
    colour = colouring.colour.copy()
    colour[vertex] = hash((int(colour[vertex]), len(colouring.start)))
    return refined(graph, colour, budget)


@routine
def _mix(x: int) -> int:
    """A bijection of 64-bit numbers, in which each bit affects most others."""
    x = (x ^ ((x >> 32) & 0xFFFFFFFF)) * 0x5851F42D4C957F2D
    return x ^ ((x >> 29) & 0x7FFFFFFFF)


@kernel
def _absorb(M: Sparse, bits: Indices, old: Colouring, colour: Indices) -> int:
    """Add to the colour of each vertex that is not alone what it sees. Return how many entries were read."""
    read = 0
    for cell in range(len(old.start) - 1):
        first, end = old.start[cell], old.start[cell + 1]
        for place in range(first, end if end - first > 1 else first):
            i, seen = old.order[place], 1
            if i < len(M.start) - 1:
                values, columns = row_of(M, i)
                for k in range(len(values)):
                    label = _mix(bits[M.start[i] + k]) if values[k] != 0 else 0
                    seen += _mix(label + old.colour[column_at(columns, k)])
                colour[i], read = _mix(_mix(colour[i]) + seen), read + len(values)
    return read
