"""The nonnegative separator, as Algorithm 1 sees it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution, Separator
from qbb.bounding.pool import Pool, WarmFactor
from qbb.bounding.separators.nonnegative import translation
from qbb.bounding.separators.nonnegative.lifting import lift
from qbb.bounding.separators.nonnegative.splitting import Splitting
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal, Surface
from qbb.cuts.factors import NO_FACTOR_PRODUCTS
from qbb.standard.hints import Hints
from qbb.support.jit import EPSILON, Flag
from qbb.support.stopwatch import Stopwatch


class _Plan(NamedTuple):
    """When a node ends.

    Attributes:
        rounds: At most.
        settled: It goes on unless the relaxation's value seems within this share of the way to the cutoff,
        pace: and this many times the gain of its last two rounds would not get there.
        discord: How much it counts against that value that the two cones' points disagree on it.
    """

    rounds: int
    settled: float
    pace: float
    discord: float


_COLD, _WARM = _Plan(150, 0.3, 4.0, 1.0), _Plan(40, 0.4, 1.0, 0.0)
_ROUND = 10  # steps between looks at the bound, each of which costs about two
_FINE = 1e-4  # of the lifting's unit: a smaller gap needs float64 throughout
_WINDOW, _STALLED = 4, 0.5  # a discrete node branches if so many rounds gain less than this share of its gap
_PAUSE = 4  # rounds of a cold node between searches for points
_NOISE, _TRIES = 1e-12, 3  # so near the cutoff, for each entry of C, rounding decides: few rounds are tried
# A warm node's multipliers need only move by about its gap, and a larger beta would spoil them.
_BETA_PER_GAP, _LEAST_BETA, _COLD_BETA = 3.0, 0.01, 1.0
_STEP_WORK, _SQUARE_WORK, _CUBE_WORK = 60_000, 40, 0.2  # operations of a step, by the powers of its order


class NonnegativeSeparator(Separator):
    """Proposes the best surface over all x. It supersedes the pool, whose multipliers it starts from.

    Args:
        cutoff: Tells the tree's, which may fall while a node pauses.
    """

    def __init__(self, cutoff: Callable[[], float], stop: Flag, stopwatch: Stopwatch) -> None:
        self._cutoff, self._stop, self._stopwatch = cutoff, stop, stopwatch

    def start(self, sub: Subproblem, pool: Pool, factor: WarmFactor | None) -> None:
        """Take the inherited surface out of the pool, as the point to start from."""
        self._inherited = (pool.surfaces[0], factor) if pool and factor else None
        self._proposals: Iterator[Proposal] | None = None
        self._has_proposed = False
        pool.clear()
        pool.capacity = 1

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """The next surface. There may be none at all, if the node's numbers overflow."""
        self._proposals = self._proposals or self._propose(sub, cutoff)
        with suppress(np.linalg.LinAlgError):
            proposal = next(self._proposals, None)
            self._has_proposed |= proposal is not None
            return proposal
        return None

    def hints(self) -> Hints | None:
        """What the node's relaxation looks like now, unless its numbers have overflowed."""
        if not (self._has_proposed and np.isfinite(self._splitting.U).all()):
            return None
        return translation.hints_of(self._lifting, self._splitting.U)

    def _propose(self, sub: Subproblem, cutoff: float) -> Iterator[Proposal]:
        """Surfaces that should prove the cutoff, as long as there is hope; then the best that there is."""
        plan = _COLD if self._inherited is None else _WARM
        (best, bound), bounds, tries = self._begin(sub, cutoff), [], 0
        noise = _NOISE * sub.N**2 * np.abs(sub.C[1:, 1:]).max()
        for turn in range(1, 1 + plan.rounds):
            self._splitting.run(_ROUND, cutoff - bound < _FINE * self._lifting.unit, self._stop)
            self._stopwatch.count("separator", round_work(len(self._lifting.G)))
            if self._stop[0]:  # which would end the certificate too
                return
            proposal, value = translation.proposal_of(sub, self._lifting, self._splitting.M)
            if value > bound:
                best, bound = proposal, value
            bounds.append(bound)
            hope = self._hope(plan, bounds, cutoff)
            if bound >= cutoff or (plan is _COLD and (turn % _PAUSE == 0 or hope < cutoff)):
                yield best._replace(interim=bound < cutoff)
            cutoff = min(cutoff, self._cutoff())
            tries += cutoff - bound < noise
            if not hope >= cutoff or tries > _TRIES:
                break
        yield best

    def _begin(self, sub: Subproblem, cutoff: float) -> tuple[Proposal, float]:
        """Set the splitting up. Return the surface that it starts from, and about its bound."""
        surface, factor = self._inherited or (Surface(np.zeros(sub.N)), None)
        lifting = self._lifting = lift(sub, surface.batch(NO_FACTOR_PRODUCTS).factors.member)
        if factor is None:
            f = lifting.G @ lifting.ellipsoid.centre
            Y, M = np.outer(f, f), lifting.L
        else:
            Y = translation.moments_of(
                lifting, factor.V[np.searchsorted(factor.variable, sub.frame.variable)]
            )
            M = translation.multipliers_of(lifting, surface)
            M[0, 0] -= np.vdot(M - lifting.L, Y)
        proposal, bound = translation.proposal_of(sub, lifting, M)
        beta = np.clip(_BETA_PER_GAP * (cutoff - bound) / lifting.unit, _LEAST_BETA, 2 * _COLD_BETA)
        self._splitting = Splitting(lifting, Y, M, _COLD_BETA if factor is None else float(beta))
        return proposal, bound

    def _hope(self, plan: _Plan, bounds: list[float], cutoff: float) -> float:
        """The highest cutoff that is worth more rounds, after those that gave these bounds."""
        lifting, Y, U, bound = self._lifting, self._splitting.Y, self._splitting.U, bounds[-1]
        is_stalled = len(bounds) > _WINDOW and bound - bounds[-1 - _WINDOW] < _STALLED * (cutoff - bound)
        if is_stalled and lifting.two_valued.all():
            return bound
        value = np.vdot(lifting.L, Y)
        discord = lifting.unit * abs(np.vdot(U, lifting.L @ U) / max(U[0] @ U[0], EPSILON) - value)
        doubt = abs(lifting.constant + lifting.unit * value - bound) + plan.discord * discord
        return bound + max(doubt / plan.settled, plan.pace * (bound - bounds[-3:][0]))


def round_work(order: int) -> int:
    """About the operations of one round with so many factors."""
    return (_ROUND + 2) * int(_STEP_WORK + _SQUARE_WORK * order**2 + _CUBE_WORK * order**3)
