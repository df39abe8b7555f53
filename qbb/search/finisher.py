"""When to finish a node by enumeration instead of branching on it."""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate, certify
from qbb.bounding.convexity import convexifying_shift, may_be_convex
from qbb.bounding.enumeration import EXHAUSTED, FOUND, enumerate_points, start_walk
from qbb.bounding.enumeration_plan import Plan, plan_enumeration
from qbb.bounding.subproblem import Subproblem, restrict_model
from qbb.bounding.surface import Proposal, Surface
from qbb.heuristics.local_search import descend
from qbb.search.tree import Tree
from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.support.jit import Flag, Random, Vector

# Enumeration nodes for a node of the tree, and per entry of its matrix: about what two children would cost.
_BASE_BUDGET, _BUDGET = 1.2e5, 50.0
_CACHED = 200  # variables: with more, a walk's batches outgrow the cache, and each node costs more
_OVERRUN = 3.0  # an enumeration that has begun may exceed its budget by this factor,
_SURPRISE = 16.0  # and its estimate by this one: beyond that, the end is rarely near
_MAX_VARIABLES = 400  # beyond this, planning alone would delay a stop
_FINEST = 1e-14  # with a finer spacing, z no longer tells which integer it stands for
_CONVEX_BONUS = 15.0  # on the budget of a nearly convex node, whose enumeration branching shrinks only slowly
_NEARLY_CONVEX = 0.1  # the positive d_i add up to less than this share of the trace,
_CUT_WEIGHT = 4.0  # with this multiple of the cuts' weight, which can stand in for them
_ROUNDING = 1e-12  # of the largest entry: an objective that needs no greater shift is convex
_IDLE = 0.8  # surfaces that leave this share of the plain gap are idle: a split only shares out the nodes,
_IDLE_OVERRUN = 10.0  # so it seldom pays to give up on them
_LATTICE_BUDGET = 1e7  # in a reduced basis, splits serve only to give threads and checkpoints small pieces


class _Attempt(NamedTuple):
    """A plan, and the nodes after which it is given up."""

    plan: Plan
    limit: float


class Finisher:
    """Enumerates the nodes of one tree where that is cheap, and learns how small a gap that takes.

    A convex objective is a surface as it stands. That *plain* one often has the far smaller enumeration:
    a better bound is bought with curvature, which is what prunes the levels.

    Attributes:
        top: The z_i to split, if the last node is best left to the enumerations of its children. Else None.
    """

    def __init__(self, tree: Tree, random: Random, stop: Flag) -> None:
        self.top: int | None = None
        self._tree = tree
        self._random = random
        self._stop = stop
        self._widest = math.inf  # the gap, in mean diagonal entries, up to which planning is worth a try
        self._trust = 1.0  # scales the budget; it falls when an estimate proves too hopeful
        self._is_convex = None if may_be_convex(tree.part.model) else False  # the first node decides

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
        bound = self._enumerate(model, sub, *attempt, lower)
        self._trust = 0.4 * self._trust if bound is None else min(1.3 * self._trust, 1.0)
        return bound

    def _under_surface(self, frame: Frame, certificate: Certificate) -> _Attempt | None:
        """An attempt under the node's best surface, if that fits the budget."""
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
        plain = certify(sub, Proposal(Surface(np.zeros(sub.N)), best.w, np.zeros(0)), cutoff, self._stop)
        # Rows prune only at the leaves. Those of another basis are bounds that cut off few good points.
        is_free = part.basis is not None or not part.model.m
        is_idle = is_free and cutoff - best.bound > _IDLE * (cutoff - plain.bound)
        budget = _budget(sub.N) * _CONVEX_BONUS * self._trust
        if is_idle and part.basis is not None:
            budget = max(budget, _LATTICE_BUDGET)
        plan = plan_enumeration(sub.frame, plain, cutoff, rival.plan.size if rival else budget, self._random)
        if is_idle and plan.bound > -math.inf:
            self.top = int(plan.order[-1]) + 1
        if plan.size == math.inf:
            return None
        return _Attempt(plan, _IDLE_OVERRUN * budget if is_idle else _limit(plan, budget))

    def _enumerate(
        self, model: Model, sub: Subproblem, plan: Plan, budget: float, lower: Vector
    ) -> float | None:
        frame, cutoff = sub.frame, self._tree.cutoff
        z, walk = np.empty(frame.N), start_walk(plan, cutoff)
        while True:
            outcome, budget = enumerate_points(sub, plan, walk, cutoff, budget, z, self._stop)
            if outcome != FOUND:
                return cutoff if outcome == EXHAUSTED else None
            x, inside = lower.copy(), np.rint(frame.centre + frame.radius * z)
            x[frame.variable[1:]] = np.where(
                z == -1, frame.lower, np.where(z > 1 - 1e-12, frame.upper, inside)
            )[1:]
            value = self._tree.offer(x)
            if not model.m:
                descend(model, x, self._stop)
                self._tree.offer(x)
            # The walk is past this point. It must not be one that only seemed feasible, or better.
            if not self._tree.cutoff < cutoff or not self._tree.cutoff <= value < math.inf:
                return None
            cutoff = self._tree.cutoff


def _budget(N: int) -> float:
    return _BASE_BUDGET + _BUDGET * N * min(N, 100) * min(_CACHED / N, 1) ** 2


def _limit(plan: Plan, budget: float) -> float:
    return min(_OVERRUN * budget, _SURPRISE * plan.size + _BASE_BUDGET)
