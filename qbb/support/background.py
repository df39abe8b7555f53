"""Run compiled work on another thread, so that the caller's can mind Ctrl-C and the clock."""

import math
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Literal

from qbb.support.jit import Flag
from qbb.support.threads import single_threaded_blas

_TICK = 0.1  # seconds; on Windows, Ctrl-C does not end a longer wait
_GRACE = 0.7  # seconds for the work to notice `stop`; a large LAPACK call cannot, and is left to finish


def run_in_background(
    work: Callable[[], None], stop: Flag, time_limit: float | None
) -> Literal["time_limit", "interrupted"] | None:
    """Run `work`, and raise what it raises. If it was cut short, by setting `stop`, say why."""
    deadline = perf_counter() + (math.inf if time_limit is None else time_limit)
    done, failures = threading.Event(), []

    def guarded() -> None:
        try:
            work()
        except BaseException as error:
            failures.append(error)
        finally:
            done.set()

    reason: Literal["time_limit", "interrupted"] | None = "time_limit" if time_limit == 0 else None
    stop[0] = reason is not None
    with single_threaded_blas():
        try:
            threading.Thread(target=guarded, name="qbb-bound", daemon=True).start()
            while reason is None and not done.wait(min(_TICK, deadline - perf_counter())):
                reason = "time_limit" if perf_counter() >= deadline else None
        except KeyboardInterrupt:
            reason = "interrupted"
        stop[0] = True
        done.wait(_GRACE)
    if failures:
        raise failures[0]
    return reason
