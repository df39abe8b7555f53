"""How much memory the search may hold."""

from qbb.search.queue import NodeQueue

# Beyond this many bytes in open nodes, the search finishes its smallest subtrees before it opens more.
# Siblings count what they share twice, so the real use is lower.
QUEUE_BUDGET = 600e6
_NEAR = 0.85  # the share of the limit at which warm starts are shed


class MemoryGuard:
    """Keeps the process under a limit in megabytes, if there is one."""

    def __init__(self, megabytes: float | None) -> None:
        self._limit = None if megabytes is None else megabytes * 1e6
        self._shed = False

    def make_room(self, queues: list[NodeQueue]) -> bool:
        """Near the limit, shed warm starts and go depth first. Return False if that has not been enough."""
        if self._limit is None:
            return True
        import psutil

        used = psutil.Process().memory_info().rss
        if self._shed:
            return used <= self._limit
        if used > _NEAR * self._limit:
            self._shed = True
            for queue in queues:
                queue.shed()
        return True
