"""A first try at a tiny problem, as it stands and on the caller's thread.

A discrete one is enumerated under a surface that costs nothing to find. One with intervals gets a few
ordinary nodes. The work is bounded, and unless it proves an optimum it is thrown away.
"""

from collections.abc import Callable

import numpy as np

from qbb.bounding.certificate import certify
from qbb.bounding.subproblem import Subproblem, restrict_model
from qbb.bounding.surface import Proposal, Surface
from qbb.heuristics.local_search import descend
from qbb.model.domains import Domain
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.settings import Settings
from qbb.presolve.unreduced import unreduced
from qbb.search.finisher import Finisher
from qbb.search.node import Node, Outcome
from qbb.search.tree import Snapshot, Tree
from qbb.solving.planting import plant
from qbb.standard.frame import frame_of
from qbb.standard.gate import distinct
from qbb.standard.table import has_interval
from qbb.support.jit import Flag, Vector, random_state
from qbb.support.stopwatch import Stopwatch

_MOST_VARIABLES = 16  # with more, the try fails too often to pay
_MOST_ROWS = 8  # more are worth a presolve
_MOST_STEPS = 64  # of an integer range: a wider one is better served by a reduced basis
_FURTHEST = 1e6  # from 0: beyond, presolve's choice of an origin keeps more digits
_BUDGET = 2e5  # nodes of the enumeration: about as dear as the search's own root
_MOST_NODES = 16  # of a tree with intervals: one that needs more is likely held open by rounding
_SPARE = 1.1  # times the least shift that is convex: a singular surface would not prune its last level
_METHOD = "enumeration"


def suits_glance(problem: Problem, settings: Settings) -> bool:
    """Whether the problem is tiny and plain, and the settings ask for nothing that a glance cannot give."""
    if not (0 < problem.n <= _MOST_VARIABLES and problem.m <= _MOST_ROWS):
        return False
    if (settings.relaxation, settings.master, settings.separator) != ("auto", "native", "lowrank"):
        return False
    if (settings.checkpoint, settings.scheduler, settings.memory_limit) != (None, None, None):
        return False
    has_room = settings.node_limit != 0 and settings.time_limit != 0
    return has_room and all(_is_plain(domain, problem.m > 0) for domain in distinct(problem.domains)[0])


class Glance:
    """One try. `plant` and `close` call kernels, and `load` comes between them."""

    def __init__(self, problem: Problem, settings: Settings, stop: Flag) -> None:
        self.stopwatch = Stopwatch()
        self._problem, self._settings, self._stop = problem, settings, stop
        self._solve: Callable[[Node], Outcome] = self._by_enumeration

    def plant(self, start: Vector | None) -> bool:
        """Make `presolved` and `forest`, if the problem can do without reductions."""
        if (presolved := unreduced(self._problem, self._settings.feasibility_tolerance)) is None:
            return False
        model = presolved.parts[0].model
        root = Outcome([Node(model.lower, model.upper, -np.inf)], nodes=0)
        try:
            self.forest = plant(presolved, [Snapshot(None, root)], start, self._settings)
        except InputError:  # the start is at fault only if the problem is feasible
            return False
        self.presolved = presolved
        return bool(self.forest.trees[0].queue)

    def load(self) -> None:
        """Intervals cannot be enumerated, so they get the search's tools."""
        (tree,) = self.forest.trees
        if has_interval(tree.part.model.table).any():
            from qbb.search.node_solver import NodeSolver
            from qbb.search.toolkit import Toolkit

            toolkit = Toolkit([tree.part], self._settings, 1)
            toolkit.load()
            random = random_state(self._settings.seed, 0)
            self._solve = NodeSolver(tree, toolkit, random, self._stop, self.stopwatch).solve

    def close(self) -> bool:
        """Solve a few nodes, and return whether they have proven an optimum."""
        forest, (tree,) = self.forest, self.forest.trees
        self.stopwatch.restart()
        for _ in range(min(_MOST_NODES, self._settings.node_limit or _MOST_NODES)):
            node = forest.take(tree, np.inf)
            with np.errstate(all="ignore"):  # a proposal may overflow, and then proves nothing
                outcome = self._solve(node)
            forest.finish(tree, [node], outcome)
            if forest.settled or not (tree.queue and outcome.nodes):
                break
        return forest.is_optimal(exhausted=not tree.queue)

    def _by_enumeration(self, root: Node) -> Outcome:
        (tree,) = self.forest.trees
        bound, tree.method = _enumerate(tree, self._stop), _METHOD
        self.stopwatch.lap("enumeration")
        return Outcome([root], nodes=0) if bound is None else Outcome([], bound)


def _is_plain(domain: Domain, has_rows: bool) -> bool:
    """Whether it is two values, a short range of integers, or an interval in a problem without rows."""
    pieces = domain.pieces
    if not -_FURTHEST <= domain.lower < domain.upper <= _FURTHEST:
        return False
    if len(pieces) == 1:
        return domain.upper - domain.lower <= _MOST_STEPS if pieces[0].integer else not has_rows
    return len(pieces) == 2 and all(piece.lower == piece.upper for piece in pieces)


def _enumerate(tree: Tree, stop: Flag) -> float | None:
    """Offer the tree its best point, and return a bound on the others. None if that is too costly."""
    model = tree.part.model
    frame = frame_of(model, model.lower, model.upper)
    if frame.N == 1 or (sub := restrict_model(model, frame, model.lower, stop)) is None:
        return None
    proposal = Proposal(_even_surface(sub), np.zeros(sub.N), np.zeros(0))
    certificate = certify(sub, proposal, -np.inf, stop)
    if certificate.bound == -np.inf:
        return None
    if not model.m:
        x = frame.point(certificate.w, model.lower, model.upper)
        descend(model, x, stop)
        tree.offer(x)
    random = np.ones(1, np.uint64)  # it serves only to estimate the size
    bound = Finisher(tree, random, stop, _BUDGET).finish(model, frame, certificate, model.lower)
    return None if bound is None else max(bound, certificate.bound)


def _even_surface(sub: Subproblem) -> Surface:
    """The same d for all variables: 0 if the objective is convex."""
    d = np.zeros(sub.N)
    d[1:] = _SPARE * max(-np.linalg.eigvalsh(sub.C[1:, 1:])[0], 0.0)
    return Surface(d)
