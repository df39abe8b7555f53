"""Bounds on a variable that move with a two-valued one, its *switch*.

Each value of the switch confines the variable to a range: that of its implication, if it has one, within the
box. An inequality in the two that holds at the ends of both ranges holds at every feasible point. Its slope
may be any number, since its side is then taken from those ends, with a bound on the rounding.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import UNDERFLOW
from qbb.standard.structure import Implications
from qbb.support.jit import EPSILON, Indices, Vector


class VariableBounds(NamedTuple):
    """sign x[variable] + slope x[switch] <= level, where the sign is 1 or -1. The point is `slack` inside."""

    variable: Indices
    sign: Vector
    switch: Indices
    slope: Vector
    level: Vector
    slack: Vector


def variable_bounds(implications: Implications, lower: Vector, upper: Vector, x: Vector) -> VariableBounds:
    """Those that are tighter than a box. A fixed switch gives none: either literal may be the true one."""
    literal, variable, low, high, _ = implications
    if not len(literal):
        return VariableBounds(variable, low, literal, low, low, low)
    keys, wanted = literal * len(x) + variable, (literal ^ 1) * len(x) + variable
    opposite = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    box = np.array([-lower[variable], upper[variable]])
    if_true = np.minimum([-low, high], box)
    if_false = np.where(keys[opposite] == wanted, if_true[:, opposite], box)
    above, k = np.nonzero((if_true < if_false) & (lower < upper)[literal >> 1])

    if_true, if_false, literal, variable = if_true[above, k], if_false[above, k], literal[k], variable[k]
    ends, sign, switch = np.column_stack((lower, upper)).ravel(), 2.0 * above - 1, literal >> 1
    true, false = ends[literal], ends[literal ^ 1]
    slope = (if_false - if_true) / (true - false)
    level = np.maximum(_at_least(if_true, slope * true), _at_least(if_false, slope * false))
    return VariableBounds(
        variable, sign, switch, slope, level, level - sign * x[variable] - slope * x[switch]
    )


def _at_least(end: Vector, product: Vector) -> Vector:
    """An upper bound on the sum of a number and a product that was rounded."""
    return end + product + (2 * EPSILON * (np.abs(end) + np.abs(product)) + UNDERFLOW)
