"""The work on a node, with a reason in the proof for all that it removes."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from qbb.bounding.relaxation import Step, Task
from qbb.bounding.surface import Proposal
from qbb.presolve.reduction import Stopped
from qbb.proof.ledger import Entry, Ledger
from qbb.proof.root import Root
from qbb.proof.surfaces import Translator
from qbb.search.node import Node, Outcome
from qbb.search.node_solver import NodeSolver
from qbb.search.toolkit import Toolkit
from qbb.search.tree import Tree
from qbb.search.witness import least_violation
from qbb.search.worker import Worker
from qbb.standard.form import Model
from qbb.standard.frame import Frame, frame_of
from qbb.standard.propagation import propagate_rows
from qbb.support.jit import Flag, Indices, Random, Vector
from qbb.support.stopwatch import Stopwatch
from qbb.verify.records import Propagation, Reason, Signs

_DROPPED = 64  # entries that may outlive their nodes, beside as many as there are nodes


class Books(NamedTuple):
    """What all threads share of a proof."""

    root: Root
    ledger: Ledger
    translator: Translator


class ProvingWorker(Worker):
    """A worker that uses no symmetry, component or elimination."""

    def __init__(
        self,
        books: Books,
        toolkit: Toolkit,
        number: int,
        stop: Flag,
        allowance: Callable[[Tree, Node], float],
    ) -> None:
        super().__init__(toolkit, number, stop, allowance)
        self._books = books

    def new_solver(self, tree: Tree) -> Callable[[Node], Outcome]:
        solver = ProvingSolver(self._books, tree, self._toolkit, self._random, self._stop, self.stopwatch)
        self._efforts[tree] = solver.effort
        return solver.solve


class ProvingSolver(NodeSolver):
    """Keeps the entry of the node in hand up to date, so that a proof can end at any moment."""

    plain = True

    def __init__(
        self, books: Books, tree: Tree, toolkit: Toolkit, random: Random, stop: Flag, stopwatch: Stopwatch
    ) -> None:
        super().__init__(tree, toolkit, random, stop, stopwatch)
        self._root, self._ledger, self._translator = books

    def solve(self, node: Node) -> Outcome:
        ledger, tree = self._ledger, self._tree
        if len(ledger) > 2 * tree.open_count + _DROPPED:
            ledger.sweep(tree.cutoff)
        if (entry := ledger.take(node)) is None:
            return Outcome([], node.bound)
        self._entry, self._ceiling = entry, math.inf
        outcome = super().solve(node)
        self._lap("branching")
        if outcome.children:
            ledger.hand_back(entry, outcome.children)
        elif ledger.is_open(entry):
            outcome = outcome._replace(closed_bound=self._close(entry, outcome.closed_bound))
        self._lap("proof")
        return outcome

    def propagate(self, model: Model, lower: Vector, upper: Vector, changed: Indices | None) -> bool:
        if not model.m:
            return True
        is_met, rows = propagate_rows(model, lower, upper, changed, self._stop)
        reason = Propagation(self._tree.part.rows.origin[rows])
        if is_met:
            self._ledger.narrow(self._entry, reason, lower, upper)
        else:
            self._ledger.close(self._entry, reason)
        return is_met

    def note_box(self, frame: Frame, by_signs: float) -> None:
        self._ceiling = frame.ceiling
        self._offer(by_signs, Signs)
        self._offer(frame.floor, partial(self._translator.plain, frame))

    def note_step(self, task: Task, step: Step) -> None:
        (certificate, _, grounds), task = step, task._replace(inheritance=None)
        if isinstance(grounds, Proposal):
            reason = partial(self._translator.proposed, task, grounds, certificate.d, certificate.w.copy())
            self._offer(certificate.bound, reason)
        elif grounds is not None:
            self._offer(certificate.bound, partial(self._translator.linearised, task, grounds))

    def _offer(self, bound: float, reason: Callable[[], Reason]) -> None:
        if bound > self._entry.bound:
            self._entry.reason, self._entry.bound = reason, bound

    def _close(self, entry: Entry, bound: float) -> float:
        """Close a node of which the search has left nothing. Return the bound that is justified for it."""
        is_point = not (entry.lower < entry.upper).any()
        if is_point and bound < math.inf:
            self._ledger.close(entry, Signs())
        elif entry.bound >= min(bound, self._ceiling):
            self._ledger.close(entry)
        elif entry.bound < self._tree.cutoff and (reason := self._refutation(entry, is_point)) is not None:
            self._ledger.close(entry, reason)
        else:
            self._ledger.close(entry)
            return entry.bound
        return bound

    def _refutation(self, entry: Entry, is_point: bool) -> Reason | None:
        """A reason why no point of a box meets the rows, which the checker accepts."""
        part, box = self._tree.part, (entry.lower, entry.upper)
        holds = partial(self._root.refutes, part.variables, *box, self._tree.x is not None)
        x = entry.lower
        if not is_point:
            with suppress(Stopped):
                x, y = least_violation(part.rows, *box, part.gate.width[: part.model.n], self._stop)
                plain = self._translator.plain(frame_of(part.model, *box), weight=0.0)
                if holds(surface := self._translator.with_duals(plain, y)):
                    return surface
        rows = Propagation(self._root.violated_rows(part.variables, x))
        return rows if holds(rows) else None
