"""Implied bounds: a bound on one variable that moves with a binary one.

Each value of the binary confines the variable to a range: that of its implication, if it has one, within the
columns' box. An inequality in the two that holds at the ends of both ranges holds at every feasible point. Its
slope may be any number, since its side is then taken from those ends, with a bound on the rounding.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.draft import at_most
from qbb.cuts.linear import NO_ROWS, Linear
from qbb.cuts.space import Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import EPSILON, Flag, Indices, Vector

_UNDERFLOW = 1e-300  # more than a product can lose to it


class VariableBounds(NamedTuple):
    """sign x[variable] + slope x[switch] <= level, where the sign is 1 or -1."""

    variable: Indices
    sign: Vector
    switch: Indices
    slope: Vector
    level: Vector

    def slack(self, x: Vector) -> Vector:
        """How far a point is from each bound."""
        return self.level - self.sign * x[self.variable] - self.slope * x[self.switch]


def variable_bounds(survey: Survey) -> VariableBounds:
    """The bounds that are tighter than the box. A fixed switch gives none: its value is not known by name."""
    literal, variable, low, high, _ = survey.scene.structure.implications
    lower, upper = survey.space.lower, survey.space.upper
    keys, wanted = literal * survey.width + variable, (literal ^ 1) * survey.width + variable
    opposite = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    box = np.array([-lower[variable], upper[variable]])
    if_true = np.minimum([-low, high], box)
    if_false = np.where(keys[opposite] == wanted, if_true[:, opposite], box)
    above, k = np.nonzero((if_true < if_false) & (lower < upper)[literal >> 1])
    if_true, if_false, switch, rising = if_true[above, k], if_false[above, k], literal[k] >> 1, literal[k] & 1
    true, false = (
        np.where(rising, upper[switch], lower[switch]),
        np.where(rising, lower[switch], upper[switch]),
    )
    slope = (if_false - if_true) / (true - false)
    level = np.maximum(_at_least(if_true, slope * true), _at_least(if_false, slope * false))
    return VariableBounds(variable[k], 2.0 * above - 1, switch, slope, level)


def implied_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """The implied bounds that the point violates, and the operations spent."""
    if stop[0] or not len(survey.scene.structure.implications.literal):
        return NO_ROWS, 0
    bounds = variable_bounds(survey)
    k = np.flatnonzero(bounds.slack(survey.space.x) < 0)
    column = np.column_stack((bounds.variable[k], bounds.switch[k])).ravel()
    value = np.column_stack((bounds.sign[k], bounds.slope[k])).ravel()
    return at_most(Sparse(2 * np.arange(len(k) + 1), column, value), bounds.level[k]), len(bounds.level)


def _at_least(end: Vector, product: Vector) -> Vector:
    """An upper bound on the sum of a number and a product that was rounded."""
    return end + product + (2 * EPSILON * (np.abs(end) + np.abs(product)) + _UNDERFLOW)
