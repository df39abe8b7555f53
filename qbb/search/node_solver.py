"""The work on one node: reduce, bound, search for points, and branch."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.choice import dense_work
from qbb.bounding.relaxation import Step, Task
from qbb.bounding.signs import sign_bound
from qbb.bounding.tightening import tighten
from qbb.search.effort import Effort
from qbb.search.finisher import Finisher
from qbb.search.node import Node, Outcome, Standing
from qbb.search.precision import bound_rounding
from qbb.search.splitter import Splitter
from qbb.search.supports import Supports
from qbb.search.toolkit import Toolkit, anneals
from qbb.search.tree import Tree
from qbb.standard.form import Model, objective
from qbb.standard.frame import Frame, frame_of
from qbb.standard.hints import Hints
from qbb.standard.propagation import propagate
from qbb.standard.table import has_interval
from qbb.support.jit import Flag, Indices, Random, Vector
from qbb.support.stopwatch import Stopwatch

_EMPTY = Outcome([])  # the node holds no optimal point
_SHRUNK = 0.01  # of its radius: after such a cut, a blurred node's next bound is far sharper


class _Bounded(NamedTuple):
    """A node that its bound has not closed. Its box goes on shrinking in place.

    Attributes:
        model: The tree's, with the give of this box.
    """

    node: Node
    model: Model
    frame: Frame
    certificate: Certificate

    @property
    def span(self) -> float:
        """How much the objective can vary over the box."""
        return self.frame.ceiling - self.frame.floor

    def rounding(self) -> float:
        return bound_rounding(self.frame, self.certificate, self.span)

    def has_shrunk(self) -> bool:
        """Whether tightening has cut each range in the objective to a small part of what was bounded."""
        width = (self.node.upper - self.node.lower)[self.frame.variable[1:]]
        matters = self.frame.terms[1:] > 0
        return bool(matters.any() and np.all((width <= _SHRUNK * self.frame.radius[1:])[matters]))

    def relaxed_point(self) -> Vector:
        return self.frame.point(self.certificate.w, self.node.lower, self.node.upper)


class NodeSolver:
    """One worker's tools for the nodes of one tree.

    A `plain` one neither enumerates nor splits several variables at a time. A subclass can then follow all
    that it does through `propagate`, `tighten`, `note_box` and `note_step`.
    """

    plain = False

    def __init__(
        self, tree: Tree, toolkit: Toolkit, random: Random, stop: Flag, stopwatch: Stopwatch
    ) -> None:
        self._tree = tree
        self._model = tree.part.model
        self._settings = toolkit.settings
        self._stop = stop
        self._clock, self._lap = stopwatch, stopwatch.lap
        self._relaxation = toolkit.relaxation(tree, random, stop, stopwatch)
        self._leeway = toolkit.leeway(tree, random, stop)
        self._heuristics = toolkit.heuristics(tree, random, stop)
        self.effort = Effort(tree, self._heuristics, stopwatch)
        self._finisher = Finisher(tree, random, stop)
        self._has_intervals = bool(has_interval(self._model.table).any())
        self._supports = Supports(self._model, not self.plain)
        self._splitter = Splitter(tree.part, self._settings.branching, self._supports, self.plain)

    def solve(self, node: Node) -> Outcome:
        """Close the node, or replace it by smaller ones."""
        if self._tree.nodes or not self._relaxation.is_quick(self._model.n):
            self.effort.explore()
        cutoff, upper = self._tree.cutoff, node.upper.copy()
        is_closed = partial(self._is_closed, cutoff)
        is_probed = node.share == 1 and self._supports
        if is_probed and self._supports.probe(node.lower, upper, is_closed, self._stop):
            self._tree.note_closed(cutoff)  # at once, since the node's bound will be that of the rest
        return self._solve(node, upper, exactly=False)

    def propagate(self, model: Model, lower: Vector, upper: Vector, changed: Indices | None) -> bool:
        """Narrow the node's box in place. Return False if nothing is left."""
        return propagate(model, lower, upper, changed, self._stop)

    def tighten(
        self, frame: Frame, certificate: Certificate, cutoff: float, lower: Vector, upper: Vector
    ) -> int:
        """Narrow the node's box in place, as `qbb.bounding.tightening` does."""
        return tighten(frame, certificate, cutoff, lower, upper, self._stop)

    def note_box(self, frame: Frame, by_signs: float) -> None:
        """Hear of the two bounds that the node's box has without a relaxation: its frame's, and this."""

    def note_step(self, task: Task, step: Step) -> None:
        """Hear of a step of the relaxation, before the node's bound rests on it."""

    def _is_closed(self, cutoff: float, lower: Vector, upper: Vector) -> bool:
        """Whether propagation and the signs of the terms close a box, which they change."""
        is_feasible = propagate(self._model, lower, upper, None, self._stop)
        return not is_feasible or sign_bound(self._model, lower, upper) >= cutoff

    def _solve(self, node: Node, upper: Vector, exactly: bool) -> Outcome:
        """Solve a node up to these upper ends, which it changes.

        `exactly` says that the rows get no more of the tolerance than their witness needs.
        """
        stop, lower = self._stop, node.lower.copy()
        if not self._supports.narrow(lower, upper):
            return _EMPTY
        model = self._narrow(lower, upper, None if self._supports else node.changed, exactly)
        if model is None:
            return _EMPTY
        if not (lower < upper).any():
            value = self._tree.offer(lower)  # of a point that the gate may have moved by a hair
            moved = self._has_intervals and value < math.inf
            return Outcome([], min(value, objective(model, lower)) if moved else value)
        frame, by_signs = frame_of(model, lower, upper), sign_bound(model, lower, upper)
        self.note_box(frame, by_signs)
        bound = max(node.bound, frame.floor, by_signs)
        if bound >= self._tree.cutoff:
            return Outcome([], bound)
        self._lap("reductions")

        task = Task(model, frame, lower, node.inheritance, min(self._tree.cutoff, frame.ceiling))
        certificate = self._relax(node, task, upper)
        bound = max(bound, node.bound)
        if bound >= frame.ceiling:  # above every value of the objective
            return _EMPTY
        if bound >= self._tree.cutoff:
            return Outcome([], bound)
        rest = Node(lower, upper, bound, node.share, node.inheritance)
        if certificate is None or stop[0]:
            return Outcome([rest], nodes=0)
        return self._use_bound(_Bounded(rest, model, frame, certificate), exactly)

    def _use_bound(self, bounded: _Bounded, exactly: bool) -> Outcome:
        """Search near the relaxed point, tighten the box, and enumerate or split what is left."""
        node, model, frame, certificate = bounded
        hints = self._search_near(frame, certificate, node.lower, node.upper)
        cutoff, closed_bound = self._tree.cutoff, math.inf
        if node.bound >= cutoff:  # by the point that has just been found
            return Outcome([], node.bound)
        if -math.inf < certificate.bound < cutoff < math.inf:
            narrowed = self.tighten(frame, certificate, cutoff, node.lower, node.upper)
            self._lap("reductions")
            if narrowed < 0:
                return Outcome([], cutoff)
            if narrowed:
                closed_bound = cutoff

        if -math.inf < certificate.bound and cutoff < math.inf and not self.plain:
            finished = self._finisher.finish(model, frame, certificate, node.lower)
            self._lap("enumeration")
            if finished is not None:
                return Outcome([], max(finished, node.bound))

        outcome = self._split_unless_futile(bounded, hints, exactly)
        return outcome._replace(closed_bound=min(outcome.closed_bound, closed_bound))

    def _split_unless_futile(self, bounded: _Bounded, hints: Hints, exactly: bool) -> Outcome:
        """Split a node, unless it is held open by its rows' give or by rounding, which no split removes."""
        node, model, frame, certificate = bounded
        tree, leeway, standing, rounding = self._tree, self._leeway, Standing.OPEN, bounded.rounding()
        if leeway is not None:
            standing = leeway.examine(node.lower, node.upper, bounded.relaxed_point())
            if standing is Standing.REFUTED:
                return _EMPTY
            cutoff, may_be_give = tree.cutoff, standing is Standing.WITNESSED and not exactly
            if may_be_give and cutoff - node.bound <= leeway.worth(model, frame, certificate.error):
                # What this closes may hold points within the give.
                outcome = self._solve(node, node.upper.copy(), exactly=True)
                return outcome._replace(closed_bound=min(outcome.closed_bound, cutoff))
            if standing is Standing.WITNESSED:
                rounding += leeway.rounding(frame, node.lower, node.upper)
        shortfall, conceded = tree.cutoff - node.bound, tree.cutoff - tree.closed_bound
        blurred = tree.precision.blurs(frame, rounding, bounded.span, shortfall, conceded)
        if (blurred or standing is Standing.UNDECIDED) and self._gives_up(bounded, standing):
            return Outcome([], node.bound)

        inheritance = self._relaxation.bequest(hints) if self._settings.pool_reuse else None
        boxes = self._splitter.split(
            (node.lower, node.upper), frame, certificate, hints, blurred, self._finisher.top
        )
        if not boxes:
            tree.offer(bounded.relaxed_point())
            return Outcome([], node.bound)
        share = node.share / len(boxes)
        return Outcome(
            [Node(*box, node.bound, share, inheritance, self._changes(frame, *box)) for box in boxes]
        )

    def _changes(self, frame: Frame, lower: Vector, upper: Vector) -> Indices | None:
        """The variables whose ranges in a box are not the frame's, if there are rows to tell."""
        if not self._model.m:
            return None
        variable = frame.variable[1:]
        return variable[(lower[variable] > frame.lower[1:]) | (upper[variable] < frame.upper[1:])]

    def _gives_up(self, bounded: _Bounded, standing: Standing) -> bool:
        """Count a blurred node, and say whether to close it.

        If its gap would not be excused, its relaxed point is offered as a last resort. That may use up the
        tolerance, but rows that nearly depend on each other can defeat every local solve.
        """
        tree, node, leeway = self._tree, bounded.node, self._leeway
        if not tree.precision.excuses(tree.value, node.bound):
            x = bounded.relaxed_point()
            if leeway is None or not leeway.borrows(x, node.lower, node.upper, standing):
                tree.offer(x)
        tree.blurred += 1
        patience = tree.precision.patience(
            bounded.frame, bounded.rounding(), tree.value, node.bound, tree.nodes
        )
        return tree.blurred > patience and not bounded.has_shrunk()

    def _narrow(self, lower: Vector, upper: Vector, changed: Indices | None, exactly: bool) -> Model | None:
        """Propagate in place. Return the model that bounds what is left, or None if nothing is."""
        if self._leeway is None:
            return self._model if self.propagate(self._model, lower, upper, changed) else None
        model = self._model
        for _ in range(2):  # a smaller box has less give
            before, model = model, self._leeway.model_for(lower, upper, exactly)
            if not self.propagate(model, lower, upper, changed if model is before else None):
                return None
            if model is before:
                break
        return model

    def _relax(self, node: Node, task: Task, upper: Vector) -> Certificate | None:
        """Raise the bound of a node in flight, so that a long root shows its progress."""
        certificate, clock, is_annealed = None, self._clock, anneals(self._tree.part)
        counted = clock.work
        for step in self._relaxation.steps(task):
            self.note_step(task, step)
            certificate = step.certificate
            if is_annealed and clock.work == counted:  # a dense step earns the annealer its share too
                clock.count("separator", dense_work(task.model, task.frame.N, False, True))
            node.bound, self._tree.method = max(node.bound, certificate.bound), self._relaxation.name
            if certificate.bound >= min(self._tree.cutoff, task.cutoff):
                break
            if step.interim and (node.share == 1 or is_annealed):
                self.effort.explore()  # a large node may be all that there is time for
                self._search_near(task.frame, certificate, task.fixed, upper)
            counted = clock.work
        return certificate

    def _search_near(self, frame: Frame, certificate: Certificate, lower: Vector, upper: Vector) -> Hints:
        hints = self._relaxation.hints(certificate)
        for z in (certificate.w, *hints.starts):
            self._heuristics.round(frame, hints._replace(z=z), lower, upper)
        self._lap("heuristics")
        return hints
