"""The program that a master solves, which is shaped like DiagR+:

    minimise    the greatest of  z'H_k z - d_k'y
    subject to  z_0 = 1,  rows z = 0,  Gz <= 0,  -1 <= z_i <= 1,  and cuts that each hold one pair (z_i, y_i).

One surface and no cuts make a convex QP.
"""

import math
from typing import NamedTuple

import numpy as np

from qbb.standard.sparse import Sparse
from qbb.support.jit import Indices, Matrix, Vector


class Cuts(NamedTuple):
    """Inequalities a z_i^2 + b z_i + c y_i <= e with a >= 0: each has its i and its row (a, b, c, e)."""

    owner: Indices
    terms: Matrix


NO_CUTS = Cuts(np.empty(0, np.int64), np.empty((0, 4)))


class Program(NamedTuple):
    """The program above. A y_i must have cuts that bound it, or d_k[i] = 0 for all k.

    Attributes:
        H: The K matrices, one below the other. Each is positive semidefinite from row and column 1 on.
        d: A row for each surface.
        rows: The equalities, each of length about 1.
        inequalities: G, whose entries from column 1 on are at most 1.
    """

    H: Matrix
    d: Matrix
    rows: Matrix
    inequalities: Sparse
    cuts: Cuts


class Solution(NamedTuple):
    """The best iterate.

    Attributes:
        weights, multipliers, duals: (z, y) minimises the weighted surfaces plus the linear function
            multipliers'(rows z) + duals'Gz.
        feasible: If False, that function is a Farkas ray: it is positive all over the box.
    """

    z: Vector
    y: Vector
    weights: Vector
    multipliers: Vector
    duals: Vector
    feasible: bool


def normalise(program: Program) -> tuple[Program, float]:
    """The program without the surfaces' common constant and with entries below 1, and what divided them.

    That is a power of 2: it rounds nothing, and seldom changes when a surface joins the pool.
    """
    (K, N), H = program.d.shape, program.H
    largest = max(np.abs(H.reshape(K, N, N)[:, 1:]).max(initial=0.0), np.abs(program.d).max())
    scale = math.ldexp(1.0, math.frexp(largest)[1])
    H = H / scale
    H[::N, 0] -= H[::N, 0].max()
    return program._replace(H=H, d=program.d / scale), scale
