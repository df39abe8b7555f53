"""A convex function below the objective, for a Q that may be singular on the open variables.

On the feasible set |Ex - b|^2 is 0 for the equalities, and (x_j - l_j)(x_j - u_j) is at most 0 for a
bounded variable. Enough of each is added to make Q positive definite on all variables but the pivots
of its null directions. It is then positive semidefinite, within the doubt.
"""

from typing import NamedTuple

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.open_bounds.doubt import Doubt
from qbb.presolve.open_bounds.null_space import Basis, lines_of, null_basis
from qbb.presolve.reduction import Reduction, heed
from qbb.support.jit import EPSILON, Flag, Mask, Matrix, Vector

_PENALTIES = (1.0, 1e4)  # weights of the squared equalities, in units in which Q's diagonal is 1
_CLEAR = 100  # the least eigenvalue must be this many times what rounding could make of it
_SPARE = 1e-8  # curvature that the bounded variables get beyond their need, against their terms


class Minorant(NamedTuple):
    """x'Qx + q'x + |Ex - b|^2 + the sum of alpha_j (x_j - l_j)(x_j - u_j), whose matrix is R'R.

    Attributes:
        weight: What multiplies each of the equalities given, to make E and b.
        unit: A natural unit of each variable.
        null: The directions along which the matrix was taken to be 0.
    """

    R: Matrix
    weight: Vector
    alpha: Vector
    unit: Vector
    null: Basis


def convex_minorant(region: Reduction, doubt: Doubt, wide: Mask, E: Matrix, stop: Flag) -> Minorant | None:
    """The minorant, or None if Q is not evidently convex in the `wide` variables on the equalities E.

    Raises:
        Undecided: Q is nearly singular, but not within the doubt.
    """
    n, Q = len(region.q), dense(region.Q)
    null = null_basis(region, doubt, lines_of(region, doubt, wide, E, slope=False), np.zeros(n, bool), stop)
    curved, bounded = wide.copy(), region.free & ~wide
    curved[null.pivots] = False
    unit = np.ones(n)
    unit[region.free] = lines_of(region, doubt, region.free, region.rows.dense(n), slope=True).unit
    length = np.linalg.norm(E * unit * region.free, axis=1).clip(EPSILON**4)
    for penalty in _PENALTIES if len(E) else _PENALTIES[:1]:
        heed(stop)
        weight = penalty**0.5 / length
        P = Q + (weight[:, None] * E).T @ (weight[:, None] * E)
        top = _root(P[np.ix_(curved, curved)], np.abs(Q.diagonal()[curved]))
        if top is not None:
            break
    else:
        return None
    coupling = np.linalg.solve(top.T, P[np.ix_(curved, bounded)])
    width = (region.upper - region.lower)[bounded]
    rest, alpha = P[np.ix_(bounded, bounded)], np.zeros(n)
    bottom, alpha[bounded] = _convexified(rest - coupling.T @ coupling, np.abs(rest.diagonal()), width)
    R = np.zeros((len(top) + len(bottom), n))
    R[: len(top), curved], R[: len(top), bounded], R[len(top) :, bounded] = top, coupling, bottom
    R[:, null.pivots] = -R @ null.directions
    return Minorant(R, weight, alpha, unit, null)


def _root(P: Matrix, terms: Vector) -> Matrix | None:
    """R with R'R = P, if P is positive definite beyond its rounding."""
    if not len(P):
        return P
    if np.any(P.diagonal() <= 0):
        return None
    scale = np.sqrt(P.diagonal() + terms)
    values, vectors = np.linalg.eigh(P / np.outer(scale, scale))
    if values[0] <= _CLEAR * EPSILON * max(values[-1], 1.0):
        return None
    return np.sqrt(values)[:, None] * vectors.T * scale


def _convexified(S: Matrix, terms: Vector, width: Vector) -> tuple[Matrix, Vector]:
    """R and alpha >= 0 with R'R = S + diag(alpha). A variable that S leaves out gets none."""
    used = S.any(axis=1)
    R, alpha, width = np.zeros((np.count_nonzero(used), len(S))), np.zeros(len(S)), width[used]
    if used.any():
        values, vectors = np.linalg.eigh(S[np.ix_(used, used)] * np.outer(width, width))
        shift = max(-values[0], 0.0) + _SPARE * max(np.abs(values).max(), np.max(terms[used] * width**2))
        R[:, used], alpha[used] = np.sqrt(values + shift)[:, None] * vectors.T / width, shift / width**2
    return R, alpha
