"""The steps that remove points because the objective is no better there than the claim."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from qbb.verify.exact import Number, Rationals, Rejected, gcd, is_finite, require
from qbb.verify.instance import Instance, coordinates
from qbb.verify.minorant import minorant
from qbb.verify.records import Surface
from qbb.verify.tables import least_value
from qbb.verify.values import Box, free_variables


class Judge:
    """Tells whether a bound on the objective in a box leaves it no value below the claim."""

    def __init__(self, instance: Instance, claim: Number, box: Box) -> None:
        self._instance, self._claim, self._box = instance, claim, box

    def demand(self, bound: Number, where: str = "") -> None:
        """Reject the step unless it does."""
        if not (bound >= self._claim or bound > self._last_value or bound > self._ceiling):
            raise Rejected(f"it proves only the bound {float(self._instance.sign * bound)!r}{where}")

    @cached_property
    def _ceiling(self) -> Number:
        """No value at all is greater than this. So a bound above it shows that no point is feasible."""
        box, free = self._box, free_variables(self._box)
        if not all(is_finite(box[j].upper - box[j].lower) for j in free):
            return math.inf
        centre = [Fraction(values.lower + values.upper, 2) for values in box]
        X = coordinates(centre, free, [box[j].upper - centre[j] for j in free])
        P = self._instance.objective.substituted(X)
        return P.value[P.column == 0].total() + abs(P.value[P.column > 0]).total()

    @cached_property
    def _last_value(self) -> Number:
        """No value below the claim is greater than this.

        With x = origin + spacing k, the objective is its value at the origin plus whole steps. Its terms
        a k^2 + b k are (a + b) k + 2a k (k - 1) / 2, of which the last is 0 if x has two values.
        """
        box, claim, free = self._box, self._claim, free_variables(self._box)
        X = coordinates([values.origin for values in box], free, [box[j].spacing or 1 for j in free])
        P = self._instance.objective.substituted(X)
        is_real = np.array([False] + [box[j].spacing is None for j in free])
        is_curved = np.array([False] + [not box[j].has_two for j in free])
        if not is_finite(claim) or is_real[P.row].any() or is_real[P.column].any():
            return claim
        own, squares = P[(P.row == 0) | (P.row == P.column)], P[(P.row == P.column) & is_curved[P.row]]
        sums, products = own.value.sums(own.column, len(free) + 1), P[(P.row > 0) & (P.row < P.column)]
        moves = np.concatenate((sums.top[1:], 2 * squares.value.top, products.value.top)).tolist()
        step, first = Fraction(gcd(moves), P.value.bottom), sums[:1].total()
        if not step:
            return first if first < claim else -math.inf
        return claim - ((claim - first) % step or step)


def check_surface(instance: Instance, claim: Number, box: Box, kept: Box | None, surface: Surface) -> None:
    """No feasible point of the box that is not kept is better than the claim."""
    if (proven := minorant(instance, box, surface)) is None:
        return
    if kept is None:
        along = [proven.bound_with(k, box[proven.terms[k].j]) for k in surface.axes.tolist()[:1]]
        bounds = [(max([proven.bound(), *along]), "")]
    else:  # a variable with no term is fixed, and so loses no value
        bounds = [
            (proven.bound_with(k, slab), f" where it cuts {instance.name(j)}")
            for k, (j, *_) in enumerate(proven.terms)
            if kept[j] is not box[j]
            for slab in (box[j].beyond(kept[j].lower, -1), box[j].beyond(kept[j].upper, 1))
            if slab
        ]
    judge = Judge(instance, claim, box)
    for bound, where in bounds:
        require(is_finite(bound), f"it gives no finite bound{where}")
        if not proven.weight:
            require(bound > 0, f"its multipliers do not show that the rows fail{where}")
        else:
            judge.demand(bound / proven.weight, where)


def check_signs(instance: Instance, claim: Number, box: Box) -> None:
    """Even with each term of the objective at its own least, the box is no better than the claim."""
    free = free_variables(box)
    ends = [1, 1] + [end for j in free for end in (box[j].lower, box[j].upper)]
    require(all(map(is_finite, ends)), "a variable has an open range")
    (i, j, c), x = instance.objective_in(box, free).entries(), Rationals.of(ends)
    corners = [c * x[2 * i + a] * x[2 * j + b] for a in (0, 1) for b in (0, 1)]
    least = np.array([corner.top for corner in corners]).min(axis=0)
    least[(i == j) & (c.top > 0) & (least < 0)] = 0  # a square
    Judge(instance, claim, box).demand(Rationals(least, corners[0].bottom).total())


def check_tables(instance: Instance, claim: Number, box: Box, order: list[int]) -> None:
    """Even without the rows, the box is no better than the claim."""
    Judge(instance, claim, box).demand(least_value(instance, box, order))
