"""A worker's side of a task: the ordinary search, on some nodes and for a short time."""

from time import perf_counter
from typing import NamedTuple, Protocol

import numpy as np

from qbb.presolve.part import Part
from qbb.search.forest import Forest, State
from qbb.search.gap import Gap
from qbb.search.node import Node, Outcome
from qbb.search.precision import Precision
from qbb.search.search import Limits, Search
from qbb.search.toolkit import Toolkit
from qbb.search.tree import Snapshot, Tree
from qbb.search.worker import Worker
from qbb.support.jit import Vector
from qbb.support.threads import single_threaded_blas


class Task(NamedTuple):
    """Some nodes of one part, to be searched.

    Attributes:
        x: The coordinator's incumbent of the part.
        offset, gap, precision: What the part is pruned by.
        seconds: No node is begun after this time, but the first. One that is begun is finished, since
            a node that takes longer than a task would otherwise never be.
        allowance: The most nodes to solve.
    """

    part: int
    nodes: list[Node]
    x: Vector | None
    offset: float
    gap: Gap
    precision: Precision
    depth_first: bool
    seconds: float
    allowance: float


class News(Protocol):
    """What the coordinator has said since a task began: its incumbents by part, and whether to stop."""

    points: dict[int, Vector]
    stopped: bool


class Answer(NamedTuple):
    """What became of a task's nodes. The closed bound is proven by itself, whatever the incumbent."""

    snapshot: Snapshot
    timings: dict[str, float]


class SubtreeSearcher:
    """One thread of a Dask worker. It keeps its trees, and what it has learnt on them, between tasks."""

    def __init__(self, parts: list[Part], toolkit: Toolkit, number: int) -> None:
        self._parts = parts
        self._trees: dict[int, Tree] = {}
        self._stop = np.zeros(1, bool)
        self._worker = Worker(
            toolkit, number, self._stop, lambda tree, node: self._search.allowance(tree, node)
        )

    def search(self, task: Task, job: News) -> Answer:
        """Search below the task's nodes until they are closed, the time is up, or the job is stopped."""
        if task.part not in self._trees:
            self._trees[task.part] = Tree(self._parts[task.part], task.precision, task.depth_first)
        tree = self._trees[task.part]
        solved = tree.nodes
        tree.on_incumbent = lambda tree: None  # the last task's forest has no more say
        tree.queue.depth_first = task.depth_first
        tree.clear()
        tree.graft(Snapshot(task.x, Outcome(task.nodes, nodes=0)))
        self._stop[0] = False
        self._worker.stopwatch.seconds.clear()
        search = self._search = Search(
            Forest([tree], task.offset, task.gap), Limits(nodes=task.allowance), self._stop
        )

        def observe(state: State) -> None:
            if (x := job.points.get(task.part)) is not None:
                tree.offer(x)
            if job.stopped:
                search.halt("interrupted")

        with single_threaded_blas():
            search.run([_Shift(self._worker, search, task.seconds)], observe)
        x, outcome = tree.snapshot()
        tree.clear()
        return Answer(Snapshot(x, outcome._replace(nodes=outcome.nodes - solved)), search.timings)


class _Shift:
    """A worker who ends the search with the first node that is finished after some seconds."""

    def __init__(self, worker: Worker, search: Search, seconds: float) -> None:
        self.stopwatch = worker.stopwatch
        self._worker = worker
        self._search = search
        self._end = perf_counter() + seconds

    def volunteer(self, tree: Tree) -> bool:
        return self._worker.volunteer(tree)

    def process(self, tree: Tree, node: Node) -> Outcome:
        outcome = self._worker.process(tree, node)
        if perf_counter() >= self._end:
            self._search.halt("time_limit")
        return outcome
