"""Calls to the cluster that never block, so that a silent scheduler cannot hold up a limit or Ctrl-C."""

import asyncio
import pickle
import uuid
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from dataclasses import replace
from itertools import count
from typing import Any

from qbb._version import __version__
from qbb.cluster import job
from qbb.model.errors import BackendError
from qbb.model.settings import Settings
from qbb.presolve.part import Part


class Link:
    """One job on a Dask cluster. Each call runs on the client's event loop, and gives a standard future."""

    def __init__(self, client: Any, parts: list[Part], settings: Settings) -> None:
        self._client = client
        self._address = client.scheduler.address
        self._name = f"qbb-{uuid.uuid4().hex}"
        self._serial = count()
        self._pending: set[Future[Any]] = set()
        settings = replace(settings, checkpoint=None, memory_limit=None)  # these are the coordinator's alone
        payload = pickle.dumps((parts, settings), pickle.HIGHEST_PROTOCOL)
        # A task, not scattered data: the scheduler can then make it again when its holders die.
        self._job = client.submit(job.Job, self._name, __version__, payload, key=self._name)

    @property
    def is_up(self) -> bool:
        """Whether the client still has its scheduler."""
        return self._client.status == "running" and not self._job.cancelled()

    def lost(self) -> BackendError:
        """The error for a scheduler that is gone."""
        return BackendError(
            f"lost the Dask scheduler at {self._address}; a checkpoint, if set, holds the search"
        )

    def workers(self) -> Future[dict[str, int]]:
        """The address of each worker, and its number of threads."""
        return self._start(self._client.nthreads)

    def submit(self, address: str, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Run `function(job, *arguments)` as a task on one worker. Cancelling the future forgets the task."""

        async def call() -> Any:
            key = f"qbb_{function.__name__}-{self._name[4:]}-{next(self._serial)}"
            task = self._client.submit(function, self._job, *arguments, key=key, workers=[address])
            try:
                return await task
            finally:
                task.release()

        return self._start(call)

    def tell(self, address: str, points: dict[int, Any], stopped: bool) -> None:
        """Pass news to a worker's running tasks. It only saves time, so it may get lost."""
        self._start(lambda: self._client.run(job.tell, self._name, points, stopped, workers=[address]))

    def close(self) -> None:
        """Give up what is under way, and let the cluster free the job."""
        for future in self._pending.copy():
            future.cancel()
        self._job.release()

    def _start(self, call: Callable[[], Awaitable[Any]]) -> Future[Any]:
        async def run() -> Any:
            return await call()

        if not self.is_up:
            raise self.lost()
        future = asyncio.run_coroutine_threadsafe(run(), self._client.loop.asyncio_loop)
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future
