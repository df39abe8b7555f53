"""A region's bounds and rows as one dense system."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbb.presolve.reduction import Reduction
from qbb.support.jit import Mask, Matrix, Vector

_FAR = 5e5  # a range that is wide has an end beyond this, which may well stand for infinity
_ENDLESS = 1e15  # a side this far out is read as open: float64 has no digits left for a fraction there
# A dense factorisation cannot be interrupted. At these sizes it takes a few seconds.
_MAX_VARIABLES = 2000
_MAX_ROWS = 4000

TOO_LARGE = (
    f"none were found, and with over {_MAX_VARIABLES} connected variables or {_MAX_ROWS} rows "
    "the objective must be strictly convex to imply any"
)


class Sides(NamedTuple):
    """lower <= Gx <= upper, where the first rows of G are the identity.

    Attributes:
        give: What each side may be violated by.
        wide: The variables that count as open.
        far: Which lower sides, and which upper ones, are taken to stand for infinity.
    """

    G: Matrix
    lower: Vector
    upper: Vector
    give: Vector
    wide: Mask
    far: Mask

    @property
    def near(self) -> Mask:
        """Which lower sides, and which upper ones, are finite and not far."""
        return np.isfinite([self.lower, self.upper]) & ~self.far

    def limit(self, directions: Matrix) -> bool:
        """Whether some of the directions may run into a far side that is too near to be read as open."""
        real = self.far & (np.abs([self.lower, self.upper]) < _ENDLESS)
        return bool(np.any(self.G[real.any(axis=0)][:, directions.any(axis=1)]))


def is_factorable(n: int) -> bool:
    """Whether a matrix of this order is small enough to be factorised many times."""
    return n <= _MAX_VARIABLES


def fits(region: Reduction) -> bool:
    """Whether the region is small enough to be factorised densely."""
    return is_factorable(len(region.q)) and region.rows.m <= _MAX_ROWS


def readings(region: Reduction) -> Iterator[Sides]:
    """The system with its far sides standing for infinity, and then as it is. Nothing if it is too large."""
    rows, n = region.rows, len(region.q)
    if not fits(region) or not region.wide.any():
        return
    G, give = np.vstack((np.eye(n), rows.dense(n))), np.concatenate((np.zeros(n), rows.give))
    lower, upper = np.concatenate((region.lower, rows.lower)), np.concatenate((region.upper, rows.upper))
    ends = np.array([-lower, upper])
    far = np.isfinite(ends) & (ends > _FAR * np.abs(G).max(axis=1)) & (upper - lower > 2 * _FAR)
    if far.any():
        yield Sides(G, lower, upper, give, region.open | far[:, :n].any(axis=0), far)
    if region.open.any():
        yield Sides(G, lower, upper, give, region.open, np.zeros_like(far))
