"""Convex quadratic programs over a box and equalities, from plain arrays."""

import numpy as np

from qbb.bounding.masters.interior_point import NO_CUTS, Program, minimise
from qbb.jit import Flag, Matrix, Vector

_AT_BOUND = 1e-11  # an interior point this near a bound, relative to the range, is put on it


def solve_convex_qp(
    P: Matrix, c: Vector, lower: Vector, upper: Vector, A: Matrix, b: Vector, stop: Flag
) -> Vector | None:
    """Minimise x'Px + c'x subject to lower <= x <= upper and Ax = b. Return None if that is infeasible.

    P is symmetric and positive semidefinite, and may be 0. The bounds are finite, and may be equal. The
    rows may be dependent. The point is always in the box, but nothing about it is proven: after a stop it
    need not meet the rows.
    """
    centre, radius = (lower + upper) / 2, (upper - lower) / 2
    N = len(c) + 1
    H = np.zeros((N, N))
    H[1:, 1:] = P * np.outer(radius, radius)
    H[0, 1:] = H[1:, 0] = radius * (P @ centre + c / 2)

    rows = np.column_stack((A @ centre - b, A * radius))
    rounding = N * np.finfo(float).eps * (np.abs(A) @ np.abs(centre) + np.abs(b))
    lengths = np.linalg.norm(rows[:, 1:], axis=1)
    live = lengths > rounding
    if np.any(np.abs(rows[~live, 0]) > N * rounding[~live]):
        return None
    rows = rows[live] / lengths[live, None]
    H += np.abs(H).max() * (rows.T @ rows)  # 0 on the rows, and keeps Newton's equations well conditioned

    solution = minimise(Program(H, np.zeros((1, N)), rows, NO_CUTS), stop)
    if not solution.feasible:
        return None
    z = solution.z[1:]
    inside = np.clip(centre + radius * z, lower, upper)
    return np.where(z < _AT_BOUND - 1, lower, np.where(z > 1 - _AT_BOUND, upper, inside))
