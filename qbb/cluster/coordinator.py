"""The coordinator's side: a thread of the search for each thread of each worker, as workers come and go."""

import math
import pickle
import threading
import warnings
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from time import perf_counter
from typing import Any

from distributed import KilledWorker

from qbb.cluster import job
from qbb.cluster.link import Link
from qbb.cluster.subtree import Answer, Task
from qbb.model.errors import BackendError, QbbError
from qbb.model.settings import Settings
from qbb.search.node import Node, Outcome
from qbb.search.search import Retired, Search
from qbb.search.tree import Tree
from qbb.support.stopwatch import Stopwatch

# A task lasts at most this many seconds: a hundred times its overhead, and little to lose with a worker.
_LONGEST = 1.0
_SHORTEST = 0.02  # while other workers lack nodes: about the overhead
_PLENTY = 2  # waiting nodes for each thread, from which tasks are at their longest
_MAX_BATCH = 1024  # nodes in one task, where subtrees are too small to fill it alone
_POLL = 0.05  # seconds between a waiting thread's looks at the stop flag and the incumbent
_GRACE = 0.7  # seconds that a stop waits for running tasks to hand in their work
_ROLL_CALL = 0.25  # seconds between requests for the list of workers
_SILENCE = 60.0  # a scheduler that leaves one of them unanswered this long is lost
_LONELY = 30.0  # seconds without a worker after which the user is told
_MAX_LOSSES = 5  # a node that this many workers have died on would kill them all


@dataclass
class _Member:
    """A worker. `preparation` is its first task, until that has ended."""

    address: str
    threads: int
    preparation: Future[Any] | None
    gone: bool = False


class Coordinator:
    """Keeps a search supplied with the threads of a Dask cluster.

    Attributes:
        threads: How many threads the workers that are ready have.
    """

    def __init__(self, client: Any, search: Search, settings: Settings) -> None:
        trees = search.forest.trees
        self.search = search
        self.link = Link(client, [tree.part for tree in trees], settings)
        self.part_numbers = {tree: k for k, tree in enumerate(trees)}
        self.threads = 0
        self._members: dict[str, _Member] = {}
        self._numbers = count()
        self._losses: dict[Node, int] = {}
        self._lock = threading.Lock()
        self._roll: Future[dict[str, int]] | None = None
        self._asked = -math.inf
        self._lonely_at = perf_counter() + _LONELY

    def watch(self) -> None:
        """Take on the workers that have joined, and give up those that have left. Call this often.

        Raises:
            BackendError: The scheduler is lost, or a worker cannot run qbb.
        """
        now = perf_counter()
        if self._roll is not None and self._roll.done():
            try:
                present = self._roll.result()
            except (OSError, RuntimeError, CancelledError):
                raise self.link.lost() from None
            self._roll = None
            self._update(present)
        if not self.link.is_up or (self._roll is not None and now - self._asked > _SILENCE):
            raise self.link.lost()
        if self._roll is None and now - self._asked > _ROLL_CALL:
            self._roll, self._asked = self.link.workers(), now
        for member in self._members.values():
            if member.preparation is not None and member.preparation.done():
                self._enlist(member, member.preparation)
        if self._members:
            self._lonely_at = now + _LONELY
        elif now > self._lonely_at:
            self._lonely_at = math.inf
            warnings.warn("the Dask cluster has no workers; the search waits for some to join", stacklevel=2)

    def close(self) -> None:
        """Leave the cluster."""
        self.link.close()

    def result(self, future: Future[Any], member: _Member) -> Any:
        """What a finished task has returned.

        Raises:
            Retired: Its worker has died.
        """
        try:
            return future.result()
        except KilledWorker:
            raise Retired from None
        except QbbError:
            raise
        except (Exception, CancelledError) as error:
            if not self.link.is_up:
                raise self.link.lost() from None
            raise BackendError(f"the Dask worker {member.address} has failed: {error!r:.300}") from error

    def note_loss(self, node: Node) -> None:
        """Count the death of a worker on this node, and refuse to go on after too many."""
        with self._lock:
            self._losses[node] = self._losses.get(node, 0) + 1
            if self._losses[node] >= _MAX_LOSSES:
                raise BackendError(f"{_MAX_LOSSES} Dask workers have died on one node: they may lack memory")

    def _update(self, present: dict[str, int]) -> None:
        for address in self._members.keys() - present.keys():
            member = self._members.pop(address)
            member.gone = True
            if member.preparation is not None:
                member.preparation.cancel()
        for address in present.keys() - self._members.keys():
            preparation = self.link.submit(address, job.prepare, next(self._numbers))
            self._members[address] = _Member(address, present[address], preparation)
        self._count_threads()

    def _enlist(self, member: _Member, preparation: Future[Any]) -> None:
        member.preparation = None
        self._count_threads()
        with suppress(Retired):
            self.result(preparation, member)
            for _ in range(member.threads):
                self.search.add_thread(_Delegate(self, member, next(self._numbers)))

    def _count_threads(self) -> None:
        self.threads = sum(member.threads for member in self._members.values() if member.preparation is None)


class _Delegate:
    """A processor that has its nodes searched by one thread of a worker."""

    def __init__(self, coordinator: Coordinator, member: _Member, number: int) -> None:
        self.stopwatch = Stopwatch()
        self._coordinator = coordinator
        self._search = coordinator.search
        self._member = member
        self._number = number
        self._batch = 1

    def volunteer(self, tree: Tree) -> bool:
        return False

    def process(self, tree: Tree, node: Node) -> Outcome:
        if self._member.gone:
            raise Retired
        self.stopwatch.restart()
        task = self._task(tree, node)
        data = pickle.dumps(task, pickle.HIGHEST_PROTOCOL)
        future = self._coordinator.link.submit(self._member.address, job.search, self._number, data)
        try:
            if not self._await(future, tree, task):
                return Outcome(task.nodes, nodes=0)
            answer: Answer = pickle.loads(self._coordinator.result(future, self._member))
        except Retired:
            self._coordinator.note_loss(node)
            raise
        finally:
            future.cancel()
            self.stopwatch.lap("cluster")
        self._account(task, answer)
        if answer.snapshot.x is not None:
            tree.offer(answer.snapshot.x)
        return answer.snapshot.outcome

    def _task(self, tree: Tree, node: Node) -> Task:
        """Tasks are short while the queue is, so that their open nodes soon feed the other workers."""
        forest, coordinator = self._search.forest, self._coordinator
        with forest.lock:
            waiting = sum(len(other.queue) for other in forest.trees)
            supply = waiting / (_PLENTY * max(coordinator.threads, 1))
            seconds = min(max(_LONGEST * supply**2, _SHORTEST), _LONGEST)
            nodes, allowance = self._search.enlarge(tree, node, self._batch)
            part, depth_first = coordinator.part_numbers[tree], tree.queue.depth_first
            return Task(
                part, nodes, tree.x, *forest.gap_alone(), tree.precision, depth_first, seconds, allowance
            )

    def _await(self, future: Future[Any], tree: Tree, task: Task) -> bool:
        """Wait for a task, and send it new incumbents and any stop. Return False if it is given up."""
        link, address, sent = self._coordinator.link, self._member.address, task.x
        while not wait([future], _POLL).done:
            if self._member.gone:
                raise Retired
            if self._search.stop[0]:
                if not link.is_up:
                    return False
                link.tell(address, {}, stopped=True)
                return bool(wait([future], _GRACE).done) and not future.cancelled() and not future.exception()
            if tree.x is not sent:
                sent = tree.x
                link.tell(address, {task.part: sent}, stopped=False)
        return True

    def _account(self, task: Task, answer: Answer) -> None:
        """Book the worker's time, and size the next batch so that its subtrees fill a task."""
        worked = sum(answer.timings.values())
        for phase, seconds in {**answer.timings, "cluster": -worked}.items():
            self.stopwatch.seconds[phase] += seconds
        if not answer.snapshot.outcome.children:
            self._batch = min(
                4 * len(task.nodes) if 4 * worked < task.seconds else len(task.nodes) + 1, _MAX_BATCH
            )
        elif answer.snapshot.outcome.nodes < 2 * len(task.nodes):  # many came back untouched
            self._batch = max(len(task.nodes) // 2, 1)
