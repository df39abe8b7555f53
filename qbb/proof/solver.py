"""The work on a node, with a reason in the proof for all that it removes."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.relaxation import Step, Task
from qbb.proof.ledger import Entry, Ledger
from qbb.proof.refutation import refutations
from qbb.proof.root import Root
from qbb.proof.surfaces import Translator
from qbb.search.node import Node, Outcome
from qbb.search.node_solver import NodeSolver
from qbb.search.toolkit import Toolkit
from qbb.search.tree import Tree
from qbb.search.worker import Worker
from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.standard.propagation import propagate_rows
from qbb.support.jit import Flag, Indices, Random, Vector
from qbb.support.stopwatch import Stopwatch
from qbb.verify.records import LARGEST_TABLE, Propagation, Reason, Signs, Tables

_NOTABLE = 0.9  # of a range: a surface that leaves more of each is not worth its place in the file
_TABLES = 2 * LARGEST_TABLE  # entries in all, which the checker can hold at once
_DROPPED = 64  # entries that may outlive their nodes, beside as many as there are nodes


class Books(NamedTuple):
    """What all threads share of a proof."""

    root: Root
    ledger: Ledger
    translator: Translator


class ProvingWorker(Worker):
    """A worker whose nodes go to a `ProvingSolver` alone: no runs, orbits or components."""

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
        self._is_thin = toolkit.is_thin(tree.part)

    def solve(self, node: Node) -> Outcome:
        ledger, tree = self._ledger, self._tree
        if len(ledger) > 2 * tree.open_count + _DROPPED:
            ledger.sweep(tree.cutoff)
        if (entry := ledger.take(node)) is None:
            return Outcome([], node.bound)
        self._entry, self._ceiling = entry, math.inf
        if self._is_thin and node.share == 1 and not tree.nodes:
            self._eliminate(node)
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
        certificate, _, grounds = step
        if grounds is not None:
            task, w = task._replace(inheritance=None, fixed=task.fixed.copy()), certificate.w.copy()
            self._last = partial(self._translator.stated, task, grounds, certificate.d, w)
            self._offer(certificate.bound, self._last)

    def tighten(
        self, frame: Frame, certificate: Certificate, cutoff: float, lower: Vector, upper: Vector
    ) -> int:
        """The checker's matrix differs from the certificate's by rounding, which is added to d."""
        (low, high), raised = np.array([lower, upper]), certificate.error * (len(certificate.R) > 0)
        cutoff += raised * float(np.sum((1 + np.abs(certificate.w)) ** 2))
        outcome, j = super().tighten(frame, certificate, cutoff, low, high), frame.variable[1:]
        left = (high - low)[j] / (upper - lower)[j]
        if outcome >= 0 and not (left <= _NOTABLE).any():
            return 0
        axes = np.flatnonzero(left < 1) if outcome > 0 else np.array([-outcome - 1])
        surface = self._last()
        surface = surface._replace(d=surface.d + raised, axes=axes if len(certificate.R) else axes[:0])
        if outcome < 0:
            self._ledger.close(self._entry, surface)
        else:
            self._ledger.narrow(self._entry, surface, low, high)
            lower[:], upper[:] = low, high
        self._lap("proof")
        return outcome

    def _eliminate(self, root: Node) -> None:
        """Find the optimum by elimination, if the checker can afford the same tables."""
        from qbb.bounding.thin.plan import best_order, plan_of  # which the toolkit has loaded
        from qbb.bounding.thin.terms import expansion_of

        part, (lower, upper) = self._tree.part, np.array([root.lower, root.upper])
        if not (lower < upper).any():
            return
        expansion = expansion_of(part.model, part.grain, lower, upper)
        order = best_order(expansion, self._stop)
        if order is None or (plan := plan_of(expansion, order, math.inf)) is None:
            return
        entries = plan.tree.entries * expansion.terms.size
        if (
            entries.max() > LARGEST_TABLE
            or entries.sum() > _TABLES
            or expansion.terms.size.sum() >= LARGEST_TABLE
        ):
            return
        if (bound := plan.run(lower, upper, self._stop)) is not None:
            self._offer(bound, partial(Tables, part.variables[plan.tree.order]))
            root.bound = max(root.bound, bound)
            self._tree.offer(lower)
        self._lap("elimination")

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
        elif entry.bound < self._tree.cutoff and (reason := self._refutation(entry)) is not None:
            self._ledger.close(entry, reason)
        else:
            self._ledger.close(entry)
            return entry.bound
        return bound

    def _refutation(self, entry: Entry) -> Reason | None:
        """A reason why no point of a box meets the rows, which the checker accepts."""
        part, box = self._tree.part, (entry.lower, entry.upper)
        holds = partial(self._root.refutes, part.variables, *box, self._tree.x is not None)
        return next(filter(holds, refutations(part, self._root, self._translator, *box, self._stop)), None)
