"""Which parts get a network. Asking loads none of its kernels."""

import numpy as np

from qbb.bounding.choice import is_nearly_linear, may_lift
from qbb.bounding.network.groups import Groups, find_groups
from qbb.bounding.network.limits import most_lanes
from qbb.presolve.part import Part
from qbb.standard.structure.knapsacks import has_two_values

_WIDE = 5  # values in the mean group: with fewer, as in a partition into three, the surfaces are far stronger


def any_network(part: Part) -> Groups | None:
    """The groups of a part, if it has a network that fits."""
    if not has_two_values(part.model.table).all():
        return None
    groups = find_groups(part)
    return groups if np.bincount(groups.group).max() <= most_lanes(groups) else None


def promising_network(part: Part) -> Groups | None:
    """The groups of a part, if their network may beat the surfaces and is likely to beat a program.

    A program has cuts, and the curvature of a convex objective. It gives way only in a quadratic assignment.
    """
    model = part.model
    has_long_equality = np.any((model.row_lower == model.row_upper) & (np.diff(model.A.start) >= _WIDE))
    if not has_long_equality or model.m > model.n:  # most of so many rows would only be propagated
        return None
    if (groups := any_network(part)) is None or len(groups.literal) < _WIDE * groups.total:
        return None
    is_quadratic_assignment = len(groups.column) > 0 and not is_nearly_linear(model)
    return groups if is_quadratic_assignment or not may_lift(model) else None
