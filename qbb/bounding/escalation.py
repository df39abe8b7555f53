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
from qbb.bounding.separators.nonnegative.lifting import MOST_FACTORS
from qbb.bounding.separators.nonnegative.separator import round_work
from qbb.cuts.factors import FactorProducts
from qbb.standard.form import Model
from qbb.standard.frame import TWO_VALUES, Frame
from qbb.standard.hints import Hints
from qbb.standard.packing import packing_of
from qbb.standard.sides import sides_of, sign_of
from qbb.support.jit import Indices

_STRONG, _WEAK = 0.5, 0.04  # the negative products, against the sum of all: a trial now, or once it is cheap
_NEAR = 0.05  # of a mean diagonal entry: a smaller gap is for a split to close, or for the last digits
_WIN = 0.5  # of the low-rank gap
_TRIAL_ROUNDS = 8  # about what a trial costs
_PATIENCE = 3  # a trial waits until the nodes have cost so many trials, and this factor longer after a loss
_SMALLEST = 32  # variables: fewer are soon settled by branching, so that their trial always waits
_CONVEX = 1e-3  # of the mean diagonal entry: a curvature that is no further below 0 does not count


class Escalation:
    """A `Relaxation` of two, for one worker. Both are Algorithm 1.

    Args:
        cutoff: Tells the tree's.
        rival: Tells the operations of another method on the tree, if those count toward a trial too.
    """

    def __init__(
        self,
        low_rank: Relaxation,
        nonnegative: Relaxation,
        cutoff: Callable[[], float],
        rival: Callable[[], int],
    ) -> None:
        self._cutoff, self._rival = cutoff, rival
        self._low_rank, self._nonnegative, self._last = low_rank, nonnegative, low_rank
        self._is_eager, self._patience, self._work = True, 1, 0

    @property
    def name(self) -> str:
        return self._last.name

    def is_quick(self, n: int) -> bool:
        return False

    def steps(self, task: Task) -> Iterator[Step]:
        """A node with intervals gets the low-rank separator in any case, whose master has the last digits."""
        is_heir, step = _is_nonnegative(task.inheritance), None
        if is_heir and task.frame.spacing.min() == TWO_VALUES:
            self._last = self._nonnegative
            for step in self._nonnegative.steps(task):
                yield step
            if step is not None:
                return
        self._last = self._low_rank
        for step in self._low_rank.steps(task._replace(inheritance=None) if is_heir else task):
            yield step
        if step is None or step.certificate.bound == -math.inf:
            return
        if is_heir or self._is_due(task, step.certificate):
            yield from self._trial(task if is_heir else task._replace(inheritance=None), step)

    def hints(self, certificate: Certificate) -> Hints:
        return self._last.hints(certificate)

    def bequest(self, hints: Hints) -> Inheritance:
        return self._last.bequest(hints)

    def _trial(self, task: Task, cheap: Step) -> Iterator[Step]:
        self._last, best = self._nonnegative, cheap
        for step in self._nonnegative.steps(task):
            best = step if step.certificate.bound > best.certificate.bound else best
            yield best._replace(interim=step.interim)
        if self._gap(task, best.certificate) >= _WIN * self._gap(task, cheap.certificate):
            self._last, self._is_eager, self._work = self._low_rank, False, -self._rival()
            self._patience *= _PATIENCE

    def _is_due(self, task: Task, certificate: Certificate) -> bool:
        """While trials are won, their cost is not counted, and every node with evidence gets one."""
        model, N = task.model, task.frame.N
        self._work += dense_work(model, N, False, task.inheritance is not None)
        is_cheap = self._work + self._rival() > self._patience * trial_price(N)
        if not (is_cheap or (self._is_eager and N > _SMALLEST)):
            return False
        if self._gap(task, certificate) < _NEAR * certificate.H.diagonal()[1:].mean():
            return False
        sides = sides_of(model, task.frame, task.fixed)
        if N + len(sides.binding()) <= min(2 * N, MOST_FACTORS):
            hints, least = self._low_rank.hints(certificate), _WEAK if is_cheap else _STRONG
            is_negative = _negativity(hints, packing_of(sides, N).member) >= least
            if is_negative and (is_cheap or not _is_convex(model, task.frame)):
                return True
        self._is_eager, self._work = False, -self._rival() if is_cheap else self._work
        return False

    def _gap(self, task: Task, certificate: Certificate) -> float:
        return min(task.cutoff, self._cutoff()) - certificate.bound


def trial_price(N: int) -> int:
    """The operations that a tree must have cost, before weak evidence earns a node of this order a trial."""
    return _PATIENCE * _TRIAL_ROUNDS * round_work(N)


def _is_nonnegative(inheritance: Inheritance | None) -> bool:
    surfaces = inheritance.pool.surfaces if isinstance(inheritance, PoolInheritance) else []
    return any(isinstance(batch, FactorProducts) for surface in surfaces for batch in surface.cuts)


def _is_convex(model: Model, frame: Frame) -> bool:
    """Whether the node nearly is. The master, or enumeration, may then well finish it."""
    Q = model.Q.block(frame.variable[1:], frame.variable[1:])
    return bool(np.linalg.eigvalsh(Q)[0] >= -_CONVEX * Q.diagonal().mean())


def _negativity(hints: Hints, member: Indices) -> float:
    """The sum of the negative products of the members' factors, against the sum of all."""
    assert hints.factor is not None
    V = hints.factor.astype(np.float32)
    U = V[0] + sign_of(member[1:, None]).astype(np.float32) * V[1:]
    products = U @ U.T
    return float(-np.minimum(products, 0).sum() / max(products.sum(), 1.0))
