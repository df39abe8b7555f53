"""Which variables can be solved apart: those that no product and no row joins."""

from typing import NamedTuple

import numpy as np

from qbb.model.arrays import AnyMatrix, entries
from qbb.presolve.reduction import Reduction, principal
from qbb.standard.rows import Rows
from qbb.support.jit import Indices, Mask, Vector

# Components are gathered into parts of up to this many variables: a tree on so few ends at or near its
# root, and costs less than several trees would.
SMALL = 12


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

    A few variables that lie apart from all the rest share one number, joined or not.
    """
    labels = np.full(len(reduction.q), -1)
    free = np.flatnonzero(reduction.free)
    if len(free):
        Q = principal(reduction.Q, free)
        rows = reduction.rows._replace(column=np.searchsorted(free, reduction.rows.column))
        apart = ~_reached(Q, rows)
        labels[free] = apart if apart.sum() <= SMALL else _components(Q, rows)
    return labels


def gather(labels: Indices) -> Indices:
    """Number the parts: each large component is one, and small ones that follow each other share one."""
    part_of, count, shared, room = [], 0, 0, 0
    for size in np.bincount(labels[labels >= 0]).tolist():
        if size <= room:
            part_of.append(shared)
            room -= size
            continue
        part_of.append(count)
        if size < SMALL:
            shared, room = count, SMALL - size
        count += 1
    return np.array([*part_of, -1])[labels]


def members(labels: Indices, count: int) -> list[Indices]:
    """For each label from 0 to count - 1, the places that hold it."""
    order = np.argsort(labels, kind="stable")
    ends = np.searchsorted(labels[order], np.arange(count + 1)).tolist()
    return [order[ends[k] : ends[k + 1]] for k in range(count)]


def split(reduction: Reduction, labels: Indices, q: Vector) -> list[Block]:
    """The block of each label, where q is `reduction.linear_terms()`."""
    count, rows, blocks = int(labels.max(initial=-1)) + 1, reduction.rows, []
    row_labels = labels[rows.column[rows.start[:-1]]]
    for variables, chosen in zip(members(labels, count), members(row_labels, count), strict=True):
        own = rows.take(chosen)
        own = own._replace(column=np.searchsorted(variables, own.column))
        blocks.append(Block(variables, principal(reduction.Q, variables), q[variables], own))
    return blocks


def _reached(Q: AnyMatrix, rows: Rows) -> Mask:
    """The component of the variable with the most neighbours, by breadth-first search."""
    joined = (Q != 0).astype(np.float32)
    reached = np.zeros(Q.shape[0], bool)
    frontier = np.array([np.argmax(joined.sum(axis=1))])
    while len(frontier):
        reached[frontier] = True
        if reached.all():
            break
        found = joined[frontier].sum(axis=0) > 0 if isinstance(Q, np.ndarray) else joined @ reached > 0
        if rows.m:
            found[rows.column[rows.total(reached[rows.column])[rows.row] > 0]] = True
        frontier = np.flatnonzero(found & ~reached)
    return reached


def _components(Q: AnyMatrix, rows: Rows) -> Indices:
    """Label the components, in the order of their first variables."""
    import networkx

    n = Q.shape[0]
    i, j, _ = entries(Q)
    i, j = np.concatenate((i, rows.column)), np.concatenate((j, rows.column[rows.start[rows.row]]))
    # Contracting each variable into its first neighbour leaves a dense block one edge for each variable.
    leader = np.arange(n)
    np.minimum.at(leader, i, j)
    apart = leader[i] != leader[j]
    edges = np.unique(leader[i[apart]] * n + leader[j[apart]])
    graph = networkx.Graph()
    graph.add_edges_from(enumerate(leader.tolist()))
    graph.add_edges_from(divmod(edge, n) for edge in edges.tolist())
    labels = np.empty(n, np.int64)
    for label, component in enumerate(sorted(networkx.connected_components(graph), key=min)):
        labels[list(component)] = label
    return labels
