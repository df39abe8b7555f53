"""Cutting surfaces: convex functions that lie below the objective on a node's feasible set.

The paper's (CUT) is  z'Cz + sum_i d_i (z_i^2 - y_i(z_i)),  with y_i = u_i where d_i > 0, and l_i where
d_i < 0. A surface here may also subtract multiples gamma >= 0 of odd clique inequalities: for 3 or 5
members with signs s, and z anywhere in the box,

    sum over pairs a < b of s_a s_b z_a z_b  >=  -1 (a triangle)  or  -2 (a pentagon).

A triangle with the member z_0 = 1 is an RLT inequality.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.standard.subproblem import Subproblem
from qbb.support.jit import EPSILON, Matrix, Vector, Vector32, kernel, routine

# A row holds one clique. The member s z_i is written 2 i for s = 1, and 2 i + 1 for s = -1.
Cliques: TypeAlias = Annotated[NDArray[np.int16], numba.int16[:, ::1]]
WIDTH = 5
ABSENT = -1  # fills the row of a triangle


class Surface(NamedTuple):
    """A cutting surface in a subproblem's coordinates. d[0] is 0."""

    d: Vector
    cliques: Cliques
    gamma: Vector32


class Proposal(NamedTuple):
    """A surface and a guess at where it is lowest. Nothing in it is trusted until it is certified.

    Attributes:
        z: The guess, with z[0] = 1.
        multipliers: lambda, such that z minimises the surface plus lambda'(rows z) over the box.
        shift: The relative amount by which the diagonal may fall short of making the surface convex.
        settled: Whether z is so good that a master has nothing to add.
    """

    surface: Surface
    z: Vector
    multipliers: Vector
    shift: float = 0.0
    settled: bool = False


def diagonal_surface(d: Vector) -> Surface:
    """The paper's surface, with no cliques."""
    return Surface(d, np.empty((0, WIDTH), np.int16), np.empty(0, np.float32))


def combine(surfaces: Sequence[Surface], weights: Vector) -> Surface:
    """A convex combination of surfaces, which is a surface too."""
    used = [(weight, surface) for weight, surface in zip(weights, surfaces, strict=True) if weight > 0]
    return Surface(
        np.sum([weight * surface.d for weight, surface in used], axis=0),
        np.concatenate([surface.cliques for _, surface in used]),
        np.concatenate([np.float32(weight) * surface.gamma for weight, surface in used]),
    )


@routine
def clique_size(cliques: Cliques, t: int) -> int:
    """The number of members of clique t."""
    return 3 if cliques[t, 3] == ABSENT else 5


@routine
def _subtract_cliques(surface: Surface, H: Matrix) -> float:
    """Move the cliques' multiples into H. Return the sum of the magnitudes moved."""
    cliques, moved = surface.cliques, 0.0
    for t in range(len(cliques)):
        gamma, size = np.float64(surface.gamma[t]), clique_size(cliques, t)
        if gamma > 0:
            H[0, 0] -= gamma * (size // 2)
            moved += gamma * (size * size // 2)
            for a in range(1, size):
                for b in range(a):
                    i, j = np.uint64(cliques[t, a] >> 1), np.uint64(cliques[t, b] >> 1)
                    term = gamma * (0.5 - ((cliques[t, a] ^ cliques[t, b]) & 1))
                    H[i, j] -= term
                    H[j, i] -= term
    return moved


@routine
def penalty(sub: Subproblem) -> float:
    """The curvature mu that a surface gets across the rows: the largest entry of C."""
    mu = 0.0
    for i in range(len(sub.C)):
        for j in range(i + 1):
            mu = max(mu, abs(sub.C[i, j]))
    return mu


@routine
def _project(sub: Subproblem, H: Matrix, Y: Matrix) -> float:
    """Add A'Y + Y'A to H, which changes nothing where Az = 0 (A is sub.rows). Return the error of that.

    Y is chosen so that H keeps only its part on the null space of A, and gains mu A'A. So H is convex
    as soon as it is convex on that null space. Where Az is not quite 0, the part of Y that is a multiple of
    A costs only the square of that.
    """
    A, (p, N), mu = sub.rows, sub.rows.shape, penalty(sub)
    for r in range(p):
        y = Y[r]
        y[:] = 0.0
        for i in range(1, N):
            a, row = A[r, i], H[i]
            if a != 0:
                for j in range(N):
                    y[j] -= a * row[j]
    error = 0.0
    for r in range(p):
        y, overlaps, size_y = Y[r], Y[p], 0.0
        for j in range(N):
            size_y += abs(y[j]) * (1 + (p + N) * EPSILON)
        for k in range(p):
            overlaps[k] = -mu if k == r else 0.0
            for j in range(1, N):
                overlaps[k] += y[j] * A[k, j]
        for k in range(p):
            a, row = 0.5 * overlaps[k], A[k]
            for j in range(N):
                y[j] -= a * row[j]
            size_y += abs(a) * (sub.row_error[k] + (p + 4) * EPSILON * (N + abs(row[0])))
        error += 2 * size_y * sub.row_error[r]
    for r in range(p):
        a, y, size_a, size_y = A[r], Y[r], 0.0, 0.0
        for i in range(N):
            size_a, size_y = size_a + abs(a[i]), size_y + abs(y[i])
            row, a_i, y_i = H[i], a[i], y[i]
            for j in range(N):
                row[j] += a_i * y[j] + y_i * a[j]
        error += 2 * size_y * (p + 4) * EPSILON * size_a
    return error


@kernel
def assemble(sub: Subproblem, surface: Surface) -> tuple[Matrix, float]:
    """The surface's matrix H, and a bound on its rounding error. At every feasible point of the node,

        z'Cz  >=  z'Hz - sum_i d_i z_i^2 - error.

    H is linear in the surface, and the surface is convex if H[1:, 1:] is positive semidefinite.
    """
    N, p = len(sub.C), len(sub.rows)
    H, sizes = np.empty((N, N)), np.empty(N)
    sizes[:] = 0.0
    for i in range(N):
        source, target = sub.C[i], H[i]
        for j in range(N):
            target[j] = source[j]
            sizes[j] += abs(source[j])
    size = _subtract_cliques(surface, H)
    for i in range(1, N):
        H[i, i] += surface.d[i]
        size += sizes[i] + abs(sub.C[0, i]) + abs(surface.d[i])
    error = (len(surface.gamma) + p + 8) * EPSILON * size
    if p:
        error += _project(sub, H, np.empty((p + 1, N)))
    return H, error
