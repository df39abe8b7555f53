"""The one gate that every bound passes. Masters and separators only propose; this proves, in float64.

Let H be a surface's matrix, split into the constant H_00, the column b and the block B. For any point w,

    z'Hz - sum_i d_i z_i^2  =  H_00 - w'Bw  +  (z - w)'B(z - w)  +  sum_i (2 g_i z_i - d_i z_i^2),

with g = Bw + b. A Cholesky factorisation shows that the middle term is not negative, and each term of
the sum is minimised exactly over its own domain. That gives a bound whatever w and d were proposed:
good ones only make it tight. Every rounding error is bounded, and subtracted. Where the cuts have left no
product, B is 0 and there is nothing to factorise.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding import cholesky
from qbb.bounding.subproblem import Equalities, Subproblem
from qbb.bounding.surface import Proposal, Surface, assemble
from qbb.standard.frame import Frame, gap_of
from qbb.support.jit import EPSILON, Flag, Matrix, Vector, kernel, routine

_LEAST_SHIFT = 1e-14  # lets a singular convex surface pass the factorisation
_SHIFT_GROWTH = 4.0  # each failed factorisation multiplies the shift by this
_HOPELESS_SHIFT = 1e6  # far beyond diagonal dominance: the proposal holds a NaN or an overflow
_WORTH_RETRYING = 0.5  # seek a smaller shift while the shift costs this share of the distance to the cutoff


class Certificate(NamedTuple):
    """A proof that, at every feasible point of the node, the objective is at least

        bound + (z - w)'B(z - w) + sum_i (2 slope_i z_i - d_i z_i^2 - least_i),

    where no term after the first is negative. B is H[1:, 1:]; it exceeds R'R[1:, 1:] by more than the
    rounding error of a factorisation of B, or of a triangular solve with R. H and R are empty if B is 0.

    Attributes:
        bound: -inf if nothing was proven.
        error: About how much of the bound went on rounding, and on the rows' give.
        d: The proposed surface's, raised until it is convex.
        weight: About how much curvature the surface's cuts moved.
    """

    bound: float
    error: float
    d: Vector
    weight: float
    w: Vector
    slope: Vector
    least: Vector
    H: Matrix
    R: Matrix


class _Trial(NamedTuple):
    """An assembled proposal. The diagonal of H is `diagonal`, plus the last multiple of `scales` tried."""

    H: Matrix
    error: float
    weight: float
    d: Vector
    z: Vector
    multipliers: Vector
    diagonal: Vector
    scales: Vector


_NONE, _NO_MATRIX = np.zeros(0), np.zeros((0, 0))
INFEASIBLE = Certificate(np.inf, 0.0, _NONE, 0.0, _NONE, _NONE, _NONE, _NO_MATRIX, _NO_MATRIX)


def certify(sub: Subproblem, proposal: Proposal, cutoff: float, stop: Flag) -> Certificate:
    """Prove what a proposal is worth, with as small a shift of its diagonal as matters for `cutoff`."""
    H, error, weight = assemble(sub, proposal.surface, stop)
    scales = _shift_scales(H, sub.p > 0)
    trial = _Trial(
        H, error, weight, proposal.surface.d, proposal.z, proposal.multipliers, H.diagonal().copy(), scales
    )
    shift, failed = max(proposal.shift, _LEAST_SHIFT), 0.0
    best, cost = _prove(sub.frame, sub.equalities, trial, shift, stop)
    while best.bound == -np.inf and shift < _HOPELESS_SHIFT and not stop[0]:
        failed, shift = shift, shift * _SHIFT_GROWTH
        best, cost = _prove(sub.frame, sub.equalities, trial, shift, stop)
    while 0 < _WORTH_RETRYING * (cutoff - best.bound) < cost and shift > _SHIFT_GROWTH * max(
        failed, _LEAST_SHIFT
    ):
        smaller = max(np.sqrt(shift * failed), shift / _SHIFT_GROWTH**2) if failed else _LEAST_SHIFT
        proven = H.diagonal().copy()
        other, other_cost = _prove(sub.frame, sub.equalities, trial, smaller, stop)
        if other.bound > best.bound:
            best, cost, shift = other, other_cost, smaller
        else:
            np.fill_diagonal(H, proven)
            failed = smaller
    return best


def certify_plain(sub: Subproblem, z: Vector, cutoff: float, stop: Flag) -> Certificate:
    """Prove what the objective is worth as a surface as it stands, with z as the guess."""
    return certify(sub, Proposal(Surface(np.zeros(sub.N)), z, np.zeros(0)), cutoff, stop)


@routine
def least_term(frame: Frame, i: int, g: float, d: float) -> float:
    """The minimum of 2 g z - d z^2 over the domain of z_i, up to a few roundings."""
    if d >= 0 or abs(g) >= -d:
        return -2 * abs(g) - d
    a, b = gap_of(frame, i, g / d)
    # Far from the origin, g / d is located in the domain only to the resolution of the model's coordinates.
    blur = 2 * EPSILON * (abs(frame.centre[i]) / frame.radius[i] + 1)
    distance = max(min(g / d - a, b - g / d) - blur, 0.0)
    return g * (g / d) - d * distance**2


@routine
def _tangent_bound(
    frame: Frame, equalities: Equalities, H: Matrix, d: Vector, multipliers: Vector, point: Matrix
) -> float:
    """The bound at a point, less the rounding error of computing it. Its rows are w, `slope` and `least`."""
    w, slope, least, rows = point[0], point[1], point[2], equalities.rows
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
        value += multipliers[r] * rows[r, 0]
        error += abs(multipliers[r]) * equalities.error[r]
        for i in range(N):
            slope[i] += 0.5 * multipliers[r] * rows[r, i]
            size += abs(multipliers[r] * rows[r, i])
    for i in range(1, N):
        least[i] = least_term(frame, i, slope[i], d[i])
        value += least[i]
    return value - error - (3 * N + p + 16) * EPSILON * size


@kernel
def _shift_scales(H: Matrix, projected: bool) -> Vector:
    """The unit of each variable's shift: its diagonal entry, so that scaling does not matter.

    Where that is small against its row, a share of the row's largest entry stands in.
    """
    N, largest, scales = len(H), 1e-200, np.zeros(len(H))
    for j in range(N):
        row = H[j]
        for i in range(N):
            scales[i] = max(scales[i], 0.1 * abs(row[i]))
        scales[j] = max(scales[j], abs(row[j]))
    for i in range(1, N):
        largest = max(largest, scales[i])
    for i in range(1, N):
        scales[i] = max(scales[i], largest * (1e-3 if projected else 1e-30))
    return scales


@routine
def _in_full(frame: Frame, bound: float, error: float) -> float:
    """A bound on z'Cz with its error, as one on the objective."""
    bound += frame.constant - error - 2 * EPSILON * (abs(frame.constant) + abs(bound))
    return bound if abs(bound) < np.inf else -np.inf


@kernel
def _prove(
    frame: Frame, equalities: Equalities, trial: _Trial, shift: float, stop: Flag
) -> tuple[Certificate, float]:
    """The certificate of the proposal with its diagonal shifted, and about what the shift cost."""
    H, error, N, cost = trial.H, trial.error, len(trial.H), 0.0
    size = cholesky.padded(N)
    R, d, point, newton = np.empty((size, size)), np.zeros(N), np.zeros((3, N)), np.empty((3, N))
    for i in range(N):
        point[0, i] = trial.z[i]
    for i in range(0 if stop[0] else size):
        R[i, :] = 0.0
        R[i, i] = 1.0
        if 0 < i < N:
            row, factor, raised = H[i], R[i], shift * trial.scales[i]
            cost += raised * max(1 - trial.z[i] ** 2, 0.0)
            row[i] = trial.diagonal[i] + raised
            for j in range(1, N):
                factor[j] = row[j]
            # A factorisation, and a solve with it, perturb entry [i, j] by at most
            # 3 (N + 3) u sqrt(H_ii H_jj), with u = EPSILON / 2. N times that on the diagonal dominates it.
            margin = 2 * N * (N + 3) * EPSILON * abs(row[i])
            row[i] += margin
            d[i] = trial.d[i] + raised + margin
            error += 4 * EPSILON * (abs(row[i]) + abs(d[i]) + raised)

    bound = -np.inf
    if not stop[0] and cholesky.factorise(R, stop):
        bound = _tangent_bound(frame, equalities, H, d, trial.multipliers, point)
        # The minimiser of the surface without the box, with each l_i replaced by its chord at the guess.
        newton[0, 0] = 1.0
        for i in range(1, N):
            a, b = gap_of(frame, i, trial.z[i])
            newton[0, i] = 0.5 * min(d[i], 0.0) * (a + b) - H[0, i]
        cholesky.solve(R, newton[0])
        other = _tangent_bound(frame, equalities, H, d, trial.multipliers[:0], newton)
        if other > bound:
            bound, point = other, newton
        bound = _in_full(frame, bound, error)
    for r in range(len(trial.multipliers)):
        error += abs(trial.multipliers[r]) * equalities.error[r]
    return Certificate(bound, error, d, trial.weight, point[0], point[1], point[2], H, R), cost


@kernel
def certify_separable(
    frame: Frame, constant: float, slope: Vector, d: Vector, error: float, w: Vector
) -> Certificate:
    """The certificate where z'Cz >= constant + sum_i (2 slope_i z_i - d_i z_i^2) - error. w is any point."""
    N, none, weight = len(d), np.empty((0, 0)), 0.0
    least, size = np.zeros(N), abs(constant)
    for i in range(1, N):
        least[i] = least_term(frame, i, slope[i], d[i])
        constant, size = constant + least[i], size + 2 * abs(slope[i]) + abs(d[i])
        weight += frame.products[i]
    error += (N + 16) * EPSILON * size
    return Certificate(_in_full(frame, constant, error), error, d, weight, w, slope, least, none, none)
