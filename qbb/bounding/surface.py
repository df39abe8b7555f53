"""Cutting surfaces: convex functions that lie below the objective on a node's feasible set.

The paper's (CUT) is  z'Cz + sum_i d_i (z_i^2 - y_i(z_i)),  with y_i = u_i where d_i > 0, and l_i where
d_i < 0. A surface here may also subtract multiples of cuts, of any of the families in `qbb.cuts`.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from qbb.bounding.subproblem import Equalities, Subproblem
from qbb.cuts.batch import Batch, Lineage
from qbb.standard.sides import Sides
from qbb.support.jit import EPSILON, Flag, Matrix, Vector, kernel, row_kernel

Kind = TypeVar("Kind", bound=Batch)


class Surface(NamedTuple):
    """A cutting surface in a node's frame. d[0] is 0. Without cuts, it is one of the paper's."""

    d: Vector
    cuts: tuple[Batch, ...] = ()

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return self.d.nbytes + sum(batch.nbytes for batch in self.cuts)

    def batch(self, default: Kind) -> Kind:
        """Its first batch of the same family as `default`, or else that."""
        for batch in self.cuts:
            if isinstance(batch, type(default)):
                return batch
        return default

    def restricted(self, lineage: Lineage, sides: Sides) -> "Surface":
        """The surface in a child. Its matrix is about a scaled principal submatrix, and so stays convex."""
        d = (self.d * lineage.shares**2)[lineage.kept]
        return Surface(d, tuple(batch.restricted(lineage, sides) for batch in self.cuts))


class Proposal(NamedTuple):
    """A surface and a guess at where it is lowest. Nothing in it is trusted until it is certified.

    Attributes:
        z: The guess, with z[0] = 1.
        multipliers: lambda, such that z minimises the surface plus lambda'(equalities z) over the box.
        shift: The relative amount by which the diagonal may fall short of making the surface convex.
        settled: Whether z is so good that a master has nothing to add.
        interim: Whether the separator has only paused, and may work on for long.
    """

    surface: Surface
    z: Vector
    multipliers: Vector
    shift: float = 0.0
    settled: bool = False
    interim: bool = False


class Assembled(NamedTuple):
    """A surface's matrix: at every feasible point of the node,  z'Cz >= z'Hz - sum_i d_i z_i^2 - error.

    H is linear in the surface, and the surface is convex if H[1:, 1:] is positive semidefinite. `weight` is
    about how much curvature its cuts moved.
    """

    H: Matrix
    error: float
    weight: float


def combine(surfaces: Sequence[Surface], weights: Vector) -> Surface:
    """A convex combination of surfaces, which is a surface too."""
    used = [(weight, surface) for weight, surface in zip(weights, surfaces, strict=True) if weight > 0]
    return Surface(
        np.sum([weight * surface.d for weight, surface in used], axis=0),
        tuple(batch.scaled(weight) for weight, surface in used for batch in surface.cuts),
    )


def assemble(sub: Subproblem, surface: Surface, stop: Flag) -> Assembled:
    """The matrix of a surface. After a stop, its error may be infinite."""
    H, size = _with_diagonal(sub.C, surface.d)
    additions, slack, weight = sub.p + 8, 0.0, 0.0
    for batch in surface.cuts:
        moved = batch.subtract(sub.sides, H, stop)
        size, additions = size + moved.size, additions + moved.additions
        slack, weight = slack + moved.slack, weight + moved.weight
    error = slack + additions * EPSILON * (size + slack)
    return Assembled(H, error + _project(sub.equalities, H, stop) if sub.p else error, weight)


@kernel
def _with_diagonal(C: Matrix, d: Vector) -> tuple[Matrix, float]:
    """C + diag(d), and the sum of the magnitudes in it."""
    N, size = len(C), 0.0
    H, sizes = np.empty((N, N)), np.zeros(N)
    for i in range(N):
        source, target = C[i], H[i]
        for j in range(N):
            target[j] = source[j]
            sizes[j] += abs(source[j])
    for i in range(1, N):
        H[i, i] += d[i]
        size += sizes[i] + abs(C[0, i]) + abs(d[i])
    return H, size


@row_kernel(kernel)
def _project(equalities: Equalities, H: Matrix, stop: Flag) -> float:
    """Add A'Y + Y'A to H, which changes nothing where Az = 0 (A is the equalities). Return the error of that.

    Y is chosen so that H keeps only its part on the null space of A, and gains mu A'A. So H is convex
    as soon as it is convex on that null space. Where Az is not quite 0, the part of Y that is a multiple of
    A costs only the square of that.
    """
    A, row_error, mu, _ = equalities
    p, N = A.shape
    Y, overlaps, error = np.zeros((p, N)), np.empty(p), 0.0
    for r in range(p):
        y = Y[r]
        for i in range(0 if stop[0] else N - 1):
            a, row = A[r, i + 1], H[i + 1]
            if a != 0:
                for j in range(N):
                    y[j] -= a * row[j]
    for r in range(p):
        if stop[0]:
            return np.inf
        y, size_y = Y[r], 0.0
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
            size_y += abs(a) * (row_error[k] + (p + 4) * EPSILON * (N + abs(row[0])))
        error += 2 * size_y * row_error[r]
    for r in range(p):
        if stop[0]:
            return np.inf
        a, y, size_a, size_y = A[r], Y[r], 0.0, 0.0
        for i in range(N):
            size_a, size_y = size_a + abs(a[i]), size_y + abs(y[i])
            row, a_i, y_i = H[i], a[i], y[i]
            for j in range(N):
                row[j] += a_i * y[j] + y_i * a[j]
        error += 2 * size_y * (p + 4) * EPSILON * size_a
    return error
