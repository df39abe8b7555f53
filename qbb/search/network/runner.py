"""One worker's runs over the network of one tree: it turns boxes into live values, and back."""

import math

import numpy as np

from qbb.bounding.network.groups import Groups
from qbb.bounding.network.network import build_network
from qbb.bounding.network.residual import WORK
from qbb.search.network import state
from qbb.search.network.probes import Probes
from qbb.search.network.steps import advance
from qbb.search.node import Messages, Node, Outcome
from qbb.search.tree import Tree
from qbb.standard.frame import frame_of
from qbb.support.jit import Flag, Matrix8, Vector
from qbb.support.stopwatch import Stopwatch

_OVERHEAD = 50_000  # operations of Python: for a run, for each point, and for each node that it leaves
_BUILDING = 50  # operations for each number of the model
_QUEUE_BYTES = 100e6  # a queue that holds more gets no multipliers, which its nodes then find anew
_TRIAL = 1.0  # dense nodes, since the surfaces may close the root,
_ASSIGNMENT_TRIAL = 10.0  # but hardly that of an assignment
_ENDLESS = 2**50
_RESOLUTION = 2.0**-21  # of what a point costs beyond the constant: a few roundings in float32


class NetworkRunner:
    """Solves nodes under the bound of a network. It is built at the first run."""

    name, has_failed = "cost function network", False

    def __init__(self, tree: Tree, groups: Groups, stop: Flag, stopwatch: Stopwatch) -> None:
        self._tree, self._groups, self._stop, self._clock = tree, groups, stop, stopwatch
        model, self._variable, is_upper = tree.part.model, groups.literal >> 1, groups.literal & 1 == 1
        ends = model.lower[self._variable], model.upper[self._variable]
        self._taken, self._left = np.where(is_upper, *ends[::-1]), np.where(is_upper, *ends)
        self._is_built, self.trial = False, _ASSIGNMENT_TRIAL if len(groups.column) else _TRIAL
        self._blurred = 0  # nodes so far: they are cheap, and must not use up the patience of the surfaces
        self._conceded = math.inf  # the least bound at which one of them has been closed

    def run(self, node: Node, preparation: float, work: float, nodes: float) -> Outcome | None:
        """Search below a node for about this much work or this many nodes. None after a stop."""
        if self._stop[0]:
            return None
        if not self._is_built:
            self._build()
        is_blurred = self._tree.value - node.bound <= self._rounding() < math.inf
        if is_blurred and (node.lower < node.upper).any() and self._blurred > self._patience(node):
            self._conceded = min(self._conceded, node.bound)
            return Outcome([], node.bound)
        is_probing = node.share == 1 and self._probes.are_due() and not len(self._network.capacity)
        outcome = self._probe(node, nodes) if is_probing else self._split(node, work, nodes)
        self._blurred += outcome.nodes * is_blurred
        return outcome

    def _rounding(self) -> float:
        """About how far rounding keeps a bound below a point that ties with the incumbent."""
        return 4 * self._network.doubt + _RESOLUTION * abs(self._tree.value - self._network.constant)

    def _patience(self, node: Node) -> float:
        """How many nodes must have been blurred before this one is closed. No split tells ties apart."""
        tree, frame = self._tree, frame_of(self._tree.part.model, node.lower, node.upper)
        return tree.precision.patience(frame, self._rounding(), tree.value, node.bound, tree.nodes)

    def _split(self, node: Node, work: float, nodes: float) -> Outcome:
        """Replace a node by those that a search below it leaves open."""
        closed_bound, solved = self._search(node, math.inf, work, nodes)
        rest = [self._node(row) for row in reversed(range(self._run.counts[state.OPEN]))]
        self._clock.count("network", _OVERHEAD * len(rest))
        return Outcome(rest, closed_bound, solved)

    def _probe(self, node: Node, nodes: float) -> Outcome:
        """Raise the bound of a node without splitting it. One that has no bound gets only that."""
        probes, began, is_bounded = self._probes, self._clock.work, node.bound > -math.inf
        aim, length = (
            (probes.aim(node.bound, self._tree.cutoff), probes.nodes) if is_bounded else (math.inf, 1)
        )
        closed_bound, solved = self._search(node, aim, probes.work, min(nodes, length))
        open_bounds = self._run.stack.facts[: self._run.counts[state.OPEN], state.BOUND]
        probes.record(not len(open_bounds), self._clock.work - began, self._run.blame)
        if not len(open_bounds) and aim >= self._tree.cutoff:
            return Outcome([], closed_bound, solved)
        bound = max(node.bound, float(open_bounds.min(initial=closed_bound)))
        return Outcome([Node(node.lower, node.upper, bound, node.share)], nodes=solved)

    def _search(self, node: Node, aim: float, work: float, nodes: float) -> tuple[float, int]:
        """Leave what is open on the stack. Return a bound on the rest, and how many nodes were solved."""
        run, counts, values, tree = self._run, self._run.counts, self._run.values, self._tree
        self._push(node)
        aim = min(aim, self._conceded)
        run.residual.counts[WORK], counts[state.WORK_LIMIT] = 0, min(max(work, 1), _ENDLESS)
        counts[state.NODES], counts[state.NODE_LIMIT] = 0, min(nodes, _ENDLESS)
        values[state.CLOSED], values[state.CUTOFF] = math.inf, min(aim, tree.cutoff)
        while advance(self._network, run, self._stop):
            value = tree.offer(self._box(run.residual.live)[0])
            values[state.CLOSED], values[state.CUTOFF] = (
                min(values[state.CLOSED], value),
                min(aim, tree.cutoff),
            )
            run.residual.counts[WORK] += _OVERHEAD + tree.part.model.size
        self._clock.count("network", int(run.residual.counts[WORK]) + _OVERHEAD)
        return float(values[state.CLOSED]), int(counts[state.NODES])

    def _build(self) -> None:
        self._network, lane = build_network(self._tree.part, self._groups)
        self._place = self._groups.group * self._network.unary.shape[1] + lane
        self._run, self._is_built = state.new_run(self._network), True
        costs = np.abs(self._network.arcs.costs[self._network.arcs.costs != 0])
        self._probes = Probes(
            self._groups.total, self._network.unit * float(np.median(costs) if len(costs) else 1)
        )
        self._clock.count("network", _BUILDING * self._tree.part.model.size)

    def _push(self, node: Node) -> None:
        """Make a node the only open one. A value is live if the box allows it, and forces no rival."""
        stack, group = self._run.stack, self._groups.group
        lower, upper = node.lower[self._variable], node.upper[self._variable]
        is_allowed = (lower <= self._taken) & (self._taken <= upper)
        is_forced = is_allowed & (lower == upper)
        stack.live[0] = 0
        stack.live[0, self._place] = is_allowed & (np.bincount(group, is_forced)[group] == is_forced)
        stack.multipliers[0], reached = (
            node.inheritance if isinstance(node.inheritance, Messages) else (0.0, -math.inf)
        )
        stack.facts[0] = node.bound, node.share, reached
        self._run.counts[state.OPEN] = 1

    def _node(self, row: int) -> Node:
        stack = self._run.stack
        bound, share, reached = stack.facts[row].tolist()
        has_room = self._tree.queue.nbytes < _QUEUE_BYTES
        inheritance = (
            Messages(stack.multipliers[min(row, len(stack.multipliers) - 1)].copy(), reached)
            if has_room
            else None
        )
        return Node(*self._box(stack.live[row]), bound, share, inheritance)

    def _box(self, live: Matrix8) -> tuple[Vector, Vector]:
        n, group, is_live = self._tree.part.model.n, self._groups.group, live.ravel()[self._place] > 0
        is_alone = is_live & (np.bincount(group, is_live)[group] == 1)
        one, other = np.where(is_live, self._taken, self._left), np.where(is_alone, self._taken, self._left)
        return np.minimum(one, other)[:n], np.maximum(one, other)[:n]
