"""Say when numba compiles, give it a second core, and keep Ctrl-C safe while it does."""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from numba.core import event

from qbb.cli.display import Display
from qbb.cli.interrupts import Interrupts

# The modules that a second process compiles into the cache, in the order in which a solve comes to them.
# They are nearly half of the work, and need little of the rest.
_SECOND_SHARE = (
    "qbb.bounding.separators.lowrank.steps",
    "qbb.standard.propagation",
    "qbb.heuristics.rows",
    "qbb.bounding.masters.interior_point",
    "qbb.cuts.rounds",
    "qbb.search.runs.steps",
)


@contextmanager
def watch_compiler(display: Display, interrupts: Interrupts, cores: int) -> Iterator[None]:
    """Announce the first kernel that is not in the cache, and defer interrupts while the compiler runs.

    LLVM calls back into Python, where a KeyboardInterrupt would be printed and lost. numba takes its lock
    anew for each step of compiling, so raising it there is both safe and prompt.
    """

    @cache
    def announce() -> None:
        display.note("compiling for this machine: it takes a minute or two, on the first run only")
        if cores > 1:
            with suppress(OSError):
                processes.enter_context(_second_compiler())

    with (
        ExitStack() as processes,
        event.install_listener("numba:compile", _Listener(announce, lambda: None)),
        event.install_listener("numba:compiler_lock", _Listener(interrupts.defer, interrupts.resume)),
    ):
        yield


@contextmanager
def _second_compiler() -> Iterator[None]:
    """Nothing waits for this process: a kernel that it has not cached in time is compiled here as well."""
    code = f"import sys; sys.path[:] = sys.argv[1:]; import {', '.join(_SECOND_SHARE)}"
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(
        [sys.executable, "-c", code, *sys.path], stdin=nowhere, stdout=nowhere, stderr=nowhere
    ) as process:
        try:
            yield
        finally:
            process.kill()


class _Listener(event.Listener):
    """Calls two functions at the start and end of an event in the main thread, which alone gets signals."""

    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start, self._end = start, end

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is threading.main_thread():
            self._start()

    def on_end(self, _: event.Event) -> None:
        if threading.current_thread() is threading.main_thread():
            self._end()
