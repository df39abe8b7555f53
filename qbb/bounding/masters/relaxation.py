"""DiagR and DiagR+ as a program, and the loop that refines its envelopes: what both masters share.

A variable is lifted, and gets a y_i with l_i(z_i) <= y_i <= 1, only where the pool needs one. Elsewhere
y_i is 1 (two values, or no d_i below 0) or z_i^2 (an interval, and no d_i above 0). No domain is
enumerated: l_i is the parabola z_i^2 and the chords of the gaps near the point, and more as it moves.
"""

from collections.abc import Callable

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.masters.interior_point import NO_CUTS, Cuts, Program, Solution
from qbb.bounding.subproblem import CONTINUOUS, TWO_VALUES, Subproblem, gap_of
from qbb.bounding.surface import Proposal, Surface, assemble, combine
from qbb.jit import Indices, Vector, kernel
from qbb.model.table import piece_at

_REACH = 6  # gaps on each side of the point that get their chords at once: cheaper than solving again
_MAX_PASSES = 6  # a second pass is rare; what is still missing after this many only weakens the bound
_BELOW_ENVELOPE = 1e-10  # how far y_i may lie below l_i(z_i)
_NO_WEIGHT = 1e-13  # an interior point leaves about this weight on a surface that it does not use
_OVERSHOOT = 4.0  # a Farkas ray is made this much longer than it must be, for rounding
_NO_CUTOFF = 1e6  # with an infinite cutoff, it lifts the bound by this many times the objective's range


def solve_relaxation(
    sub: Subproblem,
    surfaces: list[Surface],
    last: Proposal | None,
    cutoff: float,
    lifted: bool,
    minimise: Callable[[Program], Solution | None],
) -> MasterSolution | None:
    """Solve DiagR+ if `lifted`, else DiagR, by `minimise`, which returns None if it fails."""
    program, variables = _formulate(sub, surfaces, lifted)
    z, short = np.zeros(len(sub.C)) if last is None else last.z, variables
    for _ in range(_MAX_PASSES):
        if len(short):
            cuts = zip(program.cuts, envelope_cuts(sub, short, z), strict=True)
            program = program._replace(cuts=Cuts(*map(np.concatenate, cuts)))
        solution = minimise(program)
        if solution is None:
            return None
        z, y = np.clip(solution.z, -1.0, 1.0), solution.y
        if not solution.feasible or not len(variables):
            break
        envelope = lower_envelope(sub, z)
        short = variables[envelope[variables] - y[variables] > _BELOW_ENVELOPE]
        short = short[_lacks_chord(program.cuts, short, z, envelope)]
        if not len(short):
            break

    weights = np.where(solution.weights > _NO_WEIGHT, solution.weights, 0.0)
    weights /= weights.sum()
    surface = surfaces[0] if len(surfaces) == 1 else combine(surfaces, weights)
    if solution.feasible:
        value = sub.constant + np.max((program.H @ z).reshape(-1, len(z)) @ z - program.d @ y)
        return MasterSolution(Proposal(surface, z, solution.multipliers), weights, float(value))
    multipliers = _lengthen(sub, program, solution.multipliers, cutoff)
    return MasterSolution(Proposal(surface, z, multipliers), weights, np.inf)


def _formulate(sub: Subproblem, surfaces: list[Surface], lifted: bool) -> tuple[Program, Indices]:
    """The program without its cuts, and the variables that are lifted."""
    N = len(sub.C)
    H = np.concatenate([assemble(sub, surface)[0] for surface in surfaces])
    d = np.array([surface.d for surface in surfaces])
    rising = d > 0
    if lifted:
        both = rising.any(axis=0) & (d < 0).any(axis=0) & (sub.spacing != TWO_VALUES)
    else:
        both = np.zeros(N, bool)
    at_one = ~both & (rising | (sub.spacing == TWO_VALUES))
    on_parabola = ~both & ~rising & (sub.spacing == CONTINUOUS)
    flat = H.reshape(len(surfaces), N * N)
    flat[:, 0] -= (d * at_one).sum(axis=1)
    flat[:, :: N + 1] -= d * on_parabola
    d[at_one | on_parabola] = 0.0
    return Program(H, d, sub.rows, NO_CUTS), np.flatnonzero(d.any(axis=0))


def _lacks_chord(cuts: Cuts, variables: Indices, z: Vector, envelope: Vector) -> Vector:
    """Whether the cuts allow y_i below l_i(z_i). If not, it lies there by a solver's tolerance."""
    if not len(variables):
        return np.zeros(0, bool)
    (a, b, c, e), at = cuts.terms.T, z[cuts.owner]
    allowed = np.zeros(len(z))
    np.maximum.at(allowed, cuts.owner, np.where(c < 0, (a * at + b) * at - e, 0.0))
    return envelope[variables] - allowed[variables] > _BELOW_ENVELOPE


def _lengthen(sub: Subproblem, program: Program, ray: Vector, cutoff: float) -> Vector:
    """The multiple of a Farkas ray that lifts the bound past the cutoff, wherever the tangent is taken."""
    row = ray @ sub.rows
    span = 3 * (np.abs(program.H).sum() + np.abs(program.d).sum()) or 1.0
    distance = max(cutoff - sub.constant, 0.0) if cutoff < np.inf else _NO_CUTOFF * span
    distance += span + np.spacing(abs(sub.constant)) * _OVERSHOOT
    return ray * (_OVERSHOOT * distance / (row[0] - np.abs(row[1:]).sum()))


@kernel
def lower_envelope(sub: Subproblem, z: Vector) -> Vector:
    """l_i(z_i) for every i."""
    envelope = np.empty(len(z))
    for i in range(len(z)):
        a, b = gap_of(sub, i, z[i])
        envelope[i] = z[i] * z[i] + max((z[i] - a) * (b - z[i]), 0.0)
    return envelope


@kernel
def envelope_cuts(sub: Subproblem, variables: Indices, z: Vector) -> Cuts:
    """For each variable: y <= 1, the chords of the gaps near z, and the parabola unless they are all."""
    table, capacity, count = sub.table, (4 * _REACH + 6) * len(variables), 0
    owner, terms = np.empty(capacity, np.int64), np.empty((capacity, 4))
    for i in variables:
        j, centre, radius, first = sub.variable[i], sub.centre[i], sub.radius[i], count
        x, covered = np.floor(centre + radius * z[i]), 0.0
        here = piece_at(table, j, centre + radius * z[i])
        for k in range(max(here - _REACH, table.start[j]), min(here + _REACH + 1, table.start[j + 1])):
            low = max(table.lower[k], x - _REACH) if table.integer[k] else table.upper[k]
            while True:  # the piece's own gaps near x, and then the gap after it
                inside = low < min(table.upper[k], x + _REACH + 1)
                if not inside and k + 1 == table.start[j + 1]:
                    break
                a, b = (low, low + 1) if inside else (table.upper[k], table.lower[k + 1])
                if sub.lower[i] <= a and b <= sub.upper[i]:
                    a, b = (a - centre) / radius, (b - centre) / radius
                    terms[count, 0], terms[count, 1], terms[count, 2], terms[count, 3] = (
                        0.0,
                        a + b,
                        -1.0,
                        a * b,
                    )
                    count, covered = count + 1, covered + (b - a)
                if not inside:
                    break
                low += 1
        terms[count, 0], terms[count, 1], terms[count, 2], terms[count, 3] = 0.0, 0.0, 1.0, 1.0
        count += 1
        if covered < 2 - _BELOW_ENVELOPE:
            terms[count, 0], terms[count, 1], terms[count, 2], terms[count, 3] = 1.0, 0.0, -1.0, 0.0
            count += 1
        for t in range(first, count):
            owner[t] = i
    return Cuts(owner[:count], terms[:count])
