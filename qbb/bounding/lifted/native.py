"""The native master for a program: the active-set method on its folded form."""

from typing import NamedTuple

import numpy as np

from qbb.bounding.lifted import active_set, kkt
from qbb.bounding.lifted.active_set import ActiveSet
from qbb.bounding.lifted.counts import dearest_count, next_multiplier
from qbb.bounding.lifted.folding import Folding, fold, place, unfold
from qbb.bounding.lifted.master import (
    CUT_OFF,
    INFEASIBLE,
    SERIAL,
    SOLVED,
    SPENT,
    STATUS,
    Answer,
    Request,
    enough,
    new_answer,
    tableau_of,
)
from qbb.bounding.lifted.program import Program
from qbb.bounding.lifted.scales import scales_of
from qbb.bounding.lifted.trail import Trail, keep, new_trail, recall
from qbb.cuts.linear import Linear
from qbb.standard.sparse import Sparse, products
from qbb.support.jit import Flag, Indices, Vector, fast_kernel, fast_routine, row_kernel

_TRIES = 30  # multipliers of the counts, in one solve
_COUNTS = 4  # no cut is added to so many: their multipliers are sought one at a time
_DAMPING = 1e-6  # of P's diagonal, where its eigenvalues fade into rounding


class Folded(NamedTuple):
    """All that the kernel works on.

    Attributes:
        multipliers: Those of the counts, which go from one solve to the next.
        damping: The curvature of a proximal term on each piece, without which K may be too nearly singular.
        ceiling: Well above the objective anywhere in the box: multipliers that reach it show infeasibility.
    """

    folding: Folding
    state: ActiveSet
    multipliers: Vector
    damping: Vector
    ceiling: float
    trail: Trail


class ActiveSetMaster:
    """A `ProgramMaster` whose working set holds up to `capacity` elements."""

    name = "active-set"

    def __init__(self, program: Program, capacity: int, is_flat: bool, stop: Flag) -> None:
        self._capacity, self._is_flat, self._stop = capacity, is_flat, stop
        self._load(program)

    def usable(self, cuts: Linear) -> Linear:
        """A cut with a folded switch must have nothing else, and few such can be priced."""
        folding, box = self.folded.folding, self.program.columns
        has_piece, is_free = np.diff(folding.first) > 0, box.lower < box.upper
        with_pieces, with_switches = (
            products(cuts.A, (is_free & kind).astype(np.float64))[1] > 0
            for kind in (has_piece, folding.is_folded)
        )
        is_count = with_switches & ~with_pieces
        is_count &= np.cumsum(is_count) <= min(_COUNTS - len(folding.counts), 1)
        return cuts.take(np.flatnonzero(is_count | ~with_switches))

    def solve(self, request: Request) -> None:
        solve(self.program, self.folded, request, self.answer, self._stop)

    def tableau(self, columns: Indices) -> Sparse:
        (folding, state, *_), inverse = self.folded, self.folded.state.inverse
        columns = columns[np.diff(folding.first)[columns] == 1]
        slots, members = inverse.slot[folding.first[columns]], inverse.member[: inverse.counts[kkt.SIZE]]
        active = np.flatnonzero(members >= state.pieces)
        active = active[np.argsort(members[active])]
        block = inverse.T[np.ix_(slots[slots >= 0], active)]
        return tableau_of(-block, folding.rows[members[active] - state.pieces])

    def exchange_cuts(self, kept: Indices, cuts: Linear) -> None:
        self._reload(self.program.with_cuts(kept, cuts), kept)

    def exchange_form(self, program: Program) -> None:
        """Go on with a program that splits the same form in another way."""
        self._reload(program, np.arange(program.rows.m))

    def _reload(self, program: Program, kept: Indices) -> None:
        """Take a program whose first rows are the `kept` ones. With the same pieces, keep the working set."""
        (old, before, multipliers, *_), m = self.folded, self.program.rows.m
        added = program.rows.m - len(kept)
        self._load(program)
        folding, state, *_ = self.folded
        if not np.array_equal(folding.first, old.first):
            return
        self.folded.multipliers[: len(kept)] = multipliers[kept]
        element = np.full(m + added, -1)
        element[old.rows] = before.pieces + np.arange(len(old.rows))
        rows = np.append(kept, m + np.arange(added))[folding.rows]
        origin = np.append(np.arange(state.pieces), element[rows])
        known = np.flatnonzero(origin >= 0)
        state.u[known], state.side[known] = before.u[origin[known]], before.side[origin[known]]
        kkt.begin_with(state.inverse, known[before.inverse.slot[origin[known]] >= 0])

    def _load(self, program: Program) -> None:
        self.program, self.answer = program, new_answer(program)
        n, box = program.n, program.columns
        square = np.where(program.is_curved, program.square, 0.0)
        folding = fold(program)
        rows, columns, counts = program.rows.take(folding.rows), len(program.cost), np.diff(folding.first)
        owner = np.repeat(np.arange(columns), counts)
        is_ray = (counts[owner] > 1) & ((np.arange(len(owner)) - folding.first[owner]) % 2 == 0)
        curvature = 2 * np.append(square, np.zeros(columns - n))[owner] * ~is_ray
        damping = _DAMPING * self._is_flat * np.append(program.P.diagonal(), np.zeros(columns - n))[owner]
        width, height, unit = scales_of(program, rows.A)
        system = kkt.System(
            program.P,
            _links(rows.A, columns),
            np.append(owner, columns + np.arange(rows.m)),
            np.append(curvature + damping, np.zeros(rows.m)),
            np.append(width[owner], unit / height),
            unit,
        )
        capacity = min(self._capacity, len(owner) + min(rows.m, len(owner)) + 2)
        state = active_set.new_active_set(system, len(owner), capacity)
        most = products(rows.A, np.maximum(-box.lower, box.upper))[1] + height
        state.low[len(owner) :] = np.where(np.isinf(rows.lower), -most, rows.lower)
        state.high[len(owner) :] = np.where(np.isinf(rows.upper), most, rows.upper)
        ceiling = _ceiling(program) + unit
        self.folded = Folded(folding, state, np.zeros(program.rows.m), damping, ceiling, new_trail())


def _ceiling(program: Program) -> float:
    size = np.maximum(-program.columns.lower, program.columns.upper)
    own = size[: program.n]
    terms = np.abs(program.cost) @ size + own @ (products(program.P, own)[1] + np.abs(program.square) * own)
    return 2 * float(terms + abs(program.constant))


def _links(A: Sparse, columns: int) -> Sparse:
    At = A.transposed(columns)
    start = np.append(At.start, At.start[-1] + A.start[1:])
    return Sparse(start, np.append(At.column + columns, A.column), np.append(At.value, A.value))


@fast_routine
def _anchor(folded: Folded, anchor: Vector) -> float:
    """Centre the proximal term at the current point, and return its constant."""
    state, constant = folded.state, 0.0
    for e in range(len(anchor)):
        anchor[e] = min(max(state.u[e], state.low[e]), state.high[e])
        state.cost[e] -= folded.damping[e] * anchor[e]
        constant += 0.5 * folded.damping[e] * anchor[e] ** 2
    return constant


@fast_routine
def _drag(folded: Folded, anchor: Vector) -> float:
    """About what the proximal term takes from the certificate."""
    state, total = folded.state, 0.0
    for e in range(len(anchor)):
        total += folded.damping[e] * abs(state.u[e] - anchor[e]) * (state.high[e] - state.low[e])
    return total


@row_kernel(fast_kernel)
def solve(program: Program, folded: Folded, request: Request, answer: Answer, stop: Flag) -> None:
    """Solve the pieces, again and again while the counts' multipliers or the proximal term's centre move."""
    folding, state, y, counts = folded.folding, folded.state, folded.multipliers, folded.state.inverse.counts
    began, search, anchor = counts[kkt.WORK], np.full(6, -1.0), np.empty(state.pieces)
    if request.parent == answer.counts[SERIAL]:
        keep(folded.trail, state, y, request.parent)
    else:
        recall(folded.trail, state, y, request.parent)
    answer.counts[SERIAL] += 1
    for tries in range(1, _TRIES + 1):
        constant = place(program, folding, state, y, request.lower, request.upper) + _anchor(folded, anchor)
        counts[kkt.WORK] += 10 * len(program.cost)
        work = request.work + began - counts[kkt.WORK]
        status = active_set.solve(state, min(request.cutoff, folded.ceiling) - constant, work, stop)
        unfold(folding, state.du, answer.x)
        if status != SOLVED or tries == _TRIES:
            break
        slight = enough(request, constant + active_set.value(state))
        r, miss, rate, is_known = dearest_count(program, folding, y, answer.x, state.system.unit)
        target = next_multiplier(search, r, y[r], miss, rate) if r >= 0 else 0.0
        if r >= 0 and (miss * (target - y[r]) > slight or not is_known):
            y[r] = target
        elif _drag(folded, anchor) <= slight:
            break
    for r in folding.counts:
        answer.y[r] = y[r]
    for i in range(len(folding.rows)):
        answer.y[folding.rows[i]] = state.du[state.pieces + i]
    if status == CUT_OFF and request.cutoff > folded.ceiling:
        status, y[:] = INFEASIBLE, 0.0
    answer.counts[STATUS], answer.counts[SPENT] = status, counts[kkt.WORK] - began
