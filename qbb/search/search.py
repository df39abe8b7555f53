"""The tree loop: threads take nodes from the trees of all parts, under one gap and one set of limits."""

import math
import threading
from collections import Counter
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple, Protocol

from qbb.jit import Flag, Vector
from qbb.model.errors import NumericalError
from qbb.model.result import Status
from qbb.model.settings import Settings
from qbb.search.gap import default_absolute_gap
from qbb.search.memory import QUEUE_BUDGET, MemoryGuard
from qbb.search.node import Node, Outcome
from qbb.search.tree import Tree
from qbb.stopwatch import Stopwatch

_TICK = 0.1  # seconds between looks at the clock, the memory and the observer


class Processor(Protocol):
    """Does the work on nodes for one thread of the search."""

    stopwatch: Stopwatch

    def process(self, tree: Tree, node: Node) -> Outcome:
        """Work on a node, and offer the tree any points found. Once stopped, hand the rest back soon."""


class State(NamedTuple):
    """The search at one moment, summed over the parts and with the offset, as a minimisation.

    Attributes:
        points: The incumbent of each part, or None until all have one. `value` is infinite until then.
    """

    points: list[Vector] | None
    value: float
    bound: float
    nodes: int
    open_nodes: int


class Search:
    """Branch and bound over some trees.

    The calling thread only supervises: it watches the limits, calls the observer and receives Ctrl-C. So an
    interrupt never finds a tree half updated.
    """

    def __init__(self, trees: list[Tree], offset: float, settings: Settings, stop: Flag) -> None:
        self.trees = trees
        self.lock = threading.Condition()
        self.timings: Counter[str] = Counter()
        self._offset = offset
        self._settings = settings
        self._stop = stop
        self._abs_gap = settings.abs_gap
        if self._abs_gap is None:
            gaps = [default_absolute_gap(tree.part.model) for tree in trees]
            self._abs_gap = min((gap for gap in gaps if gap > 0), default=0.0)
        self._nodes_left = math.inf if settings.node_limit is None else settings.node_limit
        self._reason: Status | None = None
        self._failure: BaseException | None = None
        self._threads: list[threading.Thread] = []
        self._running = 0
        self._news: list[State] = []
        self._wake = threading.Event()
        for tree in trees:
            tree.lock, tree.on_incumbent = self.lock, self._on_incumbent
        self._on_incumbent()

    def state(self) -> State:
        """Where the search stands. The bound is valid at every moment."""
        with self.lock:
            points = [tree.x for tree in self.trees if tree.x is not None]
            bounds = [tree.bound for tree in self.trees]
            return State(
                points if len(points) == len(self.trees) else None,
                math.fsum([self._offset, *(tree.value for tree in self.trees)]),
                math.inf if math.inf in bounds else math.fsum([self._offset, *bounds]),
                sum(tree.nodes for tree in self.trees),
                sum(len(tree.queue) + len(tree.in_flight) for tree in self.trees),
            )

    def done(self) -> float:
        """An estimate of the finished share of the search: Kilby, Slaney, Thiebaux and Walsh's tree weight."""
        with self.lock:
            left = sum(node.share for tree in self.trees for node in tree.open_nodes)
        return max(1 - left / max(len(self.trees), 1), 0.0)

    def halt(self, reason: Status) -> None:
        """Ask every thread to hand its node back. The first reason given stands."""
        with self.lock:
            self._reason = self._reason or reason
            self._stop[0] = True
            self.lock.notify_all()

    def add_thread(self, processor: Processor) -> None:
        """Start one more thread on the trees. This may be called while the search runs."""
        thread = threading.Thread(target=self._work, args=(processor,), name="qbb-search", daemon=True)
        with self.lock:
            thread.start()
            self._threads.append(thread)
            self._running += 1

    def run(self, processors: list[Processor], deadline: float, observer: Callable[[State], None]) -> Status:
        """Search until the gap is closed or a limit is met. `deadline` is on the clock of `perf_counter`.

        The observer sees each new incumbent, and the state at every tick.
        """
        guard = MemoryGuard(self._settings.memory_limit)
        try:
            self._check_limits(deadline, guard)
            for processor in processors:
                self.add_thread(processor)
            next_tick = perf_counter() + _TICK
            while self._running:
                self._wake.wait(max(min(next_tick, math.inf if self._reason else deadline) - perf_counter(), 0))
                self._wake.clear()
                self._check_limits(deadline, guard)
                self._report(observer)
                if perf_counter() >= next_tick:
                    with self.lock:
                        self._share_tolerance()
                    observer(self.state())
                    next_tick = perf_counter() + _TICK
        except KeyboardInterrupt:
            self._reason = self._reason or "interrupted"
        finally:
            self._join()
        if self._failure is not None:
            raise self._failure
        self._report(observer)
        return self._status()

    def _work(self, processor: Processor) -> None:
        try:
            while task := self._take():
                tree, node = task
                outcome = Outcome([node], nodes=0)  # a failure must not lose the node
                try:
                    outcome = processor.process(tree, node)
                finally:
                    self._finish(tree, node, outcome)
        except BaseException as error:
            self._failure = self._failure or error
            self.halt("interrupted")
        finally:
            with self.lock:
                self.timings.update(processor.stopwatch.seconds)
                self._running -= 1
            self._wake.set()

    def _take(self) -> tuple[Tree, Node] | None:
        """The next node, from the tree that has had the fewest. None when there will be no more."""
        with self.lock:
            while not self._stop[0]:
                waiting = [tree for tree in self.trees if tree.queue]
                if waiting and self._nodes_left > 0:
                    self._nodes_left -= 1
                    tree = min(waiting, key=lambda tree: tree.nodes + len(tree.in_flight))
                    return tree, tree.take(sum(other.queue.nbytes for other in waiting) > QUEUE_BUDGET)
                if not any(tree.in_flight for tree in self.trees):
                    if waiting:
                        self.halt("node_limit")
                    break
                self.lock.wait()
            return None

    def _finish(self, tree: Tree, node: Node, outcome: Outcome) -> None:
        with self.lock:
            self._nodes_left += 1 - outcome.nodes
            tree.finish(node, outcome)
            if tree.x is None and tree.bound == math.inf:
                self.halt("infeasible")
            elif len(self.trees) > 1 and tree.nodes == 1:
                self._share_tolerance()
            self.lock.notify_all()

    def _on_incumbent(self) -> None:
        self._share_tolerance()
        state = self.state()
        if state.points is not None:
            self._news.append(state)
            self._wake.set()

    def _tolerance(self, magnitude: float) -> float:
        return max(min(self._settings.gap, 1.0) * magnitude, self._abs_gap or 0.0)

    def _share_tolerance(self) -> None:
        """Split the gap among the parts.

        One part's gain may bring the total nearer to 0, and so shrink the gap that the others were allowed.
        Several parts therefore share the gap of the total nearest to 0 that is still possible.
        """
        state = self.state()
        magnitude = abs(state.value) if len(self.trees) == 1 else max(state.bound, -state.value, 0.0)
        tolerance = self._tolerance(magnitude if magnitude < math.inf else 0.0)
        for tree in self.trees:
            tree.set_tolerance(tolerance / len(self.trees))

    def _check_limits(self, deadline: float, guard: MemoryGuard) -> None:
        if perf_counter() >= deadline:
            self.halt("time_limit")
        with self.lock:
            if not guard.make_room([tree.queue for tree in self.trees]):
                self.halt("memory_limit")

    def _report(self, observer: Callable[[State], None]) -> None:
        with self.lock:
            news, self._news = self._news, []
        for state in news:
            observer(state)

    def _join(self) -> None:
        """Stop the threads and wait for them, through any further Ctrl-C."""
        with self.lock:
            self._stop[0] = True
            self.lock.notify_all()
        while self._running:
            try:
                self._wake.wait(_TICK)
                self._wake.clear()
            except KeyboardInterrupt:
                continue

    def _status(self) -> Status:
        """Only a gap that is closed in the final figures is optimal."""
        state = self.state()
        if state.bound == math.inf:
            return "infeasible"
        allowed = self._tolerance(abs(state.value)) + sum(tree.resolution for tree in self.trees)
        if state.points is not None and state.value - state.bound <= allowed:
            return "optimal"
        if self._reason is None:
            raise NumericalError(
                f"the search ended with the bound {state.bound:.17g} short of the best value "
                f"{state.value:.17g}: float64 cannot close the gap; allow a larger gap or rescale the problem"
            )
        return self._reason
