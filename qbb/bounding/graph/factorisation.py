"""The Cholesky factorisation B = LL' of a matrix on a graph, in float64: sparse columns, and a dense core.

Each entry comes from the textbook recurrence, so the error bounds of `cholesky` hold.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding import cholesky
from qbb.bounding.graph.ordering import Pattern
from qbb.cuts.cycle_search import Graph
from qbb.support.jit import Flag, Indices, Matrix, Vector, kernel
from qbb.support.lanes import WIDE_LANES, aligned_zeros


class Factorisation(NamedTuple):
    """The diagonal and the other entries of the sparse columns, and the core's R = L'."""

    roots: Vector
    value: Vector
    R: Matrix


class _Links(NamedTuple):
    """A linked list for each row, of the columns whose next entry is in it.

    Attributes:
        cursor: That entry of each column.
        owner: The last column whose pattern has each row.
    """

    head: Indices
    after: Indices
    cursor: Indices
    owner: Indices


def factorise(
    graph: Graph, pattern: Pattern, weight: Vector, diagonal: Vector, stop: Flag
) -> Factorisation | None:
    """The factor of the matrix with these weights, without the ground. None if a pivot is not positive."""
    n = len(pattern.vertex)
    vectors = cholesky.padded(pattern.core) // WIDE_LANES | 1  # an odd stride spreads over the cache
    size = vectors * WIDE_LANES
    R = aligned_zeros(size * size, np.float64).reshape(size, size)
    np.fill_diagonal(R, 1.0)
    factor = Factorisation(np.empty(len(pattern.start) - 1), np.empty(len(pattern.row)), R)
    links = _Links(*np.full((4, n), -1))
    is_convex = _factorise(graph, pattern, weight, diagonal, factor, np.zeros(n), links, stop)
    return factor if is_convex else None


def solve(pattern: Pattern, factor: Factorisation, b: Vector) -> Vector:
    """The solution of Bw = b, over all vertices. Its entry for the ground is 0."""
    x, w = b[pattern.vertex], np.zeros(len(b))
    _solve(pattern, factor, x)
    w[pattern.vertex] = x
    return w


@kernel
def _factorise(
    graph: Graph,
    pattern: Pattern,
    weight: Vector,
    diagonal: Vector,
    factor: Factorisation,
    column: Vector,
    links: _Links,
    stop: Flag,
) -> bool:
    """Each column gathers from those that have an entry in its row. An entry off the pattern is a failure."""
    head, after, cursor, owner = links
    start, row, value, n, count = pattern.start, pattern.row, factor.value, len(column), len(factor.roots)
    for j in range(n):
        v, strays = pattern.vertex[j], 0
        column[j] = diagonal[v]
        for t in range(start[min(j, count)], start[min(j + 1, count)]):
            owner[row[t]] = j
        for t in range(graph.start[v] + 1, graph.start[v + 1]):
            i = pattern.place[graph.neighbour[t]]
            if i > j:
                column[i], strays = weight[graph.edge[t]], strays + (owner[i] != j)
        k = head[j]
        while k >= 0:
            own, following = value[cursor[k]], after[k]
            for t in range(np.uint64(cursor[k]), np.uint64(start[k + 1])):
                column[np.uint64(row[t])] -= own * value[t]
            for t in range(cursor[k] + 1, start[k + 1] if cursor[k] == start[k] else cursor[k]):
                strays += owner[row[t]] != j
            cursor[k] += 1
            if cursor[k] < start[k + 1]:
                after[k], head[row[cursor[k]]] = head[row[cursor[k]]], k
            k = following
        if not 0 < column[j] < np.inf or (strays and j < count) or stop[0]:
            return False
        if j >= count:
            for i in range(j, n):
                factor.R[j - count, i - count], column[i] = column[i], 0.0
            continue
        root = factor.roots[j] = np.sqrt(column[j])
        for t in range(start[j], start[j + 1]):
            value[t], column[row[t]] = column[row[t]] / root, 0.0
        if start[j] < start[j + 1]:
            cursor[j], after[j], head[row[start[j]]] = start[j], head[row[start[j]]], j
    return cholesky.factorise(factor.R, stop)


@kernel
def _solve(pattern: Pattern, factor: Factorisation, x: Vector) -> None:
    count = len(factor.roots)
    for j in range(count):
        x[j] /= factor.roots[j]
        for t in range(pattern.start[j], pattern.start[j + 1]):
            x[pattern.row[t]] -= factor.value[t] * x[j]
    cholesky.solve(factor.R, x[count:])
    for j in range(count - 1, -1, -1):
        for t in range(pattern.start[j], pattern.start[j + 1]):
            x[j] -= factor.value[t] * x[pattern.row[t]]
        x[j] /= factor.roots[j]
