"""Branching on the support of a point in a simplex: a variable is 0, or else all that it excludes are.

In the second case it may be taken to be positive, and so its switches are on.
"""

from collections.abc import Callable

import numpy as np

from qbb.search.node import Box
from qbb.standard.form import Model
from qbb.standard.simplices import find_simplices
from qbb.support.jit import Flag, Indices, Vector

_NOTABLE = 0.01  # a split must move this share of a simplex's mass in both children
_FUTILE = 300_000_000  # probing ends once its misses in a row have cost as much as so many entries of Q
_PROPAGATION = 30  # of those, for each variable and each entry of the rows


class Supports:
    """The simplices of one model. What they remove from a box, the rest of the tree matches or beats."""

    def __init__(self, model: Model, is_wanted: bool = True) -> None:
        self._simplices = find_simplices(model) if is_wanted else []
        self._patience = _FUTILE // (len(model.Q.value) + _PROPAGATION * (model.n + len(model.A.value)))

    def __bool__(self) -> bool:
        return bool(self._simplices)

    def narrow(self, lower: Vector, upper: Vector) -> bool:
        """Set to 0, in place, what a positive variable excludes. Return False if nothing is left."""
        for members, excludes, _ in self._simplices:
            excluded = members[excludes[lower[members] > 0].any(axis=0)]
            if lower[excluded].any():
                return False
            upper[excluded] = 0.0
        return True

    def probe(
        self, lower: Vector, upper: Vector, is_closed: Callable[[Vector, Vector], bool], stop: Flag
    ) -> bool:
        """Set to 0 each variable whose box `is_closed` without those that it excludes. Say if any was."""
        before, misses = np.count_nonzero(upper), 0
        for members, excludes, _ in self._simplices:
            for j, row in zip(members, excludes, strict=True):
                if stop[0] or misses >= self._patience:
                    break
                free = upper[members] > 0
                if lower[j] == 0 < upper[j] and 2 * np.count_nonzero(row & free) > free.sum():
                    misses += 1
                    if is_closed(*_without(members[row], lower, upper)):
                        upper[j], misses = 0.0, 0
        return bool(np.count_nonzero(upper) < before)

    def split(self, x: Vector, lower: Vector, upper: Vector) -> list[Box]:
        """The two children that move a relaxed point most, the nearer first; or none."""
        best, boxes = _NOTABLE, []
        for members, excludes, switches in self._simplices:
            mass = x[members] / (x[members].sum() or 1.0)
            excluded = excludes @ mass
            merit = np.minimum(mass, excluded) * (lower[members] == 0)
            if merit[k := merit.argmax()] > best and not lower[members[excludes[k]]].any():
                best = merit[k]
                positive = _switched_on(switches[k], *_without(members[excludes[k]], lower, upper))
                boxes = [positive, _without(members[k : k + 1], lower, upper)]
                boxes = boxes if mass[k] > excluded[k] else boxes[::-1]
        return boxes


def _without(variables: Indices, lower: Vector, upper: Vector) -> Box:
    upper = upper.copy()
    upper[variables] = 0.0
    return lower.copy(), upper


def _switched_on(switches: dict[int, float], lower: Vector, upper: Vector) -> Box:
    """The box, changed in place, in which those switches that are still free have their values."""
    for j, value in switches.items():
        if lower[j] < upper[j]:
            lower[j] = upper[j] = value
    return lower, upper
