"""Say when numba compiles, and keep Ctrl-C safe while it does."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from numba.core import event

from qbb.cli.display import Display
from qbb.cli.interrupts import Interrupts


@contextmanager
def watch_compiler(display: Display, interrupts: Interrupts) -> Iterator[None]:
    """Announce the first kernel that is not in the cache, and defer interrupts while the compiler runs.

    LLVM calls back into Python, where a KeyboardInterrupt would be printed and lost. numba takes its lock
    anew for each step of compiling, so raising it there is both safe and prompt.
    """

    @cache
    def announce() -> None:
        display.note("compiling for this machine: it takes up to a minute, on the first run only")

    with (
        event.install_listener("numba:compile", _Listener(announce, lambda: None)),
        event.install_listener("numba:compiler_lock", _Listener(interrupts.defer, interrupts.resume)),
    ):
        yield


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
