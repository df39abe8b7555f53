"""Let the main thread call kernels, which an exception from a signal handler would crash.

numba runs Python code to build a kernel's result, and does not check whether that has raised.
"""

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

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is hold:  # a handler may have chosen another
                signal.signal(number, handler)
        if raised:
            raise raised[0]
