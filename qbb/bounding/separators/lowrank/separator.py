"""The low-rank separator, as Algorithm 1 sees it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.pool import Pool, WarmFactor
from qbb.bounding.separators.lowrank.ascent import Ascent
from qbb.bounding.separators.lowrank.schedule import Schedule, StepSize
from qbb.bounding.separators.lowrank.workspace import Workspaces, round_up
from qbb.bounding.surface import Proposal, Surface, assemble, diagonal_surface
from qbb.model.domains import Domain
from qbb.model.settings import Settings
from qbb.standard.form import Model
from qbb.standard.subproblem import Subproblem
from qbb.support.jit import Flag, Random, Vector

# Lanes per square root of the number of variables. Cliques raise the optimum's rank, and the force
# needs lanes to spare: with too few, trees grow several times larger.
_RANK_WITH_CLIQUES, _RANK_WITHOUT, _MAX_RANK = 5.5, 2.5, 128
_CLIQUES_PAY = 0.02  # if their multipliers add up to this share of the sum of |d_i|
_PROBE = 16  # where they have not paid, one node in this many tries them again
_FINE = 0.02  # a spacing below this leaves the last digits to a master in float64,
_CLOSE = 1e-3  # once the bound is within this share of the trace from the cutoff
_NEARLY_CONVEX = 0.1  # sweeps resolve a negative curvature below this share of the entries only slowly


class Moments(NamedTuple):
    """What the relaxation's matrix X says about each z_i, for branching and rounding.

    Attributes:
        variance: X_ii - z_i^2.
        covariance: How much of X - zz' hangs on z_i. None where the node used no cliques.
    """

    factor: WarmFactor
    z: Vector
    variance: Vector
    covariance: Vector | None


class LowRankSeparator:
    """Proposes the best surface over all x. It supersedes the pool, whose multipliers it starts from.

    Attributes:
        finished: Whether it has proposed its last surface for the node.
    """

    def __init__(
        self, model: Model, settings: Settings, random: Random, stop: Flag, converge: bool = False
    ) -> None:
        self.finished = False
        self._triangles = settings.triangles
        self._random, self._stop, self._converge = random, stop, converge
        self._step = StepSize()
        self._nodes = 0
        n = len(model.q)
        self._workspaces = Workspaces(n, _rank(n + 1, self._triangles != "off"), len(model.b), settings.seed)

    def start(self, sub: Subproblem, pool: Pool, factor: WarmFactor | None) -> None:
        """Take the inherited surface out of the pool, as the point to ascend from."""
        N = len(sub.C)
        start = pool.surfaces[0] if pool else diagonal_surface(np.zeros(N))
        self._nodes += 1
        self._cliques = self._triangles == "on" or (
            self._triangles == "auto" and (not pool or self._nodes % _PROBE == 0 or _cliques_pay(start))
        )
        pool.clear()
        pool.capacity = 1
        work = self._workspaces.get(N, _rank(N, self._cliques))

        def begin(surface: Surface) -> Ascent:
            return Ascent(sub, surface, factor, work, self._random, self._stop)

        self._step.recover()
        self._schedule = Schedule(begin, start, N, factor is None, self._cliques, self._step, self._stop)
        self._pool, self.finished = pool, False
        self._proposals: Iterator[Proposal] | None = None

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """The next surface. The master's point plays no part: the best surface over all x cuts it off."""
        self._proposals = self._proposals or self._propose(sub, cutoff)
        return next(self._proposals, None)

    def moments(self) -> Moments:
        """What the node's relaxation looks like now."""
        factor, z, variance, covariance = self._schedule.ascent.moments()
        return Moments(factor, z, variance, covariance if self._cliques else None)

    def _propose(self, sub: Subproblem, cutoff: float) -> Iterator[Proposal]:
        no_multipliers = np.zeros(len(sub.rows))
        for offer in self._schedule.to_convergence() if self._converge else self._schedule.toward(cutoff):
            proposal = Proposal(offer.surface, offer.z, no_multipliers, offer.shift, settled=True)
            self.finished = offer.last
            hope, loss, trace = offer.estimate
            close = self._converge or len(sub.rows) or abs(hope - cutoff) < _CLOSE * trace + loss
            if not (offer.last and close and sub.spacing.min() < _FINE) or self._stop[0]:
                yield proposal
            elif _is_nearly_convex(sub):  # then d = 0, as the certificate shifts it, loses little
                yield proposal
                self._pool.capacity = 2
                yield Proposal(diagonal_surface(np.zeros(len(sub.C))), offer.z, no_multipliers)
            else:
                yield proposal._replace(settled=False)


def is_coarse(domain: Domain) -> bool:
    """Whether no part of the domain has a spacing so fine that a master must finish the surfaces."""
    if len(domain.pieces) == 1 and domain.pieces[0].integer:
        return _FINE * (domain.upper - domain.lower) <= 2
    return len(domain.pieces) <= 2 and all(piece.lower == piece.upper for piece in domain.pieces)


def _rank(N: int, cliques: bool) -> int:
    per_root = _RANK_WITH_CLIQUES if cliques else _RANK_WITHOUT
    return round_up(int(min(per_root * math.sqrt(N), N + 1, _MAX_RANK)))


def _cliques_pay(surface: Surface) -> bool:
    return bool(surface.gamma.sum() > _CLIQUES_PAY * np.abs(surface.d).sum())


def _is_nearly_convex(sub: Subproblem) -> bool:
    """Whether the objective itself is nearly convex on the null space of the rows."""
    B = assemble(sub, diagonal_surface(np.zeros(len(sub.C))))[0][1:, 1:]
    try:
        np.linalg.cholesky(B + (_NEARLY_CONVEX * np.abs(B).max() + 1e-300) * np.eye(len(B)))
    except np.linalg.LinAlgError:
        return False
    return True
