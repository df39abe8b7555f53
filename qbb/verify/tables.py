"""The least value of the objective over a box of finite sets, by eliminating one variable after another.

The terms that hold a variable are added into a table over it and its neighbours. The least entries along the
variable make a table over the neighbours alone, which replaces those terms and has the same minimum.
"""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from qbb.verify.exact import Matrix, Rationals, afford, is_finite, require
from qbb.verify.instance import Instance
from qbb.verify.records import LARGEST_TABLE
from qbb.verify.values import Box, Values, free_variables


def least_value(instance: Instance, box: Box, order: list[int]) -> Fraction:
    """The minimum, whatever the rows say. The order has at least each variable that is not fixed."""
    order = [j for j in order if not box[j].is_fixed]
    require(sorted(order) == free_variables(box), "its order does not have each free variable once")
    sizes = [1] + [_count(box[j]) for j in order]
    require(sum(sizes) <= LARGEST_TABLE, "a variable has too many values for a table")
    listed = Rationals.of([1] + [value for j in order for value in _listed(box[j])])
    x, terms = np.split(listed.top, np.cumsum(sizes)), instance.objective_in(box, order)

    _check_sizes(sizes, terms, terms.value.bits() + 2 * listed.bits())

    # A table is over some variables in their order, and waits for the first. Variable 0 is the number 1.
    waiting: dict[int, list[tuple[list[int], Any]]] = defaultdict(list)
    for i, j, c in zip(terms.row.tolist(), terms.column.tolist(), terms.value.top, strict=True):
        scope, table = ([i, j], np.outer(c * x[i], x[j])) if 0 < i < j else ([j], c * x[i] * x[j])
        waiting[scope[0]].append((scope, table))
    for i in range(1, len(sizes)):
        tables = waiting.pop(i, [])
        union = sorted({i}.union(*(scope for scope, _ in tables)))
        total = np.zeros([sizes[k] for k in union], object)
        for scope, table in tables:
            total += table.reshape([sizes[k] if k in scope else 1 for k in union])
        rest = union[1:] or [0]
        waiting[rest[0]].append((rest, total.min(axis=0, keepdims=True)))
    return Fraction(sum(table.item() for _, table in waiting[0]), terms.value.bottom * listed.bottom**2)


def _check_sizes(sizes: list[int], terms: Matrix, bits: int) -> None:
    """Follow the elimination without its numbers, of which each has about so many bits."""
    later: dict[int, set[int]] = defaultdict(set)
    entries = 0
    for i, j in zip(terms.row.tolist(), terms.column.tolist(), strict=True):
        later[i].add(j)
        entries += sizes[i] * sizes[j] if i < j else sizes[j]
    for i in range(1, len(sizes)):
        scope = later.pop(i, set()) - {i}
        table = sizes[i] * math.prod(sizes[k] for k in scope)
        require(table <= LARGEST_TABLE, "its order needs too large a table")
        later[min(scope, default=0)] |= scope
        entries += table // sizes[i]
    afford(entries + LARGEST_TABLE, bits)


def _count(values: Values) -> Any:
    if values.spacing is None or not is_finite(values.upper - values.lower):
        return math.inf
    return sum(int(high - low) + 1 for low, high, _ in values.pieces)


def _listed(values: Values) -> list[Any]:
    return [low + k for low, high, _ in values.pieces for k in range(int(high - low) + 1)]
