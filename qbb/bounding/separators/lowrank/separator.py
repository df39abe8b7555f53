"""The low-rank separator as Algorithm 1 sees it, and the decisions: when to go on, to prove, or to give up."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.pool import Pool, WarmFactor
from qbb.bounding.separators.lowrank import steps, transfer
from qbb.bounding.separators.lowrank.workspace import Workspaces, round_up
from qbb.bounding.subproblem import CONTINUOUS, Subproblem
from qbb.bounding.surface import Proposal, Surface, assemble, diagonal_surface
from qbb.jit import Flag, Random, Vector
from qbb.model.settings import Settings
from qbb.model.standard_form import Model


class Tuning(NamedTuple):
    sigma: float = 5.5
    tau: float = 0.45
    lookahead: float = 1.1
    inner: float = 14
    add: float = 3.0
    least: float = 0.02
    patience: float = 10.0
    gain: float = 0.15
    floor: float = 0.2
    over: float = 0.25
    pent_add: float = 0.7
    pent_tries: float = 1.2
    pent_weight: float = 1.3
    rho: float = 2.0
    pull: float = 0.5
    settle_tol: float = 0.5
    warm: float = 3
    min_rounds: float = 2
    cold_rounds: float = 6
    final: float = 6
    last: float = 5
    collapse: float = 2.0
    rank: float = 4.7
    heat: float = 0.06
    settles: float = 4
    early: float = 0.4
    cool: float = 0.3
    cool_at: float = 0.6
    tries: float = 8
    doubt: float = 0.1
    polish: float = 1e-3
    spread: float = 0.75
    attempts: float = 5
    trace: float = 0
    alpha: float = 0.5
    over_rows: float = 0.0
    recover: float = 1.03
    spread_rows: float = 1.0
    heat_rows: float = 0.06


TUNING = Tuning()
STATS = Counter()
_NO_FACTOR = WarmFactor(np.zeros(0, np.int64), np.zeros((0, 0), np.int8))


class Moments(NamedTuple):
    """What the relaxation's matrix X says about each z_i, for branching and rounding.

    Attributes:
        variance: X_ii - z_i^2.
        covariance: The sum over j of (C_jj + d_j) (X_ij - z_i z_j)^2, in some unit.
    """

    factor: WarmFactor
    z: Vector
    variance: Vector
    covariance: Vector


class LowRankSeparator:
    """Proposes the best surface over all x. It supersedes the pool, whose multipliers it starts from."""

    def __init__(self, model: Model, settings: Settings, random: Random, stop: Flag, converge: bool = False) -> None:
        self.t = TUNING
        self._cliques = settings.triangles != "off"
        self._random = random
        self._stop = stop
        self._converge = converge
        self._sigma = self.t.sigma
        n = len(model.q)
        self._workspaces = Workspaces(n, self._rank(n + 1), len(model.b), settings.seed)

    def _rank(self, N: int) -> int:
        return round_up(int(min((self.t.rank if self._cliques else 2.5) * math.sqrt(N), N + 1)))

    def start(self, sub: Subproblem, pool: Pool, factor: WarmFactor | None) -> None:
        N, t = len(sub.C), self.t
        self._work = self._workspaces.get(N, self._rank(N))
        self._start = pool.surfaces[-1] if pool else diagonal_surface(np.zeros(N))
        self._factor = factor or _NO_FACTOR
        pool.clear()
        pool.capacity = 1
        self._sigma = min(self._sigma * t.recover, t.sigma)
        self._heat = t.heat_rows if len(sub.rows) else t.heat
        self._age = self._rounds = self._tries = self._attempts = 0
        self._finished = False
        self._load(sub)
        STATS["starts"] += 1
        STATS["cost"] += 150 + N * N * 0.025 + 0.15 * len(self._start.gamma)

    def _load(self, sub: Subproblem) -> None:
        N, work = len(sub.C), self._work
        t, p = self.t, len(sub.rows)
        H = assemble(sub, self._start)[0]
        if p:
            H -= (np.abs(sub.C).max() * sub.rows.T) @ sub.rows
        self._unit, typical = transfer.measure(H)
        self._least = 1e-3 * typical
        self._rho = t.rho * typical * (N / max(p, 1)) ** t.alpha
        transfer.load_objective(sub, H, self._start, self._unit, self._rho, work)
        rows = self._factor.variable.searchsorted(sub.variable)
        transfer.load_factor(self._factor.V, rows, work.factor.V, work.noise, self._random)
        self._best = -math.inf
        self._hope = None

    def _iterate(self, sub, spare, count, sigma):
        t, work, N = self.t, self._work, len(sub.C)
        pace = steps.Pace(float(sigma), t.tau if sigma else -float(t.over_rows if len(sub.rows) else t.over), self._heat, t.pull * self._rho, self._least, float(t.lookahead), float(t.pent_weight), float(t.floor))
        K = work.spare.shape[1]
        STATS["settling" if spare else "sweeps"] += int(count)
        STATS["cost"] += 15 + int(count) * (N * N * K * 2.2e-5 + N * 0.06 + len(sub.rows) * N * K * 6e-5 + (sigma > 0) * (work.triangles.count[0] * 0.006 + work.pentagons.count[0] * 0.02 + N * N * K * 1.6e-5))
        return steps.iterate(sub, work, spare, int(count), pace, self._stop)

    def _round(self, sub):
        t, N, active = self.t, len(sub.C), 0
        if self._cliques:
            active = steps.exchange_cliques(self._work, N, int(t.add * N), int(t.pent_add * N), int(t.pent_tries * N), t.least, self._random)
            STATS["cost"] += 20 + N**3 * 3.5e-5 + t.add * N * 0.08 + active * 0.025 + (t.pent_tries * N * (0.25 + N * 0.003) + t.pent_add * N * 0.1) * (t.pent_add > 0)
        self._rounds += 1
        self._plain = not active
        return self._iterate(sub, False, t.inner, self._sigma if active else 0.0)

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        if self._finished:
            return None
        t, N = self.t, len(sub.C)
        target = (cutoff - sub.constant) / self._unit
        cold = self._factor is _NO_FACTOR
        for _ in range(max(2, int(2e7 / N**2))):
            if self._hope is None:
                self._hope, self._loss, self._trace = self._iterate(sub, False, 20 if cold else t.warm, 0.0)
            if self._stop[0]:
                break
            previous = self._hope
            self._hope, self._loss, self._trace = hope, loss, trace = self._round(sub)
            pace = abs(hope - previous) if self._plain else hope - previous
            if t.trace:
                print(f"N {N} p {len(sub.rows)} round {self._rounds} tri {self._work.triangles.count[0]} pent {self._work.pentagons.count[0]} sigma {self._sigma:.2g} hope {(hope - target) * self._unit:.4g} loss {loss * self._unit:.3g} diag {trace / N * self._unit:.3g}")
            if not self._plain and not hope - loss > self._best - t.collapse * trace / N - 0.5 * loss and self._rounds < 200:
                self._sigma = max(0.6 * self._sigma, 0.1)
                STATS["collapse"] += 1
                if self._sigma > 0.1:
                    self._load(sub)
                    self._age = self._rounds
                    continue
            self._best = max(self._best, min(hope - loss, target))
            margin = hope - t.doubt * loss - target
            if self._converge:
                if abs(pace) < max(0.02 * loss, 1e-6 * trace) or self._rounds % 50 == 0:
                    self._heat *= 0.5
                    if loss < 1e-5 * trace:
                        self._finished = True
                        break
            elif margin > 0:
                self._tries += 1
                ratio = min(max(t.cool_at * margin / max(loss, 1e-30), t.cool), 1.0)
                self._heat = max(self._heat * ratio, 1e-7)
                if margin > (ratio + t.early * (1 - ratio)) * loss:
                    shift = self._settle(sub, target, hope - loss)
                    if shift is not None:
                        self._attempts += 1
                        self._finished = self._attempts >= t.attempts
                        return self._proposal(sub, shift, target)
                if self._tries > t.tries:
                    self._finished = True
                    break
            elif self._rounds - self._age >= (t.cold_rounds if cold and not self._plain else t.min_rounds):
                if (pace * t.patience < -margin and pace < t.gain * trace / N) or self._rounds > 200:
                    self._finished = True
                    break
        if self._hope is None:
            self._hope, self._loss, self._trace = self._iterate(sub, False, t.warm, 0.0)
        self._work.spare[:] = self._work.factor.V
        value, loss, trace = self._iterate(sub, True, 50 if self._converge else t.last, 0.0)
        shift = min(0.01, max(0.1 * abs(target - value), loss) / trace) if not self._converge else 1e-6
        while shift < 0.1 and not len(sub.rows) and not steps.rehearse(sub, self._work, shift, self._least, -1e9, self._stop):
            shift = 2.5 * shift + 1e-6
            STATS["cost"] += 10 + N * N * 3e-3
        if t.trace:
            print(f"  final {(value - loss - target) * self._unit:.4g} shift {shift:.2g}")
        return self._proposal(sub, shift, target)

    def _settle(self, sub, target, current):
        t, work = self.t, self._work
        work.spare[:] = work.factor.V
        for _ in range(int(t.settles)):
            value, loss, trace = self._iterate(sub, True, t.final, 0.0)
            previous, current = current, value - loss
            if t.trace:
                print(f"  settled {(current - target) * self._unit:.4g}")
            if current < target:
                break
            if previous - current < t.settle_tol * (current - target):
                shift = min(0.9 * (current - target) / ((t.spread_rows if len(sub.rows) else t.spread) * trace), 0.2)
                STATS["tests"] += 1
                STATS["cost"] += 10 + len(sub.C) ** 2 * 3e-3
                if len(sub.rows) or steps.rehearse(sub, work, shift + 1e-6, self._least, target, self._stop):
                    return shift
        return None

    def _proposal(self, sub, shift, target) -> Proposal:
        surface, z = transfer.read_surface(self._work, len(sub.C), self._unit)
        self._start = surface
        STATS["calls"] += 1
        STATS["cliques"] += len(surface.gamma)
        close = abs(self._hope - target) < self.t.polish * self._trace
        settled = not ((close or len(sub.rows)) and sub.spacing.min() <= CONTINUOUS)
        return Proposal(surface, z, np.zeros(len(sub.rows)), shift, bool(settled or not self._finished))

    def moments(self, sub: Subproblem) -> Moments:
        packed, z, variance, covariance = transfer.read_moments(self._work.factor, len(sub.C))
        return Moments(WarmFactor(sub.variable, packed), z, variance, covariance)
