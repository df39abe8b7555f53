"""When to solve a whole part by elimination instead of branching.

The price of an elimination is known in advance. A cheap one comes before any other work. A dear one waits
until the tree has cost a share of it: the tree may close first, and a stop finds a point and a bound.
"""

import math
from collections.abc import Callable

import numpy as np

from qbb.bounding.choice import dense_work, products_of
from qbb.bounding.thin.plan import Plan, best_order, plan_of
from qbb.bounding.thin.terms import expansion_of
from qbb.search.memory import room
from qbb.search.node import Node, Outcome
from qbb.search.tree import Tree
from qbb.support.jit import Flag, Indices, Vector
from qbb.support.stopwatch import Stopwatch

_NAME = "elimination along a tree decomposition"

# In operations:
_AT_ONCE = 200_000_000  # the most that may hold up the first point and bound,
_ENTRY = 1000  # beside this for each of the model's numbers, which no method reads much faster
_DEAR_ROOT = 100_000_000  # a root beside which planning costs nothing
_DEAREST_NODE = 30_000_000_000  # a node counts for no more, since a very large one gets a cheaper bound

_PLANAR = 3  # products for each variable: a small model with more is seldom thin, so its root comes first
_ROUNDS = 50  # a sparse node takes the rounds of a dense one for each so many free variables
_SHARE = 0.5  # of its price: what the tree must have cost before an elimination
_RECOVERY = 3  # passes that finding the point takes, where the tables cannot all be kept
_KEPT = 16e6  # bytes of tables that are kept for the way back: fresh memory costs more than further passes
_LARGE = 50_000  # a model of more numbers keeps more, since planning those passes costs more still
_ROOM = 0.5  # the share of the memory that is left which the tables may take


class Eliminator:
    """Serves all workers of one tree. Only one of them eliminates the whole part, and at most once."""

    def __init__(self, tree: Tree, memory_limit: float | None) -> None:
        model = tree.part.model
        self._tree, self._model, self._memory_limit = tree, model, memory_limit
        self._kept = _KEPT * max(model.size / _LARGE, 1) if memory_limit is None else _KEPT
        self._plan: Plan | None = None
        self._spent = 0.0  # by the tree
        is_likely = products_of(model) <= _PLANAR * model.n
        is_first = is_likely or dense_work(model, model.n, False, False) >= _DEAR_ROOT
        self._due = 0.0 if is_first else 1.0  # what the tree must have spent; infinite during an attempt

    def solve(self, node: Node, solve: Callable[[Node], Outcome], stop: Flag, clock: Stopwatch) -> Outcome:
        """Close the node, and perhaps all others. If that is too dear, let a solver work on it."""
        tree, free = self._tree, int(np.count_nonzero(node.lower < node.upper))
        outcome = self._by_whole(node, stop)
        clock.lap("elimination")
        if outcome is not None:
            return outcome
        before, outcome = clock.work, solve(node)
        estimate = dense_work(self._model, free, False, node.share < 1) * max(free / _ROUNDS, 1)
        with tree.lock:
            self._spent += clock.work - before + min(estimate, _DEAREST_NODE)
        return outcome

    def _by_whole(self, node: Node, stop: Flag) -> Outcome | None:
        """The tree itself closes the node, if the whole part's bound will do."""
        tree, floor = self._tree, self._tree.floor
        with tree.lock:
            if self._spent < self._due:
                return None
            self._due = math.inf
        self._due = self._attempt(stop)
        if tree.floor == floor:
            return None
        return Outcome([node], nodes=int(tree.is_proven))  # if not, other parts may yet widen the gap

    def _attempt(self, stop: Flag) -> float:
        """Eliminate the whole part if the time has come. Return when to try again."""
        tree, lower, upper = self._tree, self._model.lower.copy(), self._model.upper.copy()
        plan = self._plan = self._plan or self._planned(lower, upper, None, stop)
        if plan is not None:
            if self._spent < _SHARE * plan.work and not self._is_cheap(plan):
                return _SHARE * plan.work
            if not self._fits(plan):
                return 2 * self._spent + plan.work
            tree.method = _NAME
            if (bound := plan.run(lower, upper, stop)) is not None:
                tree.prove(bound, _NAME)
                self._recover(plan, lower, upper, stop)
        if stop[0]:
            return self._spent
        self._plan = None
        return math.inf

    def _recover(self, plan: Plan, lower: Vector, upper: Vector, stop: Flag) -> None:
        """Offer the best point of a box that a pass has begun to fix, unless the incumbent will do."""
        while (lower < upper).any():
            rest = None if self._tree.is_proven else self._planned(lower, upper, plan.tree.order, stop)
            if rest is None or not self._fits(rest) or rest.run(lower, upper, stop) is None:
                return
            plan = rest
        self._tree.offer(lower)

    def _planned(self, lower: Vector, upper: Vector, order: Indices | None, stop: Flag) -> Plan | None:
        if not (lower < upper).any():
            return None
        expansion = expansion_of(self._model, self._tree.part.grain, lower, upper)
        order = best_order(expansion, stop) if order is None else order
        return None if order is None else plan_of(expansion, order, self._kept)

    def _is_cheap(self, plan: Plan) -> bool:
        """Whether an elimination, with its point, costs less than the root would."""
        node = dense_work(self._model, len(plan.tree.order), False, False)
        work = plan.work * (1 if plan.finds_all else _RECOVERY)
        return work <= min(node, _AT_ONCE + _ENTRY * self._model.size)

    def _fits(self, plan: Plan) -> bool:
        is_small = self._memory_limit is None and plan.nbytes <= 2 * _KEPT  # not worth asking the system
        return is_small or plan.nbytes <= _ROOM * room(self._memory_limit)
