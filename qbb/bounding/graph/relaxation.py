"""The decisions on one node of a graph: which ascent it gets, when to try a proof, and when to end."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.graph.ascent import WIDEST_GAP, Ascent
from qbb.bounding.graph.form import NO_PRICES, Form, form_of
from qbb.bounding.graph.inheritance import GraphInheritance, bequeath, inherit
from qbb.bounding.graph.mixing import Mixing
from qbb.bounding.graph.ordering import Pattern, find_pattern
from qbb.bounding.graph.packing import Packing
from qbb.bounding.relaxation import Step, Task
from qbb.standard.hints import Hints
from qbb.support.jit import Flag, Random
from qbb.support.stopwatch import Stopwatch

# The entries and operations of a factorisation:
_QUICK = 1_500_000, 100_000_000  # one that the first bound can wait for,
_LARGEST = 12_000_000, 3_000_000_000  # and any: a few hundred megabytes, and seconds
_ENTRY_BYTES = 40
_SETUP_WORK = 60  # operations for each number of the model

_PAUSE = 150_000_000  # operations between two interim steps
_SHORT_HOLD = 500_000_000  # and those for which a program can wait
_FAR_SHARE = 0.125  # of a hold, for a wide gap: only a stronger relaxation can do much for that
_PROVING = 3  # between two proofs, an ascent works for so many times what one costs,
_PROOF_SPACING = 0.2  # and for this share of all before
_COLD_ROUNDS, _WARM_ROUNDS = 16, 4  # until the first review. Each later one comes after as many again
_STALLED = 0.03  # of the gap: an ascent ends if it gains less between reviews, and its force costs less,
_SLOW = 0.7  # or less than this, if the gap is narrow,
_NARROW_ROUNDS = 128  # and then after so many rounds in any case

# Gaps, in mean rows:
_NARROW = 10.0  # a tree or a program may close this,
_SLIGHT = 0.3  # and should have this one at once;
_FINEST = 1e-5  # float32 sees no finer one


class GraphRelaxation:
    """A `Relaxation` for a node without rows.

    Args:
        cutoff: Tells the tree's, which falls during a long node.
        room: The bytes that a factorisation may take.
        order: The most variables that it may have.

    Attributes:
        share: The part of its hold that the last node deserved.
    """

    def __init__(
        self,
        cutoff: Callable[[], float],
        room: float,
        random: Random,
        stop: Flag,
        stopwatch: Stopwatch,
        order: float = math.inf,
    ) -> None:
        self._cutoff, self._stop, self._clock, self._order = cutoff, stop, stopwatch, order
        self._generator = np.random.default_rng(random)
        self._largest = int(min(max(room / _ENTRY_BYTES, _QUICK[0]), _LARGEST[0])), _LARGEST[1]
        self.name, self.share = Mixing.name, 1.0

    def is_quick(self, n: int) -> bool:
        return True

    def steps(self, task: Task, hold: float = 0.0) -> Iterator[Step]:
        """As the protocol has it. A node is kept for `hold` operations, unless it is nearly closed.

        A cold one with a narrow gap is not kept for long either, since a program may close it.
        """
        form, parent = form_of(task.model, task.frame), task.inheritance
        self._clock.count("reductions", _SETUP_WORK * task.model.size)
        self._best: Certificate | None = None
        self._paused = self._reached = -math.inf  # the operations at the last pause; a bound on the node
        tools = self._generator, self._stop, self._clock
        prices, factor, reach, heat, is_cold = NO_PRICES, None, 0, 0.0, True
        if isinstance(parent, GraphInheritance):
            prices, factor = inherit(form, task.fixed, parent)
            reach, heat, self._reached, is_cold = parent.reach, parent.heat, parent.bound, False
        pattern = self._pattern(form, *(_QUICK if factor is None else self._largest))
        if pattern is None:
            yield from self._climb(Packing(form, prices, reach, *tools).start(), task.cutoff, is_cold, 0.0)
            if not is_cold or self._is_over(task.cutoff):
                return
            prices, reach, pattern = NO_PRICES, 0, self._pattern(form, *self._largest)
        if pattern is not None:
            ascent = Mixing(form, prices, reach, *tools).start(pattern, self._generator, factor, heat)
            yield from self._climb(ascent, task.cutoff, is_cold, hold)

    def hints(self, certificate: Certificate) -> Hints:
        return self._leader.hints()

    def bequest(self, hints: Hints) -> GraphInheritance:
        ascent = self._leader
        return bequeath(ascent.form, ascent.prices, ascent.reach, hints.factor, ascent.heat, self._reached)

    def _pattern(self, form: Form, entries: int, work: int) -> Pattern | None:
        if self._order < form.graph.N:
            return None
        pattern, spent = find_pattern(form.graph, entries, work, self._stop)
        self._clock.count("certificate", spent)
        return pattern

    def _is_over(self, ceiling: float) -> bool:
        is_closed = self._best is not None and self._best.bound >= min(ceiling, self._cutoff())
        return is_closed or bool(self._stop[0])

    def _climb(self, ascent: Ascent, ceiling: float, is_cold: bool, hold: float) -> Iterator[Step]:
        """The steps of one ascent."""
        is_stalled, least_held = False, _NARROW if is_cold and hold > _SHORT_HOLD else _SLIGHT
        clock, review = self._clock, _COLD_ROUNDS if is_cold else _WARM_ROUNDS
        rounds, spent, due = 0, 0, 0.0  # the operations are without those that the caller counts
        own = reviewed = -math.inf  # its best bound, and that at the last review
        while not self._is_over(ceiling):
            before, rounds, cutoff = clock.work, rounds + 1, min(ceiling, self._cutoff())
            ascent.advance(cutoff)
            spent += clock.work - before
            is_proving = spent >= due or rounds in (review // 2, review)
            if is_proving:
                own = max(own, self._prove(ascent))
                due = spent + max(_PROVING * ascent.proof_work, _PROOF_SPACING * spent)
            assert self._best is not None
            is_pause = clock.work >= self._paused + _PAUSE
            if is_proving or is_pause:
                yield Step(self._best, is_pause, self._prices)
                self._paused = clock.work if is_pause else self._paused
            gap = min((cutoff - self._best.bound) / ascent.unit, WIDEST_GAP * ascent.form.graph.N)
            if rounds == review // 2:
                reviewed = own
            if is_cold and 2 * rounds >= _COLD_ROUNDS and not gap > _SLIGHT:
                return
            if rounds == review:
                gain, reviewed, review = own - reviewed, own, 2 * review
                is_stalled = not _goes_on(gap, max(gain, ascent.loss) / ascent.unit, rounds)
                if ascent.loss > gain:
                    ascent.refine()
            gap = min(gap, (cutoff - self._reached) / ascent.unit)
            self.share = _FAR_SHARE if gap > _NARROW else 1.0
            if is_stalled and not (spent < self.share * hold and gap > least_held):
                return

    def _prove(self, ascent: Ascent) -> float:
        certificate = ascent.certify()
        self._clock.lap("certificate")
        if self._best is None or certificate.bound > self._best.bound:
            self._best, self._leader, self.name = certificate, ascent, ascent.name
            self._prices = ascent.prices
        self._reached = max(self._reached, certificate.bound)
        return certificate.bound


def _goes_on(gap: float, promise: float, rounds: int) -> bool:
    """Whether an ascent gets as many rounds again, if they promise this gain. Both are in mean rows."""
    if gap > _NARROW:
        return promise > _STALLED * gap
    return gap > _FINEST and promise > _SLOW * gap and rounds < _NARROW_ROUNDS
