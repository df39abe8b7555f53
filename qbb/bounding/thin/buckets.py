"""The tree of tables that an order gives, and how each table is laid out.

Eliminating v leaves a table over its *scope*: its later neighbours, and the scopes of its children but for v
itself. Its parent is the first of those to be eliminated. A table's lowest axes make up its *block*. A table
keeps the block of its largest child where it can, so that both are read in whole vectors. Otherwise it takes
the variables that will last longest, and that step gathers its entries one by one.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.thin.choice import WIDEST
from qbb.bounding.thin.terms import Terms
from qbb.standard.sparse import spans
from qbb.support.jit import Indices, Mask, Vector, int64, kernel, routine

_LARGEST_TABLE = 2**WIDEST
# Entries of a block: enough to pay for starting its loops, and few enough to stay in the nearest cache.
_LEAST_BLOCK, _LARGEST_BLOCK = 64, 2048
_LOOP = 10  # operations that starting a loop over a block costs,
_STEP = 100  # and starting a step
_GATHER = 0.4  # and an entry that is read by itself
_BYTES = 40  # of entries that are read in vectors, for one operation


class Buckets(NamedTuple):
    """An elimination tree. All arrays but `order`, `scope` and `counts` are by variable, and -1 is none.

    Attributes:
        order: The variables, each subtree in one piece and its root last.
        child, sibling: The first child, and the next child of the same parent.
        scope: That of v is the `axes[v]` entries from `first[v]` on, lowest axis first.
        inner, block, entries: The axes in the block, its entries, and those of the table.
        peak: A bound on the size of a step's sums, if each child's table is taken less its first entry.
        counts: The operations that do not depend on the type of an entry, and the entries read in vectors.
    """

    order: Indices
    parent: Indices
    child: Indices
    sibling: Indices
    first: Indices
    axes: Indices
    inner: Indices
    block: Indices
    entries: Indices
    scope: Indices
    peak: Vector
    counts: Vector

    def work(self, itemsize: int) -> float:
        """The operations of a pass, with entries of so many bytes."""
        return float(self.counts[0] + self.counts[1] * itemsize / _BYTES)


def buckets_of(terms: Terms, order: Indices) -> Buckets | None:
    """The tree of an order, or None if a table would be too large."""
    n = len(terms.size)
    parent, child, sibling = np.full((3, n), -1)
    first, axes, inner, block, entries = np.zeros((5, n), np.int64)
    scope = np.empty(WIDEST * (len(order) + 1), np.int64)
    tree = Buckets(
        order.copy(),
        parent,
        child,
        sibling,
        first,
        axes,
        inner,
        block,
        entries,
        scope,
        np.zeros(n),
        np.zeros(2),
    )
    rank = np.zeros(n, np.int64)
    rank[order] = np.arange(len(order))
    return tree if _grow(terms, order, rank, tree) else None


def centred(tree: Buckets, most: float) -> tuple[Indices, Mask]:
    """An order as narrow as the tree's, and the variables whose values a pass in that order is to find.

    Those are all of a component whose tables have at most `most` entries together. A larger one is
    eliminated from both ends toward a scope in the middle, whose values then cut it in two.
    """
    order, n = tree.order, len(tree.parent)
    roots = np.flatnonzero(tree.parent[order] < 0)
    component, below = np.searchsorted(roots, np.arange(len(order))), _subtree_entries(tree)[order]
    whole = below[roots][component]
    found = np.zeros(n, bool)
    found[order] = whole <= most
    steps = np.flatnonzero((whole > most) & (2 * below > whole))  # the paths from the middles to the roots
    path, joins = order[steps], np.full(n, n)
    joins[path] = steps
    members = tree.scope[spans(tree.first[path], tree.first[path] + tree.axes[path])[1]]
    np.minimum.at(joins, members, np.repeat(steps, tree.axes[path]))
    middles = steps[np.unique(component[steps], return_index=True)[1]]
    found[path] = np.isin(joins[path], middles)
    key = np.arange(len(order))
    key[steps] = 2 * n - joins[path]
    return order[np.argsort(key, kind="stable")], found


@kernel
def _subtree_entries(tree: Buckets) -> Indices:
    below = np.zeros(len(tree.parent), np.int64)
    for v in tree.order:
        below[v] += tree.entries[v]
        if tree.parent[v] >= 0:
            below[tree.parent[v]] += below[v]
    return below


@routine
def _collect(terms: Terms, tree: Buckets, rank: Indices, seen: Indices, v: int, largest: int) -> bool:
    """List the scope of v: the largest child's block, what is new to that child, and then its other axes."""
    graph, scope, first, count = terms.graph, tree.scope, tree.first[v], int64(0)
    seen[v], c = v + 1, largest
    if largest >= 0:
        for i in range(tree.axes[c]):
            u = scope[tree.first[c] + i]
            if u != v:
                scope[first + count], seen[u], count = u, v + 1, count + 1
    place, c = min(tree.inner[c], count) if largest >= 0 else 0, tree.child[v]
    while True:  # the children's scopes, and then the neighbours
        begin = tree.first[c] if c >= 0 else graph.start[v]
        for i in range(begin, begin + tree.axes[c] if c >= 0 else graph.start[v + 1]):
            u = scope[i] if c >= 0 else graph.column[i]
            if rank[u] > rank[v] and seen[u] != v + 1:
                if count == WIDEST:
                    return False
                _move_down(scope, first + count, first + place, u)
                seen[u], count = v + 1, count + 1
        if c < 0:
            tree.axes[v] = count
            return True
        c = tree.sibling[c]


@routine
def _move_down(scope: Indices, source: int, target: int, u: int) -> None:
    for i in range(source, target, -1):
        scope[i] = scope[i - 1]
    scope[target] = u


@routine
def _choose_block(size: Indices, tree: Buckets, rank: Indices, v: int) -> None:
    """Bring the variables that are eliminated last to the lowest axes."""
    scope, first, block, inner = tree.scope, tree.first[v], 1, 0
    while inner < tree.axes[v] and (block < _LEAST_BLOCK or block * block < 4 * tree.entries[v]):
        last = first + inner
        for i in range(last, first + tree.axes[v]):
            last = i if rank[scope[i]] > rank[scope[last]] else last
        if inner and block * size[scope[last]] > _LARGEST_BLOCK:
            break
        block *= size[scope[last]]
        _move_down(scope, last, first + inner, scope[last])
        inner += 1
    tree.inner[v], tree.block[v] = inner, block


@routine
def _bound_sums(terms: Terms, tree: Buckets, rank: Indices, crossing: Vector, v: int) -> None:
    """Set the peak of v, and add the spread of its table to its parent's `crossing`.

    A table differs from its first entry by no more than the products between its subtree and its scope.
    """
    graph, top, cost, closed, opened = terms.graph, terms.k[terms.start[v + 1] - 1], 0.0, 0.0, 0.0
    for a in range(terms.start[v], terms.start[v + 1]):
        cost = max(cost, abs(terms.cost[a]))
    for e in range(graph.start[v], graph.start[v + 1]):
        u = graph.column[e]
        product = abs(graph.value[e]) * (top * terms.k[terms.start[u + 1] - 1])
        opened, closed = opened + product * (rank[u] > rank[v]), closed + product * (rank[u] < rank[v])
    tree.peak[v] = cost + opened + crossing[v]
    if tree.parent[v] >= 0:
        crossing[tree.parent[v]] += max(crossing[v] + opened - closed, 0.0)


@kernel
def _grow(terms: Terms, order: Indices, rank: Indices, tree: Buckets) -> bool:
    n, size, used = len(rank), terms.size, 0
    seen, members, crossing = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n)
    for v in order:
        largest, c, children = tree.child[v], tree.child[v], 0
        while c >= 0:
            largest = c if tree.entries[c] > tree.entries[largest] else largest
            members[v], children, c = members[v] + members[c], children + 1, tree.sibling[c]
        tree.first[v], members[v] = used, members[v] + 1
        if not _collect(terms, tree, rank, seen, v, largest):
            return False
        entries, parent, used = 1, -1, used + tree.axes[v]
        for i in range(tree.first[v], used):
            u = tree.scope[i]
            entries, parent = entries * size[u], u if parent < 0 or rank[u] < rank[parent] else parent
            if entries > _LARGEST_TABLE:
                return False
        tree.entries[v], tree.parent[v] = entries, parent
        if parent >= 0:
            tree.sibling[v], tree.child[parent] = tree.child[parent], v
        inherits = largest >= 0 and tree.inner[largest] < tree.axes[largest]
        for i in range(tree.inner[largest] if inherits else 0):
            inherits = inherits and tree.scope[tree.first[largest] + i] != v
        if inherits:
            tree.inner[v], tree.block[v] = tree.inner[largest], tree.block[largest]
        else:
            _choose_block(size, tree, rank, v)
        _bound_sums(terms, tree, rank, crossing, v)
        sums, block = float(entries * size[v]), tree.block[v]
        tree.counts[0] += _STEP + block * (size[v] + children) + _LOOP * (children + 1) * sums / block
        tree.counts[0] += _GATHER * sums * (children - inherits)
        tree.counts[1] += sums * (1 + inherits)
    end = len(order)
    for step in range(len(order) - 1, -1, -1):  # `seen` becomes where a variable's next subtree ends
        v, parent = order[step], tree.parent[order[step]]
        if parent < 0:
            seen[v], end = end - 1, end - members[v]
        else:
            seen[v], seen[parent] = seen[parent] - 1, seen[parent] - members[v]
        tree.order[seen[v]] = v
    return True
