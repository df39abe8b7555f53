"""The work on one node: reduce, bound, search for points, and branch."""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding import methods
from qbb.bounding.certificate import Certificate
from qbb.bounding.pool import Frame, Pool
from qbb.bounding.separators.lowrank.separator import LowRankSeparator, Moments
from qbb.bounding.tightening import tighten
from qbb.heuristics.schedule import Heuristics
from qbb.model.settings import Settings
from qbb.search import branching
from qbb.search.finisher import Finisher
from qbb.search.node import Inheritance, Node, Outcome, Standing
from qbb.search.precision import bound_rounding
from qbb.search.tree import Tree
from qbb.standard.form import Model, objective
from qbb.standard.propagation import propagate
from qbb.standard.subproblem import Subproblem, model_point, objective_range, restrict_model
from qbb.standard.table import has_interval
from qbb.support.jit import Flag, Random, Vector, random_state
from qbb.support.stopwatch import Stopwatch

_EMPTY = Outcome([])  # the node holds no optimal point
_SHRUNK = 0.01  # of its radius: after such a cut, a blurred node's next bound is far sharper


class _Bounded(NamedTuple):
    """A node that its bound has not closed. Its box goes on shrinking in place.

    Attributes:
        model: The tree's, with the give of this box.
        span: How much the objective can vary over the box.
    """

    node: Node
    model: Model
    sub: Subproblem
    span: float
    pool: Pool
    certificate: Certificate

    def rounding(self) -> float:
        return bound_rounding(self.sub, self.certificate, self.span)

    def has_shrunk(self) -> bool:
        """Whether tightening has cut each range in the objective to a small part of what was bounded."""
        width = (self.node.upper - self.node.lower)[self.sub.variable[1:]]
        matters = self.sub.C[1:].any(axis=1)
        return bool(matters.any() and np.all((width <= _SHRUNK * self.sub.radius[1:])[matters]))

    def relaxed_point(self) -> Vector:
        return model_point(self.sub, self.certificate.w, self.node.lower, self.node.upper)


class Worker:
    """Solves nodes of any tree, on one thread."""

    def __init__(self, settings: Settings, number: int, stop: Flag) -> None:
        self.stopwatch = Stopwatch()
        self._settings = settings
        self._random = random_state(settings.seed, number)
        self._stop = stop
        self._solvers: dict[Tree, NodeSolver] = {}

    def process(self, tree: Tree, node: Node) -> Outcome:
        """Solve one node."""
        self.stopwatch.restart()
        if tree not in self._solvers:
            self._solvers[tree] = NodeSolver(tree, self._settings, self._random, self._stop, self.stopwatch)
        outcome = self._solvers[tree].solve(node)
        self.stopwatch.lap("branching")
        return outcome


class NodeSolver:
    """One worker's tools for the nodes of one tree."""

    def __init__(
        self, tree: Tree, settings: Settings, random: Random, stop: Flag, stopwatch: Stopwatch
    ) -> None:
        self._tree = tree
        self._model = tree.part.model
        self._settings = settings
        self._stop = stop
        self._lap = stopwatch.lap
        self._algorithm = methods.cutting_surfaces(self._model, settings, random, stop, stopwatch)
        separator = self._algorithm.separator
        self._lowrank = separator if isinstance(separator, LowRankSeparator) else None
        self._heuristics = Heuristics(tree, random, stop)
        self._finisher = Finisher(tree, random, stop)
        self._leeway = None
        if len(self._model.b):
            from qbb.search.leeway import Leeway

            self._leeway = Leeway(tree, random, stop)
        self._n = len(tree.part.variables)  # the slacks follow
        self._has_intervals = bool(has_interval(self._model.table).any())

    def solve(self, node: Node) -> Outcome:
        """Close the node, or replace it by smaller ones."""
        self._heuristics.explore()
        self._lap("heuristics")
        return self._solve(node, exactly=False)

    def _solve(self, node: Node, exactly: bool) -> Outcome:
        """`exactly` says that the rows get no more of the tolerance than their witness needs."""
        stop, lower, upper = self._stop, node.lower.copy(), node.upper.copy()
        model = self._narrow(lower, upper, exactly)
        if model is None:
            return _EMPTY
        if not (lower < upper)[: self._n].any():
            value = self._tree.offer(lower)  # of a point that the gate may have moved by a hair
            moved = self._has_intervals and value < math.inf
            return Outcome([], min(value, objective(model, lower)) if moved else value)
        sub = restrict_model(model, lower, upper, stop)
        if not sub.consistent:
            return _EMPTY
        floor, ceiling = objective_range(sub)
        bound = max(node.bound, floor)
        if bound >= self._tree.cutoff:
            return Outcome([], bound)
        self._lap("reductions")

        pool, certificate = self._relax(node, sub, lower, upper, ceiling)
        bound = bound if certificate is None else max(bound, certificate.bound)
        if bound >= ceiling:
            return _EMPTY
        if bound >= self._tree.cutoff:
            return Outcome([], bound)
        rest = Node(lower, upper, bound, node.share, node.inheritance)
        if certificate is None or stop[0]:
            return Outcome([rest], nodes=0)
        return self._use_bound(_Bounded(rest, model, sub, ceiling - floor, pool, certificate), exactly)

    def _use_bound(self, bounded: _Bounded, exactly: bool) -> Outcome:
        """Search near the relaxed point, tighten the box, and enumerate or split what is left."""
        node, _, sub, _, _, certificate = bounded
        moments = self._search_near(sub, certificate, node.lower, node.upper)
        cutoff, closed_bound = self._tree.cutoff, math.inf
        if -math.inf < certificate.bound < cutoff < math.inf:
            narrowed = tighten(sub, certificate, cutoff, node.lower, node.upper, self._stop)
            self._lap("reductions")
            if narrowed < 0:
                return Outcome([], cutoff)
            if narrowed:
                closed_bound = cutoff

        if -math.inf < certificate.bound and cutoff < math.inf:
            finished = self._finisher.finish(sub, certificate, node.lower)
            self._lap("enumeration")
            if finished is not None:
                return Outcome([], finished)

        outcome = self._split_unless_futile(bounded, moments, exactly)
        return outcome._replace(closed_bound=min(outcome.closed_bound, closed_bound))

    def _split_unless_futile(self, bounded: _Bounded, moments: Moments | None, exactly: bool) -> Outcome:
        """Split a node, unless it is held open by its rows' give or by rounding, which no split removes."""
        node, model, sub, span, pool, certificate = bounded
        tree, leeway, standing, rounding = self._tree, self._leeway, Standing.OPEN, bounded.rounding()
        if leeway is not None:
            standing = leeway.examine(node.lower, node.upper, bounded.relaxed_point())
            if standing is Standing.REFUTED:
                return _EMPTY
            cutoff, may_be_give = tree.cutoff, standing is Standing.WITNESSED and not exactly
            if may_be_give and cutoff - node.bound <= leeway.worth(model, sub, certificate.error):
                outcome = self._solve(node, exactly=True)  # what it closes may hold points within the give
                return outcome._replace(closed_bound=min(outcome.closed_bound, cutoff))
            if standing is Standing.WITNESSED:
                rounding += leeway.rounding(sub, node.lower, node.upper)
        shortfall, conceded = tree.cutoff - node.bound, tree.cutoff - tree.closed_bound
        blurred = tree.precision.blurs(sub, rounding, span, shortfall, conceded)
        if (blurred or standing is Standing.UNDECIDED) and self._gives_up(bounded, standing):
            return Outcome([], node.bound)

        inheritance = None
        if self._settings.pool_reuse:
            frame = Frame(sub.variable, sub.centre, sub.radius)
            inheritance = Inheritance(frame, pool, moments.factor if moments else None)
        boxes = self._split(bounded, moments, blurred)
        return Outcome([Node(*box, node.bound, node.share / len(boxes), inheritance) for box in boxes])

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
            bounded.sub, bounded.rounding(), tree.value, node.bound, tree.nodes
        )
        return tree.blurred > patience and not bounded.has_shrunk()

    def _narrow(self, lower: Vector, upper: Vector, exactly: bool) -> Model | None:
        """Propagate in place. Return the model that bounds what is left, or None if nothing is."""
        if self._leeway is None:
            return self._model if propagate(self._model, lower, upper, self._stop) else None
        model = self._model
        for _ in range(2):  # a smaller box has less give
            before, model = model, self._leeway.model_for(lower, upper, exactly)
            if not propagate(model, lower, upper, self._stop):
                return None
            if model is before:
                break
        return model

    def _relax(
        self, node: Node, sub: Subproblem, lower: Vector, upper: Vector, ceiling: float
    ) -> tuple[Pool, Certificate | None]:
        """Run Algorithm 1 from the inherited pool. A bound that reaches `ceiling` proves infeasibility."""
        pool, factor, certificate = Pool(), None, None
        if node.inheritance is not None:
            frame, inherited, factor = node.inheritance
            pool = inherited.restricted(frame, sub, lower)
        for certificate, _ in self._algorithm.rounds(sub, pool, factor, min(self._tree.cutoff, ceiling)):
            if certificate.bound > node.bound:
                node.bound = certificate.bound  # the node is in flight: a long root shows its progress
            if certificate.bound >= self._tree.cutoff:
                break
            if node.share == 1 and self._lowrank is not None and not self._lowrank.finished:
                self._heuristics.explore()  # a large root may be all that there is time for
                self._search_near(sub, certificate, lower, upper)
        return pool, certificate

    def _search_near(
        self, sub: Subproblem, certificate: Certificate, lower: Vector, upper: Vector
    ) -> Moments | None:
        moments = None if self._lowrank is None else self._lowrank.moments()
        self._heuristics.round(sub, certificate.w, moments.factor if moments else None, lower, upper)
        self._lap("heuristics")
        return moments

    def _split(
        self, bounded: _Bounded, moments: Moments | None, blurred: bool
    ) -> list[tuple[Vector, Vector]]:
        """The boxes of the children, the more promising first."""
        sub, certificate, lower, upper = (
            bounded.sub,
            bounded.certificate,
            bounded.node.lower,
            bounded.node.upper,
        )
        score, z = branching.scores(self._settings.branching, sub, certificate, moments)
        if self._has_intervals:
            score = branching.without_futile(score, sub, certificate.surface, self._n, blurred)
        j, below, above, down_first = branching.choose_split(sub, score, z, lower, upper)
        if j < 0:
            return [(lower, upper)]
        lowered, raised = upper.copy(), lower.copy()
        lowered[j], raised[j] = below, above
        return [(lower, lowered), (raised, upper)] if down_first else [(raised, upper), (lower, lowered)]
