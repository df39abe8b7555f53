"""A model as the annealer sees it: in float32, with each domain mapped into [-1, 1]."""

from typing import Annotated, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.presolve.part import Part
from qbb.standard.sparse import Sparse, products, spans
from qbb.standard.structure.knapsacks import has_two_values
from qbb.support.jit import Indices, Mask, Matrix32, Vector, Vector32

Places: TypeAlias = Annotated[NDArray[np.uint32], numba.uint32[::1]]

_BLOCK = 4096  # variables whose replicas stay in the cache together


class Landscape(NamedTuple):
    """The objective sum_i z_i (2 slope_i + curvature_i z_i + sum_j weight_ij z_j), up to a positive factor.

    Attributes:
        start, neighbour, weight: The products, by rows.
        is_spin: Whether z_i is -1 or 1.
        first: The pieces of z_i's domain are first[i] to first[i + 1] - 1.
        pieces: The ends of each, and the distance between its values, which is 0 in an interval.
    """

    start: Places
    neighbour: Places
    weight: Vector32
    slope: Vector32
    curvature: Vector32
    is_spin: Mask
    first: Indices
    pieces: Matrix32


class Chart:
    """The landscape of a part, and the way between its z and the model's x.

    A mirror's pivot is free here. Held at one value, it could turn only by a flip of all the others.

    Attributes:
        unit: What 1 in the landscape is worth in the model's objective.
    """

    def __init__(self, part: Part) -> None:
        model, table = part.model, part.model.table
        self._lower, self._upper = lower, upper = model.lower.copy(), model.upper
        for members, centre, pivot in part.mirrors:
            if lower[j := members[pivot]] == upper[j]:
                lower[j] = 2 * centre[pivot] - upper[j]
        self._centre, self._radius = centre, radius = 0.5 * (lower + upper), 0.5 * (upper - lower)
        order = self._order = _sweeping_order(model.Q)
        self._place = np.argsort(order)

        row, column, value = model.Q.take(order).entries()
        row, column, value = (array[order[row] != column] for array in (row, column, value))
        weight = value * radius[order[row]] * radius[column]
        slope, curvature = radius * (products(model.Q, centre)[0] + model.q / 2), model.diagonal * radius**2
        self.unit = unit = max(np.abs(terms).max(initial=1e-300) for terms in (weight, curvature, slope))

        first, piece = spans(table.start[order], table.start[order + 1])
        owner, low, high = np.repeat(order, np.diff(first)), table.lower[piece], table.upper[piece]
        lengths = np.array([low - centre[owner], high - centre[owner], table.integer[piece]])
        self.landscape = Landscape(
            np.searchsorted(row, np.arange(model.n + 1)).astype(np.uint32),
            self._place[column].astype(np.uint32),
            (weight / unit).astype(np.float32),
            (slope[order] / unit).astype(np.float32),
            (curvature[order] / unit).astype(np.float32),
            (has_two_values(table) | (model.lower == upper))[order],
            first,
            np.ascontiguousarray((lengths / np.where(radius > 0, radius, 1.0)[owner]).T, np.float32),
        )

    def point(self, z: Vector32) -> Vector:
        """The x of a replica. Only at the ends of a range is that exactly a value of the domain."""
        z = z[self._place]
        return np.where(z <= -1, self._lower, np.where(z >= 1, self._upper, self._centre + self._radius * z))

    def opposite(self, x: Vector) -> Vector:
        """x with each variable that is at an end of its range at the other."""
        return np.where(x == self._lower, self._upper, np.where(x == self._upper, self._lower, x))

    def replica(self, x: Vector) -> Vector32:
        """The z of a point."""
        z = np.divide(x - self._centre, self._radius, np.ones(len(x)), where=self._radius > 0)
        return z[self._order].astype(np.float32)


def _sweeping_order(Q: Sparse) -> Indices:
    """The variables block by block, and there by degree and else at random.

    The processor then foresees the length of each row, and seldom waits for the variable before.
    """
    n = len(Q.start) - 1
    return np.lexsort((np.random.default_rng(0).random(n), np.diff(Q.start), np.arange(n) // _BLOCK))
