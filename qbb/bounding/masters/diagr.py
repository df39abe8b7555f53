"""DiagR and DiagR+ as a program, and the loop that refines its envelopes: what both masters share.

A variable is lifted, and gets a y_i with l_i(z_i) <= y_i <= 1, only where the pool needs one. Elsewhere
y_i is 1 (two values, or no d_i below 0) or z_i^2 (an interval, and no d_i above 0). No domain is
enumerated: l_i is the parabola z_i^2 and the chords of the gaps near the point, and more as it moves.

The inequalities are constraints here, in place of the multiples of them that a surface subtracts. Their duals
go to the certificate as cuts.
"""

from collections.abc import Callable

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.masters.program import NO_CUTS, Cuts, Program, Solution
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal, Surface, assemble, combine
from qbb.cuts.products import ITSELF, products
from qbb.standard import sparse
from qbb.standard.frame import CONTINUOUS, TWO_VALUES, Frame, lower_envelope
from qbb.standard.sides import Sides
from qbb.standard.sparse import Sparse, spans
from qbb.standard.table import piece_at
from qbb.support.jit import Flag, Indices, Matrix, Vector, kernel, routine

_REACH = 6  # gaps on each side of the point that get their chords at once: cheaper than solving again
_MAX_PASSES = 6  # a second pass is rare; what is still missing after this many only weakens the bound
_BELOW_ENVELOPE = 1e-10  # how far y_i may lie below l_i(z_i)
_NO_WEIGHT = 1e-13  # an interior point leaves about this weight on a surface that it does not use
_OVERSHOOT = 4.0  # a Farkas ray is made this much longer than it must be, for rounding
_NO_CUTOFF = 1e6  # with an infinite cutoff, it lifts the bound by this many times the objective's range


def solve_diagr(
    sub: Subproblem,
    surfaces: list[Surface],
    last: Proposal | None,
    cutoff: float,
    lifted: bool,
    minimise: Callable[[Program], Solution | None],
    stop: Flag,
) -> MasterSolution | None:
    """Solve DiagR+ if `lifted`, else DiagR, by `minimise`, which returns None if it fails."""
    surfaces = [Surface(d, tuple(batch.curved() for batch in cuts)) for d, cuts in surfaces]
    program, variables = _formulate(sub, surfaces, lifted, stop)
    if not (np.isfinite(program.H).all() and np.isfinite(program.d).all()):  # a multiplier has overflowed
        return None
    z, short = np.zeros(sub.N) if last is None else last.z, variables
    passes = 0
    while True:
        if len(short):
            program = program._replace(cuts=_joined(program.cuts, envelope_cuts(sub.frame, short, z)))
        solution = minimise(program)
        if solution is None:
            return None
        z, passes = np.clip(solution.z, -1.0, 1.0), passes + 1
        if solution.feasible and len(variables):
            short = _short_of_chords(sub.frame, program.cuts, variables, z, solution.y)
        if not solution.feasible or not len(short) or passes == _MAX_PASSES:
            return _conclude(sub, surfaces, program, solution._replace(z=z), cutoff)


def _conclude(
    sub: Subproblem, surfaces: list[Surface], program: Program, solution: Solution, cutoff: float
) -> MasterSolution:
    """The program's solution as Algorithm 1 reads it."""
    z, y, weights, multipliers, duals, feasible = solution
    weights = np.where(weights > _NO_WEIGHT, weights, 0.0)
    weights /= weights.sum()
    surface = surfaces[0] if len(surfaces) == 1 else combine(surfaces, weights)
    row, column, entry = program.inequalities.entries()
    pull = np.bincount(column, entry * duals[row], sub.N).astype(np.float64)
    if feasible:
        stretch = 1.0
        value = sub.frame.constant + float(np.max((program.H @ z).reshape(-1, len(z)) @ z - program.d @ y))
    else:
        stretch, value = _stretch(sub.frame, program, multipliers @ program.rows + pull, cutoff), np.inf
    if len(duals):
        side = sub.sides.binding()
        cuts = products(sub.sides, side, ITSELF, stretch * duals / (2 * sub.sides.unit[side >> 1]))
        surface = surface._replace(cuts=(*surface.cuts, cuts))
        multipliers = multipliers + program.rows[:, 1:] @ pull[1:]  # `assemble` projects this much away
    return MasterSolution(Proposal(surface, z, stretch * multipliers), weights, value)


def inequality_matrix(sides: Sides) -> Sparse:
    """The matrix G with Gz <= 0: minus each binding side, over the unit of its row."""
    side = sides.binding()
    if not len(side):
        return sparse.empty(0)
    start, entry = spans(sides.start[side >> 1] - 1, sides.start[(side >> 1) + 1])  # one more, for z_0
    own = np.repeat(side, np.diff(start))
    column, value = sides.member[entry], sides.value[entry] * (2 * (own & 1) - 1)
    column[start[:-1]], value[start[:-1]] = 0, -sides.room[side]
    return Sparse(start, column, value / sides.unit[own >> 1])


def _formulate(sub: Subproblem, surfaces: list[Surface], lifted: bool, stop: Flag) -> tuple[Program, Indices]:
    """The program without its cuts, and the variables that are lifted."""
    N, spacing = sub.N, sub.frame.spacing
    H = np.concatenate([assemble(sub, surface, stop).H for surface in surfaces])
    d = np.array([surface.d for surface in surfaces])
    rising = d > 0
    both = lifted & rising.any(axis=0) & (d < 0).any(axis=0) & (spacing != TWO_VALUES)
    at_one = ~both & (rising | (spacing == TWO_VALUES))
    on_parabola = ~both & ~rising & (spacing == CONTINUOUS)
    flat = H.reshape(len(surfaces), N * N)
    flat[:, 0] -= (d * at_one).sum(axis=1)
    flat[:, :: N + 1] -= d * on_parabola
    d[at_one | on_parabola] = 0.0
    program = Program(H, d, sub.equalities.rows, inequality_matrix(sub.sides), NO_CUTS)
    return program, np.flatnonzero(d.any(axis=0))


def _joined(cuts: Cuts, more: Cuts) -> Cuts:
    return Cuts(np.concatenate((cuts.owner, more.owner)), np.concatenate((cuts.terms, more.terms)))


def _short_of_chords(frame: Frame, cuts: Cuts, variables: Indices, z: Vector, y: Vector) -> Indices:
    """The variables whose y_i lies below l_i(z_i) because the cuts allow it, not by a solver's tolerance."""
    (a, b, c, e), at, held = cuts.terms.T, z[cuts.owner], y.copy()
    np.maximum.at(held, cuts.owner, np.where(c < 0, (a * at + b) * at - e, 0.0))
    return variables[(lower_envelope(frame, z) - held)[variables] > _BELOW_ENVELOPE]


def _stretch(frame: Frame, program: Program, ray: Vector, cutoff: float) -> float:
    """The multiple of ray'z, which is positive, that lifts the bound past the cutoff at any tangent."""
    span = 3 * (np.abs(program.H).sum() + np.abs(program.d).sum()) or 1.0
    distance = max(cutoff - frame.constant, 0.0) if cutoff < np.inf else _NO_CUTOFF * span
    distance += span + np.spacing(abs(frame.constant)) * _OVERSHOOT
    return float(_OVERSHOOT * distance / (ray[0] - np.abs(ray[1:]).sum()))


@routine
def _put(terms: Matrix, t: int, a: float, b: float, c: float, e: float) -> int:
    terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3] = a, b, c, e
    return t + 1


@routine
def _put_chords(frame: Frame, i: int, z: float, terms: Matrix, t: int) -> tuple[int, float]:
    """Write the chords of the gaps near z from row t on. Return the next row, and the gaps' total width."""
    table, j, centre, radius = frame.table, frame.variable[i], frame.centre[i], frame.radius[i]
    here, x, covered = piece_at(table, j, centre + radius * z), np.floor(centre + radius * z), 0.0
    for k in range(max(here - _REACH, table.start[j]), min(here + _REACH + 1, table.start[j + 1])):
        first = max(table.lower[k], x - _REACH)
        inner = max(min(table.upper[k], x + _REACH + 1) - first, 0.0) if table.integer[k] else 0.0
        for gap in range(int(inner) + (k + 1 < table.start[j + 1])):  # the piece's own, and the one after it
            a, b = (first + gap, first + gap + 1) if gap < inner else (table.upper[k], table.lower[k + 1])
            if frame.lower[i] <= a and b <= frame.upper[i]:
                a, b = (a - centre) / radius, (b - centre) / radius
                t, covered = _put(terms, t, 0.0, a + b, -1.0, a * b), covered + (b - a)
    return t, covered


@kernel
def envelope_cuts(frame: Frame, variables: Indices, z: Vector) -> Cuts:
    """For each variable: y <= 1, the chords of the gaps near z, and the parabola unless they are all."""
    capacity, count = (4 * _REACH + 4) * len(variables), 0
    owner, terms = np.empty(capacity, np.int64), np.empty((capacity, 4))
    for i in variables:
        end, covered = _put_chords(frame, i, z[i], terms, _put(terms, count, 0.0, 0.0, 1.0, 1.0))
        if covered < 2 - _BELOW_ENVELOPE:
            end = _put(terms, end, 1.0, 0.0, -1.0, 0.0)
        owner[count:end], count = i, end
    return Cuts(owner[:count], terms[:count])
