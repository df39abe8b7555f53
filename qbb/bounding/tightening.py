"""Domain reduction from a certificate: the values of one variable that would cost more than the gap.

With W the inverse of the certificate's B, any point with z_i = t has an objective of at least

    bound + (t - w_i)^2 / W_ii + (2 slope_i t - d_i t^2 - least_i).

The middle term is the ellipsoid's. The last is the reduced cost of a variable at an end of its range.
"""

import numpy as np

from qbb.bounding import cholesky
from qbb.bounding.certificate import Certificate
from qbb.standard.frame import Frame
from qbb.standard.table import neighbours
from qbb.support.jit import EPSILON, Flag, Vector, kernel, routine

_RETREAT = 1e-7  # stay this share of the way short of a root, so that the check there passes


@routine
def _excluded_up_to(curvature: float, w: float, g: float, d: float, room: float) -> float:
    """A t such that cost(z) = curvature (z - w)^2 + 2 g z - d z^2 exceeds `room` for all z up to t.

    -inf if there is none, inf if this holds on the whole box. t is found by formula, then checked.
    """
    a, b = curvature - d, g - curvature * w  # cost(z) = a z^2 + 2 b z + curvature w^2
    room += 32 * EPSILON * (curvature * (1 + abs(w)) ** 2 + 2 * abs(g) + abs(d) + abs(room))
    excess, descent = curvature * (1 + w) ** 2 - 2 * g - d - room, a - b  # at -1, and minus half its slope
    if not excess > 0:
        return -np.inf
    discriminant = descent**2 - a * excess
    t = np.inf
    if discriminant >= 0 and descent + np.sqrt(discriminant) > 0:
        t = (1 - _RETREAT) * excess / (descent + np.sqrt(discriminant)) - 1
    lowest = min(t, 1.0)  # the cost is least at an end of [-1, t], or at its vertex
    if a > 0:
        lowest = min(max(-b / a, -1.0), lowest)
    return t if curvature * (lowest - w) ** 2 + 2 * g * lowest - d * lowest**2 > room else -np.inf


@kernel
def tighten(
    frame: Frame, certificate: Certificate, cutoff: float, lower: Vector, upper: Vector, stop: Flag
) -> int:
    """Remove from a box, in place, ends where the objective is at least `cutoff`.

    Returns how many ranges were narrowed, or -i if nothing is left of z_i's.
    """
    R, N = certificate.R, len(frame.variable)
    Y, W = np.empty(R.shape), np.empty(N)
    if not cholesky.invert_transpose(R, Y, stop):
        return 0
    W[:] = 0.0
    for k in range(1, min(N, len(R))):
        row = Y[k]
        for i in range(N):
            W[i] += row[i] ** 2
    gap = (cutoff - certificate.bound) * (1 + 2 * EPSILON)
    narrowed = 0
    for i in range(1, N):
        curvature = (1 - (N + 4) * EPSILON) / W[i] if len(R) and W[i] < np.inf else 0.0
        w, g, d = certificate.w[i], certificate.slope[i], certificate.d[i]
        j, centre, radius, room = (
            frame.variable[i],
            frame.centre[i],
            frame.radius[i],
            gap + certificate.least[i],
        )
        room += 2 * EPSILON * gap
        blur = 4 * EPSILON * (abs(centre) + radius)
        low = centre + radius * _excluded_up_to(curvature, w, g, d, room) - blur
        high = centre - radius * _excluded_up_to(curvature, -w, -g, d, room) + blur
        if low > upper[j] or high < lower[j]:
            return -i
        narrowed += low > lower[j] or high < upper[j]
        if low > lower[j]:
            lower[j] = neighbours(frame.table, j, low)[1]
        if high < upper[j]:
            upper[j] = neighbours(frame.table, j, high)[0]
        if lower[j] > upper[j]:
            return -i
    return narrowed
