"""When to finish a node by enumeration instead of branching on it."""

import math

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.enumeration import EXHAUSTED, FOUND, Plan, enumerate_points, plan_enumeration
from qbb.bounding.subproblem import restrict_model
from qbb.heuristics.local_search import descend
from qbb.search.tree import Tree
from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.support.jit import Flag, Random, Vector

# Enumeration nodes for a node of the tree, and per entry of its matrix: about what two children would cost.
_BASE_BUDGET, _BUDGET = 6e4, 25.0
_OVERRUN = 3.0  # an enumeration that has begun may exceed its budget by this factor,
_SURPRISE = 16.0  # and its estimate by this one: beyond that, the end is rarely near
_MAX_VARIABLES = 400  # beyond this, planning alone would delay a stop
_CONVEX_BONUS = 15.0  # on the budget of a nearly convex node, whose enumeration branching shrinks only slowly
_NEARLY_CONVEX = 0.1  # the positive d_i add up to less than this share of the trace,
_CUT_WEIGHT = 4.0  # with this multiple of the cuts' weight, which can stand in for them


class Finisher:
    """Enumerates the nodes of one tree where that is cheap, and learns how small a gap that takes."""

    def __init__(self, tree: Tree, random: Random, stop: Flag) -> None:
        self._tree = tree
        self._random = random
        self._stop = stop
        self._widest = math.inf  # the gap, in mean diagonal entries, up to which planning is worth a try
        self._trust = 1.0  # scales the budget; it falls when an estimate proves too hopeful

    def finish(self, model: Model, frame: Frame, certificate: Certificate, lower: Vector) -> float | None:
        """Offer the tree the node's better points, and return a bound on the rest. None if too costly."""
        N, trace = frame.N, certificate.H.diagonal()[1:].sum()
        if N > _MAX_VARIABLES or frame.spacing.min() <= 0 or not trace > 0:
            return None
        gap = (self._tree.cutoff - certificate.bound) * N / trace
        if gap > self._widest:
            self._widest *= 1.03
            return None
        convex = (
            np.maximum(certificate.d, 0).sum() + _CUT_WEIGHT * certificate.weight < _NEARLY_CONVEX * trace
        )
        budget = (_BASE_BUDGET + _BUDGET * N * min(N, 100)) * (_CONVEX_BONUS if convex else 1)
        plan = plan_enumeration(frame, certificate, self._tree.cutoff, budget * self._trust, self._random)
        if plan.size == math.inf:
            self._widest = 0.5 * (min(self._widest, 1.5 * gap) + 0.5 * gap)
            self._trust = min(1.02 * self._trust, 1.0)
            return None
        self._widest = max(self._widest, 2 * gap)
        limit = min(_OVERRUN * budget, _SURPRISE * plan.size + _BASE_BUDGET)
        bound = self._enumerate(model, frame, plan, limit, lower)
        self._trust = 0.4 * self._trust if bound is None else min(1.3 * self._trust, 1.0)
        return bound

    def _enumerate(
        self, model: Model, frame: Frame, plan: Plan, budget: float, lower: Vector
    ) -> float | None:
        z, sub = np.empty(frame.N), restrict_model(model, frame, lower, self._stop)
        if sub is None:
            return math.inf
        while True:
            cutoff = self._tree.cutoff
            outcome, budget = enumerate_points(sub, plan, cutoff, budget, z, self._stop)
            if outcome != FOUND:
                return cutoff if outcome == EXHAUSTED else None
            x, inside = lower.copy(), np.rint(frame.centre + frame.radius * z)
            x[frame.variable[1:]] = np.where(
                z == -1, frame.lower, np.where(z > 1 - 1e-12, frame.upper, inside)
            )[1:]
            if not model.m:
                descend(model, x, self._stop)
            self._tree.offer(x)
            if self._tree.cutoff >= cutoff:  # the point only seemed better, or feasible, within rounding
                return None
