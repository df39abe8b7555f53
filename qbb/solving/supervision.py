"""Keep the limits and Ctrl-C in force during the work that comes before a search.

On a large problem, one NumPy or LAPACK call can outlast any patience. So that work runs on another thread,
which the caller abandons if it must. It changes nothing that the caller reads, and ends at its next check.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Literal, TypeVar

import numpy as np

from qbb.model.problem import Problem
from qbb.search.memory import MemoryGuard
from qbb.support.jit import Flag
from qbb.support.signals import interrupts_held
from qbb.support.threads import single_threaded_blas

# Up to this many rows and pieces of domains, no step takes a tenth of a second or much memory. The work then
# stays on the caller's thread, which is quicker.
_SMALL = 500
# Up to this many variables and rows, with no wide range, neither presolve nor a node takes long enough to
# need a timer or a thread beside it, unless the deadline is nearer than so many seconds.
_TINY, _WIDE, _NEAR = 24, 1e6, 1.0
_TICK = 0.05  # seconds between looks at the clock and the memory
_GRACE = 0.5  # seconds past the deadline for the steps that cannot be skipped, which give a finite bound
_PARTING = 0.15  # seconds that abandoned work is waited for: most of it ends by then

T = TypeVar("T")


class Abandoned(Exception):
    """A limit has ended the wait for some work."""

    def __init__(self, status: Literal["time_limit", "memory_limit"]) -> None:
        self.status = status


class Supervisor:
    """Runs work on a problem until a time of `perf_counter`, and under a memory limit in megabytes.

    Attributes:
        stop: Set at the deadline. The work is then to skip what it can.
        abandoned: Set, with `stop`, once nobody waits for the work.
        is_large: Whether the work may be abandoned at all.
    """

    def __init__(self, problem: Problem, deadline: float, megabytes: float | None, stop: Flag) -> None:
        self.stop = stop
        self.abandoned = np.zeros(1, bool)
        self.is_large = (
            problem.n > _SMALL or problem.m + sum(len(domain.pieces) for domain in problem.domains) > _SMALL
        )
        self._is_tiny = (
            not self.is_large
            and problem.n + problem.m <= _TINY
            and all(domain.upper - domain.lower <= _WIDE for domain in problem.domains)
        )
        self._deadline = deadline
        self._guard = MemoryGuard(megabytes)

    @property
    def is_carefree(self) -> bool:
        """Whether the next step may run with no clock to stop it."""
        return self._is_tiny and self._deadline - perf_counter() > _NEAR

    def run(self, work: Callable[[], T]) -> T:
        """Return what `work` returns, and raise what it raises. Ctrl-C abandons it, and passes on.

        Raises:
            Abandoned: It outlasted the time limit, or outgrew the memory.
        """
        if perf_counter() >= self._deadline:
            self.stop[0] = True
        try:
            if self.is_large:
                return self._run_apart(work)
            with interrupts_held(self.stop):
                return self._run_here(work)
        except MemoryError:
            raise Abandoned("memory_limit") from None

    def _run_here(self, work: Callable[[], T]) -> T:
        seconds = self._deadline - perf_counter()
        if self.stop[0] or self.is_carefree or seconds >= threading.TIMEOUT_MAX:
            return work()
        timer = threading.Timer(seconds, self.stop.fill, [True])
        timer.daemon = True
        try:
            timer.start()
            return work()
        finally:
            timer.cancel()

    def _run_apart(self, work: Callable[[], T]) -> T:
        outcomes: SimpleQueue[tuple[T] | BaseException] = SimpleQueue()  # Ctrl-C can leave an Event locked

        def guarded() -> None:
            outcome: tuple[T] | BaseException
            try:
                with single_threaded_blas():  # the caller's limit ends with its wait
                    outcome = (work(),)
            except BaseException as error:
                outcome = error
            outcomes.put(outcome)

        try:
            threading.Thread(target=guarded, name="qbb-presolve", daemon=True).start()
            outcome = self._wait(outcomes)
        except BaseException:
            self.abandoned[0] = self.stop[0] = True
            with suppress(Empty):
                outcomes.get(timeout=_PARTING)
            raise
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome[0]

    def _wait(self, outcomes: SimpleQueue[T]) -> T:
        while True:
            left = _TICK if self.stop[0] else max(self._deadline - perf_counter(), 0.0)
            with suppress(Empty):
                return outcomes.get(timeout=min(left, _TICK))
            if perf_counter() >= self._deadline + _GRACE:
                raise Abandoned("time_limit")
            if perf_counter() >= self._deadline:
                self.stop[0] = True
            if self._guard.is_exceeded():
                raise Abandoned("memory_limit")
