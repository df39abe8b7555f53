"""A node in the coordinates of its factors f, where the relaxation is

    minimise <L, Y>  over  Y = ff',  relaxed to:  Y >= 0 entry by entry,  Y = V R V' with R semidefinite,

with Y_00 = 1, and with each variable's square below its chord.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.separators.nonnegative.ellipsoid import Ellipsoid, ellipsoid_of
from qbb.bounding.subproblem import Subproblem
from qbb.cuts.factors import Factors
from qbb.standard.frame import TWO_VALUES
from qbb.standard.packing import packing_of
from qbb.support.jit import Indices, Mask, Matrix, Vector

MOST_FACTORS = 1200  # a step with more cannot be stopped in time

_CAPPED = 0.9  # an interval that can fill less than this share of its row has a factor for its other end
_LEAST_SIZE = 1e-4  # of a factor: smaller ones would cost the basis its accuracy
_LEAST_CURVATURE = 1e-9  # of the slope: in a smaller unit, the squares of the slope might overflow float32


class Lifting(NamedTuple):
    """The factors 1 to N - 1 belong to z_1 to z_(N-1), and are 0 at the ends that the rows crowd them toward.

    Attributes:
        G: The factors, as Gz.
        size: What each has been multiplied by, so that it is measured against the feasible set, not the box.
        two_valued: Which of the z_i are, from z_1 on.
        V: An orthonormal basis of the factors at the points that meet the equalities, and their multiples.
        L: The objective there, less `constant`, in multiples of `unit`.
    """

    factors: Factors
    G: Matrix
    size: Vector
    two_valued: Mask
    ellipsoid: Ellipsoid
    V: Matrix
    L: Matrix
    unit: float
    constant: float


def lift(sub: Subproblem, inherited: Indices) -> Lifting:
    """The lifting of a node, whose factors include some members."""
    N, sides, two_valued = sub.N, sub.sides, sub.frame.spacing == TWO_VALUES
    packing = packing_of(sides, N)
    share = np.where(two_valued, 1.0, np.maximum(packing.share, _LEAST_SIZE))
    others = np.setdiff1d(np.append(packing.member[share < _CAPPED] ^ 1, inherited), packing.member)
    side = sides.binding()
    factors = Factors(np.append(packing.member, others[: max(MOST_FACTORS - N - len(side), 0)]), side)
    G = factors.coefficients(sides, N)
    size = np.append(share[factors.member >> 1], 1 / np.abs(G[len(factors.member) :]).sum(axis=1))
    G *= size[:, None]

    ellipsoid = ellipsoid_of(sub.equalities.rows, share)
    centre, null = ellipsoid.centre, ellipsoid.null
    V, R = np.linalg.qr(G @ np.column_stack((null, centre)))
    T = np.linalg.solve(R[:-1, :-1], V[:, :-1].T)  # those points are centre + null T f
    T[:, 0] -= T @ (G @ centre)
    curvature, slope = T.T @ (null.T @ sub.C @ null) @ T, centre @ sub.C @ null @ T
    L = curvature.copy()
    L[0] += slope
    L[:, 0] += slope
    trace = 1 + packing.level[1:] @ share[1:] ** 2
    bend, tilt = float(np.linalg.norm(curvature[1:, 1:])), float(np.linalg.norm(slope))
    unit = (bend if bend > _LEAST_CURVATURE * tilt else tilt or 1.0) / trace
    constant = float(sub.frame.constant + centre @ sub.C @ centre)
    return Lifting(factors, G, size, two_valued[1:], ellipsoid, V, L / unit, unit, constant)
