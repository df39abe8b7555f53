"""When to finish a node by enumeration instead of branching on it."""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate, certify_plain
from qbb.bounding.convexity import convexifying_shift, may_be_convex
from qbb.bounding.enumeration import EXHAUSTED, FOUND, enumerate_points, start_walk, with_sorted_start
from qbb.bounding.enumeration_plan import Plan, has_narrow_top, plan_enumeration
from qbb.bounding.subproblem import Subproblem, restrict_model
from qbb.heuristics.local_search import descend
from qbb.search.tree import Tree
from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.support.jit import Flag, Random, Vector

# Enumeration nodes for a node of the tree, and per entry of its matrix: about what two children would cost.
_BASE_BUDGET, _BUDGET = 1e5, 12.0
_OVERRUN = 3.0  # an enumeration that has begun may exceed its budget by this factor,
_SURPRISE = 16.0  # and its estimate by this one: beyond that, the end is rarely near
_MAX_VARIABLES = 400  # beyond this, planning alone would delay a stop
_FINEST = 1e-14  # with a finer spacing, z no longer tells which integer it stands for
_CONVEX_BONUS = 15.0  # on the budget of a nearly convex node, whose enumeration branching shrinks only slowly
_ROWS_BONUS = 3.0  # in its place for a plain surface under rows, whose leaves the estimate does not price
_NEARLY_CONVEX = 0.1  # the positive d_i add up to less than this share of the trace,
_CUT_WEIGHT = 4.0  # with this multiple of the cuts' weight, which can stand in for them
_ROUNDING = 1e-12  # of the largest entry: an objective that needs no greater shift is convex
_IDLE = 0.8  # surfaces that leave this share of the plain gap are idle: a split only shares out the nodes,
_IDLE_OVERRUN = 10.0  # so it seldom pays to give up on them
_LATTICE_BUDGET = 1e7  # in a reduced basis, splits serve only to give threads and checkpoints small pieces


class _Attempt(NamedTuple):
    """A plan, the nodes after which it is given up, and whether it is under the plain surface."""

    plan: Plan
    limit: float
    is_plain: bool = False


class Finisher:
    """Enumerates the nodes of one tree where that is cheap, and learns how small a gap that takes.

    A convex objective is a surface as it stands. That *plain* one often has the far smaller enumeration:
    a better bound is bought with curvature, which is what prunes the levels.

    Args:
        budget: If given, the nodes that an enumeration may take, and only under the surface that it is given.

    Attributes:
        top: The z_i to split, if the last node is best left to the enumerations of its children. Else None.
    """

    def __init__(self, tree: Tree, random: Random, stop: Flag, budget: float | None = None) -> None:
        self.top: int | None = None
        self._tree = tree
        self._random = random
        self._stop = stop
        self._budget = budget
        self._widest = math.inf  # the gap, in mean diagonal entries, up to which planning is worth a try
        self._trust = 1.0  # scales the budget; it falls when an estimate proves too hopeful
        self._plain_trust = 1.0  # likewise. Rows spoil a plain enumeration where they do not spoil the others
        # None lets the first node decide.
        self._is_convex = None if budget is None and may_be_convex(tree.part.model) else False

    def finish(self, model: Model, frame: Frame, certificate: Certificate, lower: Vector) -> float | None:
        """Offer the tree the node's better points, and return a bound on the rest. None if too costly."""
        self.top = None
        if frame.N > _MAX_VARIABLES or frame.spacing.min() <= _FINEST:
            return None
        attempt = self._under_surface(frame, certificate)
        if attempt is None and self._is_convex is False:
            return None
        if (sub := restrict_model(model, frame, lower, self._stop)) is None:
            return math.inf
        if self._is_convex is None:
            self._is_convex = convexifying_shift(sub, _ROUNDING, self._stop) is not None
        if self._is_convex:
            attempt = self._plain(sub, certificate, attempt) or attempt
        if attempt is None:
            return None
        bound = self._enumerate(model, sub, attempt.plan, attempt.limit, lower)
        if attempt.is_plain:
            self._plain_trust = _revised(self._plain_trust, bound is not None)
        else:
            self._trust = _revised(self._trust, bound is not None)
        return bound

    def _under_surface(self, frame: Frame, certificate: Certificate) -> _Attempt | None:
        """An attempt under the node's best surface, if that fits the budget."""
        if self._budget is not None:
            plan = plan_enumeration(frame, certificate, self._cutoff(frame), self._budget, self._random)
            return (
                None if plan.size == math.inf else _Attempt(with_sorted_start(plan), _OVERRUN * self._budget)
            )
        N, trace = frame.N, certificate.H.diagonal()[1:].sum()
        if not trace > 0:
            return None
        gap = (self._tree.cutoff - certificate.bound) * N / trace
        if gap > self._widest:
            self._widest *= 1.03
            return None
        convex = (
            np.maximum(certificate.d, 0).sum() + _CUT_WEIGHT * certificate.weight < _NEARLY_CONVEX * trace
        )
        budget = _budget(N) * (_CONVEX_BONUS if convex else 1)
        plan = plan_enumeration(frame, certificate, self._tree.cutoff, budget * self._trust, self._random)
        if plan.size == math.inf:
            self._widest = 0.5 * (min(self._widest, 1.5 * gap) + 0.5 * gap)
            self._trust = min(1.02 * self._trust, 1.0)
            return None
        self._widest = max(self._widest, 2 * gap)
        return _Attempt(plan, _limit(plan, budget))

    def _plain(self, sub: Subproblem, best: Certificate, rival: _Attempt | None) -> _Attempt | None:
        """An attempt under the plain surface, if that fits the budget and is smaller than its rival."""
        part, cutoff = self._tree.part, self._tree.cutoff
        plain = certify_plain(sub, best.w, cutoff, self._stop)
        # Rows prune only at the leaves. Those of another basis are bounds that cut off few good points.
        is_free = part.basis is not None or not part.model.m
        is_idle = is_free and cutoff - best.bound > _IDLE * (cutoff - plain.bound)
        budget = _budget(sub.N) * (_CONVEX_BONUS if is_free else _ROWS_BONUS) * self._plain_trust
        if is_idle and part.basis is not None:
            budget = max(budget, _LATTICE_BUDGET)
        plan = plan_enumeration(sub.frame, plain, cutoff, rival.plan.size if rival else budget, self._random)
        if is_idle and has_narrow_top(plan, cutoff):
            self.top = int(plan.order[-1]) + 1
        if plan.size == math.inf:
            self._plain_trust = min(1.02 * self._plain_trust, 1.0)
            return None
        limit = _IDLE_OVERRUN * min(budget, _worst_size(plan)) if is_idle else _limit(plan, budget)
        return _Attempt(plan, limit, is_plain=True)

    def _enumerate(
        self, model: Model, sub: Subproblem, plan: Plan, budget: float, lower: Vector
    ) -> float | None:
        frame, cutoff = sub.frame, self._cutoff(sub.frame)
        z, walk = np.empty(frame.N), start_walk(plan, cutoff)
        while True:
            outcome, budget = enumerate_points(sub, plan, walk, cutoff, budget, z, self._stop)
            if outcome != FOUND:
                return cutoff if outcome == EXHAUSTED else None
            x, inside = lower.copy(), np.rint(frame.centre + frame.radius * z)
            inside = np.where(z > 1 - frame.spacing / 2, frame.upper, inside)
            x[frame.variable[1:]] = np.where(z == -1, frame.lower, inside)[1:]
            value = self._tree.offer(x)
            if not model.m:
                descend(model, x, self._stop)
                self._tree.offer(x)
            # The walk is past this point. It must not be one that only seemed feasible, or better.
            if not self._tree.cutoff < cutoff or not self._tree.cutoff <= value < math.inf:
                return None
            cutoff = self._tree.cutoff

    def _cutoff(self, frame: Frame) -> float:
        """The tree's cutoff, or without one a value that every point of the node is below."""
        return self._tree.cutoff if self._tree.cutoff < math.inf else frame.ceiling


def _budget(N: int) -> float:
    return _BASE_BUDGET + _BUDGET * N * min(N, 100)


def _limit(plan: Plan, budget: float) -> float:
    return min(_OVERRUN * budget, _worst_size(plan))


def _worst_size(plan: Plan) -> float:
    return _SURPRISE * plan.size + _BASE_BUDGET


def _revised(trust: float, succeeded: bool) -> float:
    return min(1.3 * trust, 1.0) if succeeded else 0.4 * trust
