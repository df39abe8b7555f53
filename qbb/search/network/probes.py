"""Short searches of the whole root, of which only the bound, the points and the blame are kept.

A first tree that is built with no blame, or under a poor incumbent, may split a hundred groups that do not
matter above the few that do. A *probe* aims at a cutoff of its own, just above the bound. Conflicts then come
early, and any point that it finds is good. If it leaves no node open, it has proven its aim.
"""

from qbb.support.jit import Vector

_MOST_PROBES = 32  # enough for the reach to grow across any likely gap, and to shrink back
_MOST_WORK = 5_000_000_000  # operations of them all, during which other threads have no node
_LENGTH = 2  # nodes for each group: a dive, and as many for its backtracking
_LENGTHENING = 1.1  # of the next probe, after a failure
_GROWTH = 1.5  # of the reach after a proof, and its inverse after a failure: an aim far too high finds little


class Probes:
    """How many probes are left, and what the next aims at.

    Args:
        cost: That of a typical conflict. The first probe aims at half of it, and so allows none.

    Attributes:
        nodes, work: What the next may take.
    """

    def __init__(self, groups: int, cost: float) -> None:
        self.nodes, self.work = float(_LENGTH * groups), _MOST_WORK
        self._left, self._reach = _MOST_PROBES, cost / 2
        self._proven_blame: Vector | None = None

    def are_due(self) -> bool:
        """Whether there is to be another."""
        return self._left > 0 and self.work > 0

    def aim(self, bound: float, cutoff: float) -> float:
        """The cutoff of the next one."""
        return min(bound + self._reach, cutoff)

    def record(self, is_proof: bool, work: int, blame: Vector) -> None:
        """Take note of how one has ended. After a failure, the blame returns to that of the last proof."""
        if is_proof:
            self._proven_blame = blame.copy()
        elif self._proven_blame is not None:
            blame[:] = self._proven_blame
        self.nodes *= 1 if is_proof else _LENGTHENING
        self._left, self.work = self._left - 1, self.work - work
        self._reach *= _GROWTH if is_proof else 1 / _GROWTH
