"""What the separators of the reference bounds share: each finds its best surface in one solve."""

from abc import abstractmethod

from qbb.bounding.cutting_surfaces import MasterSolution, Separator
from qbb.bounding.pool import Pool
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal
from qbb.support.jit import Flag


class OneShotSeparator(Separator):
    """Proposes one surface for a node. It needs nothing of the pool."""

    def __init__(self, stop: Flag) -> None:
        self._stop = stop

    def start(self, sub: Subproblem, pool: Pool, factor: object) -> None:
        """Begin a node."""
        pool.clear()
        self._proposed = False

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """The surface, once."""
        if self._proposed:
            return None
        self._proposed = True
        return self._propose(sub)

    @abstractmethod
    def _propose(self, sub: Subproblem) -> Proposal | None:
        """The surface, or None after a stop."""
