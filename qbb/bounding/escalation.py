"""When Algorithm 1 changes its low-rank separator for the nonnegative one, which costs ten times as much.

The evidence is how negative the products of the variables are in the low-rank solution. A node with enough of
it gets a *trial* of both. The nonnegative separator keeps the children if it leaves far less of the gap.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.choice import dense_work
from qbb.bounding.dense import PoolInheritance
from qbb.bounding.relaxation import Inheritance, Relaxation, Step, Task
from qbb.bounding.separators.nonnegative.separator import round_work
from qbb.cuts.factors import FactorProducts, signs
from qbb.standard.frame import TWO_VALUES
from qbb.standard.hints import Hints
from qbb.standard.packing import packing_of
from qbb.standard.sides import sides_of
from qbb.support.jit import Indices

_STRONG, _WEAK = 0.15, 0.04  # the negative products, against the sum of all: a trial now, or once it is cheap
_WIN = 0.5  # of the low-rank gap
_TRIAL_ROUNDS = 8  # about what a trial costs
_PATIENCE = 3  # a trial waits until the nodes have cost so many trials, and this factor longer after a loss
_SMALLEST = 32  # variables: fewer are soon settled by branching, so that their trial always waits
_CONVEX = (
    1e-6  # of the diagonal: so does that of a discrete node that needs no shift, which enumeration suits
)
_MOST_FACTORS = 1200  # a step with more cannot be stopped in time


class Escalation:
    """A `Relaxation` of two, for one worker. Both are Algorithm 1. `cutoff` tells the tree's."""

    def __init__(self, low_rank: Relaxation, nonnegative: Relaxation, cutoff: Callable[[], float]) -> None:
        self._cutoff = cutoff
        self._low_rank, self._nonnegative, self._last = low_rank, nonnegative, low_rank
        self._is_eager, self._patience, self._work = True, float(_PATIENCE), 0.0

    @property
    def name(self) -> str:
        return self._last.name

    def is_quick(self, n: int) -> bool:
        return False

    def steps(self, task: Task) -> Iterator[Step]:
        """A node with intervals gets the low-rank separator in any case, whose master has the last digits."""
        is_heir, cheap = _is_nonnegative(task.inheritance), None
        if is_heir and task.frame.spacing.min() == TWO_VALUES:
            self._last = self._nonnegative
            for step in self._nonnegative.steps(task):
                yield step
                cheap = step.certificate
            if cheap is not None:
                return
        self._last = self._low_rank
        for step in self._low_rank.steps(task._replace(inheritance=None) if is_heir else task):
            yield step
            cheap = step.certificate
        if cheap is not None and cheap.bound > -math.inf and (is_heir or self._is_due(task, cheap)):
            yield from self._trial(task if is_heir else task._replace(inheritance=None), cheap)

    def hints(self, certificate: Certificate) -> Hints:
        return self._last.hints(certificate)

    def bequest(self, hints: Hints) -> Inheritance:
        return self._last.bequest(hints)

    def _trial(self, task: Task, cheap: Certificate) -> Iterator[Step]:
        self._last, best = self._nonnegative, cheap
        for certificate, interim in self._nonnegative.steps(task):
            best = certificate if certificate.bound > best.bound else best
            yield Step(best, interim)
        goal = min(task.cutoff, self._cutoff())
        self._is_eager, self._work = goal - best.bound < _WIN * (goal - cheap.bound), 0.0
        if not self._is_eager:
            self._last, self._patience = self._low_rank, _PATIENCE * self._patience

    def _is_due(self, task: Task, certificate: Certificate) -> bool:
        model, frame = task.model, task.frame
        self._work += dense_work(model, frame.N, False, task.inheritance is not None)
        is_cheap = self._work > self._patience * _TRIAL_ROUNDS * round_work(frame.N)
        is_plain = (
            frame.spacing.min() > 0 and certificate.d.max() < _CONVEX * certificate.H.diagonal()[1:].mean()
        )
        if not (is_cheap or (self._is_eager and frame.N > _SMALLEST and not is_plain)):
            return False
        sides = sides_of(model, frame, task.fixed)
        is_due = frame.N + len(sides.binding()) <= min(2 * frame.N, _MOST_FACTORS) and _negativity(
            self._low_rank.hints(certificate), packing_of(sides, frame.N).member
        ) >= (_WEAK if is_cheap else _STRONG)
        if not is_due:
            self._is_eager, self._work = False, 0.0 if is_cheap else self._work
        return is_due


def _is_nonnegative(inheritance: Inheritance | None) -> bool:
    surfaces = inheritance.pool.surfaces if isinstance(inheritance, PoolInheritance) else []
    return any(isinstance(batch, FactorProducts) for surface in surfaces for batch in surface.cuts)


def _negativity(hints: Hints, member: Indices) -> float:
    """The sum of the negative products of the members' factors, against the sum of all."""
    assert hints.factor is not None
    V = hints.factor.astype(np.float32)
    U = V[0] + signs(member[1:, None]).astype(np.float32) * V[1:]
    products = U @ U.T
    return float(-np.minimum(products, 0).sum() / max(products.sum(), 1.0))
