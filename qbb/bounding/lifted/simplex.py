"""The LP master for a program without P: HiGHS's dual simplex method, from its last basis.

A convex square is a column above its tangents, which are added where the point asks for them. They only
steer the multipliers: the certificate has the squares themselves.
"""

import atexit
import threading
from typing import Any
from weakref import WeakSet

import highspy
import numpy as np

from qbb.bounding.lifted.master import (
    CUT_OFF,
    INFEASIBLE,
    SOLVED,
    SPENT,
    STATUS,
    UNFINISHED,
    Request,
    new_answer,
    tableau_of,
)
from qbb.bounding.lifted.program import Program
from qbb.bounding.lifted.refinement import wanting
from qbb.bounding.lifted.scales import scales_of
from qbb.bounding.lifted.tangents import tangents
from qbb.cuts.linear import Linear
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Mask, Vector

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # it would lose the basis and the rays
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_STATUSES = {"kOptimal": SOLVED, "kObjectiveBound": CUT_OFF, "kInfeasible": INFEASIBLE}

# Operations, as the native master counts them:
_CALL, _CALL_ENTRY = 150_000, 60  # a call of HiGHS, and more for each row, column and entry
_PIVOT, _PIVOT_ROW = 3000, 12  # an iteration, and more for each row
_CYCLE_ROW, _CYCLE_ENTRY = 2, 12  # in its place under odd cycles, whose entries fill the basis' factors
_UNWATCHED = 40_000_000  # after these, HiGHS asks Python at each iteration whether to stop

_SEEDS = (1 / 2, 1 / 8)  # of its range: the first tangents of an on/off variable, without which it is free
_ROUNDS = 100  # of tangents, in one solve
_IDLE = 5  # rounds in which a tangent may be slack before it is dropped
_PARTING = 10  # seconds that the interpreter's exit waits for a call of HiGHS

_locks: WeakSet[threading.Lock] = WeakSet()  # one for each master, held while HiGHS runs


@atexit.register
def _shut_highs() -> None:
    """A stopped thread that came back from HiGHS while Python is being torn down would abort the process."""
    for lock in list(_locks):
        lock.acquire(timeout=_PARTING)


class SimplexMaster:
    """A `ProgramMaster`. The LP's rows are the program's and the tangents, in the order of their coming.

    `has_cycles` says that odd cycles are its only cuts.
    """

    name = "simplex"

    def __init__(self, program: Program, stop: Flag, has_cycles: bool = False) -> None:
        self.program, self.answer, self._stop = program, new_answer(program), stop
        self._has_cycles, self._uncut = has_cycles, len(program.rows.A.value)
        n, box = program.n, program.columns
        self._squares = np.flatnonzero(program.is_curved)
        self._chord = program.square.copy()
        self._chord[self._squares] = 0.0
        self._unit = scales_of(program, program.rows.A)[2]
        self._box = np.array([box.lower[:n], box.upper[:n]])
        self._origin, self._idle = np.zeros((2, 0), np.int64)  # each LP row's in the program, or -1
        self._spent, self._lock = 0, threading.Lock()
        _locks.add(self._lock)

        highs: Any = highspy.Highs()  # its type stubs are incomplete
        self._highs, count = highs, len(self._squares)
        for option, value in _OPTIONS.items():
            highs.setOptionValue(option, value)
        lower, upper = np.append(box.lower, np.zeros(count)), np.append(box.upper, np.full(count, np.inf))
        cost = np.append(program.cost / self._unit, np.ones(count))
        cost[:n] += self._chord * self._box.sum(axis=0) / self._unit
        highs.addVars(len(cost), lower, upper)
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        self._add(program.rows, np.arange(program.rows.m))
        for share in _SEEDS:
            self._add_tangents(program.switches.switch[self._squares] >= 0, _all_on(program, share))

    def solve(self, request: Request) -> None:
        answer, self._spent = self.answer, 0
        constant = self._place(request.lower, request.upper)
        self._highs.setOptionValue("objective_bound", (request.cutoff - constant) / self._unit)
        self._purge()
        for rounds in range(1, _ROUNDS + 1):
            status, x, y = self._run(request.work)
            own = self._origin >= 0
            answer.x[:], answer.y[self._origin[own]] = x[: len(answer.x)], -self._unit * y[own]
            answer.counts[STATUS] = status
            if status != SOLVED or not len(self._squares) or rounds == _ROUNDS or self._spent > request.work:
                break
            value, heights = constant + self._unit * self._highs.getObjectiveValue(), x[len(answer.x) :]
            wanted, spent = wanting(self.program, request, answer, self._squares, value, heights, self._unit)
            self._spent += spent
            if not wanted.any():
                break
            self._add_tangents(wanted, answer.x)
        answer.counts[SPENT] = self._spent

    def tableau(self, columns: Indices) -> Sparse:
        basic, own = self._highs.getBasicVariables()[1], np.flatnonzero(self._origin >= 0)
        rows = [
            self._highs.getBasisInverseRow(int(i))[1][own] for i in np.flatnonzero(np.isin(basic, columns))
        ]
        return tableau_of(np.array(rows).reshape(len(rows), len(own)), self._origin[own])

    def usable(self, cuts: Linear) -> Linear:
        return cuts

    def exchange_cuts(self, kept: Indices, cuts: Linear) -> None:
        number = np.full(self.program.rows.m + 1, -1)  # and one more for the tangents
        number[kept] = np.arange(len(kept))
        self._delete((self._origin >= 0) & (number[self._origin] < 0))
        self._origin = number[self._origin]
        self._add(cuts, len(kept) + np.arange(cuts.m))
        self.program = self.program.with_cuts(kept, cuts)
        self.answer = new_answer(self.program)

    def _place(self, lower: Vector, upper: Vector) -> float:
        """Move the LP to a box. Return the constant of its objective there."""
        j = np.flatnonzero(((lower != self._box[0]) | (upper != self._box[1])) & ~self.program.passive)
        self._box[0, j], self._box[1, j] = lower[j], upper[j]
        self._highs.changeColsBounds(len(j), j, lower[j], upper[j])
        if len(j := j[self._chord[j] != 0]):
            cost = self.program.cost[j] + self._chord[j] * (lower[j] + upper[j])
            self._highs.changeColsCost(len(j), j, cost / self._unit)
        return self.program.constant - float(self._chord @ (lower * upper))

    def _run(self, work: int) -> tuple[int, Vector, Vector]:
        """The status, the point and the multipliers, as HiGHS has them."""
        highs, rows = self._highs, len(self._origin)
        pivot, size = _PIVOT + _PIVOT_ROW * rows, rows + highs.getNumCol() + highs.getNumNz()
        if self._has_cycles:
            pivot = _PIVOT + _CYCLE_ROW * rows + _CYCLE_ENTRY * max(highs.getNumNz() - self._uncut, 0)
        self._pivot(min(work - self._spent, _UNWATCHED), pivot, size)
        if highs.getModelStatus().name == "kIterationLimit" and self._spent <= work:
            highs.cbSimplexInterrupt.subscribe(self._heed)
            self._pivot(work - self._spent, pivot, size)
            highs.cbSimplexInterrupt.clear()
        outcome = highs.getModelStatus().name
        status, solution = _STATUSES.get(outcome, UNFINISHED), highs.getSolution()
        x, y = np.array(solution.col_value), np.array(solution.row_dual)
        if status == INFEASIBLE:
            y = np.array(highs.getDualRay()[2])
        columns = len(self.answer.x) + len(self._squares)
        if (len(x), len(y)) != (columns, rows):  # HiGHS has refused numbers that it takes for infinite
            return UNFINISHED, np.zeros(columns), np.zeros(rows)
        if status == SOLVED:
            self._idle = np.where(y == 0, self._idle + 1, 0)
        return status, x, y

    def _pivot(self, work: int, pivot: int, size: int) -> None:
        """One call of HiGHS. Many short ones may never end, since each perturbs the costs anew."""
        self._highs.setOptionValue("simplex_iteration_limit", min(1 + max(work, 0) // pivot, 2**31 - 1))
        with self._lock:
            self._highs.run()
        pivots = self._highs.getInfoValue("simplex_iteration_count")[1]
        self._spent += _CALL + _CALL_ENTRY * size + pivot * pivots

    def _heed(self, event: Any) -> None:
        event.interrupt(bool(self._stop[0]))

    def _purge(self) -> None:
        """Drop the tangents that have long been slack, once they are many."""
        idle = (self._origin < 0) & (self._idle > _IDLE)
        if np.count_nonzero(idle) > 0.2 * len(idle):
            basic, slack = self._highs.getBasicVariables()[1], np.zeros(len(idle), bool)
            slack[-1 - basic[basic < 0]] = True
            self._delete(idle & slack)

    def _add_tangents(self, wanted: Mask, x: Vector) -> None:
        if len(k := np.flatnonzero(wanted)):
            above, (lower, upper) = len(self.program.cost) + k, self._box
            cuts = tangents(self.program, self._squares[k], above, x, self._unit, lower, upper)
            self._add(cuts, np.full(cuts.m, -1))

    def _add(self, rows: Linear, origin: Indices) -> None:
        A = rows.A
        self._highs.addRows(rows.m, rows.lower, rows.upper, len(A.value), A.start[:-1], A.column, A.value)
        self._origin, self._idle = np.append(self._origin, origin), np.append(self._idle, 0 * origin)

    def _delete(self, gone: Mask) -> None:
        self._highs.deleteRows(np.count_nonzero(gone), np.flatnonzero(gone))
        self._origin, self._idle = self._origin[~gone], self._idle[~gone]


def _all_on(program: Program, share: float) -> Vector:
    """A point at which each on/off variable is on, this far up its range, and all else is 0."""
    pairs, x = program.switches, np.zeros(len(program.cost))
    j = np.flatnonzero(pairs.switch >= 0)
    x[j] = pairs.lower[j] + share * (pairs.upper[j] - pairs.lower[j])
    x[pairs.switch[j]] = pairs.on[j]
    return x
