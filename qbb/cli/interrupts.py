"""Ctrl-C, SIGTERM and a hang-up, which all stop the search and keep its result."""

import math
import signal
import time
from typing import Any, Self

# Signals often come in pairs (an impatient finger, or `timeout`, which signals a process and its group).
# For this many seconds after one, others are ignored, so that the checkpoint and result get written.
_GRACE = 3.0


class Interrupts:
    """A context in which each of those signals raises KeyboardInterrupt.

    Attributes:
        received: Whether a signal has come.
    """

    def __init__(self) -> None:
        self.received = False
        self._deaf_until = -math.inf
        self._deferrals = 0
        self._pending = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        numbers = [signal.SIGINT, signal.SIGTERM]
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
            numbers.append(signal.SIGHUP)
        self._previous = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def start_grace(self) -> None:
        """Only take note of the signals of the next few seconds."""
        self._deaf_until = time.monotonic() + _GRACE

    def defer(self) -> None:
        """Until the matching `resume`, raise KeyboardInterrupt only from these two methods."""
        self._raise_pending()
        self._deferrals += 1

    def resume(self) -> None:
        self._deferrals -= 1
        self._raise_pending()

    def _handle(self, number: int, frame: object) -> None:
        self.received = True
        if time.monotonic() >= self._deaf_until:
            self._pending = True
            if not self._deferrals:
                self._raise_pending()

    def _raise_pending(self) -> None:
        if self._pending:
            self._pending = False
            self.start_grace()
            raise KeyboardInterrupt
