"""How much memory a solve may hold."""

import math
from time import perf_counter

from qbb.search.queue import NodeQueue
from qbb.support.free_memory import supply

_DEFAULT_BUDGET = 450e6  # bytes in open nodes: with the interpreter and the allocator's waste, under 1 GB
_BUDGET_SHARE = 0.5  # of a memory limit, for the same reason
_NEAR = 0.85  # the share of the limit at which warm starts are shed

# The default limit leaves the system this share of its memory, but no more than this many bytes. Warm starts
# are shed as far again below it.
_RESERVE_SHARE = 0.05
_MOST_RESERVE = 1e9
_HARMLESS = 1e9  # bytes, or half of all there is: a process that holds less has not caused a shortage
_UNWATCHED = 0.5  # seconds before the default limit applies, so that short solves never import psutil


class MemoryGuard:
    """Keeps the process under a limit in megabytes, or else within what the machine has free.

    Attributes:
        queue_budget: Beyond this many bytes in open nodes, the search finishes its smallest subtrees before
            it opens more.
    """

    def __init__(self, megabytes: float | None) -> None:
        self._megabytes = megabytes
        self._watched_from = perf_counter() + _UNWATCHED if megabytes is None else -math.inf
        self._shed = False
        self.queue_budget = _DEFAULT_BUDGET if megabytes is None else _BUDGET_SHARE * megabytes * 1e6

    def make_room(self, queues: list[NodeQueue]) -> bool:
        """Near the limit, shed warm starts and go depth first. Return False if that has not been enough."""
        if self._shed:
            return not self.is_exceeded()
        if perf_counter() >= self._watched_from:
            left, margin = _left(self._megabytes)
            if left < margin:
                self._shed = True
                for queue in queues:
                    queue.shed()
        return True

    def is_exceeded(self) -> bool:
        """Whether the process is over the limit."""
        return perf_counter() >= self._watched_from and _left(self._megabytes)[0] < 0


def room(megabytes: float | None) -> float:
    """The bytes that the process may still take under a limit in megabytes, or under the default one."""
    return max(_left(megabytes)[0], 0.0)


def resident_bytes() -> int:
    """The memory that the process holds."""
    import psutil

    return psutil.Process().memory_info().rss


def _left(megabytes: float | None) -> tuple[float, float]:
    """The bytes from here to the limit, and how few of them count as near it."""
    used = resident_bytes()
    if megabytes is not None:
        return megabytes * 1e6 - used, (1 - _NEAR) * megabytes * 1e6
    total, free = supply()
    reserve = min(_RESERVE_SHARE * total, _MOST_RESERVE)
    return float(max(free - reserve, min(_HARMLESS, total / 2) - used)), reserve
