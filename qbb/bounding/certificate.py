"""The one gate that every bound passes. Masters and separators only propose; this proves, in float64.

Let H be a surface's matrix, split into the constant H_00, the column b and the block B. For any point w,

    z'Hz - sum_i d_i z_i^2  =  H_00 - w'Bw  +  (z - w)'B(z - w)  +  sum_i (2 g_i z_i - d_i z_i^2),

with g = Bw + b. A Cholesky factorisation shows that the middle term is not negative, and each term of
the sum is minimised exactly over its own domain. That gives a bound whatever w and d were proposed:
good ones only make it tight. Every rounding error is bounded, and subtracted.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding import cholesky
from qbb.bounding.surface import Proposal, Surface, assemble
from qbb.standard.subproblem import Subproblem, gap_of
from qbb.support.jit import EPSILON, Flag, Matrix, Vector, kernel, routine

_LEAST_SHIFT = 1e-14  # lets a singular convex surface pass the factorisation
_SHIFT_GROWTH = 4.0  # each failed factorisation multiplies the shift by this
_HOPELESS_SHIFT = 1e6  # far beyond diagonal dominance: the proposal holds a NaN or an overflow
_WORTH_RETRYING = 0.5  # seek a smaller shift while the shift costs this share of the distance to the cutoff


class Certificate(NamedTuple):
    """A proof that, at every feasible point of the node, the objective is at least

        bound + (z - w)'B(z - w) + sum_i (2 slope_i z_i - d_i z_i^2 - least_i),

    where no term after the first is negative. B is H[1:, 1:]; it exceeds R'R[1:, 1:] by more than the
    rounding error of a factorisation of B, or of a triangular solve with R.

    Attributes:
        bound: -inf if nothing was proven.
        error: About how much of the bound went on rounding, and on the rows' give.
        surface: The proposed surface, with d raised until it is convex.
    """

    bound: float
    error: float
    surface: Surface
    w: Vector
    slope: Vector
    least: Vector
    H: Matrix
    R: Matrix


def certify(sub: Subproblem, proposal: Proposal, cutoff: float, stop: Flag) -> Certificate:
    """Prove what a proposal is worth, with as small a shift of its diagonal as matters for `cutoff`."""
    H, error = assemble(sub, proposal.surface)
    shift, failed = max(proposal.shift, _LEAST_SHIFT), 0.0
    best, cost = _prove(sub, proposal, H, error, shift, stop)
    while best.bound == -np.inf and shift < _HOPELESS_SHIFT and not stop[0]:
        failed, shift = shift, shift * _SHIFT_GROWTH
        best, cost = _prove(sub, proposal, H, error, shift, stop)
    while 0 < _WORTH_RETRYING * (cutoff - best.bound) < cost and shift > _SHIFT_GROWTH * max(
        failed, _LEAST_SHIFT
    ):
        trial = max(np.sqrt(shift * failed), shift / _SHIFT_GROWTH**2) if failed else _LEAST_SHIFT
        other, other_cost = _prove(sub, proposal, H, error, trial, stop)
        if other.bound > best.bound:
            best, cost, shift = other, other_cost, trial
        else:
            failed = trial
    return best


@routine
def least_term(sub: Subproblem, i: int, g: float, d: float) -> float:
    """The minimum of 2 g z - d z^2 over the domain of z_i, up to a few roundings."""
    if d >= 0 or abs(g) >= -d:
        return -2 * abs(g) - d
    a, b = gap_of(sub, i, g / d)
    # Far from the origin, g / d is located in the domain only to the resolution of the model's coordinates.
    blur = 2 * EPSILON * (abs(sub.centre[i]) / sub.radius[i] + 1)
    distance = max(min(g / d - a, b - g / d) - blur, 0.0)
    return g * (g / d) - d * distance**2


@routine
def _tangent_bound(
    sub: Subproblem, H: Matrix, d: Vector, multipliers: Vector, w: Vector, slope: Vector, least: Vector
) -> float:
    """The bound at the point w, less the rounding error of computing it. Sets `slope` and `least`."""
    N, p = len(w), len(multipliers)
    slope[:], least[:] = 0.0, 0.0
    for j in range(1, N):
        row, weight = H[j], w[j]
        for i in range(N):
            slope[i] += weight * row[i]
            least[i] += abs(weight * row[i])
    value, size, error = H[0, 0], abs(H[0, 0]), 0.0
    for i in range(1, N):
        value -= w[i] * slope[i]
        size += (2 + abs(w[i])) * least[i] + 2 * abs(H[0, i]) + abs(d[i])
        slope[i] += H[0, i]
    for r in range(p):
        value += multipliers[r] * sub.rows[r, 0]
        error += abs(multipliers[r]) * sub.row_error[r]
        for i in range(N):
            slope[i] += 0.5 * multipliers[r] * sub.rows[r, i]
            size += abs(multipliers[r] * sub.rows[r, i])
    for i in range(1, N):
        least[i] = least_term(sub, i, slope[i], d[i])
        value += least[i]
    return value - error - (3 * N + p + 16) * EPSILON * size


@routine
def _shift_scales(sub: Subproblem, H: Matrix, scales: Vector) -> None:
    """The unit of each variable's shift: its diagonal entry, so that scaling does not matter.

    Where that is small against its row, a share of the row's largest entry stands in.
    """
    N, largest = len(H), 1e-200
    scales[:] = 0.0
    for j in range(N):
        row = H[j]
        for i in range(N):
            scales[i] = max(scales[i], 0.1 * abs(row[i]))
        scales[j] = max(scales[j], abs(row[j]))
    for i in range(1, N):
        largest = max(largest, scales[i])
    for i in range(1, N):
        scales[i] = max(scales[i], largest * (1e-3 if len(sub.rows) else 1e-30))


@kernel
def _prove(
    sub: Subproblem, proposal: Proposal, unshifted: Matrix, error: float, shift: float, stop: Flag
) -> tuple[Certificate, float]:
    """The certificate of the proposal with its diagonal shifted, and about what the shift cost."""
    N = len(unshifted)
    size = cholesky.padded(N)
    H, R = np.empty((N, N)), np.empty((size, size))
    d, margin, w, slope, least = np.empty(N), np.empty(N), np.empty(N), np.empty(N), np.empty(N)
    _shift_scales(sub, unshifted, margin)
    for i in range(size):
        R[i, :] = 0.0
        R[i, i] = 1.0
    cost = 0.0
    for i in range(N):
        source, copy, factor = unshifted[i], H[i], R[i]
        for j in range(N):
            copy[j] = source[j]
        d[i], w[i] = 0.0, proposal.z[i]
        if i > 0:
            raised = shift * margin[i]
            cost += raised * max(1 - w[i] ** 2, 0.0)
            copy[i] += raised
            for j in range(1, N):
                factor[j] = copy[j]
            # A factorisation, and a solve with it, perturb entry [i, j] by at most
            # 3 (N + 3) u sqrt(H_ii H_jj), with u = EPSILON / 2. N times that on the diagonal dominates it.
            margin[i] = 2 * N * (N + 3) * EPSILON * abs(copy[i])
            copy[i] += margin[i]
            d[i] = proposal.surface.d[i] + raised + margin[i]
            error += 4 * EPSILON * (abs(copy[i]) + abs(d[i]) + raised)

    bound = -np.inf
    if cholesky.factorise(R, stop):
        bound = _tangent_bound(sub, H, d, proposal.multipliers, w, slope, least)
        # The minimiser of the surface without the box, with each l_i replaced by its chord at the guess.
        newton, other_slope, other_least = np.empty(N), np.empty(N), np.empty(N)
        newton[0] = 1.0
        for i in range(1, N):
            a, b = gap_of(sub, i, w[i])
            newton[i] = 0.5 * min(d[i], 0.0) * (a + b) - H[0, i]
        cholesky.solve(R, newton)
        other = _tangent_bound(sub, H, d, proposal.multipliers[:0], newton, other_slope, other_least)
        if other > bound:
            bound, w, slope, least = other, newton, other_slope, other_least
        bound += sub.constant - error - 2 * EPSILON * (abs(sub.constant) + abs(bound))
        if not abs(bound) < np.inf:
            bound = -np.inf
    surface = Surface(d, proposal.surface.cliques, proposal.surface.gamma)
    for r in range(len(proposal.multipliers)):
        error += abs(proposal.multipliers[r]) * sub.row_error[r]
    return Certificate(bound, error, surface, w, slope, least, H, R), cost
