"""Partition crossover (Tinos, Whitley and Chicano): the best of two points, cluster by cluster."""

import numpy as np

from qbb.standard.form import Model
from qbb.standard.sparse import column_at, row_of
from qbb.support.jit import Vector, fast_kernel


@fast_kernel
def cross(model: Model, x: Vector, other: Vector) -> None:
    """Give x the values of `other` wherever that is better. Both meet the rows.

    The variables in which the two differ fall into clusters that share no product and no row, so each
    cluster's effect is its own. The result meets the rows, and is at least as good as either point.
    """
    n, A, At = len(x), model.A, model.At
    read = np.zeros(len(model.row_lower), np.bool_)
    cluster, seen = np.empty(n, np.int64), np.empty(n, np.bool_)
    for j in range(n):
        seen[j] = x[j] == other[j]
    for seed in range(n):
        if seen[seed]:
            continue
        cluster[0], seen[seed], done, size, change = seed, True, 0, 1, 0.0
        while done < size:
            j = cluster[done]
            (values, columns), slope = row_of(model.Q, j), model.q[j]
            for k in range(len(values)):
                i = column_at(columns, k)
                slope += values[k] * (x[i] + other[i])
                if not seen[i] and values[k] != 0:
                    cluster[size], seen[i] = i, True
                    size += 1
            for place in range(At.start[j], At.start[j + 1]):
                r = At.column[place]
                for k in range(A.start[r], A.start[r] if read[r] else A.start[r + 1]):
                    if not seen[A.column[k]]:
                        cluster[size], seen[A.column[k]] = A.column[k], True
                        size += 1
                read[r] = True
            change += (other[j] - x[j]) * slope
            done += 1
        for k in range(size if change < 0 else 0):
            x[cluster[k]] = other[cluster[k]]
