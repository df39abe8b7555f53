"""Where the graph of products falls apart within a box: its components, and its best cut vertex."""

from typing import NamedTuple

import numpy as np

from qbb.standard.sparse import Sparse, column_at, row_of
from qbb.support.jit import Indices, Mask, int64, kernel


class Joints(NamedTuple):
    """Of the free variables.

    Attributes:
        labels: The component of each variable, from 0, and -1 for the fixed.
        severed: How many variables each one's removal would cut off from the largest rest of its component.
    """

    labels: Indices
    severed: Indices


@kernel
def find_joints(Q: Sparse, free: Mask) -> Joints:
    """Hopcroft and Tarjan's depth-first search. `low` is the earliest variable that a subtree touches."""
    n, work = len(free), np.zeros((9, len(free)), np.int64)
    labels, severed, number, low, size = work[0], work[1], work[2], work[3], work[4]
    largest, cursor, path, visited = work[5], work[6], work[7], work[8]
    count = components = 0
    for root in range(n):
        if not free[root]:
            labels[root] = -1
        if number[root] or not free[root]:
            continue
        first, depth, path[0] = count, 0, root
        while depth >= 0:
            i = path[depth]
            if not number[i]:
                visited[count], count = i, count + 1
                number[i], low[i], size[i], labels[i] = count, count, 1, components
            (values, columns), child = row_of(Q, i), -1
            while cursor[i] < len(values) and child < 0:
                j = int64(column_at(columns, cursor[i]))
                if free[j] and values[cursor[i]] != 0:
                    child, low[i] = -1 if number[j] else j, min(low[i], number[j] or n)
                cursor[i] += 1
            if child >= 0:
                path[depth + 1], depth = child, depth + 1
                continue
            depth -= 1
            if depth >= 0:
                parent = path[depth]
                size[parent], low[parent] = size[parent] + size[i], min(low[parent], low[i])
                if low[i] >= number[parent]:
                    severed[parent], largest[parent] = (
                        severed[parent] + size[i],
                        max(largest[parent], size[i]),
                    )
        for k in range(first, count):
            i = visited[k]
            severed[i] = min(severed[i], size[root] - 1 - largest[i])
        components += 1
    return Joints(labels, severed)
