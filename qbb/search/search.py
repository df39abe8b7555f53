"""The tree loop: threads take nodes from the trees of all parts, under one set of limits."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import NamedTuple, Protocol

from qbb.model.result import Status
from qbb.search.forest import Forest, State
from qbb.search.memory import MemoryGuard
from qbb.search.node import Node, Outcome
from qbb.search.tree import Snapshot, Tree
from qbb.support.jit import Flag
from qbb.support.signals import interrupts_held
from qbb.support.stopwatch import Stopwatch

_TICK = 0.1  # seconds between looks at the memory and the observer
_HEAD_START = 0.005  # seconds in which the calling thread may begin nodes: ten times what threads cost


class Processor(Protocol):
    """Does the work on nodes for one thread of the search."""

    stopwatch: Stopwatch

    def process(self, tree: Tree, node: Node) -> Outcome:
        """Work on a node, and offer the tree any points found. Once stopped, hand the rest back soon."""

    def volunteer(self, tree: Tree) -> bool:
        """Do something for a tree that has no node to give, briefly. Return False if there is nothing."""


class Retired(Exception):
    """Raised by a processor that can do no more. Its thread ends, and its nodes go to the others."""


class Limits(NamedTuple):
    """When a search stops: at a time of `perf_counter`, after some nodes, or at some megabytes."""

    deadline: float = math.inf
    nodes: float = math.inf
    memory: float | None = None


class Claim(NamedTuple):
    """The nodes that one thread has in flight, and how many nodes it may solve below and among them."""

    nodes: list[Node]
    allowance: float


class Search:
    """Branch and bound over a forest.

    The calling thread only supervises: it watches the limits, calls the observer and receives Ctrl-C. So an
    interrupt never finds a tree half updated. It blocks only on primitives written in C, a bare lock and a
    SimpleQueue, because an interrupt can leave a Condition or an Event locked.

    Only in a *head start* does it solve nodes itself. Interrupts then wait for the node's end, and any
    other exception takes the node back.
    """

    def __init__(self, forest: Forest, limits: Limits, stop: Flag) -> None:
        self.forest = forest
        self.stop = stop
        self._lock = forest.lock
        self._changed = threading.Condition(forest.lock)
        self._deadline = limits.deadline
        self._nodes_left = limits.nodes + forest.extra_roots() if limits.nodes else 0
        self._guard = MemoryGuard(limits.memory)
        self._claims: dict[Node, Claim] = {}  # by the node that the thread took first
        self._reason: Status | None = None
        self._failure: BaseException | None = None
        self._running = 0
        self._sound: list[Snapshot] | None = None  # the trees before the node that the caller is solving
        self._stopwatches: list[Stopwatch] = []
        self._news: SimpleQueue[State | None] = SimpleQueue()  # None only wakes the supervisor
        self._exits: SimpleQueue[State | None] = SimpleQueue()
        forest.on_incumbent = self._news.put

    @property
    def timings(self) -> dict[str, float]:
        """The seconds of each phase so far, summed over the threads."""
        return add_up(stopwatch.seconds.copy() for stopwatch in dict.fromkeys(self._stopwatches.copy()))

    def halt(self, reason: Status | None) -> None:
        """Ask every thread to hand its node back. The first reason given stands."""
        with self._lock:
            self._reason = self._reason or reason
            self.stop[0] = True
            self._changed.notify_all()
        self._news.put(None)

    def add_thread(self, processor: Processor) -> None:
        """Start one more thread on the trees. This may be called while the search runs."""
        threading.Thread(target=self._work, args=(processor,), name="qbb-search", daemon=True).start()

    def enlarge(self, tree: Tree, node: Node, count: int) -> Claim:
        """Let the processor of `node` have up to `count` nodes of the tree, and a part of the node limit.

        Its outcome must then cover them all. Enough is left for the other threads.
        """
        with self._lock:
            extra = self._nodes_left // self._running if self._nodes_left < math.inf else math.inf
            if not tree.nodes and extra < math.inf:  # under a node limit, the other roots come first
                extra = 0
            if extra < math.inf:
                self._nodes_left -= extra
            nodes, allowance = self._claims[node]
            for _ in range(int(min(count - 1, len(tree.queue) // (2 * self._running), extra))):
                nodes.append(self.forest.take(tree, self._guard.queue_budget))
            self._claims[node] = Claim(nodes, allowance + extra)
            return self._claims[node]

    def allowance(self, tree: Tree, node: Node) -> float:
        """How many nodes the processor of `node` may solve, with it and below it."""
        return self.enlarge(tree, node, 1).allowance

    def run(
        self,
        processors: list[Processor],
        observer: Callable[[State], None],
        patience: float = math.inf,
        head_start: bool = False,
    ) -> None:
        """Search until the gap is closed or a limit is met.

        However this ends, the threads get `patience` seconds to hand their nodes back. A node that is still
        in flight after that counts as open, and its thread ends by itself.

        The observer sees the first state, each new incumbent, the state at every tick, and the last state.
        A `head_start` is for nodes that are sure to be short, since no limit stops one.
        """
        try:
            try:
                self._supervise(processors, observer, head_start)
            except KeyboardInterrupt:
                self._reason = self._reason or "interrupted"
            finally:
                self._join(patience)
        except KeyboardInterrupt:  # it came between the handlers above
            self._reason = self._reason or "interrupted"
            self._join(patience)
        if self._failure is not None:
            raise self._failure
        with suppress(KeyboardInterrupt):
            while not self._news.empty():
                if state := self._news.get():
                    observer(state)
            observer(self.forest.state())

    def status(self) -> Status:
        """How the search has ended. Only a gap that is closed in the final figures is optimal."""
        state = self.forest.state()
        if state.bound == math.inf:
            return "infeasible"
        if self.forest.is_optimal(exhausted=not state.open_nodes):
            return "optimal"
        return "precision_limit" if self._reason is None or not state.open_nodes else self._reason

    def _supervise(
        self, processors: list[Processor], observer: Callable[[State], None], head_start: bool
    ) -> None:
        self._check_end()
        self._check_memory()
        observer(self.forest.state())
        self._check_deadline()
        if head_start:
            self._begin_here(processors[0], observer)
        for processor in processors:
            if not self.stop[0]:
                self.add_thread(processor)
        next_tick = perf_counter() + _TICK
        while not self.stop[0]:
            if state := _receive(self._news, min(next_tick, self._deadline) - perf_counter()):
                observer(state)
            self._check_deadline()
            if perf_counter() >= next_tick and self._news.empty():
                self._check_memory()
                observer(self.forest.state())
                next_tick = perf_counter() + _TICK
        self._check_deadline()

    def _begin_here(self, processor: Processor, observer: Callable[[State], None]) -> None:
        """Solve the first nodes as the processor's own thread would, so the clock changes no path."""
        stopwatch, end = Stopwatch(), perf_counter() + _HEAD_START
        self._stopwatches.append(processor.stopwatch)
        while not self.stop[0] and perf_counter() < end:
            with interrupts_held(self.stop):
                self._sound, self._running = [tree.snapshot() for tree in self.forest.trees], 1
                if task := self._take(processor, stopwatch):
                    self._finish(*task, processor.process(*task))
                self._sound, self._running = None, 0
            while not self._news.empty():
                if state := self._news.get():
                    observer(state)

    def _take_back(self) -> None:
        """Undo what a node of the head start has left half done. This is safe to repeat."""
        if self._sound is None:
            return
        self._running = 0
        for tree, (_, outcome) in zip(self.forest.trees, self._sound, strict=True):
            tree.in_flight.clear()
            tree.clear()
            tree.nodes, tree.value = 0, math.inf  # so that the incumbent is offered anew
            tree.graft(Snapshot(tree.x, outcome))
        self._sound = None

    def _check_deadline(self) -> None:
        if perf_counter() >= self._deadline:
            self.halt("time_limit")

    def _check_memory(self) -> None:
        with self._lock:
            if not self._guard.make_room([tree.queue for tree in self.forest.trees]):
                self.halt("memory_limit")

    def _check_end(self) -> None:
        """Halt if all is proven, or if no node is in flight and none may be taken."""
        with self._lock:
            if self.forest.settled or not (self._claims or self.forest.next_tree()):
                self.halt(None)
            elif not self._claims and self._nodes_left <= 0:
                self.halt("node_limit")

    def _join(self, patience: float) -> None:
        """Stop the threads and wait for them, through any further Ctrl-C."""
        end = perf_counter() + patience
        while True:
            with suppress(KeyboardInterrupt):
                self._take_back()
                self.halt(None)
                while self._running and perf_counter() < end:
                    _receive(self._exits, _TICK)
                return

    def _work(self, processor: Processor) -> None:
        stopwatch = Stopwatch()
        with self._lock:
            self._running += 1
            self._stopwatches += stopwatch, processor.stopwatch
        try:
            while task := self._take(processor, stopwatch):
                tree, node = task
                outcome = None
                stopwatch.lap("queue")
                try:
                    outcome = processor.process(tree, node)
                finally:
                    stopwatch.restart()
                    self._finish(tree, node, outcome)
        except Retired:
            pass
        except BaseException as error:
            self._failure = self._failure or error
            self.halt("interrupted")
        finally:
            with self._lock:
                self._running -= 1
            self._exits.put(None)

    def _take(self, processor: Processor, stopwatch: Stopwatch) -> tuple[Tree, Node] | None:
        """The next node, or None when there will be no more. Meanwhile the processor volunteers, or waits."""
        is_of_use = True
        while True:
            with self._lock:
                if (task := self._claim()) or self.stop[0]:
                    return task
                if not is_of_use:
                    self._changed.wait()
                    stopwatch.lap("idle")
                    is_of_use = True
                    continue
            is_of_use = self.forest.largest is not None and processor.volunteer(self.forest.largest)
            stopwatch.restart()

    def _claim(self) -> tuple[Tree, Node] | None:
        if not self.stop[0]:
            self._check_deadline()  # the supervisor may be held up in the observer
        if self.stop[0]:
            return None
        if not (self._nodes_left > 0 and (tree := self.forest.next_tree())):
            self._check_end()
            return None
        node = self.forest.take(tree, self._guard.queue_budget)
        self._claims[node] = Claim([node], 1)
        self._nodes_left -= 1
        return tree, node

    def _finish(self, tree: Tree, node: Node, outcome: Outcome | None) -> None:
        """Hand in the outcome of a claim. Without one, its nodes are open again."""
        with self._lock:
            nodes, allowance = self._claims.pop(node)
            outcome = outcome or Outcome(nodes, nodes=0)
            if allowance < math.inf:
                self._nodes_left += allowance - outcome.nodes
            self.forest.finish(tree, nodes, outcome)
            self._check_end()
            self._changed.notify_all()


def add_up(timings: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """The seconds of each phase in all."""
    total: dict[str, float] = {}
    for part in timings:
        for phase, seconds in part.items():
            total[phase] = total.get(phase, 0.0) + seconds
    return total


def _receive(queue: SimpleQueue[State | None], seconds: float) -> State | None:
    try:
        return queue.get(timeout=max(seconds, 0.0))
    except Empty:
        return None
