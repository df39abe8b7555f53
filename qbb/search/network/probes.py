"""Short searches of the whole root, of which only the bound, the points and the blame are kept.

A first tree that is built with no blame, or under a poor incumbent, may split a hundred groups that do not matter
above the few that do. A *probe* aims at a cutoff of its own, just above the bound. Conflicts then come early,
and any point that it finds is good. If it runs out of nodes to solve, it has proven its aim.
"""

import math

_MOST_PROBES = 16
_MOST_WORK = 5_000_000_000  # operations of them all, during which other threads have no node
_LENGTH = 2  # nodes for each group: a dive, and as many for its backtracking
_FIRST_REACH = 1 / 16  # of the gap
_GROWTH = 2  # of the reach after a proof, and its inverse after a failure


class Probes:
    """How many probes are left, and what the next aims at.

    Attributes:
        nodes, work: What the next may take.
    """

    def __init__(self, groups: int) -> None:
        self.nodes, self.work = _LENGTH * groups, _MOST_WORK
        self._left, self._reach = _MOST_PROBES, math.inf

    def are_due(self) -> bool:
        """Whether there is to be another."""
        return self._left > 0 and self.work > 0

    def aim(self, bound: float, cutoff: float) -> float:
        """The cutoff of the next one."""
        if math.isinf(self._reach):
            self._reach = _FIRST_REACH * (cutoff - bound)
        return bound + self._reach if bound + self._reach < cutoff else cutoff

    def record(self, is_proof: bool, work: int) -> None:
        """Take note of how one has ended."""
        self._left, self.work = self._left - 1, self.work - work
        self._reach *= _GROWTH if is_proof else 1 / _GROWTH
