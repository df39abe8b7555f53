"""Let the main thread call kernels, which an exception from a signal handler would crash.

numba runs Python code to build a kernel's result, and does not check whether that has raised.
"""

import ctypes
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qbb.support.jit import Flag

# The signals whose handlers commonly raise.
_NUMBERS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM") if hasattr(signal, name)
]
_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None


class _Action(ctypes.Array[ctypes.c_uint64]):
    """Room for any system's `struct sigaction`."""

    _type_, _length_ = ctypes.c_uint64, 64


@contextmanager
def interrupts_held(stop: Flag) -> Iterator[None]:
    """Handlers run as ever. But if one raises, `stop` is set, and its exception waits for the block's end."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers: dict[int, Any] = {number: signal.getsignal(number) for number in _NUMBERS} if is_main else {}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    raised: list[BaseException] = []

    def hold(number: int, frame: object) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            stop[0] = True
            raised.append(error)

    actions = {number: _action(number) for number in handlers}
    try:
        for number in handlers:
            signal.signal(number, hold)
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is hold:  # a handler may have chosen another
                signal.signal(number, handler)
                _action(number, actions[number])
        if raised:
            raise raised[0]


def _action(number: int, new: _Action | None = None) -> _Action:
    """The system's record of a signal's handler, which `new` replaces.

    `signal.signal` knows only Python's, and would lose one that a library has put above that.
    """
    old = _Action()
    if _C_LIBRARY is not None:
        _C_LIBRARY.sigaction(int(number), new, old)
    return old
