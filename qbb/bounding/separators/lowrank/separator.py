"""The low-rank separator, as Algorithm 1 sees it."""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.pool import Pool, WarmFactor
from qbb.bounding.separators.lowrank import ascent
from qbb.bounding.separators.lowrank.workspace import Workspaces, round_up
from qbb.bounding.subproblem import CONTINUOUS, Subproblem
from qbb.bounding.surface import Proposal, assemble, diagonal_surface
from qbb.jit import Flag, Random, Vector
from qbb.model.settings import Settings
from qbb.model.standard_form import Model

TUNING = ascent.Tuning()
STATS = {"sweeps": 0, "cliques": 0, "pent": 0, "collapse": 0, "starts": 0}
_NO_FACTOR = np.zeros((0, 0), np.int8), np.zeros(0, np.int64)


class Moments(NamedTuple):
    """What the relaxation's matrix X says about each z_i, for branching and rounding.

    Attributes:
        variance: X_ii - z_i^2.
        covariance: The sum over j of (C_jj + d_j) (X_ij - z_i z_j)^2.
    """

    factor: WarmFactor
    z: Vector
    variance: Vector
    covariance: Vector


class LowRankSeparator:
    """Proposes the best surface over all x. It supersedes the pool, whose multipliers it starts from."""

    def __init__(
        self, model: Model, settings: Settings, random: Random, stop: Flag, converge: bool = False
    ) -> None:
        self._tuning = ascent.Tuning(*map(float, TUNING))
        self._cliques = settings.triangles != "off"
        self._random = random
        self._stop = stop
        self._converge = converge
        n = len(model.q)
        self._workspaces = Workspaces(n, self._rank(n + 1), len(model.b), settings.seed)

    def _rank(self, N: int) -> int:
        return round_up(int((self._tuning.rank if self._cliques else 1.4) * math.sqrt(N)))

    def start(self, sub: Subproblem, pool: Pool, factor: WarmFactor | None) -> None:
        N = len(sub.C)
        plain = diagonal_surface(np.zeros(N))
        H = assemble(sub, plain)[0] if len(sub.rows) else sub.C
        rows = _NO_FACTOR if factor is None else (factor.V, factor.variable.searchsorted(sub.variable))
        self._work = self._workspaces.get(N, self._rank(N))
        start = pool.surfaces[-1] if pool else plain
        ascent.load_node(sub, H, start, *rows, self._work, self._tuning, self._random)
        pool.clear()
        self._cold = factor is None
        self._attempts = 0
        self._finished = False
        STATS["starts"] += 1

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        if self._finished:
            return None
        work, N = self._work, len(sub.C)
        state = work.state
        scale = state[ascent.SCALE]
        target = (cutoff - sub.constant) / scale
        rounds = max(2, int(2e7 / N**2))
        outcome = ascent.ascend(
            sub, work, target, self._cold, self._cliques, rounds, self._tuning, self._random, self._stop
        )
        surface, z, spread, trace = ascent.read_surface(sub, work)
        STATS["sweeps"] += state[ascent.SWEEPS]; state[ascent.SWEEPS] = 0
        STATS["collapse"] += state[ascent.PACE]; state[ascent.PACE] = 0
        STATS["cliques"] += work.triangles.count[0]; STATS["pent"] += work.pentagons.count[0]
        distance = state[ascent.SETTLED] - target
        if outcome == ascent.ABOVE_TARGET:
            shift = min(0.9 * distance / spread, 0.1)
            self._attempts += 1
            self._finished = self._attempts >= 4
        else:
            shift = min(0.01 * self._tuning.shift, max(-0.1 * distance / spread, 1e-3))
            self._finished = outcome == ascent.STALLED
        settled = abs(distance) > 1e-4 * trace and not len(sub.rows)
        settled = True
        return Proposal(surface, z, np.zeros(len(sub.rows)), shift, settled)

    def moments(self, sub: Subproblem) -> Moments:
        packed, z, variance, covariance = ascent.read_moments(sub, self._work)
        return Moments(WarmFactor(sub.variable, packed), z, variance, covariance)
