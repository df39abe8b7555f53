"""A primal-dual first-order method for a linearised node, at one pass over the nonzeros a step.

It seeks a saddle point, over the box, of

    sum_i (2 slope_i z_i + curvature_i z_i^2)  +  sum_r y_r (K_r z - side_r).

The step is Chambolle and Pock's, with their diagonal preconditioner. It is reflected and drawn toward the
start of its run, which is Halpern's iteration; restarts make that converge linearly (Lu and Yang).
"""

import numpy as np

from qbb.cuts.mccormick import Linearisation
from qbb.support.jit import Flag, Vector, fast_kernel


@fast_kernel
def iterate(
    lines: Linearisation,
    slope: Vector,
    curvature: Vector,
    boldness: Vector,
    z: Vector,
    y: Vector,
    steps: int,
    stop: Flag,
) -> None:
    """Improve z and y in place. Each multiplier's step is its `boldness`, over the length of its row."""
    K, N, m = lines.K, len(z), len(y)
    stiffness, sigma, force = np.zeros(N), np.zeros(m), np.zeros(N)
    for r in range(m):
        length = 1e-300
        for k in range(K.start[r], K.start[r + 1]):
            length += abs(K.value[k])
            stiffness[K.column[k]] += boldness[r] * abs(K.value[k])
            force[K.column[k]] += y[r] * K.value[k]
        sigma[r] = boldness[r] / length if lines.cap[r] else 0.0
    z_start, y_start, z_now, y_now, ahead = z.copy(), y.copy(), z.copy(), y.copy(), np.zeros(N)
    for step in range(steps):
        if stop[0]:
            break
        anchor = 1 / (step + 2)
        for i in range(1, N):
            target = (stiffness[i] * z_now[i] - 2 * slope[i] - force[i]) / (
                stiffness[i] + 2 * curvature[i] + 1e-200
            )
            z[i] = min(max(target, -1.0), 1.0)
            ahead[i], force[i] = 2 * z[i] - z_now[i], 0.0
            z_now[i] = ahead[i] + anchor * (z_start[i] - ahead[i])
        for r in range(m):
            first, end, activity = np.uint64(K.start[r]), np.uint64(K.start[r + 1]), 0.0
            for k in range(first, end):
                activity += K.value[k] * ahead[np.uint64(K.column[k])]
            above, below = (
                y_now[r] + sigma[r] * (activity - lines.high[r]),
                y_now[r] + sigma[r] * (activity - lines.low[r]),
            )
            y[r] = min(max(above, 0.0), lines.cap[r]) + max(min(below, 0.0), -lines.cap[r])
            y_now[r] = own = (1 - anchor) * (2 * y[r] - y_now[r]) + anchor * y_start[r]
            for k in range(first, end):
                force[np.uint64(K.column[k])] += own * K.value[k]
