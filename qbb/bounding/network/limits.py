"""The rows beyond the groups: as limits on sums over values, and as labels that get multipliers."""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding.network.groups import Groups
from qbb.presolve.part import Part
from qbb.standard.structure.knapsacks import knapsack_of
from qbb.support.jit import EPSILON, Indices, Vector
from qbb.support.lanes import LANES, round_up

_MOST_ENTRIES = 2**24  # in all tables, which take some 30 bytes an entry while they are built
_WIDENING = 2  # labels may make the groups this many times as wide as they would be


class Limit(NamedTuple):
    """At a feasible point, the weights of the values that are taken add up to at most `room`.

    The values are in the order of their groups. The room allows for the rounding of any such sum.
    """

    value: Indices
    weight: Vector
    room: float


class Labels(NamedTuple):
    """Limits that share no value, and have at most one of each group: value v weighs on label[v], or on -1.

    Attributes:
        weight: For each value, in (0, 1] if it has a label, and else 0.
        are_exact: Whether every label is always filled to its capacity.
    """

    label: Indices
    weight: Vector
    capacity: Vector
    are_exact: bool


def find_limits(part: Part, groups: Groups) -> list[Limit]:
    """The sides of the rows, apart from those that the groups imply."""
    rows, n, limits = part.rows, part.model.n, []
    for sign in (-1.0, 1.0):
        side = knapsack_of(part.model, rows, np.ones(n, bool), sign)
        is_opposite = side.literal != groups.literal[rows.column]  # then w (1 - t) = w - w t
        weight = np.where(is_opposite, -side.weight, side.weight)
        rounding = 4 * (np.diff(rows.start) + 2) * EPSILON * (rows.total(side.weight) + np.abs(side.room))
        room = side.room - rows.total(side.weight * is_opposite) + rounding
        for r in range(rows.m):
            own = slice(rows.start[r], rows.start[r + 1])
            limits.append(_limit(groups, rows.column[own], weight[own], room[r]))
    if len(groups.column):  # the last column or the last group is no row of the model
        last = np.flatnonzero(groups.column == groups.total - 1)
        limits += [_limit(groups, last, np.full(len(last), sign), sign) for sign in (-1.0, 1.0)]
    sizes = np.bincount(groups.group)
    return [limit for limit in limits if _may_bind(limit, groups.group, sizes)]


def find_labels(groups: Groups, limits: list[Limit]) -> Labels:
    """The columns of an assignment, or else knapsacks, the longest first."""
    values = len(groups.literal)
    if len(groups.column):
        return Labels(groups.column, np.ones(values), np.ones(groups.total), True)
    label, weight, capacity = np.full(values, -1), np.zeros(values), list[float]()
    most = min(round_up(_WIDENING * int(np.bincount(groups.group).max())), most_lanes(groups))
    for value, weights, room in sorted(limits, key=lambda limit: -len(limit.value)):
        is_knapsack = weights.min() > 0 and np.diff(groups.group[value]).all()
        if is_knapsack and len(capacity) < most and (label[value] < 0).all():
            scale = 2.0 ** -np.ceil(np.log2(weights.max()))
            scale /= 1 + (scale * weights.max() > 1)
            label[value], weight[value] = len(capacity), scale * weights
            capacity.append(scale * room)
    return Labels(label, weight, np.array(capacity), False)


def most_lanes(groups: Groups) -> int:
    """How wide the groups may be for their tables to fit, in whole vectors."""
    pairs = groups.total**2 // 2 if len(groups.column) else len(groups.pairs)
    return math.isqrt(_MOST_ENTRIES // (pairs + groups.total)) // LANES * LANES


def _limit(groups: Groups, value: Indices, weight: Vector, room: float) -> Limit:
    order = np.argsort(groups.group[value], kind="stable")
    return Limit(value[order], weight[order], float(room))


def _may_bind(limit: Limit, group: Indices, sizes: Indices) -> bool:
    members, first, counts = np.unique(group[limit.value], return_index=True, return_counts=True)
    heaviest = np.maximum.reduceat(limit.weight, first)
    return bool(np.where(counts < sizes[members], np.maximum(heaviest, 0), heaviest).sum() > limit.room)
