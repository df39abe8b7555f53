"""What Dask's workers are sent and asked to run.

The scheduler, and the event loop of each worker, import this module as they unpack a task. So it does not
import the solver, which may have to compile, and the solver's objects pass through it as bytes.
"""

import os
import pickle
import threading
from typing import Any
from weakref import WeakValueDictionary

from qbb._version import __version__
from qbb.model.errors import BackendError

_jobs: "WeakValueDictionary[str, Job]" = WeakValueDictionary()  # those in this worker's memory, by name


class Job:
    """One solve, as a worker knows it. Dask frees it when the coordinator ends or is lost.

    Attributes:
        points: The coordinator's latest incumbents, by the number of their part.
        stopped: Whether the coordinator wants its nodes back.
    """

    def __init__(self, name: str, version: str, payload: bytes) -> None:
        self.points: dict[int, Any] = {}
        self.stopped = False
        self._arguments = name, version, payload
        self._threads = threading.local()
        self._lock = threading.Lock()
        self._contents: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, self._arguments

    def contents(self) -> Any:
        """The parts and their toolkit. The first call loads the solver."""
        name, version, payload = self._arguments
        if version != __version__:
            raise BackendError(f"a worker has qbb {__version__}, and the coordinator has {version}")
        with self._lock:
            if self._contents is None:
                from qbb.search.toolkit import Toolkit

                parts, settings = pickle.loads(payload)
                toolkit = Toolkit(parts, settings, os.cpu_count() or 1)
                toolkit.load()
                self._contents, _jobs[name] = (parts, toolkit), self
        return self._contents

    def searcher(self, number: int) -> Any:
        """This thread's `SubtreeSearcher`. `number` seeds a new one."""
        if not hasattr(self._threads, "searcher"):
            parts, toolkit = self.contents()
            from qbb.cluster.subtree import SubtreeSearcher

            self._threads.searcher = SubtreeSearcher(parts, toolkit, number)
        return self._threads.searcher


def prepare(job: Job, number: int) -> None:
    """The task that readies a worker, so that no node waits while it compiles."""
    job.searcher(number)


def search(job: Job, number: int, task: bytes) -> bytes:
    """The task that searches subtrees: a pickled `Task` in, a pickled `Answer` out."""
    return pickle.dumps(job.searcher(number).search(pickle.loads(task), job), pickle.HIGHEST_PROTOCOL)


def tell(name: str, points: dict[int, Any], stopped: bool) -> None:
    """Pass news to the tasks that are running on this worker."""
    if job := _jobs.get(name):
        job.points.update(points)
        job.stopped |= stopped
