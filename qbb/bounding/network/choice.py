"""Which parts get a network. Asking loads none of its kernels."""

import numpy as np

from qbb.bounding.choice import has_few_products, may_lift, products_of
from qbb.bounding.network.groups import Groups, find_groups
from qbb.bounding.network.limits import padded
from qbb.presolve.part import Part
from qbb.standard.structure.knapsacks import has_two_values

_MOST_ENTRIES = 2**24  # in all tables, which take some 30 bytes an entry while they are built
_NEARLY_LINEAR = 2  # products for each variable: with no more, the simplex method nearly solves an assignment
_WIDE = 5  # values in the mean group: with fewer, as in a partition into three, the surfaces are far stronger


def any_network(part: Part) -> Groups | None:
    """The groups of a part, if it has a network that fits."""
    if not has_two_values(part.model.table).all():
        return None
    groups = find_groups(part)
    width = padded(int(np.bincount(groups.group).max()))
    pairs = groups.count**2 // 2 if len(groups.column) else len(groups.pairs)
    return groups if (pairs + groups.count) * width**2 <= _MOST_ENTRIES else None


def promising_network(part: Part) -> Groups | None:
    """The groups of a part, if their network may beat the surfaces and is likely to beat a program.

    A program has cuts for the rows beyond the groups, and the curvature of a convex objective. A network wins
    where there are no such rows and few products, and in an assignment that is not nearly linear.
    """
    model = part.model
    if not model.m or (groups := any_network(part)) is None or len(groups.literal) < _WIDE * groups.count:
        return None
    is_plain = model.m == groups.count and has_few_products(model)
    is_quadratic_assignment = len(groups.column) > 0 and products_of(model) > _NEARLY_LINEAR * model.n
    return groups if is_plain or is_quadratic_assignment or not may_lift(model) else None
