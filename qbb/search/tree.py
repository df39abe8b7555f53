"""The state of the search on one independent part: its open nodes, its incumbent and its bound."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

from qbb.presolve.part import Part
from qbb.search.gap import cutoff_for, resolves_steps
from qbb.search.node import Node, Outcome
from qbb.search.precision import Precision
from qbb.search.queue import NodeQueue
from qbb.standard.form import objective_and_error
from qbb.support.jit import EPSILON, Vector


class Snapshot(NamedTuple):
    """A tree at one moment: its incumbent, and what the work so far has left of its root."""

    x: Vector | None
    outcome: Outcome


class Tree:
    """Some optimal point of the part is in an open node, in a node in flight, or no better than `bound`.

    Workers read `cutoff` and `x`, and call `offer`, `note_closed` and `prove`, at any time. All else is
    called under `lock`.

    Attributes:
        x, value: The incumbent, or None and infinity.
        cutoff: A node whose bound reaches this holds nothing worth finding. It only ever falls.
        closed_bound: The least bound of what has been closed.
        floor: A bound on the whole part that is not from its nodes. It stays out of theirs, which would all
            seem blurred if it missed the cutoff by a rounding.
        rounding: How far below `value` the rounding of values may hide a point.
        blurred: How many nodes have been blurred, as `precision` has it.
        nodes: How many nodes have been solved.
        volunteered: Operations that idle threads have spent on points, and that busy ones may yet save.
    """

    def __init__(self, part: Part, precision: Precision, depth_first: bool) -> None:
        self.part = part
        self.precision = precision
        self.lock = threading.RLock()
        self.on_incumbent: Callable[[Tree], None] = lambda tree: None
        self.queue = NodeQueue(depth_first)
        self.in_flight: set[Node] = set()
        self.x: Vector | None = None
        self.value = self.cutoff = self.closed_bound = self._pruned_bound = math.inf
        self.floor = -math.inf
        self.rounding = self._error = self.volunteered = 0.0
        self.nodes = self.blurred = 0
        self._method = self._floor_method = ""

    @property
    def method(self) -> str:
        """How nodes are being bounded, as the last worker to choose has it, or what closed them all."""
        return self._floor_method if self.is_proven else self._method

    @method.setter
    def method(self, name: str) -> None:
        self._method = name

    @property
    def bound(self) -> float:
        """No feasible point of the part is better than this."""
        open_bound = min([self.queue.bound, *(node.bound for node in self.in_flight)])
        by_nodes = min(self._rounded(open_bound), self.closed_bound)
        return min(self.value, max(by_nodes, self._rounded(self.floor)))

    @property
    def is_proven(self) -> bool:
        """Whether the floor closes every node: it reaches the cutoff, or its gap is well excused."""
        if self.floor == -math.inf:
            return False
        with self.lock:
            gap = self.value - self.floor + self.rounding
            return self.floor >= self.cutoff or 2 * gap <= self.precision.excused

    @property
    def open_count(self) -> int:
        """How many nodes wait or are in flight."""
        return len(self.queue) + len(self.in_flight)

    @property
    def open_share(self) -> float:
        """The share of the whole tree that lies below the open nodes."""
        return (self.queue.share if self.queue else 0.0) + sum(node.share for node in self.in_flight)

    def offer(self, candidate: Vector) -> float:
        """Make a candidate the incumbent if it is better and feasible. Return a bound on its value."""
        x = self.part.admit(candidate)
        if x is None:
            return math.inf
        value, error = objective_and_error(self.part.model, x)
        exact = resolves_steps(value, error, self.part.step)
        with self.lock:
            if value < self.value:
                self.x, self.value, self._error = x, value, error
                self.rounding = 0.0 if exact else EPSILON * abs(value) + error
                self.precision = self.precision.around(self.part.model, x)
                self.on_incumbent(self)
        return value if exact else value - error

    def note_closed(self, bound: float) -> None:
        """Count a part of a node in flight as closed, at this bound."""
        with self.lock:
            self.closed_bound = min(self.closed_bound, self._rounded(bound))

    def prove(self, bound: float, method: str) -> None:
        """Take a bound on the whole part, which must be discrete."""
        with self.lock:
            self.floor, self._floor_method = max(self.floor, bound), method
            self.on_incumbent(self)  # the gap may be closed now, while other workers are deep in their nodes

    def set_tolerance(self, tolerance: float) -> None:
        """Prune whatever cannot beat the incumbent by more than `tolerance`."""
        if self.x is None:
            return
        tolerance = max(tolerance, self.precision.last_digits(self.value))
        cutoff, proven = cutoff_for(self.value, self._error, tolerance, self.part.step)
        if cutoff < self.cutoff:
            self.cutoff, self._pruned_bound = cutoff, proven
            self._close(self.queue.prune(cutoff))
        self._close_if_proven()

    def take(self, frugal: bool) -> Node:
        """The next node to solve. It counts in the bound until `finish`."""
        node = self.queue.pop(frugal)
        self.in_flight.add(node)
        return node

    def finish(self, nodes: list[Node], outcome: Outcome) -> None:
        """Replace nodes in flight by what became of them. With no nodes, graft on work done elsewhere."""
        self.nodes += outcome.nodes
        self.note_closed(outcome.closed_bound)
        self._close([child for child in outcome.children if child.bound >= self.cutoff])
        self.queue.push([child for child in outcome.children if not child.bound >= self.cutoff], self.cutoff)
        self.in_flight.difference_update(nodes)
        self._close_if_proven()

    def snapshot(self) -> Snapshot:
        """The tree as it stands, with the nodes in flight as open ones."""
        if self.is_proven:
            return Snapshot(self.x, Outcome([], self.bound, self.nodes))
        return Snapshot(self.x, Outcome([*self.in_flight, *self.queue], self.closed_bound, self.nodes))

    def graft(self, snapshot: Snapshot) -> None:
        """Take over the incumbent and the nodes of another tree on the same part."""
        if snapshot.x is not None:
            self.offer(snapshot.x)
        self.finish([], snapshot.outcome)

    def clear(self) -> None:
        """Forget all nodes, open and closed. The incumbent stays."""
        self.queue = NodeQueue(self.queue.depth_first)
        self.closed_bound = math.inf

    def restart(self) -> None:
        """Begin again at the root, with the incumbent and the bound that are known."""
        root = Node(self.part.model.lower, self.part.model.upper, self.bound)
        self.clear()
        self.finish([], Outcome([root], nodes=0))

    def _close_if_proven(self) -> None:
        if self.is_proven and self.queue:
            self.queue = NodeQueue(self.queue.depth_first)
            self.note_closed(self.floor)

    def _close(self, nodes: list[Node]) -> None:
        for node in nodes:
            self.closed_bound = min(self.closed_bound, self._rounded(node.bound))

    def _rounded(self, bound: float) -> float:
        """The bound, raised to the objective's next step where it reaches the cutoff. It holds anywhere."""
        return max(bound, self._pruned_bound) if bound >= self.cutoff else bound
