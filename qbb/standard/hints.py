"""What a node's relaxation says about where to look: for the heuristics, and for branching."""

from typing import NamedTuple

from qbb.support.jit import Matrix8, Vector


class Hints(NamedTuple):
    """In the node's frame. Only a relaxation with a matrix X = VV' has a factor and variances.

    Attributes:
        z: The relaxed point.
        factor: V times 127, with a row for each z_i.
        variance: X_ii - z_i^2.
        blame: How much of the relaxation's error hangs on z_i, if it has a better measure than the variance.
        starts: Points to round, beside the one at which the certificate was made.
    """

    z: Vector
    factor: Matrix8 | None = None
    variance: Vector | None = None
    blame: Vector | None = None
    starts: tuple[Vector, ...] = ()
