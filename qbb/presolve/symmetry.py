"""Sign symmetry: where x -> 2c - x changes nothing, one variable need only take its upper half.

With c the centre of the box, that is so if the gradient at c is 0, Ac = b, and each domain is its own
mirror image. It holds for Max-Cut, and for each component by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from qbb.model.domains import Domain
from qbb.presolve.lattice import exact_dot, for_each
from qbb.presolve.slacks import StandardRows
from qbb.support.jit import Indices, Matrix, Vector, kernel


class Mirror(NamedTuple):
    """The members of a symmetric component, their centres, and the one that keeps its upper half."""

    members: Indices
    centre: Vector
    pivot: int

    def reflect(self, x: Vector) -> None:
        """Replace x by its mirror image if the pivot is in its lower half."""
        if x[self.members[self.pivot]] < self.centre[self.pivot]:
            x[self.members] = 2 * self.centre - x[self.members]


def find_mirrors(
    Q: Matrix, q: Vector, domains: list[Domain], rows: StandardRows, labels: Indices
) -> list[Mirror]:
    """The components, by their labels, that are exactly symmetric. The arguments leave out the slacks."""
    n = len(q)
    centre = np.array(for_each(_centre, domains + rows.domains))
    known = np.nan_to_num(centre)
    broken = np.isnan(centre[:n]) | (_exact_residuals(Q, known[:n], q / 2) != 0)
    if broken.all():
        return []
    lopsided = _exact_residuals(rows.A, known, -rows.b) != 0
    lopsided |= (rows.slack >= 0) & np.isnan(centre[rows.slack])
    lopsided |= rows.rows.give > 0  # an allowance is not the same at a point and at its image
    broken |= rows.A[lopsided, :n].any(axis=0)
    mirrors, weight = [], np.abs(Q).sum(axis=1)
    for label in np.setdiff1d(labels, labels[broken]):
        members = np.flatnonzero(labels == label)
        mirrors.append(Mirror(members, centre[members], int(np.argmax(weight[members]))))
    return mirrors


def _centre(domain: Domain) -> float:
    """The point that the domain is symmetric about, or NaN."""
    twice = domain.lower + domain.upper
    for piece, image in zip(domain.pieces, reversed(domain.pieces), strict=True):
        if math.fsum((piece.lower, image.upper, -twice)) or (
            piece.lower < piece.upper and piece.integer != image.integer
        ):
            return math.nan
    return twice / 2


@kernel
def _exact_residuals(A: Matrix, x: Vector, constant: Vector) -> Vector:
    residuals = np.empty(len(A))
    for r in range(len(A)):
        residuals[r] = exact_dot(A[r], x, constant[r])
    return residuals
