"""How far the points that are no worse than 0 reach.

Let Q be positive definite, and R'R its inverse. With u = Rq / 2, the points with y'Qy + q'y <= 0 have

    |a'y + (Ra)'u|  <=  |Ra| |u|    for every a.

Let Q be scaled to a unit diagonal. Rounding its entries, factorising it and inverting the factor then change
R'R, as a quadratic form, by less than the share e = 4 (n + 2)^2 EPSILON |R|^2, in Frobenius's norm. That
moves each of the two terms by at most about e |Ra| |u|. Rounding q, and the products with R, do less.
"""

import numpy as np

from qbb.support.jit import EPSILON, Matrix, Vector

_MOST_ERROR = 1e-2  # a factor whose relative error may be greater does not show that a matrix is convex
_SAFETY = 8.0  # times e: the sum of the errors above, with room to spare
_UNDERFLOW = 1e-100  # stands in for a smaller |u|, whose squares may be lost


def whole_ranges(Q: Matrix, q: Vector, A: Matrix) -> tuple[Vector, Vector] | None:
    """Whole bounds on Ay, for whole A and y. None unless Q is proven to be positive definite."""
    if not Q.diagonal().min() > 0:
        return None
    largest = Q.diagonal().max()
    scale = np.sqrt(Q.diagonal() / largest)
    try:
        R = np.linalg.inv(np.linalg.cholesky(Q / largest / np.outer(scale, scale)))
    except np.linalg.LinAlgError:
        return None
    error = 4 * (len(Q) + 2) ** 2 * EPSILON * float((R**2).sum())
    if not error < _MOST_ERROR:
        return None
    u, images = R @ (q / largest / scale) / 2, (A / scale) @ R.T
    spread = (1 + _SAFETY * error) * np.linalg.norm(images, axis=1) * max(np.linalg.norm(u), _UNDERFLOW)
    return np.ceil(-images @ u - spread), np.floor(-images @ u + spread)
