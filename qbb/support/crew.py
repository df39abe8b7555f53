"""Processes that compile kernels into the cache, each kernel once.

They get orders on their standard input, one to a line. In a folder that they share, a kernel's file says that
one of them has claimed it, and a second file that it is done. The process that gives the orders compiles
nothing meanwhile: it imports in a fixed order, and would often wait for one kernel with others left to do.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, NamedTuple

from qbb.support import demand
from qbb.support.demand import Builder, Deferred

_MOST = 4  # processes: each takes half a gigabyte, and more would only wait for the largest kernel
_POLL = 0.02  # seconds between looks at the folder
_PROGRAM = "import sys; sys.path[:] = sys.argv[3:]; from qbb.support.crew import serve; serve(*sys.argv[1:3])"


class _Order(NamedTuple):
    """Compile the kernels of some modules, with those for rows if `rows`; or only the one that is awaited."""

    modules: list[str]
    rows: bool = False
    awaited: str = ""


class Crew(Builder):
    """Has other processes compile what the cache lacks, from the first such kernel until it is dismissed.

    If they fail, or there is one core, this process compiles the rest.

    Args:
        announce: Called at that first kernel.
    """

    def __init__(self, cores: int, announce: Callable[[], None]) -> None:
        self.has_begun = False
        self._size, self._announce = min(cores, _MOST) if cores > 1 else 0, announce
        self._orders: list[_Order] = []
        self._members: list[subprocess.Popen[bytes]] = []
        self._resources = ExitStack()

    def expect(self, modules: list[str], rows: bool) -> None:
        self._orders.append(_Order(modules, rows))
        self._send(self._orders[-1])

    def provide(self, function: Callable[..., Any], is_cached: Callable[[], bool]) -> None:
        if not self.has_begun:
            self.has_begun = True
            self._announce()
            self._start()
        self._send(_Order([function.__module__], awaited=_name(function)))
        while self._members and not self._board.is_done(_name(function)):
            time.sleep(_POLL)
            if any(member.poll() is not None for member in self._members):
                self.dismiss()
        if not is_cached():
            self.dismiss()

    def dismiss(self) -> None:
        """End the processes. What they have finished stays in the cache."""
        members, self._members = self._members, []
        for member in members:
            member.kill()
        self._resources.close()

    def _start(self) -> None:
        nowhere, enter = subprocess.DEVNULL, self._resources.enter_context
        try:
            folder = enter(TemporaryDirectory(prefix="qbb-", ignore_cleanup_errors=True))
            self._board = _Board(Path(folder))
            for number in range(self._size):
                command = [sys.executable, "-c", _PROGRAM, folder, str(number), *sys.path]
                self._members.append(
                    enter(subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere))
                )
        except OSError:
            self.dismiss()
        for order in self._orders:
            self._send(order)

    def _send(self, order: _Order) -> None:
        for pipe in filter(None, [member.stdin for member in self._members]):
            with suppress(OSError):  # the next wait finds that it has ended
                pipe.write(json.dumps(order).encode() + b"\n")


class _Board(NamedTuple):
    """Who compiles what."""

    folder: Path

    def claim(self, name: str) -> bool:
        """Whether this process is the first to ask for a kernel."""
        try:
            (self.folder / name).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    def finish(self, name: str) -> None:
        (self.folder / f"{name}-done").touch()

    def is_done(self, name: str) -> bool:
        return (self.folder / f"{name}-done").exists()


class _Member(Builder):
    """Imports modules without building their kernels, and then builds those that it can claim.

    Neighbouring kernels share routines, which each process compiles anew. So members take an order from its
    two ends, and meet once.
    """

    def __init__(self, board: _Board, is_backward: bool) -> None:
        self._board, self._is_backward = board, is_backward
        self._declared: list[Deferred] = []
        self._listed: set[Deferred] = set()
        self._waiting: list[Deferred] = []
        self._is_importing = False

    def declare(self, kernel: Deferred) -> Any:
        if not self._is_importing:
            return kernel.built
        self._declared.append(kernel)
        return kernel

    def take(self, order: _Order) -> None:
        """Put an order's kernels in line."""
        self._is_importing = True
        for name in order.modules:
            import_module(name)
        self._is_importing = False
        if order.awaited:
            awaited = [k for k in (*self._declared, *demand.for_rows) if _name(k.function) == order.awaited]
            self._waiting[:0] = awaited
            if not awaited:
                self._board.finish(order.awaited)
            return
        kernels = [*self._declared, *(demand.for_rows if order.rows else ())]
        new = [kernel for kernel in kernels if kernel not in self._listed]
        self._listed.update(new)
        self._waiting += new[::-1] if self._is_backward else new

    def build_one(self) -> bool:
        """Build the next kernel that nobody has claimed and that waits for no other, if there is one."""
        return any(map(self._build_toward, self._waiting.copy()))

    def _build_toward(self, kernel: Deferred) -> bool:
        """Build a kernel, or else one that it calls."""
        if missing := [k for k in _callees(kernel) if not self._board.is_done(_name(k.function))]:
            return any(map(self._build_toward, missing))
        self._waiting = [other for other in self._waiting if other is not kernel]
        if not self._board.claim(_name(kernel.function)):
            return False
        _ = kernel.built
        self._board.finish(_name(kernel.function))
        return True


def serve(folder: str, number: str) -> None:
    """Be a member of a crew, until the standard input closes."""
    orders: SimpleQueue[_Order] = SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            orders.put(_Order(*json.loads(line)))
        os._exit(0)  # even in the middle of a kernel: whoever wanted it has gone

    threading.Thread(target=listen, daemon=True).start()
    member = _Member(_Board(Path(folder)), int(number) % 2 == 1)
    with demand.install(member):
        while True:
            if not (orders.empty() and member.build_one()):
                with suppress(Empty):
                    member.take(orders.get(timeout=_POLL))


def _name(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def _callees(kernel: Deferred) -> Iterator[Deferred]:
    """The kernels that this one calls by name, or as attributes of their modules."""
    names, scope = kernel.function.__code__.co_names, kernel.function.__globals__
    for value in map(scope.get, names):
        for found in map(vars(value).get, names) if isinstance(value, ModuleType) else [value]:
            if isinstance(found, Deferred) and found is not kernel:
                yield found
