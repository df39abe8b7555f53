"""Read a model of two-valued variables as *groups*, each of which takes exactly one of its *values*.

A value is a literal. A group is a one-hot set, or else both literals of a variable that is in none of those.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.part import Part
from qbb.standard.form import Model
from qbb.standard.structure import Conflicts
from qbb.support.jit import Indices, Mask


class Groups(NamedTuple):
    """Value v is the literal[v], and belongs to group[v]. The first n values are one for each variable.

    Attributes:
        total: How many groups there are.
        column: If not empty, a second partition of the values into one-hot sets, each of which meets a group
            at most once. The model is then an assignment.
        pairs: The groups g < h that share a product, as g * total + h, in order.
    """

    literal: Indices
    group: Indices
    total: int
    column: Indices
    pairs: Indices


def find_groups(part: Part) -> Groups:
    """The groups of a part. Of an assignment's two partitions, they are the one with fewer pairs."""
    model, conflicts = part.model, part.structure.conflicts
    literal, unused = 2 * np.arange(model.n) + 1, conflicts.one_hot.copy()
    first = _disjoint_sets(conflicts, unused, literal, may_choose=True)
    second = _disjoint_sets(conflicts, unused, literal, may_choose=False)
    if _complete_assignment(first, second):
        ways = (first, second), (second, first)
        found = [Groups(literal, g, int(g.max()) + 1, c, _pairs(model, g)) for g, c in ways]
        return min(found, key=lambda groups: len(groups.pairs))
    lone = np.flatnonzero(first < 0)
    first[lone] = first.max() + 1 + np.arange(len(lone))
    literal, group = np.append(literal, 2 * lone), np.append(first, first[lone])
    return Groups(literal, group, int(first.max()) + 1, first[:0], _pairs(model, first))


def _disjoint_sets(conflicts: Conflicts, unused: Mask, literal: Indices, may_choose: bool) -> Indices:
    """Take one-hot sets with no variable in common, and give each variable's set, or -1.

    If `may_choose`, a set decides the `literal` of its variables. Otherwise it must agree with them.
    """
    member, count = np.full(len(literal), -1), 0
    for c in np.flatnonzero(unused).tolist():
        own = conflicts.literal[conflicts.start[c] : conflicts.start[c + 1]]
        if (member[own >> 1] < 0).all() and (may_choose or (literal[own >> 1] == own).all()):
            member[own >> 1], literal[own >> 1], unused[c] = count, own, False
            count += 1
    return member


def _complete_assignment(first: Indices, second: Indices) -> bool:
    """Whether two families are the rows and columns of an assignment, but for a set that this adds in place.

    Presolve drops one equality of an assignment. If k one-hot sets hold all literals, and k - 1 others hold
    some of them, then exactly one of the rest is true.
    """
    whole, other = (first, second) if first.min() >= 0 else (second, first)
    last = whole.max()
    if whole.min() < 0 or other.max() + (other.min() < 0) != last or last < 1:
        return False
    completed = np.where(other < 0, last, other)
    if len(np.unique(whole * (last + 1) + completed)) < len(whole):
        return False
    other[:] = completed
    return True


def _pairs(model: Model, group: Indices) -> Indices:
    i, j, _ = model.Q.entries()
    g, h = group[i], group[j]
    return np.unique((g * (group.max() + 1) + h)[g < h])
