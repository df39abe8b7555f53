"""When to finish a node by enumeration instead of branching on it."""

import math

import numpy as np

from qbb.bounding.certificate import Certificate, certify
from qbb.bounding.enumeration import EXHAUSTED, FOUND, Plan, enumerate_points, plan_enumeration
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal
from qbb.jit import Flag, Random, Vector
from qbb.search.local_search import descend
from qbb.search.tree import Tree

_BUDGET = 40.0  # enumeration nodes per entry of the node's matrix: about the cost of a few nodes of the tree
_OVERRUN = 3.0  # an enumeration that has begun may exceed its budget by this factor
_MAX_VARIABLES = 400  # beyond this, planning alone would delay a stop
# A negative d_i lifts the bound at the price of small pivots. Enumeration does better with a part of it.
_SOFTENING = 0.5
_WORTH_SOFTENING = 0.1  # the share of the trace that negative d_i must take away


class Finisher:
    """Enumerates the nodes of one tree where that is cheap, and learns how small a gap that takes."""

    def __init__(self, tree: Tree, random: Random, stop: Flag) -> None:
        self._tree = tree
        self._random = random
        self._stop = stop
        self._trust = 1.0  # scales the budget; it falls when an estimate proves too hopeful
        self._widest = math.inf  # the gap, in mean diagonal entries, up to which planning is worth a try

    def finish(self, sub: Subproblem, certificate: Certificate, lower: Vector) -> float | None:
        """Offer the tree the node's better points, and return a bound on the rest. None if it costs too much."""
        N, trace = len(sub.C), certificate.H.trace() - certificate.H[0, 0]
        if N > _MAX_VARIABLES or sub.spacing.min() <= 0 or not trace > 0:
            return None
        gap = (self._tree.cutoff - certificate.bound) * N / trace
        if gap > self._widest:
            self._widest *= 1.03
            return None
        d = certificate.surface.d
        if -np.minimum(d, 0).sum() > _WORTH_SOFTENING * trace:
            softer = certificate.surface._replace(d=np.maximum(d, _SOFTENING * d))
            certificate = certify(sub, Proposal(softer, certificate.w, np.zeros(len(sub.rows))), math.inf, self._stop)
        budget = _BUDGET * N * min(N, 100)
        plan = plan_enumeration(sub, certificate, self._tree.cutoff, budget, self._random)
        if plan.size > budget * self._trust:
            self._widest = 0.5 * (min(self._widest, 1.5 * gap) + 0.5 * gap)
            return None
        self._widest = max(self._widest, 2 * gap)
        bound = self._enumerate(sub, plan, _OVERRUN * budget, lower)
        self._trust = 0.4 * self._trust if bound is None else min(1.3 * self._trust, 1.0)
        return bound

    def _enumerate(self, sub: Subproblem, plan: Plan, budget: float, lower: Vector) -> float | None:
        z = np.empty(len(sub.C))
        while True:
            cutoff = self._tree.cutoff
            outcome, budget = enumerate_points(sub, plan, cutoff, budget, z, self._stop)
            if outcome != FOUND:
                return cutoff if outcome == EXHAUSTED else None
            x, inside = lower.copy(), np.rint(sub.centre + sub.radius * z)
            x[sub.variable[1:]] = np.where(z == -1, sub.lower, np.where(z > 1 - 1e-12, sub.upper, inside))[1:]
            self._tree.offer(x)
            if not len(self._tree.part.model.b):
                descend(self._tree.part.model, x, self._stop)
                self._tree.offer(x)
            if self._tree.cutoff >= cutoff:  # the point only seemed better, or feasible, within rounding
                return None
