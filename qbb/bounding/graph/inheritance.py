"""What a node on a graph leaves to its children: its cycles, and its factor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qbb.bounding.graph.form import Form, Prices, are_odd
from qbb.cuts.batch import Coordinates, trace_lineage
from qbb.cuts.cycle_search import Cycles
from qbb.support.jit import Matrix8, Vector


class GraphInheritance(NamedTuple):
    """In the parent's coordinates.

    Attributes:
        length, gamma: Of each cycle.
        members: The ends of the cycles' edges, in `Lineage`'s codes. The first end has the edge's sign.
        reach: What the search for cycles had come to.
        factor, heat: Those of the low-rank ascent, if that gave the bound.
        bound: The parent's. Only decisions rest on it.
    """

    coordinates: Coordinates
    length: NDArray[np.int32]
    gamma: Vector
    members: NDArray[np.int32]
    reach: int
    factor: Matrix8 | None
    heat: float
    bound: float

    @property
    def nbytes(self) -> int:
        size = 3 * self.coordinates.centre.nbytes + 2 * self.gamma.nbytes + self.members.nbytes
        return size + (0 if self.factor is None else self.factor.nbytes)


def bequeath(
    form: Form, prices: Prices, reach: int, factor: Matrix8 | None, heat: float, bound: float
) -> GraphInheritance:
    """The inheritance from a node."""
    is_active = (prices.gamma > 0) & (prices.gamma < np.inf)
    ((start, code), gamma), frame = prices.take(np.flatnonzero(is_active)), form.frame
    members = np.array(
        [2 * form.graph.left[code >> 1] + (code & 1), 2 * form.graph.right[code >> 1]], np.int32
    )
    coordinates = Coordinates(frame.variable, frame.centre, frame.radius)
    return GraphInheritance(
        coordinates, np.diff(start).astype(np.int32), gamma, members, reach, factor, heat, bound
    )


def inherit(form: Form, fixed: Vector, parent: GraphInheritance) -> tuple[Prices, Matrix8 | None]:
    """The cycles and the factor in a child. A fixed vertex becomes the ground, or its opposite."""
    graph, lineage = form.graph, trace_lineage(parent.coordinates, form.frame, fixed)
    a, b = lineage.codes[2 * parent.members]
    key = (np.minimum(a, b) >> 1) * graph.N + (np.maximum(a, b) >> 1)
    code = 2 * np.searchsorted(graph.left * graph.N + graph.right, key) + ((a ^ b) & 1)
    kept, cycle = key > 0, np.repeat(np.arange(len(parent.gamma)), parent.length)
    cycles = Cycles(np.searchsorted(cycle[kept], np.arange(len(parent.gamma) + 1)), code[kept])
    is_useful = are_odd(graph, cycles) & (np.diff(cycles.start) > 2)
    factor = None if parent.factor is None else parent.factor[lineage.kept]
    return Prices(cycles, parent.gamma).take(np.flatnonzero(is_useful)), factor
