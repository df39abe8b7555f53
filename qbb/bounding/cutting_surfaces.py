"""Algorithm 1 of the paper: the cutting surface procedure that bounds every node."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from qbb.bounding.certificate import Certificate, certify
from qbb.bounding.pool import Pool, WarmFactor
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal
from qbb.standard.hints import Hints
from qbb.support.jit import Flag, Vector
from qbb.support.stopwatch import Stopwatch


class MasterSolution(NamedTuple):
    """What a master proposes as the solution of DiagR over the pool.

    Attributes:
        proposal: The minimiser, and the convex combination of the pool's surfaces that supports it.
        weights: That combination: the duals of the pool's constraints.
        value: The master's own objective, with the frame's constant. It is not a proven bound.
    """

    proposal: Proposal
    weights: Vector
    value: float


class Master(Protocol):
    """Solves DiagR. Each worker has its own."""

    def solve(
        self, sub: Subproblem, pool: Pool, last: Proposal | None, cutoff: float
    ) -> MasterSolution | None:
        """Minimise the greatest of the pool's surfaces. `last` proposed the newest of them, if it is new.

        None means that the master failed, was stopped, or has nothing to add to `last`.
        """


class Separator(Protocol):
    """Finds cutting surfaces. Each worker has its own."""

    def start(self, sub: Subproblem, pool: Pool, factor: WarmFactor | None) -> None:
        """Begin a node. Leave in the inherited pool, or add to it, what the master should start from."""

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """A surface that cuts off the master's solution, or None if there is none worth the effort."""

    def hints(self) -> Hints | None:
        """What it knows of the node beyond its surfaces, if anything."""
        return None


class Round(NamedTuple):
    """The state of Algorithm 1 after a proof: the best certificate so far, and the master's last solution.

    `proposal` is what that certifies. `interim` says that the separator has only paused.
    """

    certificate: Certificate
    proposal: Proposal
    solution: MasterSolution | None
    interim: bool = False


class CuttingSurfaces:
    """Algorithm 1 with one separator, and one master unless the separator settles all of its surfaces."""

    def __init__(self, master: Master | None, separator: Separator, stop: Flag, stopwatch: Stopwatch) -> None:
        self.master = master
        self.separator = separator
        self._stop = stop
        self._stopwatch = stopwatch

    def rounds(
        self, sub: Subproblem, pool: Pool, factor: WarmFactor | None, cutoff: float
    ) -> Iterator[Round]:
        """Improve the bound, and the pool, until the bound reaches `cutoff` or no surface is worth adding.

        `factor` is the low-rank separator's inherited state. Only a stop ends this before a first round.
        """
        lap = self._stopwatch.lap
        best: tuple[Certificate, Proposal] | None = None
        new: Proposal | None = None
        self.separator.start(sub, pool, factor)
        lap("separator")
        while not self._stop[0]:
            solution = self.master.solve(sub, pool, new, cutoff) if pool and self.master else None
            lap("master")
            if solution is not None:
                pool.age(solution.weights)
                best = _better(best, certify(sub, solution.proposal, cutoff, self._stop), solution.proposal)
                lap("certificate")
                yield Round(*best, solution)
                if best[0].bound >= cutoff:
                    return

            new = self.separator.separate(sub, solution, cutoff)
            lap("separator")
            if new is None:
                return
            certificate = certify(sub, new, cutoff, self._stop)
            lap("certificate")
            pool.add(new.surface._replace(d=certificate.d))
            best = _better(best, certificate, new)
            del certificate  # two matrices, which the next round need not wait beside
            yield Round(*best, solution, new.interim)
            if best[0].bound >= cutoff:
                return


def _better(
    best: tuple[Certificate, Proposal] | None, other: Certificate, proposal: Proposal
) -> tuple[Certificate, Proposal]:
    return (other, proposal) if best is None or other.bound > best[0].bound else best
