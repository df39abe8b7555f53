"""Sign symmetry: where x -> 2c - x changes nothing, one variable need only take its upper half.

With c the centre of the box, that is so if the gradient at c is 0, Ac lies midway between the sides, and
each domain is its own mirror image. It holds for Max-Cut, and for each component by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from qbb.model.domains import Domain
from qbb.presolve.components import members
from qbb.presolve.lattice import exact_dot, for_each
from qbb.standard.rows import Rows
from qbb.standard.sparse import Sparse, products
from qbb.support.jit import Indices, Vector, kernel


class Mirror(NamedTuple):
    """The members of a symmetric component, their centres, and the one that keeps its upper half."""

    members: Indices
    centre: Vector
    pivot: int

    def reflect(self, x: Vector) -> None:
        """Replace x by its mirror image if the pivot is in its lower half."""
        if x[self.members[self.pivot]] < self.centre[self.pivot]:
            x[self.members] = 2 * self.centre - x[self.members]


def find_mirrors(Q: Sparse, q: Vector, domains: list[Domain], rows: Rows, labels: Indices) -> list[Mirror]:
    """The components, by their labels, that are exactly symmetric. The rows' sides are finite."""
    centre = np.array(for_each(_centre, domains))
    known = np.where(np.isnan(centre), 0.0, centre)
    broken = np.isnan(centre) | (_exact_residuals(Q, known, q / 2) != 0)
    if broken.all():
        return []
    twice = rows.lower + rows.upper
    lopsided = _exact_residuals(Sparse(rows.start, rows.column, rows.value), 2 * known, -twice) != 0
    lopsided |= (twice - rows.lower != rows.upper) | (twice - rows.upper != rows.lower)
    lopsided |= rows.give > 0  # an allowance is not the same at a point and at its image
    broken[rows.column[lopsided[rows.row]]] = True
    distinct, component = np.unique(labels, return_inverse=True)
    weight = products(Q, np.ones(len(q)))[1]
    return [
        Mirror(group, centre[group], int(np.argmax(weight[group])))
        for group in members(component, len(distinct))
        if not broken[group].any()
    ]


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
def _exact_residuals(M: Sparse, x: Vector, constant: Vector) -> Vector:
    residuals = np.empty(len(constant))
    for r in range(len(constant)):
        residuals[r] = exact_dot(M, r, x, constant[r])
    return residuals
