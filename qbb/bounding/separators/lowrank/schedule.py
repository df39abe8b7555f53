"""The decisions on one node: when to go on, when to cool and try a proof, and when to give up and branch."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from qbb.bounding.separators.lowrank.ascent import Ascent, Estimate
from qbb.bounding.surface import Surface
from qbb.support.jit import Flag, Vector

_WARM_SWEEPS = 3  # before the first round
_WARM_ROUNDS, _COLD_ROUNDS = 2, 6  # before the pace means anything
_BOLDER = 1.45  # a cold node's step grows by this factor a round, until it is whole
_MAX_ROUNDS = 200
_COOLED_LOSS = 0.6  # cooling aims to leave this share of the margin to the force,
_FASTEST_COOLING = 0.55  # but lowers the heat by at most this factor a round, or the surface loses convexity
_SETTLING_SWEEPS, _SETTLINGS = 4, 4
_FAR = 0.8  # a node this many losses short of the cutoff has a subtree that dwarfs the cost of cooling it
_COOLINGS, _COOLING_SWEEPS, _COOLED_SHIFT = (0.5, 0.25, 0.12, 0.06), 6, 1e-3
_COLLAPSE = 2.0  # a fall of this many mean diagonal entries means that the multipliers diverge
_PAUSE_WORK = 2e6  # rounds times N^2 between proofs at a large root, so that a stop finds a recent bound
_CONVERGED = 1e-5  # the loss, as a share of the trace, at which a run without a cutoff ends


class StepSize:
    """The share of their step that the multipliers take. It shrinks if they diverge, and creeps back."""

    _SMALLEST, _SHRINK, _RECOVER = 0.016, 0.6, 1.03

    def __init__(self) -> None:
        self.share = 1.0

    def recover(self) -> None:
        """Note a new node."""
        self.share = min(self.share * self._RECOVER, 1.0)

    def shrink(self) -> bool:
        """Note a collapse. Return False if the step is as small as it gets."""
        before, self.share = self.share, max(self.share * self._SHRINK, self._SMALLEST)
        return self.share < before


class Offer(NamedTuple):
    """A surface for the certificate.

    Attributes:
        shift: About how much its diagonal must be raised.
        last: Whether the schedule has given up.
    """

    surface: Surface
    z: Vector
    shift: float
    last: bool
    estimate: Estimate


class Schedule:
    """Runs the ascent on one node of N rows. `begin` starts it from a surface, again after each collapse."""

    def __init__(
        self,
        begin: Callable[[Surface], Ascent],
        start: Surface,
        N: int,
        cold: bool,
        cliques: bool,
        step: StepSize,
        stop: Flag,
    ) -> None:
        self.ascent = begin(start)
        self._begin, self._safe, self._round = begin, start, 0
        self._N, self._cold, self._cliques, self._step, self._stop = N, cold, cliques, step, stop

    def toward(self, cutoff: float) -> Iterator[Offer]:
        """Surfaces that should prove the cutoff, as long as there is hope; then the best that there is."""
        tries, far, temper = 0, False, self.ascent.temper
        for now, pace in self._rounds():
            margin = now.hope - temper.doubt * now.loss - cutoff
            far = -margin > _FAR * now.loss
            if margin > 0:
                yield from self._try_proof(now, margin, cutoff)
                tries += 1
                if tries > temper.tries:
                    break
            elif pace * temper.patience < -margin and pace < temper.branching_gain * now.trace / self._N:
                break
            elif self._is_pause():
                yield self._rough(cutoff, last=False)
        yield self._cooled() if far and not self._stop[0] else self._rough(cutoff, last=True)

    def to_convergence(self) -> Iterator[Offer]:
        """Ever better surfaces, halving the heat whenever the value has come to rest."""
        for now, pace in self._rounds(5 * _MAX_ROUNDS):
            if abs(pace) < max(0.02 * now.loss, 0.1 * _CONVERGED * now.trace) or self._round % 50 == 0:
                yield self._rough(now.hope, last=False, sweeps=10 * _SETTLING_SWEEPS)
                if now.loss < _CONVERGED * now.trace:
                    break
                self.ascent.cool(0.5)
            elif self._is_pause():
                yield self._rough(now.hope, last=False)
        yield self._rough(-math.inf, last=True, sweeps=10 * _SETTLING_SWEEPS)

    def _rounds(self, limit: int = _MAX_ROUNDS) -> Iterator[tuple[Estimate, float]]:
        """The estimate after each round, and the gain of that round: infinite while it is too early to say.

        If the value collapses, the ascent starts again from the last sound surface, with a smaller step.
        """
        age, best, previous, temper = 0, -math.inf, 0.0, self.ascent.temper
        while self._round < limit:
            self._round += 1
            if age == 0:
                previous = self.ascent.advance(0.0, temper.cold_sweeps if self._cold else _WARM_SWEEPS).hope
            if self._stop[0]:
                return
            moving = self.ascent.exchange(self._cliques)
            boldness = min(temper.first_step * _BOLDER**age, 1.0) if self._cold else 1.0
            now = self.ascent.advance(boldness * self._step.share * temper.step if moving else 0.0)
            age += 1
            if moving and not now.bound > best - _COLLAPSE * now.trace / self._N - now.loss / 2:
                if not self._step.shrink():
                    return
                self.ascent, age, best = self._begin(self._safe), 0, -math.inf
                continue
            best = max(best, now.bound)
            pace = now.hope - previous if moving else abs(now.hope - previous)
            yield now, pace if age >= (_COLD_ROUNDS if self._cold and moving else _WARM_ROUNDS) else math.inf
            previous = now.hope

    def _is_pause(self) -> bool:
        interval = max(int(_PAUSE_WORK / self._N**2), min(self._round, 8), 1)
        return self._round % interval == 0

    def _try_proof(self, now: Estimate, margin: float, cutoff: float) -> Iterator[Offer]:
        """Cool toward a loss that the margin can bear. Once it can, settle until the rehearsal passes."""
        ratio = min(max(_COOLED_LOSS * margin / now.loss, _FASTEST_COOLING), 1.0) if now.loss else 1.0
        self.ascent.cool(ratio)
        if margin < now.loss * (0.8 + 0.2 * ratio):  # settling recovers little of what cooling will
            return
        self.ascent.fork()
        for _ in range(_SETTLINGS):
            settled = self.ascent.settle(_SETTLING_SWEEPS)
            if not settled.bound > cutoff:
                return
            shift = min((settled.bound - cutoff) / settled.trace, 0.2)
            if self.ascent.rehearse(shift + 1e-6, cutoff):
                yield Offer(*self.ascent.surface(), shift, False, now)
                return

    def _rough(self, target: float, last: bool, sweeps: int = _SETTLING_SWEEPS + 1) -> Offer:
        """The surface as it stands, with a shift that is small against its distance from `target`."""
        self.ascent.fork()
        settled = self.ascent.settle(sweeps)
        distance = abs(target - settled.bound) if target > -math.inf else settled.loss
        return self._offer(settled, min(0.1 * distance / settled.trace, 0.01), last)

    def _cooled(self) -> Offer:
        """The last surface of a node that will stay open for long, with most of the loss won back."""
        self.ascent.fork()
        for cooling in _COOLINGS:
            settled = self.ascent.settle(_COOLING_SWEEPS, cooling)
        return self._offer(settled, _COOLED_SHIFT, last=True)

    def _offer(self, settled: Estimate, shift: float, last: bool) -> Offer:
        while shift < 0.1 and not self._stop[0] and not self.ascent.rehearse(shift, -math.inf):
            shift = 3 * shift + 1e-6
        self._safe, z = self.ascent.surface()
        return Offer(self._safe, z, shift, last, settled)
