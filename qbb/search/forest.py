"""The trees of all parts under one gap: whose turn it is, and what they prove together."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import NamedTuple

from qbb.search.gap import Gap
from qbb.search.node import Node, Outcome
from qbb.search.tree import Tree
from qbb.support.jit import EPSILON, Vector


class State(NamedTuple):
    """The search at one moment, summed over the parts and with the offset, as a minimisation.

    Attributes:
        points: The incumbent of each part, or None until all have one. `value` is infinite until then.
        nodes: Nodes solved. The roots of all parts are one node, the root of the problem.
        done: An estimate of the finished share of the search: Kilby, Slaney, Thiebaux and Walsh's tree
            weight.
        method: How the largest part's nodes are being bounded.
    """

    points: list[Vector] | None
    value: float
    bound: float
    nodes: int
    open_nodes: int
    done: float
    method: str = ""


class Forest:
    """Hands out the nodes of some trees in turn. All but `state` is called under `lock`.

    Nothing here looks at the clock, so one thread always takes the same path. Whatever visits every tree is
    done once in a round of as many nodes as there are trees, so a node costs the same however many there are.

    Args:
        offset, rounding: What the parts' objectives lack of the user's, and a bound on the error of that.

    Attributes:
        on_incumbent: Called with the state after each new incumbent; of several parts, once in a round.
        largest: The tree with the most variables, if there is any.
        settled: Whether it is proven that the gap is closed, or that a part is infeasible.
    """

    def __init__(self, trees: list[Tree], offset: float, gap: Gap, rounding: float = 0.0) -> None:
        self.trees = trees
        self.lock = threading.RLock()
        self.on_incumbent: Callable[[State], None] | None = None
        self.settled = False
        self._offset, self._rounding = offset, rounding
        self._gap = gap
        self.largest = max(trees, key=lambda tree: tree.part.model.n, default=None)
        self._turns = OrderedDict.fromkeys(trees)  # holds every tree that has a waiting node
        self._tolerance = 0.0  # each tree's part of the gap
        self._value = math.inf
        self._left_in_round = 0
        for tree in trees:
            tree.lock, tree.on_incumbent = self.lock, self._on_incumbent
        self._take_stock()

    def state(self) -> State:
        """Where the search stands. The bound is valid at every moment."""
        trees = self.trees
        with self.lock:
            points, values, bounds = [], [self._offset], []
            rounding, share, nodes, open_nodes = 0.0, 0.0, 0, 0
            for tree in trees:
                if tree.x is not None:
                    points.append(tree.x)
                values.append(tree.value)
                bounds.append(tree.bound)
                rounding, share = rounding + tree.rounding, share + tree.open_share
                nodes += tree.nodes - (nodes > 0 and tree.nodes > 0)
                open_nodes += tree.open_count
            value = math.fsum(values)
            last_digit = EPSILON * abs(value) if value < math.inf else 0.0  # which every value may be off by
            bounds.append(min(last_digit - (self._rounding + rounding), 0.0))
            return State(
                points if len(points) == len(trees) else None,
                value,
                math.inf if math.inf in bounds else math.fsum([self._offset, *bounds]),
                nodes,
                open_nodes,
                min(max(1 - share / max(len(trees), 1), 0.0), 1.0),
                "" if self.largest is None else self.largest.method,
            )

    def is_optimal(self, exhausted: bool) -> bool:
        """Whether the gap is closed. More is forgiven if the search has run out of nodes."""
        with self.lock:
            state = self.state()
            if state.points is None:
                return False
            excess = sum(max(_excess(tree, state.value, exhausted), 0.0) for tree in self.trees)
            if self._gap.stated:
                excess += max(self._rounding - EPSILON * abs(state.value), 0.0)
            return excess <= self._gap.allowed(state.value)

    def extra_roots(self) -> int:
        """How many roots are still to be solved without counting as a node."""
        fresh = sum(not tree.nodes and bool(tree.queue) for tree in self.trees)
        return fresh if any(tree.nodes for tree in self.trees) else max(fresh - 1, 0)

    def next_tree(self) -> Tree | None:
        """The tree whose turn it is, of those with a waiting node."""
        while self._turns:
            tree = next(iter(self._turns))
            if tree.queue:
                return tree
            del self._turns[tree]
        return None

    def take(self, tree: Tree, budget: float) -> Node:
        """A tree's next node, which ends its turn. Open nodes are to hold about `budget` bytes in all."""
        self._turns.move_to_end(tree)
        return tree.take(frugal=tree.queue.nbytes * len(self._turns) > budget)

    def finish(self, tree: Tree, nodes: list[Node], outcome: Outcome) -> None:
        """Replace nodes in flight by what became of them."""
        tree.finish(nodes, outcome)
        self._turns[tree] = None
        self._left_in_round -= 1
        if tree.x is None and tree.bound == math.inf:
            self.settled = True
        elif len(self.trees) > 1 and self._left_in_round <= 0:
            self._take_stock()

    def gap_alone(self) -> tuple[float, Gap]:
        """An offset and a gap under which a search of one tree alone prunes no more than it may here."""
        if len(self.trees) == 1:
            return self._offset, self._gap
        return 0.0, Gap(0.0, self._tolerance)

    def restart_coarse_trees(self) -> bool:
        """Restart the trees that were pruned with a wider gap than this. Return whether there were any."""
        if self.settled or self.is_optimal(exhausted=self.next_tree() is None):
            return False
        coarse = [
            tree
            for tree in self.trees
            if tree.closed_bound < math.inf
            and (
                tree.x is None
                or tree.value - tree.closed_bound
                > self._tolerance + tree.precision.accepted(tree.value, exhausted=True)
            )
        ]
        for tree in coarse:
            tree.restart()
            self._turns[tree] = None
        return bool(coarse)

    def _on_incumbent(self, tree: Tree) -> None:
        if len(self.trees) == 1:
            self._take_stock()
        else:
            tree.set_tolerance(self._tolerance)

    def _take_stock(self) -> None:
        """Split the gap among the parts, and see whether it is closed.

        One part's gain may bring the total nearer to 0, and so shrink the gap that the others were allowed.
        Several parts therefore share the gap of the total nearest to 0 that is still possible.
        """
        state, count = self.state(), len(self.trees)
        self._left_in_round = count
        nearest = state.value if count == 1 else max(state.bound, -state.value, 0.0)
        self._tolerance = self._gap.allowed(nearest) / max(count, 1)
        for tree in self.trees:
            tree.set_tolerance(self._tolerance)
        if state.bound == math.inf or self._gap.is_safely_closed(state.value, state.bound):
            self.settled = True
        if state.value < self._value:
            self._value = state.value
            if self.on_incumbent is not None:
                self.on_incumbent(self.state())  # anew, since the cutoff has pruned


def _excess(tree: Tree, total: float, exhausted: bool) -> float:
    """How much of a tree's gap its precision does not account for, where all values add up to `total`."""
    accepted = tree.precision.accepted(tree.value, exhausted) - tree.precision.overdrawn(tree.value, total)
    return (tree.value - tree.bound) + tree.rounding - accepted
