"""Which variables can be solved apart: those that no product and no row joins."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qbb.model.arrays import AnyMatrix
from qbb.presolve.reduction import Reduction, principal
from qbb.standard.rows import Rows
from qbb.support.jit import Indices, Mask, Matrix, Vector, kernel, routine

# Components are gathered into parts of up to this many variables: a tree on so few ends at or near its
# root, and costs less than several trees would.
SMALL = 12
# Where that leaves more parts than _CROWD, they take up to _BUNDLE variables, and one in a row counts twice.
# Such a part still needs few nodes. In a larger one the components' trees begin to multiply.
_CROWD = 1000
_BUNDLE = 48


class Block(NamedTuple):
    """Some components as a problem of their own, with the fixed variables substituted out.

    Attributes:
        variables: The user's number of each variable, in order.
    """

    variables: Indices
    Q: AnyMatrix
    q: Vector
    rows: Rows


def label_components(reduction: Reduction) -> Indices:
    """A number from 0 for each free variable, which joined variables share, and -1 for the fixed.

    The components are numbered in the order of their first variables.
    """
    Q, rows, free = reduction.Q, reduction.rows, reduction.free
    parent = np.arange(len(free))
    if isinstance(Q, np.ndarray):
        _join_dense(parent, free, np.ascontiguousarray(Q))
    else:
        _join_pairs(parent, free, np.repeat(parent, np.diff(Q.indptr)), Q.indices.astype(np.int64))
    if rows.m:
        _join_pairs(parent, free, rows.column[rows.start[rows.row]], rows.column)
    return _numbered(parent, free)


def gather(labels: Indices, rows: Rows) -> Indices:
    """Number the parts: each large component is one, and small ones that follow each other share one."""
    sizes = np.bincount(labels[labels >= 0])
    part_of = _packed(sizes, SMALL)
    if max(part_of, default=0) >= _CROWD:
        in_rows = np.bincount(rows.column, minlength=len(labels)) > 0
        part_of = _packed(sizes + np.bincount(labels[in_rows], minlength=len(sizes)), _BUNDLE)
    return np.array([*part_of, -1])[labels]


def members(labels: Indices, count: int) -> list[Indices]:
    """For each label from 0 to count - 1, the places that hold it."""
    order = labels.argsort(kind="stable")
    ends = labels[order].searchsorted(np.arange(count + 1)).tolist()
    return [order[ends[k] : ends[k + 1]] for k in range(count)]


def owners(rows: Rows, part_of: Indices) -> Indices:
    """The part that holds the free variables of each row: -1 for none, -2 for several."""
    owner, parts = np.full(rows.m, -1), part_of[rows.column]
    np.maximum.at(owner, rows.row, parts)
    owner[rows.row[(parts >= 0) & (parts != owner[rows.row])]] = -2
    return owner


def split(reduction: Reduction, labels: Indices, q: Vector) -> Iterator[Block]:
    """The block of each label, where q is `reduction.linear_terms()`. A component has one label."""
    count, rows = int(labels.max(initial=-1)) + 1, reduction.rows
    groups, place = members(labels, count), np.zeros(len(labels), np.int64)
    for variables in groups:
        place[variables] = np.arange(len(variables))
    own_rows = members(labels[rows.column[rows.start[:-1]]], count)
    rows = rows._replace(column=place[rows.column])
    for variables, Q, chosen in zip(groups, _principals(reduction.Q, groups, place), own_rows, strict=True):
        yield Block(variables, Q, q[variables], rows.take(chosen))


def _packed(sizes: Indices, capacity: int) -> list[int]:
    """The bin of each item, in order. One that fills a bin by itself leaves the last bin open."""
    bins, count, shared, room = [], 0, 0, 0
    for size in sizes.tolist():
        if size <= room:
            bins.append(shared)
            room -= size
            continue
        bins.append(count)
        if size < capacity:
            shared, room = count, capacity - size
        count += 1
    return bins


def _principals(Q: AnyMatrix, groups: list[Indices], place: Indices) -> Iterator[AnyMatrix]:
    """Q on each group. No entry joins two groups, and `place` is each variable's index in its own."""
    if isinstance(Q, np.ndarray) or len(groups) < 2:
        yield from (principal(Q, variables) for variables in groups)
        return
    order = np.concatenate(groups)
    Q = Q[order][:, order]
    columns = place[order].astype(Q.indices.dtype)[Q.indices]
    for first, last in pairwise(np.cumsum([0, *map(len, groups)]).tolist()):
        start = Q.indptr[first : last + 1]
        span = slice(start[0], start[-1])
        yield type(Q)((Q.data[span], columns[span], start - start[0]), shape=(last - first, last - first))


@routine
def _root(parent: Indices, j: int) -> int:
    """The first variable of j's component so far. The path to it is halved on the way."""
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


@routine
def _join(parent: Indices, i: int, j: int) -> bool:
    """Put two variables into one component, and return whether they were apart."""
    i, j = _root(parent, i), _root(parent, j)
    parent[max(i, j)] = min(i, j)
    return i != j


@kernel
def _join_dense(parent: Indices, free: Mask, Q: Matrix) -> None:
    count = 0
    for is_free in free:
        count += is_free
    for i in range(len(free)):
        if free[i] and count > 1:
            for j in range(i + 1, len(free)):
                if Q[i, j] != 0 and free[j]:
                    count -= _join(parent, i, j)


@kernel
def _join_pairs(parent: Indices, free: Mask, left: Indices, right: Indices) -> None:
    for k in range(len(left)):
        if free[left[k]] and free[right[k]]:
            _join(parent, left[k], right[k])


@kernel
def _numbered(parent: Indices, free: Mask) -> Indices:
    labels, count = np.empty(len(free), np.int64), 0
    for j in range(len(free)):
        if not free[j]:
            labels[j] = -1
        elif parent[j] == j:
            labels[j] = count
            count += 1
        else:
            labels[j] = labels[parent[j]]  # a parent comes before its children
    return labels
