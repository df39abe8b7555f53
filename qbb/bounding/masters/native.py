"""The master that needs no licence: DiagR+ by qbb's own interior-point method."""

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.masters.diagr import solve_diagr
from qbb.bounding.masters.interior_point import minimise
from qbb.bounding.masters.program import Program, Solution
from qbb.bounding.pool import Pool
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal
from qbb.support.jit import Flag


class NativeMaster:
    """Solves DiagR+, or DiagR if `lifted` is False."""

    def __init__(self, stop: Flag, lifted: bool = True) -> None:
        self._stop = stop
        self._lifted = lifted

    def solve(
        self, sub: Subproblem, pool: Pool, last: Proposal | None, cutoff: float
    ) -> MasterSolution | None:
        """Minimise the greatest of the pool's surfaces, unless `last` has done that already."""
        if len(pool) == 1 and last is not None and last.settled:
            return None
        return solve_diagr(sub, pool.surfaces, last, cutoff, self._lifted, self._minimise, self._stop)

    def _minimise(self, program: Program) -> Solution | None:
        solution = minimise(program, self._stop)
        return None if self._stop[0] else solution
