"""Whether a node's objective is convex as it stands, or nearly. Only decisions rest on the answer."""

import numpy as np

from qbb.bounding import cholesky
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Surface, assemble
from qbb.standard.form import Model
from qbb.support.jit import Flag, Matrix, kernel

UP_TO_ROUNDING = 1e-6  # of the largest entry: the negative curvature that data of a few digits leave
_EXACT = 1e-12  # less than this is float64's own
_CLOSE_ENOUGH = 1.5  # a shift is found to within this factor


def may_be_convex(model: Model) -> bool:
    """A test by the diagonal alone, which every convex objective with a square passes."""
    return bool(model.diagonal.min() >= 0 and model.diagonal.any())


def convexifying_shift(sub: Subproblem, share: float, stop: Flag) -> float | None:
    """The d_i of a surface for a node that is convex but for this share of its entries, or None if it is not.

    Errors in the data's last digits are alike in all entries, and call for a shift that is too. Any other
    shift is left to the certificate, which fits it to each variable's scale.
    """
    H = assemble(sub, Surface(np.zeros(sub.N)), stop).H
    largest = float(np.abs(H[1:, 1:]).max())
    largest = largest if _EXACT * largest > 0 else 1.0
    if not _is_definite(H, share * largest, stop):
        return None
    low, high = _EXACT * largest, UP_TO_ROUNDING * largest
    if _is_definite(H, low, stop) or not _is_definite(H, high, stop):
        return 0.0
    while high > _CLOSE_ENOUGH * low:
        middle = low * (high / low) ** 0.5
        low, high = (low, middle) if _is_definite(H, middle, stop) else (middle, high)
    return high


@kernel
def _is_definite(H: Matrix, shift: float, stop: Flag) -> bool:
    N, size = len(H), cholesky.padded(len(H))
    R = np.zeros((size, size))
    for i in range(1, N):
        for j in range(1, N):
            R[i, j] = H[i, j]
    for i in range(size):
        R[i, i] += shift
    return cholesky.factorise(R, stop)
