"""The master that needs no licence: DiagR+ by qbb's own interior-point method."""

from typing import TYPE_CHECKING

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.pool import Pool
from qbb.bounding.surface import Proposal
from qbb.standard.subproblem import Subproblem
from qbb.support.jit import Flag

if TYPE_CHECKING:
    from qbb.bounding.masters.interior_point import Program, Solution


class NativeMaster:
    """Solves DiagR+, or DiagR if `lifted` is False. Its kernels load on demand: many searches need none."""

    def __init__(self, stop: Flag, lifted: bool = True) -> None:
        self._stop = stop
        self._lifted = lifted

    def solve(
        self, sub: Subproblem, pool: Pool, last: Proposal | None, cutoff: float
    ) -> MasterSolution | None:
        """Minimise the greatest of the pool's surfaces, unless `last` has done that already."""
        if len(pool) == 1 and last is not None and last.settled:
            return None
        from qbb.bounding.masters.relaxation import solve_relaxation

        return solve_relaxation(sub, pool.surfaces, last, cutoff, self._lifted, self._minimise)

    def _minimise(self, program: "Program") -> "Solution | None":
        from qbb.bounding.masters.interior_point import minimise

        solution = minimise(program, self._stop)
        return None if self._stop[0] else solution
