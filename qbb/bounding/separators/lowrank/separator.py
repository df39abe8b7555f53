"""The low-rank separator, as Algorithm 1 sees it."""

import math
from collections.abc import Iterator

import numpy as np

from qbb.bounding.convexity import UP_TO_ROUNDING, convexifying_shift
from qbb.bounding.cutting_surfaces import MasterSolution, Separator
from qbb.bounding.pool import Pool, WarmFactor
from qbb.bounding.separators.lowrank.ascent import Ascent
from qbb.bounding.separators.lowrank.schedule import Offer, Schedule, StepSize
from qbb.bounding.separators.lowrank.temper import BOLD, CAREFUL
from qbb.bounding.separators.lowrank.workspace import Workspaces
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal, Surface
from qbb.cuts.cliques import NO_CLIQUES
from qbb.model.settings import Settings
from qbb.standard.hints import Hints
from qbb.standard.table import DomainTable
from qbb.support.jit import Flag, Random
from qbb.support.lanes import round_up

# Lanes per square root of the number of variables. Cliques raise the optimum's rank, and the force
# needs lanes to spare: with too few, trees grow several times larger.
_RANK_WITH_CLIQUES, _RANK_WITHOUT, _MAX_RANK = 5.5, 2.5, 128
_CLIQUES_PAY = 0.02  # if their multipliers add up to this share of the sum of |d_i|
_PROBE = 16  # where they have not paid, one node in this many tries them again
_FINE = 0.02  # a spacing below this leaves the last digits to a master in float64,
_CLOSE = 1e-3  # once the bound is within this share of the trace from the cutoff
_NEARLY_CONVEX = 0.1  # sweeps resolve a negative curvature below this share of the entries only slowly


class LowRankSeparator(Separator):
    """Proposes the best surface over all x. It supersedes the pool, whose multipliers it starts from."""

    def __init__(self, settings: Settings, random: Random, stop: Flag, converge: bool = False) -> None:
        self._triangles, self._seed = settings.triangles, settings.seed
        self._random, self._stop, self._converge = random, stop, converge
        self._step = StepSize()
        self._nodes = 0
        self._workspaces: Workspaces | None = None

    def start(self, sub: Subproblem, pool: Pool, factor: WarmFactor | None) -> None:
        """Take the inherited surface out of the pool, as the point to ascend from."""
        N = sub.N
        start = pool.surfaces[0] if pool else Surface(np.zeros(N))
        self._nodes += 1
        self._cliques = self._triangles == "on" or (
            self._triangles == "auto" and (not pool or self._nodes % _PROBE == 0 or _cliques_pay(start))
        )
        pool.clear()
        pool.capacity = 1
        if self._workspaces is None or not self._workspaces.hold(N, sub.p):
            self._workspaces = Workspaces(N, _rank(round_up(N), self._triangles != "off"), sub.p, self._seed)
        work = self._workspaces.get(N, _rank(N, self._cliques))
        temper = CAREFUL if self._converge or _has_rows(sub) else BOLD

        def begin(surface: Surface) -> Ascent:
            return Ascent(sub, surface, factor, work, temper, self._random, self._stop)

        self._step.recover()
        self._schedule = Schedule(begin, start, N, factor is None, self._cliques, self._step, self._stop)
        self._pool = pool
        self._proposals: Iterator[Proposal] | None = None

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """The next surface. The master's point plays no part: the best surface over all x cuts it off."""
        self._proposals = self._proposals or self._propose(sub, cutoff)
        return next(self._proposals, None)

    def hints(self) -> Hints:
        """What the node's relaxation looks like now. Without cliques, covariances are a poor guide."""
        hints = self._schedule.ascent.hints()
        return hints if self._cliques else hints._replace(blame=None)

    def _propose(self, sub: Subproblem, cutoff: float) -> Iterator[Proposal]:
        none = np.zeros(sub.p)
        for offer in self._schedule.to_convergence() if self._converge else self._schedule.toward(cutoff):
            proposal = Proposal(offer.surface, offer.z, none, offer.shift, True, not offer.last)
            if not offer.last or self._stop[0]:
                yield proposal
                continue
            fine = self._wants_more_digits(sub, offer, cutoff)
            shift = None
            if fine or _is_below_objective(sub, offer):
                shift = convexifying_shift(sub, _NEARLY_CONVEX if fine else UP_TO_ROUNDING, self._stop)
            yield proposal._replace(settled=shift is not None or not fine)
            if shift is not None:  # the objective itself is then a surface that loses little
                self._pool.capacity = 2
                yield Proposal(Surface(np.append(0.0, np.full(sub.N - 1, shift))), offer.z, none)

    def _wants_more_digits(self, sub: Subproblem, offer: Offer, cutoff: float) -> bool:
        """Whether float32 may be what keeps a node with intervals or wide ranges open."""
        hope, loss, trace = offer.estimate
        close = self._converge or _has_rows(sub) or abs(hope - cutoff) < _CLOSE * trace + loss
        return bool(close and sub.frame.spacing.min() < _FINE)


def _has_rows(sub: Subproblem) -> bool:
    return sub.p + len(sub.sides.inequalities) > 0


def _is_below_objective(sub: Subproblem, offer: Offer) -> bool:
    """Whether the continuous relaxation, if it is convex, may give a better bound than this surface."""
    z = offer.z
    return bool(sub.C.diagonal().min() >= 0 and offer.estimate.bound < sub.frame.constant + z @ sub.C @ z)


def is_coarse(table: DomainTable) -> bool:
    """Whether no part of any domain has a spacing so fine that a master must finish the surfaces."""
    first, width = table.start[:-1], table.upper - table.lower
    if not ((width == 0) | (table.integer & (_FINE * width <= 2))).all():
        return False
    pieces = table.start[1:] - first
    return bool(((pieces == 1) | ((pieces == 2) & (np.maximum.reduceat(width, first) == 0))).all())


def _rank(N: int, cliques: bool) -> int:
    per_root = _RANK_WITH_CLIQUES if cliques else _RANK_WITHOUT
    return round_up(int(min(per_root * math.sqrt(N), N + 1, _MAX_RANK)))


def _cliques_pay(surface: Surface) -> bool:
    return bool(surface.batch(NO_CLIQUES).gamma.sum() > _CLIQUES_PAY * np.abs(surface.d).sum())
