"""What a node's relaxation says about where to look: for the heuristics, and for branching."""

from typing import NamedTuple

from qbb.support.jit import Matrix8, Vector


class Hints(NamedTuple):
    """In the node's frame. Only a relaxation with a matrix X = VV' knows more than its point.

    Attributes:
        z: The relaxed point.
        factor: V times 127, with a row for each z_i.
        variance: X_ii - z_i^2.
        covariance: How much of X - zz' hangs on z_i. None where the relaxation used no cliques.
    """

    z: Vector
    factor: Matrix8 | None = None
    variance: Vector | None = None
    covariance: Vector | None = None
