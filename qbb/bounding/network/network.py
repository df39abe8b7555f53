"""A model as a cost function network: a cost for each value, and a table for each pair of groups.

Each value has a *lane* in its group, which is its label's number if it has one. Where group g takes the value
in lane a_g and the point is feasible, the model's objective is at least

    constant + unit * (sum_g unary[g, a_g] + sum_{g < h} table_gh[a_g, a_h]).

The least cost of each group and of each table is in the constant. So no cost is negative, and rounding takes
only a share of what a point costs beyond those. Tables and weights are rounded down to float32. The
certificate allows for float64's rounding of a cost and of a sum of costs.
"""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding.network.groups import Groups
from qbb.bounding.network.limits import Labels, Limit, find_labels, find_limits
from qbb.presolve.part import Part
from qbb.standard.form import Model, objective_and_error
from qbb.support.jit import EPSILON, Indices, Mask, Matrix, Matrix32, Vector
from qbb.support.lane_math import aligned_matrix
from qbb.support.lanes import round_up

_NEARLY_COMPLETE = 1 / 3  # an assignment with this share of all pairs gets the rest, which make it stronger

_Entries = tuple[Indices, Indices, Vector]  # the rows, columns and values of a matrix


class Arcs(NamedTuple):
    """Each pair of groups, from both ends. Those of group g are start[g] to start[g + 1] - 1.

    Attributes:
        other, reverse: The group at an arc's far end, and the arc back from there.
        table: costs[table[k] + b, a] is the cost of lane a here with lane b there. Equal tables are shared.
        stake: The sum of the magnitudes of the products in its table.
    """

    start: Indices
    other: Indices
    reverse: Indices
    table: Indices
    stake: Vector
    costs: Matrix32


class Limits(NamedTuple):
    """Every `Limit`. The entries of number r are start[r] to start[r + 1] - 1, by group and lane."""

    start: Indices
    group: Indices
    lane: Indices
    weight: Vector
    room: Vector


class Network(NamedTuple):
    """The network of a model.

    Attributes:
        doubt: What has been taken from the objective for the rounding of the constant and the linear terms.
        ceiling: No feasible point costs as much, in units and without the constant.
        weight, capacity: Of each value on the label of its lane, and of each label.
        fills_labels: Whether the groups always fill each label to its capacity.
        stars_fill_labels: Whether each group does so with its neighbours alone.
    """

    constant: float
    unit: float
    doubt: float
    ceiling: float
    unary: Matrix
    arcs: Arcs
    limits: Limits
    weight: Matrix32
    capacity: Vector
    fills_labels: bool
    stars_fill_labels: bool


def build_network(part: Part, groups: Groups) -> tuple[Network, Indices]:
    """The network of a part, and the lane of each value."""
    limits = find_limits(part, groups)
    labels, count, group = find_labels(groups, limits), groups.total, groups.group
    sizes = np.bincount(group)
    width = round_up(max(int(sizes.max()), len(labels.capacity)))
    lane, pairs = _lanes(groups, labels, width), groups.pairs
    is_complete = labels.are_exact and len(pairs) >= _NEARLY_COMPLETE * count * (count - 1) / 2
    if is_complete:
        pairs = np.flatnonzero(np.triu(np.ones((count, count), bool), 1))

    first, second = np.divmod(pairs, count)
    is_value, weight = np.zeros((count, width), bool), np.zeros((count, width), np.float32)
    is_value[group, lane], weight[group, lane] = True, _rounded_down(labels.weight)

    entries, (rest, step) = part.model.Q.entries(), _rest_and_step(part.model, groups)
    constant, constant_error, linear, linear_error = _linear_terms(
        part.model, entries, rest, step, len(group)
    )
    least_own, own = _beyond_the_least(linear - linear_error, group, sizes)
    i, j, product = _products(entries, step, group)
    pair = np.searchsorted(pairs, group[i] * count + group[j])
    least_shared, shared = _beyond_the_least(product, pair, sizes[first] * sizes[second])
    least = np.concatenate(([constant], least_own, least_shared))
    rounding = constant_error + 8 * EPSILON * np.abs(least).sum()
    constant, doubt = math.fsum(least) - rounding, rounding + linear_error.sum()

    unit = 2.0 ** np.frexp(max(own.max(), shared.max(initial=0), -least_shared.min(initial=0)))[1]
    unary = np.zeros((count, width))
    unary[group, lane] = own / unit
    tables = _even_tables(np.maximum(-least_shared, 0) / unit, is_value[first], is_value[second])
    tables[pair, lane[i], lane[j]] = _rounded_down(shared / unit)

    size = unary.max(axis=1).sum() + tables.max(axis=(1, 2)).sum(dtype=float) + 1
    ceiling, stake = size - 1 + size / 1024, np.bincount(pair, np.abs(product), len(pairs)) / unit
    for b, capacity in enumerate(labels.capacity):  # a pair that overfills a label may have any cost
        tables[weight[first, b].astype(float) + weight[second, b] > capacity, b, b] = 4 * size
    arcs, flat = _arcs(count, first, second, tables, stake), _flattened(limits, group, lane)
    fills = labels.are_exact, is_complete
    return Network(constant, unit, doubt, ceiling, unary, arcs, flat, weight, labels.capacity, *fills), lane


def _rest_and_step(model: Model, groups: Groups) -> tuple[Vector, Vector]:
    """x = rest + step t, where t is 1 if the variable's own value is taken, and else 0."""
    is_upper = groups.literal[: model.n] & 1 == 1
    rest = np.where(is_upper, model.lower, model.upper)
    return rest, np.where(is_upper, model.upper, model.lower) - rest


def _linear_terms(
    model: Model, entries: _Entries, rest: Vector, step: Vector, values: int
) -> tuple[float, float, Vector, Vector]:
    """The objective's constant in t and its cost for each value, each followed by a bound on its error."""
    n, (i, j, value) = model.n, entries
    pull, curvature, (linear, size) = value * rest[j], model.diagonal * step, np.zeros((2, values))
    linear[:n] = step * (2 * np.bincount(i, pull, n) + model.q + curvature)
    size[:n] = np.abs(step) * (2 * np.bincount(i, np.abs(pull), n) + np.abs(model.q) + np.abs(curvature))
    terms = np.bincount(i[pull != 0], minlength=len(linear)) + 8

    reach, (k, m, low) = np.abs(rest) + np.abs(step), model.Q_low.entries()
    left_out = np.abs(low * reach[k] * reach[m]).sum() + np.abs(model.q_low) @ reach
    constant, error = objective_and_error(model, rest)
    return constant, error + 4 * left_out, linear, terms * EPSILON * size


def _products(entries: _Entries, step: Vector, group: Indices) -> _Entries:
    """The objective's products in t, each once, with the earlier group first. Within a group they are 0."""
    i, j, value = entries
    kept = group[i] < group[j]
    return i[kept], j[kept], (2 * value * step[i] * step[j])[kept]


def _beyond_the_least(cost: Vector, owner: Indices, sizes: Indices) -> tuple[Vector, Vector]:
    """The least cost of each owner, and what each cost is beyond that. Those that are not listed are 0."""
    least = np.where(np.bincount(owner, minlength=len(sizes)) < sizes, 0.0, np.inf)
    np.minimum.at(least, owner, cost)
    return least, cost - least[owner]


def _even_tables(cost: Vector, rows: Mask, columns: Mask) -> Matrix32:
    """Tables that each have one cost in some rows and columns, and 0 elsewhere."""
    return np.where(rows[:, :, None] & columns[:, None, :], _rounded_down(cost)[:, None, None], np.float32(0))


def _lanes(groups: Groups, labels: Labels, width: int) -> Indices:
    """Values with no label take the first lanes that are left in their group."""
    lane, taken = labels.label.copy(), np.zeros((groups.total, width), bool)
    taken[groups.group[lane >= 0], lane[lane >= 0]] = True
    rest = np.flatnonzero(lane < 0)
    rest = rest[np.argsort(groups.group[rest], kind="stable")]
    group = groups.group[rest]
    lane[rest] = np.argsort(taken, axis=1, kind="stable")[
        group, np.arange(len(rest)) - group.searchsorted(group)
    ]
    return lane


def _arcs(count: int, first: Indices, second: Indices, tables: Matrix32, stake: Vector) -> Arcs:
    own, other = np.append(first, second), np.append(second, first)
    order, width, known = np.argsort(own * count + other), tables.shape[1], dict[bytes, int]()
    table = [known.setdefault(t.tobytes(), len(known)) for t in (*tables.transpose(0, 2, 1), *tables)]
    costs = aligned_matrix(len(known) * width, width)
    costs.ravel()[:] = np.frombuffer(b"".join(known), np.float32)
    reverse = np.roll(np.argsort(order), len(first))[order]
    start = np.searchsorted(own[order], np.arange(count + 1))
    rows = width * np.array(table, np.int64)
    return Arcs(start, other[order], reverse, rows[order], np.tile(stake, 2)[order], costs)


def _flattened(limits: list[Limit], group: Indices, lane: Indices) -> Limits:
    value = np.concatenate([lane[:0], *(limit.value for limit in limits)])
    weight = np.concatenate([np.zeros(0), *(limit.weight for limit in limits)])
    start = np.cumsum([0, *(len(limit.value) for limit in limits)])
    order = np.lexsort((lane[value], group[value], np.repeat(np.arange(len(limits)), np.diff(start))))
    room = np.array([limit.room for limit in limits], float)
    return Limits(start, group[value[order]], lane[value[order]], weight[order], room)


def _rounded_down(numbers: Vector) -> Vector:
    nearest = numbers.astype(np.float32)
    return np.where(nearest > numbers, np.nextafter(nearest, np.float32(-np.inf)), nearest)
