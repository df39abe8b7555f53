"""Into and out of the workspace: a node's data in float32, and the surface and moments back in float64."""

import numpy as np
from numpy import float32

from qbb.bounding.separators.lowrank import clique_prices
from qbb.bounding.separators.lowrank.sweeps import transpose_lower
from qbb.bounding.separators.lowrank.workspace import Factor, Workspace
from qbb.bounding.subproblem import Equalities
from qbb.cuts.cliques import WIDTH, Cliques
from qbb.support.jit import (
    Indices,
    Matrix,
    Matrix8,
    Matrix32,
    Random,
    Vector,
    fast_kernel,
    fast_routine,
    hot_kernel,
    int64,
    uniform,
)
from qbb.support.lanes import LANES, store, zero

_NOISE = 0.01  # added to an inherited factor, so that no direction stays dead


@fast_routine
def _clear(matrix: Matrix32) -> None:
    for i in range(len(matrix)):
        for column in range(0, matrix.shape[1], LANES):
            store(matrix, i, column, zero(matrix))


@fast_kernel
def measure(equalities: Equalities, H: Matrix) -> tuple[float, float]:
    """Take out of H the penalty on the equalities that `assemble` put in.

    Returns the length of its longest row, which the workspace takes as its unit, and in that unit the mean.
    """
    N, longest, mean = len(H), 0.0, 0.0
    mu = equalities.penalty
    for i in range(N):
        row, square = H[i], 0.0
        for r in range(len(equalities.rows)):
            weight, a = mu * equalities.rows[r, i], equalities.rows[r]
            for j in range(N if weight != 0 else 0):
                row[j] -= weight * a[j]
        for j in range(N if i else 0):
            square += row[j] ** 2
        longest, mean = max(longest, np.sqrt(square)), mean + np.sqrt(square) / (N - 1)
    return (longest, mean / longest) if longest > 1e-9 * mu else (max(mu, 1e-100), 1.0)


@hot_kernel
def load_objective(
    equalities: Equalities, H: Matrix, d: Vector, start: Cliques, unit: float, rho: float, work: Workspace
) -> None:
    """Load a surface, whose matrix is H, with the penalty rho |Az|^2 on the equalities."""
    factor = work.factor
    for matrix in (factor.C, factor.X, factor.G, factor.F, factor.A):
        _clear(matrix)
    for i in range(len(H)):
        row, entries = factor.C[i], H[i]
        for j in range(i + 1):
            row[j] = entries[j] * (1 / unit)
        for r in range(len(equalities.rows)):
            weight, a = rho * equalities.rows[r, i], equalities.rows[r]
            factor.A[r, i] = a[i]
            for j in range(i + 1 if weight != 0 else 0):
                row[j] += weight * a[j]
        factor.diagonal[i], factor.a[i], row[i] = row[i], row[i] - d[i] / unit, 0
    table = work.candidates.table
    mask = clique_prices.forget_all(table, len(start.gamma))
    clique_prices.inherit(factor, work.triangles, start, 1 / unit, table, mask)
    clique_prices.inherit(factor, work.pentagons, start, 1 / unit, table, mask)
    factor.a[0] += clique_prices.price(work.triangles) + clique_prices.price(work.pentagons)


@fast_kernel
def load_factor(packed: Matrix8, rows: Indices, V: Matrix32, noise: Matrix32, random: Random) -> None:
    """Start V from these rows of an inherited factor, or at random if that has no columns."""
    rank, inherited = V.shape[1], min(V.shape[1], packed.shape[1])
    spread = float32(_NOISE if inherited else 1 / np.sqrt(rank))
    offset = int(uniform(random) * (len(noise) - len(V)))
    _clear(V)
    V[0, 0] = 1
    for i in range(1, len(rows)):
        v, fresh = V[i], noise[offset + i]
        for k in range(rank):
            v[k] = spread * fresh[k]
        for k in range(inherited):
            v[k] += packed[rows[i], k] * float32(1 / 127)


@hot_kernel
def read_surface(work: Workspace, N: int, unit: float) -> tuple[Vector, Cliques, Vector]:
    """The d and the cliques of the last sweep, and the point z of the spare factor."""
    factor, count = work.factor, work.triangles.active[0] + work.pentagons.active[0]
    cliques, gamma = np.empty((count, WIDTH), np.int16), np.empty(count, np.float32)
    count = clique_prices.export(work.triangles, unit, cliques, gamma, int64(0))
    count = clique_prices.export(work.pentagons, unit, cliques, gamma, count)
    d, z = np.empty(N), np.empty(N)
    d[0], z[0] = 0.0, 1.0
    for i in range(1, N):
        d[i], z[i] = unit * (np.float64(factor.diagonal[i]) - factor.a[i]), work.spare[i, 0]
    return d, Cliques(cliques[:count], gamma[:count]), z


@hot_kernel
def read_moments(factor: Factor, N: int) -> tuple[Matrix8, Vector, Vector, Vector]:
    """The factor at a byte an entry, z, the variances, and H_ii^0.3 sum_j H_jj (X_ij - z_i z_j)^2."""
    V, X = factor.V, factor.X
    transpose_lower(X, X, LANES)
    packed = np.empty((N, V.shape[1]), np.int8)
    z, variance, covariance = np.empty(N), np.empty(N), np.empty(N)
    for i in range(N):
        for k in range(V.shape[1]):
            packed[i, k] = np.int8(np.rint(min(max(V[i, k], float32(-1)), float32(1)) * float32(127)))
        row, means, sums = X[i], X[0], float32(0)
        for j in range(1, N):
            sums += abs(factor.diagonal[j]) * (row[j] - row[0] * means[j]) ** 2
        z[i], variance[i] = row[0], max(row[i] - row[0] ** 2, 0.0)
        covariance[i] = sums * abs(factor.diagonal[i]) ** float32(0.3) if i else 0.0
    return packed, z, variance, covariance
