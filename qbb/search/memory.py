"""How much memory the search may hold."""

from qbb.search.queue import NodeQueue

_DEFAULT_BUDGET = 450e6  # bytes in open nodes: with the interpreter and the allocator's waste, under 1 GB
_BUDGET_SHARE = 0.5  # of a memory limit, for the same reason
_NEAR = 0.85  # the share of the limit at which warm starts are shed


class MemoryGuard:
    """Keeps the process under a limit in megabytes, if there is one.

    Attributes:
        queue_budget: Beyond this many bytes in open nodes, the search finishes its smallest subtrees before
            it opens more.
    """

    def __init__(self, megabytes: float | None) -> None:
        self._limit = None if megabytes is None else megabytes * 1e6
        self._shed = False
        self.queue_budget = _DEFAULT_BUDGET if self._limit is None else _BUDGET_SHARE * self._limit

    def make_room(self, queues: list[NodeQueue]) -> bool:
        """Near the limit, shed warm starts and go depth first. Return False if that has not been enough."""
        if self._limit is None:
            return True
        used = resident_bytes()
        if self._shed:
            return used <= self._limit
        if used > _NEAR * self._limit:
            self._shed = True
            for queue in queues:
                queue.shed()
        return True


def resident_bytes() -> int:
    """The memory that the process holds."""
    import psutil

    return psutil.Process().memory_info().rss


def room(megabytes: float | None) -> float:
    """The bytes that the process may still take."""
    return 1e10 if megabytes is None else megabytes * 1e6 - resident_bytes()
