"""What a surface proves: a separable function below a multiple of the objective, on a node's feasible points.

It is that multiple, less cuts that are not negative there, less a square.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qbb.verify.convexity import curvatures, underestimate
from qbb.verify.cuts import Frame, clique_cuts, cycle_cuts, product_cuts, row_cuts
from qbb.verify.exact import Matrix, Number, Rationals, exact, is_finite, require
from qbb.verify.instance import Instance
from qbb.verify.records import LARGEST_CORE, Surface
from qbb.verify.rows import Limits
from qbb.verify.values import Box, Values

_GRID = 1 << 1200  # terms are rounded down to multiples of its inverse, or their sum's denominator explodes


class Term(NamedTuple):
    """square y^2 + slope y,  where y = (x_j - origin) / radius."""

    j: int
    square: Fraction
    slope: Fraction
    origin: Number
    radius: Number

    def least(self, values: Values) -> Number:
        """No more than its least value on a set, in units of the grid: at an end, or next to the vertex."""
        places = [values.lower, values.upper]
        if self.square > 0 and not values.has_two:
            vertex = self.origin - self.radius * self.slope / (2 * self.square)
            below, above = values.within(-math.inf, vertex), values.within(vertex, math.inf)
            places = ([below.upper] if below else []) + ([above.lower] if above else [])
        return min(map(self._at, places))

    def _at(self, x: Number) -> Number:
        if not is_finite(x):
            rise = self.square or (self.slope if x > 0 else -self.slope)
            return math.inf if rise > 0 else -math.inf if rise < 0 else 0
        y = Fraction(x - self.origin, self.radius)
        value = (self.square * y + self.slope) * y
        return value.numerator * _GRID // value.denominator


class Minorant:
    """At a box's feasible points,  weight * objective >= a constant + a square + the sum of the terms."""

    def __init__(self, instance: Instance, box: Box, surface: Surface, limits: dict[int, Limits]) -> None:
        frame, self.weight = Frame(box, surface), Rationals.of_floats(surface.weight).total()
        n, core = len(frame.variables), len(surface.d)
        require(self.weight >= 0, "the objective's weight is negative")
        require(len(surface.w) == core <= min(n, LARGEST_CORE), "its convex part is too large")
        objective = instance.objective.substituted(frame.X) if self.weight else Matrix.constant(0)
        cuts = [row_cuts(instance, frame, surface, limits)] if len(surface.rows) else []
        cuts += [product_cuts(instance, frame, surface, limits)] if len(surface.gamma) else []
        cuts += [clique_cuts(frame, surface)] if len(surface.multiples) else []
        cuts += [cycle_cuts(frame, surface)] if len(surface.prices) else []
        weighted = Matrix(objective.row, objective.column, objective.value * Rationals.of([self.weight]))
        rest = Matrix.sum([weighted, *(-cut for cut in cuts)]).folded()
        w = np.concatenate(([1.0], surface.w, np.zeros(n - core)))
        self._constant, squares, slopes, K = underestimate(rest, Rationals.of_floats(w), surface.d)

        parts = zip(frame.variables, squares, slopes, frame.centre, frame.radius, w[1:].tolist(), strict=True)
        self.terms = [Term(j, square, slope, c + r * exact(at), r) for j, square, slope, c, r, at in parts]
        self._least = [term.least(box[term.j]) for term in self.terms]
        self._open = {k for k, least in enumerate(self._least) if not is_finite(least)}
        self._total = sum(filter(is_finite, self._least))
        self._curvatures = {}
        if len(surface.axes) and K is not None and frame.is_inside.all():
            reach = abs(Rationals.of_floats(surface.w)) + Rationals.of([1])
            self._curvatures = curvatures(K, np.unique(surface.axes).tolist(), reach)

    def bound(self) -> Number:
        """No more than the right side, anywhere in the box."""
        return -math.inf if self._open else self._constant + Fraction(self._total, _GRID)

    def bound_with(self, k: int, values: Values) -> Number:
        """The same, where the variable of the k-th term has only these of its values."""
        term, (curvature, error) = self.terms[k], self._curvatures.get(k, (0, 0))
        own = term._replace(square=term.square + curvature).least(values)
        if self._open - {k} or not is_finite(own):
            return -math.inf
        others = self._total - (0 if self._open else self._least[k])
        return self._constant - error + Fraction(others + own, _GRID)


def minorant(instance: Instance, box: Box, surface: Surface) -> Minorant | None:
    """What a surface proves of a box. None if one of its rows cannot be met there."""
    N = len(surface.variables) + 1
    rows = np.union1d(surface.rows, surface.source[surface.source >= N] - N).tolist()
    require(max(rows, default=-1) < instance.problem.m, "it names a row that the instance lacks")
    limits = {r: instance.rows.limits(r, box) for r in rows}
    if any(low > high for low, high, _ in limits.values()):
        return None
    return Minorant(instance, box, surface, limits)
