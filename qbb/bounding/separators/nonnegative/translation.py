"""Between a lifting's matrices and the node's own terms: surfaces, inherited factors and hints.

The multipliers M of Y's entries are those of the factors' products, but for the chords
f_i (size_i - f_i) >= 0. Those are a surface's diagonal d, and show in M_ii and M_0i.
"""

import numpy as np

from qbb.bounding.separators.nonnegative.lifting import Lifting
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal, Surface
from qbb.cuts.factors import NO_FACTOR_PRODUCTS, FactorProducts
from qbb.standard.hints import Hints
from qbb.standard.sides import sign_of
from qbb.support.jit import Matrix, Matrix8

_BYTE = 127  # a factor's entry 1, as the hints hold it


def proposal_of(sub: Subproblem, lifting: Lifting, M: Matrix) -> tuple[Proposal, float]:
    """The surface of some multipliers, made convex, and about its bound."""
    M, size, i = lifting.unit * M, lifting.size, np.arange(1, sub.N)
    chord = np.where(lifting.two_valued, -M[i, i], np.maximum(-M[i, i], 0.0))
    M[i, i] += chord
    M[0, i] = M[i, 0] = M[0, i] - 0.5 * chord * size[i]
    M[0, 0] = 0.0
    M, d = np.maximum(M, 0.0), np.append(0.0, 0.25 * chord * size[i] ** 2)
    value, shift, z = lifting.ellipsoid.lowest(sub.C + np.diag(d) - lifting.G.T @ M @ lifting.G)
    # The bounds themselves are left to the certificate, which then knows their reduced costs.
    multipliers = 2 * sub.equalities.rows[:, 1:] @ (M[0, i] * lifting.G[i, i])
    M[0, i] = M[i, 0] = 0.0
    surface = Surface(d + shift, (FactorProducts(lifting.factors, M * np.outer(size, size), sub.sides),))
    return Proposal(surface, z, multipliers, settled=True), sub.frame.constant + value - d.sum()


def multipliers_of(lifting: Lifting, surface: Surface) -> Matrix:
    """Those of a surface, for the factors that the lifting has too."""
    cuts, size, i = surface.batch(NO_FACTOR_PRODUCTS), lifting.size, np.arange(1, len(surface.d))
    _, own, given = np.intersect1d(lifting.factors.keys, cuts.factors.keys, return_indices=True)
    M = np.zeros(lifting.L.shape)
    M[np.ix_(own, own)] = cuts.gamma[np.ix_(given, given)]
    M[i, i] -= 4 * surface.d[i]
    M[0, i] = M[i, 0] = M[0, i] + 2 * surface.d[i]
    return M / (lifting.unit * np.outer(size, size))


def moments_of(lifting: Lifting, factor: Matrix8) -> Matrix:
    """Y, from the rows of a factor in the hints."""
    U = lifting.V @ (lifting.V.T @ (lifting.G @ factor))
    U /= np.linalg.norm(U[0])
    return U @ U.T


def hints_of(lifting: Lifting, U: Matrix) -> Hints:
    """What Y = UU' says. Its mean may blend several optima, so the mean given one variable is a start too."""
    N = len(lifting.two_valued) + 1
    size, sign = lifting.size[:N], sign_of(lifting.factors.member[:N])
    U = U[:N] / (np.linalg.norm(U[0]) or 1.0) / size[:, None]
    t = U @ U[0]
    spread = 2 * sign[:, None] * (U - np.outer(t, U[0]))
    variance = (spread**2).sum(axis=1)
    blame = variance * size**2
    given = U @ U[k] / t[k] if t[k := blame.argmax()] > 0 else t
    z, other = np.clip(sign * (2 * np.array([t, given]) - 1), -1, 1)
    factor = np.rint(_BYTE * np.clip(np.column_stack((z, spread)), -1, 1)).astype(np.int8)
    return Hints(z, factor, variance, blame, (z, other))
