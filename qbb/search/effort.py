"""How the work on a part is shared between points and bounds, where the heuristics can use much of it."""

import math

from qbb.heuristics.schedule import Heuristics
from qbb.search.tree import Tree
from qbb.support.stopwatch import Stopwatch

# At a gap of this many stiffnesses, points and bounds get equal work. No tree closes a far wider one.
_EVEN_GAP = 8.0
_MOST = 4.0  # of the points' work, against the bounds'
_SLICE = 20_000_000  # operations that an idle thread gives before it looks for a node again


class Effort:
    """One worker's searches of a whole part for points. Their share grows with the square of the gap."""

    def __init__(self, tree: Tree, heuristics: Heuristics, clock: Stopwatch) -> None:
        self._tree, self._heuristics, self._clock = tree, heuristics, clock

    def explore(self) -> None:
        """Search for as long as the work on bounds has earned, less what idle threads have given."""
        tree, work = self._tree, self._clock.take_unanswered()
        if work and (due := work * self._share()):
            with tree.lock:
                given = min(due, tree.volunteered)
                tree.volunteered -= given
            self._heuristics.grant(due - given)
        self._heuristics.explore()
        self._clock.lap("heuristics")

    def volunteer(self) -> bool:
        """Search for a while in place of waiting for a node, if the gap is wide. Return whether it is."""
        if self._share() < 1:
            return False
        with self._tree.lock:
            self._tree.volunteered += _SLICE
        self._heuristics.grant(_SLICE)
        self._heuristics.explore()
        self._clock.lap("heuristics")
        return True

    def _share(self) -> float:
        tree, stiffness = self._tree, self._heuristics.stiffness
        if not stiffness > 0:
            return 0.0
        with tree.lock:
            gap = tree.cutoff - tree.bound
        return min(gap / (_EVEN_GAP * stiffness), math.sqrt(_MOST)) ** 2 if gap > 0 else 0.0
