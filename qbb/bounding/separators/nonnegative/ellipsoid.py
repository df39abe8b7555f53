"""The best shift of a surface's diagonal, from the trace that the rows imply.

The points of the box that meet the equalities lie in an ellipsoid, which is small where the rows crowd the
variables into a corner: over a simplex, it does not grow with n. The least value of a quadratic over that
ellipsoid is the bound of its best shift, and is found as in a trust-region method.
"""

from typing import NamedTuple

import numpy as np

from qbb.support.jit import EPSILON, Matrix, Vector

_HALVINGS = 20  # of the logarithm of the shift's range
_CLEAR = 64 * EPSILON  # of the largest eigenvalue: the least, once shifted, must pass a factorisation


class Lowest(NamedTuple):
    """z'Hz is at least `value` in the box, as adding `shift` to the diagonal shows. It is then least at z."""

    value: float
    shift: Vector
    z: Vector


class Ellipsoid(NamedTuple):
    """The points z = centre + null y with |y|^2 <= room: those with sum_i weight_i (z_i^2 - 1) <= 0."""

    centre: Vector
    null: Matrix
    room: float
    weight: Vector

    def lowest(self, H: Matrix) -> Lowest:
        """Where z'Hz is least."""
        centre, null, room, weight = self
        curvature, axes = np.linalg.eigh(null.T @ H @ null)
        slope, least = centre @ H @ null @ axes, -curvature.min(initial=0.0)
        low = _CLEAR * np.abs(curvature).max(initial=0.0) + np.finfo(float).tiny
        high = low + np.linalg.norm(slope) / np.sqrt(room)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low) * np.sqrt(high)
            is_outside = np.sum((slope / (curvature + least + middle)) ** 2) > room
            low, high = (middle, high) if is_outside else (low, middle)
        y, shift = -slope / (curvature + least + high), least + high
        value = centre @ H @ centre + slope @ y - shift * room
        return Lowest(value, shift * weight, centre + null @ (axes @ y))


def ellipsoid_of(rows: Matrix, size: Vector) -> Ellipsoid:
    """The one for rows z = 0, where z_i is measured in units of 1 / size_i."""
    p, weight = len(rows), np.append(0.0, size[1:] ** 2)
    Q, R = np.linalg.qr((rows / size)[:, 1:].T, mode="complete")
    centre = np.append(1.0, Q[:, :p] @ np.linalg.solve(R[:p].T, -rows[:, 0]) / size[1:])
    null = np.vstack((np.zeros(len(Q) - p), Q[:, p:] / size[1:, None]))
    return Ellipsoid(centre, null, max(weight @ (1 - centre**2), EPSILON), weight)
