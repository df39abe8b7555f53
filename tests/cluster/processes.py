"""A Dask scheduler and workers on the loopback interface, each in a process of its own."""

import asyncio
import itertools
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import distributed

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
PAUSE = 0.006  # seconds added to each node, so that a small search takes many tasks


class Cluster(ExitStack):
    """A scheduler. It and its workers end with the context."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self.scheduler, self.address = self._start()

    def add_worker(self, threads=1, fatal_node=0):
        """A worker that has joined. It is killed on its node of this number, counted from 1."""
        return self._start(self.address, threads, fatal_node)[0]

    def _start(self, *words):
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, *map(str, words)],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self._folder)},
            stdout=subprocess.PIPE,
            text=True,
        )
        self.enter_context(process)
        self.callback(process.kill)
        address = process.stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        return process, address


def _worker(address, threads, fatal_node):
    from qbb.search.worker import Worker
    from tests.search.cases import handicap

    process, numbers = Worker.process, itertools.count(1)

    def paced(*arguments):
        if next(numbers) == int(fatal_node):
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(PAUSE)
        return process(*arguments)

    handicap()
    Worker.process = paced
    return distributed.Worker(address, nthreads=int(threads), memory_limit=0, **LOOPBACK)


async def _serve(words):
    async with _worker(*words) if words else distributed.Scheduler(port=0, **LOOPBACK) as server:
        print(server.address, flush=True)
        await server.finished()


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1:]))
