"""A program over the box of a whole tree, made stronger while that pays.

This is Algorithm 1 with a pool that the tree then lives on. Its separators are Algorithm 2, for the diagonal
of a convex form, and the families of linear cuts.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qbb.bounding.lifted.diagonal import Split
from qbb.bounding.lifted.formulation import Formulation
from qbb.bounding.lifted.lagrangian import bound_of, new_separable
from qbb.bounding.lifted.master import ORPHAN, SOLVED, ProgramMaster, Request
from qbb.bounding.lifted.native import ActiveSetMaster
from qbb.bounding.lifted.tangents import envelopes
from qbb.cuts.linear import NO_ROWS, Linear, Scene
from qbb.cuts.rounds import FAMILIES, GRAPH_FAMILIES, separate
from qbb.presolve.part import Part
from qbb.standard.sparse import products
from qbb.support.jit import Flag, Matrix, Vector
from qbb.support.stopwatch import Stopwatch

_CHUNK = 100_000_000  # operations of a master between two steps, or half of all before,
_LONGEST_CHUNK = 400_000_000  # but no more than these under odd cycles, where the heuristics are waiting
_CIRCLING, _CIRCLING_PAIR = 30_000_000, 10_000  # operations, and for each pair of lines: more show a cycle
_COARSENESS = 0.003  # of a request at the root
_SETUP, _SETUP_ENTRY = 1_000_000, 50  # operations of Python for a master or a round, and for each number

_DIAGONALS = 8  # rounds at most,
_DIAGONAL_GAIN = 0.02  # each of which must close this share of the gap
_MEMORY = 0.5  # the weight of the earlier points, against the last, in what a diagonal is asked to gain
_SPREAD = 0.3  # of the mean gain: asked of every variable, so that the diagonal serves the subtree too
_BARRIER_WORK = 2  # operations for each n^3

_CUT_ROUNDS = 60  # at most,
_CUT_GAIN, _CUT_WINDOW = 0.02, 3  # of which so many together must close this share of the gap
_CUT_WORTH, _LIGHT = 0.15, 0.25  # cuts that double the entries must close this share; so few may always stay
_TABLEAU_ROWS = 50  # of the most fractional columns, in a round
_FRACTIONAL = 0.01  # a column nearer to a whole number gives no reliable cut
_TIGHT = 1e-7  # of its terms: a cut with less slack stays


class Failed(Exception):
    """There is no program, or no master can solve it."""


class Root:
    """Each generator yields whenever there is a new bound, and may raise `Failed`.

    Attributes:
        bound, terms: The last certificate, for the box as it was then.
        x: The columns' values that it was for.
    """

    def __init__(
        self, part: Part, formulation: Formulation, box: Matrix, stop: Flag, clock: Stopwatch
    ) -> None:
        self._part, self._formulation, self._box = part, formulation, box
        self._stop, self._clock = stop, clock
        program, self._split = formulation.program(*box)
        if program is None:
            raise Failed
        self._use(formulation.master(program, self._split))
        self._stated = program.rows.m
        self.bound = self._uncut = -math.inf
        self.terms, self.x = new_separable(program), self.master.answer.x

    @property
    def name(self) -> str:
        """The method, in words."""
        program, cuts = self.master.program, self.master.program.rows.m - self._stated
        words = [f"one program, {self.master.name} master"]
        if count := np.count_nonzero((program.switches.switch >= 0) & (program.square > 0)):
            words.append(f"perspectives: {count}")
        return ", ".join([*words, f"cuts: {cuts}"] if cuts else words)

    def solve(self) -> Iterator[None]:
        """Solve the program as it is."""
        program = self.master.program
        left = allowed = _CIRCLING + _CIRCLING_PAIR * (len(program.cost) + program.rows.m) ** 2
        while True:
            master, work = self.master, min(left, max(_CHUNK, (allowed - left) // 2))
            work = min(work, _LONGEST_CHUNK) if self._formulation.has_cycles else work
            master.solve(Request(self._box[0], self._box[1], math.inf, _COARSENESS, work, ORPHAN))
            status, spent, _ = master.answer.counts.tolist()
            self._clock.count("master", spent)
            self.bound = bound_of(master.program, master.answer, self._box[0], self._box[1], self.terms)
            self.x, left = master.answer.x.copy(), left - spent
            self._clock.count("certificate", _SETUP // 10)
            yield
            has_ended = spent <= work and not self._stop[0]
            if has_ended and status == SOLVED:
                return
            if has_ended or left <= 0:
                self.replace_master()
                left = allowed

    def replace_master(self) -> None:
        """Give the program to the next master, since this one has failed."""
        self._use(self._formulation.master(self.master.program, self._split, after=self.master))

    def improve_diagonal(self, gap: Callable[[], float]) -> Iterator[None]:
        """Move the diagonal toward the best for the last points, as Frank and Wolfe's method does."""
        split, master, gain = self._split, self.master, np.zeros(self._part.model.n)
        if split is None or not isinstance(master, ActiveSetMaster):
            return
        for turn in range(_DIAGONALS):
            if (more := self._envelope_gains(split)) is None:
                return
            gain, before = _MEMORY * gain + more, self.bound
            program = split.toward(self.master.program, gain, 2 / (turn + 2))
            self._clock.count("separator", _BARRIER_WORK * len(split.variables) ** 3)
            if program is None:
                return
            master.exchange_form(program)
            self._use(master)
            yield from self.solve()
            if self.bound - before < _DIAGONAL_GAIN * gap():
                return

    def cut(self, gap: Callable[[], float]) -> Iterator[None]:
        """Add rounds of linear cuts, and keep those that are tight."""
        bounds, self._uncut = [self.bound], self.bound
        for _ in range(_CUT_ROUNDS):
            if not (cuts := self._separate()).m:
                break
            yield from self._exchange(cuts)
            bounds.append(self.bound)
            if len(bounds) > _CUT_WINDOW and self.bound - bounds[-1 - _CUT_WINDOW] < _CUT_GAIN * gap():
                break
        if len(bounds) > 1:
            yield from self._exchange(NO_ROWS)

    def drop_poor_cuts(self, gap: float) -> Iterator[None]:
        """Go without the cuts if they close too little of the gap for what they add to each pivot."""
        A, gain = self.master.program.rows.A, self.bound - self._uncut
        stated = A.start[self._stated]
        burden = (len(A.value) - stated) / (stated + len(self.master.program.P.value) + len(self.x))
        if burden > _LIGHT and gain < _CUT_WORTH * min(burden, 1.0) * (gain + gap):
            program = self.master.program.with_cuts(np.arange(self._stated), NO_ROWS)
            self._use(self._formulation.master(program, self._split))
            yield from self.solve()

    def _use(self, master: ProgramMaster | None) -> None:
        if master is None:
            raise Failed
        self.master = master
        self._clock.count("master", _SETUP + _SETUP_ENTRY * self._part.model.size)

    def _envelope_gains(self, split: Split) -> Vector | None:
        """How far each square's envelope lies above it at the point, and around it. None if nowhere."""
        program, size, j = self.master.program, self._part.model.diagonal, split.variables
        has_gaps = ~program.passive | (program.switches.switch >= 0)
        gain = np.zeros(program.n)
        envelope = envelopes(program, self.x, program.columns.lower, program.columns.upper)
        gain[j] = ((envelope - self.x[: program.n] ** 2).clip(0.0) * has_gaps * size)[j]
        if not gain.any():
            return None
        gain[j] = (gain[j] + _SPREAD * gain[j].mean() * has_gaps[j]) / (size[j] * gain.max())
        return gain

    def _separate(self) -> Linear:
        program, model, x = self.master.program, self._part.model, self.x
        fraction = (np.abs(x - np.rint(x)) * program.columns.whole)[: model.n]
        chosen = np.argsort(-fraction)[: min(np.count_nonzero(fraction > _FRACTIONAL), _TABLEAU_ROWS)]
        families = FAMILIES
        if self._formulation.has_cycles:
            families, chosen = GRAPH_FAMILIES, chosen[:0]
        scene = Scene(
            program.columns, program.rows, model.m, self._part.structure, x, self.master.tableau(chosen)
        )
        cuts, spent = separate(scene, _TABLEAU_ROWS + len(x) // 2, self._stop, families)
        self._clock.count("separator", spent + _SETUP)
        return self.master.usable(cuts)

    def _exchange(self, cuts: Linear) -> Iterator[None]:
        rows = self.master.program.rows
        activity, size = products(rows.A, self.x)
        is_tight = (self.master.answer.y != 0) | (rows.upper - activity <= _TIGHT * (1 + size))
        self.master.exchange_cuts(np.flatnonzero(is_tight | (np.arange(rows.m) < self._stated)), cuts)
        self._clock.count("master", _SETUP + _SETUP_ENTRY * len(rows.A.value))
        yield from self.solve()
