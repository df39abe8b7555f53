"""What the certificate and the pool ask of a family of cuts."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from qbb.standard.frame import Frame
from qbb.standard.sides import Sides
from qbb.support.jit import Flag, Indices, Matrix, Vector, kernel

NEGLIGIBLE = 0.03  # of a multiplier: a child does without a smaller piece of a cut


class Subtracted(NamedTuple):
    """What some cuts did to a matrix.

    Attributes:
        size, additions: The sum of the terms' magnitudes, and the most roundings that reach one entry.
        slack: How far below 0 the sum of the cuts' multiples may be at a feasible point.
        weight: About how much curvature they moved. Only decisions rest on it.
    """

    size: float
    additions: int
    slack: float
    weight: float


class Coordinates(NamedTuple):
    """All of a frame that its children need, to read its cuts."""

    variable: Indices
    centre: Vector
    radius: Vector


class Lineage(NamedTuple):
    """A parent's z_i in a child: shares[i] times the child's own, plus offsets[i].

    The *member* s z_i has the code 2 i for s = 1, and 2 i + 1 for s = -1.

    Attributes:
        codes: For the parent's member k, the child's member at 2 k, and at 2 k + 1 the end, z_0 or -z_0, that
            the range has shrunk toward. A fixed member is that end.
        kept: The parent's i for each of the child's.
    """

    shares: Vector
    offsets: Vector
    codes: Indices
    kept: Indices


class Batch(Protocol):
    """Some cuts of one family in a node's frame, each with a multiplier."""

    @property
    def nbytes(self) -> int:
        """The memory that they hold."""

    def subtract(self, sides: Sides, H: Matrix, stop: Flag) -> Subtracted:
        """Take their multiples from z'Hz. This is a proof: it must hold whatever the multipliers are."""

    def restricted(self, lineage: Lineage, sides: Sides) -> Self:
        """The same cuts in a child with these sides, as nearly as the family can state them."""

    def scaled(self, factor: float) -> Self:
        """The cuts with their multipliers times a positive factor."""

    def curved(self) -> Self:
        """Those of the cuts that a master does not have as constraints."""


@kernel
def trace_lineage(parent: Coordinates, frame: Frame, fixed: Vector) -> Lineage:
    """How a child's frame lies in its parent's. `fixed` holds the values of the variables not in it."""
    size = len(parent.variable)
    shares, offsets = np.zeros(size), np.zeros(size)
    codes, kept = np.empty(4 * size, np.int64), np.zeros(len(frame.variable), np.int64)
    shares[0] = 1.0
    for k in range(size):
        i = frame.place[parent.variable[k]] if k else 0
        middle = frame.centre[i] if i or not k else fixed[parent.variable[k]]
        code = end = int(middle < parent.centre[k])
        offsets[k] = (middle - parent.centre[k]) / parent.radius[k]
        if i:
            shares[k], kept[i], code = min(frame.radius[i] / parent.radius[k], 1.0), k, 2 * i
        codes[4 * k], codes[4 * k + 1], codes[4 * k + 2], codes[4 * k + 3] = code, end, code ^ 1, end ^ 1
    return Lineage(shares, offsets, codes, kept)
