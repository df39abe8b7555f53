"""When to solve a whole part by elimination, instead of going on with its tree.

The price of an elimination is known in advance. A cheap one comes before any other work. A dear one waits
until the tree has cost a share of it: the tree may close first, and a stop finds a point and a bound.
"""

import math
from collections.abc import Callable

import numpy as np

from qbb.bounding.choice import dense_work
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
_DEAREST_NODE = 1_000_000_000  # a node counts for no more, since a very large one gets a cheaper bound

_SHARE = 0.5  # of its price: what the tree must have cost before an elimination
_RECOVERY = 3  # passes that finding the point takes, where the tables cannot all be kept
_KEPT = 16e6  # bytes of tables that are kept for the way back: fresh memory costs more than further passes
_ROOM = 0.5  # the share of the memory that is left which the tables may take


class Eliminator:
    """Settles one tree, for all of its workers. Only one of them eliminates, and at most once."""

    def __init__(self, tree: Tree, memory_limit: float | None) -> None:
        self._tree, self._model, self._memory_limit = tree, tree.part.model, memory_limit
        self._plan: Plan | None = None
        self._spent = 0.0  # by the tree
        self._due = 0.0  # what it must have spent before the next attempt; infinite during one

    def solve(self, node: Node, solve: Callable[[Node], Outcome], stop: Flag, clock: Stopwatch) -> Outcome:
        """Close the node with all others, if that is due. Otherwise let a solver work on it."""
        tree = self._tree
        with tree.lock:
            if is_due := self._spent >= self._due:
                self._due = math.inf
        if is_due:
            self._due = self._attempt(stop)
            clock.lap("elimination")
        if tree.is_proven:
            return Outcome([], tree.floor)
        before, outcome = clock.work, solve(node)
        with tree.lock:
            self._spent += clock.work - before + self._node_work(node)
        return outcome

    def _attempt(self, stop: Flag) -> float:
        """Eliminate if the time has come. Return when to try again."""
        plan = self._plan = self._plan or self._planned(self._model.lower, self._model.upper, None, stop)
        if plan is not None:
            if self._spent < _SHARE * plan.work and not self._is_cheap(plan):
                return _SHARE * plan.work
            if not self._fits(plan):
                return 2 * self._spent + plan.work
            self._settle(plan, stop)
        if stop[0]:
            return self._spent
        self._plan = None
        return math.inf

    def _settle(self, plan: Plan, stop: Flag) -> None:
        """Prove the least value, and find a point that has it unless the incumbent will do."""
        tree, lower, upper = self._tree, self._model.lower.copy(), self._model.upper.copy()
        tree.method = _NAME
        if (bound := plan.run(lower, upper, stop)) is None:
            return
        tree.prove(bound)
        while (lower < upper).any():
            rest = None if tree.is_proven else self._planned(lower, upper, plan.tree.order, stop)
            if rest is None or not self._fits(rest) or rest.run(lower, upper, stop) is None:
                return
            plan = rest
        tree.offer(lower)

    def _planned(self, lower: Vector, upper: Vector, order: Indices | None, stop: Flag) -> Plan | None:
        if not (lower < upper).any():
            return None
        expansion = expansion_of(self._model, self._tree.part.grain, lower, upper)
        order = best_order(expansion, stop) if order is None else order
        return None if order is None else plan_of(expansion, order, _KEPT)

    def _is_cheap(self, plan: Plan) -> bool:
        """Whether the elimination, with its point, costs less than the root would."""
        root = dense_work(self._model, self._model.n, False, False)
        return plan.work * (1 if plan.finds_all else _RECOVERY) <= min(
            root, _AT_ONCE + _ENTRY * self._model.size
        )

    def _fits(self, plan: Plan) -> bool:
        is_small = self._memory_limit is None and plan.nbytes <= 2 * _KEPT  # not worth asking the system
        return is_small or plan.nbytes <= _ROOM * room(self._memory_limit)

    def _node_work(self, node: Node) -> float:
        free = int(np.count_nonzero(node.lower < node.upper))
        return min(dense_work(self._model, free, False, node.share < 1), _DEAREST_NODE)
