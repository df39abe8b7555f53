"""The steps that remove points because the objective is no better there than the claim."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from qbb.verify.convexity import underestimate
from qbb.verify.cuts import Frame, clique_cuts, product_cuts, row_cuts
from qbb.verify.exact import Matrix, Number, Rationals, exact, gcd, is_finite, require
from qbb.verify.instance import Instance, coordinates
from qbb.verify.records import LARGEST_CORE, Surface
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


class Minorant(NamedTuple):
    """At each feasible point of a node,  weight * objective >= constant + the sum of the terms.

    `ceiling` gives a value that the objective does not exceed there.
    """

    weight: Fraction
    constant: Fraction
    terms: list[Term]
    ceiling: Callable[[], Number]

    def bounds(self, box: Box) -> Callable[[int, Values], Number]:
        """A function that bounds the right side over the box, with other values for the k-th term."""
        least = [term.least(box[term.j]) for term in self.terms]
        opened = {k for k, value in enumerate(least) if not is_finite(value)}
        total = sum(filter(is_finite, least))

        def bound(k: int, values: Values) -> Number:
            own = self.terms[k].least(values) if k >= 0 else 0
            if opened - {k} or not is_finite(own):
                return -math.inf
            return self.constant + Fraction(total + own - (least[k] if k >= 0 and not opened else 0), _GRID)

        return bound


def minorant(instance: Instance, box: Box, surface: Surface) -> Minorant | None:
    """What a surface proves of a box. None if one of its rows cannot be met there."""
    frame, weight = Frame(box, surface), Rationals.of_floats(surface.weight).total()
    N = len(frame.is_inside)
    require(weight >= 0, "the objective's weight is negative")
    require(len(surface.d) == len(surface.w) <= min(N - 1, LARGEST_CORE), "its convex part is too large")
    rows = np.union1d(surface.rows, surface.source[surface.source >= N] - N).tolist()
    require(max(rows, default=-1) < instance.problem.m, "it names a row that the instance lacks")
    limits = {r: instance.rows.limits(r, box) for r in rows}
    if any(low > high for low, high, _ in limits.values()):
        return None

    objective = instance.objective.substituted(frame.X) if weight else Matrix.constant(0)
    cuts = [row_cuts(instance, frame, surface, limits)] if len(surface.rows) else []
    cuts += [product_cuts(instance, frame, surface, limits)] if len(surface.gamma) else []
    cuts += [clique_cuts(frame, surface)] if len(surface.multiples) else []
    weighted = Matrix(objective.row, objective.column, objective.value * Rationals.of([weight]))
    w = np.concatenate(([1.0], surface.w, np.zeros(N - 1 - len(surface.w))))
    rest = Matrix.sum([weighted, *(-cut for cut in cuts)]).folded()
    constant, squares, slopes = underestimate(rest, Rationals.of_floats(w), surface.d)
    parts = zip(frame.variables, squares, slopes, frame.centre, frame.radius, w[1:].tolist(), strict=True)
    terms = [Term(j, square, slope, c + r * exact(at), r) for j, square, slope, c, r, at in parts]

    def ceiling() -> Number:
        varies = objective.column > 0
        reach = abs(objective.value[varies]).total() if frame.is_inside.all() else math.inf
        return objective.value[~varies].total() + reach

    return Minorant(weight, constant, terms, cache(ceiling))


def check_surface(instance: Instance, claim: Number, box: Box, kept: Box | None, surface: Surface) -> None:
    """No feasible point of the box that is not kept is better than the claim."""
    if (proven := minorant(instance, box, surface)) is None:
        return
    bound, is_enough = proven.bounds(box), _judge(instance, claim, box)
    removed = [(-1, Values(()))] if kept is None else []
    for k, term in enumerate(proven.terms if kept is not None else ()):
        if kept is not None and kept[term.j] is not box[term.j]:
            slabs = box[term.j].beyond(kept[term.j].lower, -1), box[term.j].beyond(kept[term.j].upper, 1)
            removed += [(k, slab) for slab in slabs if slab]
    for k, slab in removed:
        least, where = bound(k, slab), f" where it cuts {instance.name(proven.terms[k].j)}" if k >= 0 else ""
        require(is_finite(least), f"it gives no finite bound{where}")
        if not proven.weight:
            require(least > 0, f"its multipliers do not show that the rows fail{where}")
        elif not (is_enough(least / proven.weight) or least / proven.weight > proven.ceiling()):
            require(False, f"{_shortfall(instance, least / proven.weight)}{where}")


def check_signs(instance: Instance, claim: Number, box: Box) -> None:
    """Even with each term of the objective at its own least, the box is no better than the claim."""
    free = np.flatnonzero([not values.is_fixed for values in box])
    ends = [1, 1] + [end for j in free for end in (box[j].lower, box[j].upper)]
    require(all(map(is_finite, ends)), "a variable has an open range")
    fixed = [values.lower if values.is_fixed else 0 for values in box]
    terms = instance.objective.substituted(coordinates(fixed, free, Rationals.of([1] * len(free))))
    x = Rationals.of(ends)
    corners = [terms.value * x[2 * terms.row + a] * x[2 * terms.column + b] for a in (0, 1) for b in (0, 1)]
    least = np.minimum.reduce([corner.top for corner in corners])
    is_square = (terms.row == terms.column) & (terms.value.top > 0)
    bound = Rationals(np.where(is_square, np.maximum(least, 0), least), corners[0].bottom).total()
    require(_judge(instance, claim, box)(bound), _shortfall(instance, bound))


def _judge(instance: Instance, claim: Number, box: Box) -> Callable[[Number], bool]:
    """A test of whether a bound on the objective in a box leaves it no value below the claim."""

    @cache
    def last_value() -> Number:
        """With x = origin + spacing k, the objective is its value at the origin plus some steps.

        Its terms a k^2 + b k are (a + b) k + 2a k (k - 1) / 2, and the last is 0 if x has two values.
        """
        free = np.flatnonzero([not values.is_fixed for values in box])
        spacing = Rationals.of([box[j].spacing or 1 for j in free])
        P = instance.objective.substituted(coordinates([values.origin for values in box], free, spacing))
        is_real = np.array([False] + [box[j].spacing is None for j in free])
        is_curved = np.array([False] + [not box[j].has_two for j in free])
        if not is_finite(claim) or is_real[P.row].any() or is_real[P.column].any():
            return claim
        own, squares = P[(P.row == 0) | (P.row == P.column)], P[(P.row == P.column) & is_curved[P.row]]
        sums = own.value.sums(own.column, len(free) + 1)
        moves = [*sums.top[1:], *2 * squares.value.top, *P.value.top[(P.row > 0) & (P.row < P.column)]]
        step = Fraction(gcd(moves) or 1, P.value.bottom)
        return claim - ((claim - sums[:1].total()) % step or step)

    return lambda bound: bound >= claim or bound > last_value()


def _shortfall(instance: Instance, bound: Number) -> str:
    return f"it proves only the bound {float(instance.sign * bound)!r}"
