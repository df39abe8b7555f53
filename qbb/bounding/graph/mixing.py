"""The semidefinite relaxation with odd cycles, as VV' in float32.

The ascent is that of `separators/lowrank`, with its damping and its random force, but reads only the edges.
"""

import math

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.graph.ascent import WIDEST_GAP, Ascent
from qbb.bounding.graph.certificate import certify_convex, certify_loose, subtract
from qbb.bounding.graph.ordering import Pattern
from qbb.bounding.graph.sweeps import Rows, iterate
from qbb.standard.hints import Hints
from qbb.support.jit import Matrix8, Vector
from qbb.support.lanes import aligned_zeros

_RANK = 32  # half of it leaves the surface far from convex, and more gains nothing
_DIRECTIONS = 1024  # of the force: a power of two
_BYTE = 127  # the length of a row in a factor of bytes
_SWEEPS, _SETTLING = 20, 20  # in a round, and with the multipliers frozen: at first, and before each proof
_ROW_WORK, _EDGE_WORK, _ENTRY_WORK = 14, 4, 2  # operations of a sweep; the last for an entry of a cycle
_SEARCH = 0.8  # what a round's search may cost, against its sweeps
_SIGMA, _DAMPING = 1.8, 0.3  # the multipliers' step, which diverges from about ten times the rows' damping
_OVER_RELAXATION = 0.2  # of a row while the multipliers are frozen
_LEAST_STIFFNESS = 0.3  # of a row's length: cycles can cancel all of its entries
_COLLAPSE, _CAUTION = 0.02, 0.6  # a fall by so much for each row multiplies the step by this
_HEAT, _LEAST_HEAT = 0.04, 1e-6  # more slows a node; less is lost in float32
_CHILD_HEAT = 5e-4  # at least, at first: a child's V must move again
_LOSS, _COOLING = 0.15, 0.8  # while the force costs this share of the gap, each round weakens it so,
_CHILL = 4.0  # and strengthens it while it costs this many times less, since V would lose its rank
_PROVEN = 0.5  # of the last proof's gap: a smaller estimate only shows that V has lost rank
_REFINING = 0.25  # of the force's cost: what `refine` leaves
_SHIFTED, _LEAST_SHIFT = 0.01, 1e-7  # the first shift of the diagonal costs this share of the gap
_SHIFT_FALL, _SHIFT_GROWTH = 4.0, 3.0  # from one proof to the next, and after a failed factorisation
_HOPELESS_SHIFT = 1e3  # far beyond diagonal dominance


class Mixing(Ascent):
    """An `Ascent` for a graph whose matrices can be factorised."""

    name = "sparse low-rank surfaces with odd cycles"

    def start(
        self, pattern: Pattern, generator: np.random.Generator, factor: Matrix8 | None, heat: float
    ) -> "Mixing":
        """Begin from the multipliers that it was given, and from a parent's factor and heat if it has one."""
        N, weight = self.form.graph.N, subtract(self._scaled, self._prices).weight
        V = aligned_zeros(N * _RANK, np.float32).reshape(N, _RANK)
        if factor is None:
            V[:] = generator.standard_normal(V.shape, np.float32) / math.sqrt(_RANK)
        else:
            V[:] = factor / _BYTE
        V[0] = np.arange(_RANK) == 0
        noise = np.random.default_rng(0).standard_normal((_DIRECTIONS, _RANK), np.float32) / math.sqrt(_RANK)
        noise[:, 0] = 0
        vectors = self._scaled.square, np.zeros(N), np.zeros(N), self._lengths, weight, np.zeros(len(weight))
        self._rows = Rows(V, noise, V[:1].copy(), *(vector.astype(np.float32) for vector in vectors))
        self._pattern, self._sigma, self._shift = pattern, _SIGMA, 0.0
        self._peak, self._proven, self._gap = -math.inf, math.inf, WIDEST_GAP * N
        self.heat, self._allowed = _HEAT if factor is None else max(heat, _CHILD_HEAT), _LOSS
        self._iterate(self._rows, _SETTLING, 0.0)
        return self

    @property
    def proof_work(self) -> int:
        return super().proof_work + self._pattern.work + _SETTLING * self._sweep_work

    def advance(self, cutoff: float) -> None:
        rows, N = self._rows, self.form.graph.N
        self._exchange(rows.y.astype(np.float64), _SEARCH * _SWEEPS * self._sweep_work)
        loss = abs(self._iterate(rows, _SWEEPS, self._sigma))
        squares, (cycles, gamma) = np.einsum("ij,ij->i", rows.V, rows.V), self._prices
        value = 2 * rows.weight @ rows.y.astype(np.float64) + self._scaled.square @ squares
        value -= 2 * gamma @ (np.diff(cycles.start) - 2)
        if not value > self._peak - _COLLAPSE * N:
            self._sigma, self._peak = _CAUTION * self._sigma, -math.inf
        elif cycles.m:
            self._peak = max(self._peak, value) if self._peak > -math.inf else value - _COLLAPSE * N
        hoped = (cutoff - self.form.frame.constant) / self.unit - value
        self._gap = min(max(0.0, hoped, _PROVEN * (cutoff - self._proven) / self.unit), WIDEST_GAP * N)
        self.loss = loss * self.unit
        if loss > self._allowed * self._gap:
            self.heat = max(_COOLING * self.heat, _LEAST_HEAT)
        elif _CHILL * loss < self._allowed * self._gap:
            self.heat = min(self.heat / _COOLING, _HEAT)

    def refine(self) -> None:
        if self.loss < self._allowed * self._gap * self.unit:
            self._allowed = self.loss / (self._gap * self.unit)
        self._allowed *= _REFINING

    def certify(self) -> Certificate:
        """Settle a copy of V, and raise its diagonal until that is shown to be convex."""
        rows, priced = self._rows, self._priced()
        rows = rows._replace(V=rows.V.copy(), diagonal=rows.diagonal.copy(), y=rows.y.copy())
        self._iterate(rows, _SETTLING, 0.0)
        z = rows.V[:, 0].astype(np.float64)
        self._shift = max(self._shift / _SHIFT_FALL, _SHIFTED * self._gap / len(z), _LEAST_SHIFT)
        while self._shift < _HOPELESS_SHIFT and not self._stop[0]:
            diagonal = self.unit * (rows.diagonal + self._shift * self._lengths)
            certificate = certify_convex(self.form, priced, self._pattern, diagonal, z, self._stop)
            self._clock.count("certificate", self._pattern.work)
            if certificate is not None:
                self._proven = certificate.bound
                return certificate
            self._shift *= _SHIFT_GROWTH
        return certify_loose(self.form, priced, z)

    def hints(self) -> Hints:
        """A variable is blamed for its covariance with its neighbours, by the weights of their edges."""
        (_, graph, weight, square), V = self.form, np.nan_to_num(self._rows.V)
        z = V[:, 0].astype(np.float64).clip(-1, 1)
        variance = np.maximum(np.einsum("ij,ij->i", V, V) - z**2, 0.0)
        covariance = self._at_ends(np.abs(weight * (self._rows.y - z[graph.left] * z[graph.right])))
        blame = np.nan_to_num(covariance + variance * np.abs(square) * (self.form.frame.spacing < 2))
        return Hints(z, np.rint(_BYTE * V.clip(-1, 1)).astype(np.int8), variance, blame)

    @property
    def _sweep_work(self) -> int:
        graph, entries = self.form.graph, len(self._prices.cycles.code)
        return _ROW_WORK * graph.N + _EDGE_WORK * len(graph.left) + _ENTRY_WORK * entries

    def _iterate(self, rows: Rows, sweeps: int, sigma: float) -> float:
        """Sweep with this step of the multipliers, where 0 freezes them. Return the work of the force."""
        stiffness, N = np.maximum(rows.diagonal, _LEAST_STIFFNESS * self._lengths), len(rows.V)
        step = sigma / self._resistance(stiffness) if sigma and self._prices.cycles.m else np.zeros(0)
        rows.force[:] = self.heat * stiffness
        rows.damping[:] = _DAMPING * stiffness if len(step) else -_OVER_RELAXATION * rows.diagonal.clip(0.0)
        pull = iterate(self._scaled, rows, self._prices, step, sweeps, self._stop)
        self._clock.count("separator", sweeps * self._sweep_work + _ROW_WORK * N)
        return pull

    def _resistance(self, stiffness: Vector) -> Vector:
        """For each cycle: over its rows, how many cycles pull at each, against its stiffness."""
        graph, (start, code) = self.form.graph, self._prices.cycles
        give = self._at_ends(np.bincount(code >> 1, minlength=len(graph.left)) / 2) / stiffness
        give[0] = 0.0
        return np.add.reduceat((give[graph.left] + give[graph.right])[code >> 1], start[:-1])
