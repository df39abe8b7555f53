"""The objective in the variables that stay: T'HT, where H borders Q with q/2 and T changes the variables."""

import numpy as np

from qbb.model.arrays import AnyMatrix, entries
from qbb.model.exact import two_product
from qbb.presolve.elimination.sums import summed
from qbb.presolve.postsolve import Definitions
from qbb.presolve.reduction import Reduction
from qbb.standard.sparse import Sparse, from_entries, spans
from qbb.support.jit import Indices, Vector


def substitute_in_objective(
    reduction: Reduction, definitions: Definitions, in_products: bool
) -> tuple[Vector, float]:
    """Rewrite q, and Q if a variable that leaves is `in_products`, each with what its rounding takes.

    Returns numbers that add up to the constant that arises, and a bound on the error that is left.
    """
    n, Q = len(reduction.q), reduction.Q
    change, j = _change_of_variables(definitions, n), np.flatnonzero(reduction.q)
    one, half = np.full(len(j), n), reduction.q[j] / 2
    matrices = [entries(matrix) for matrix in (Q, reduction.Q_low) if in_products and matrix is not None]
    row, column, value = map(np.concatenate, zip((j, one, half), (one, j, half), *matrices, strict=True))
    first, row, left = _expanded(change, row)
    second, column, right = _expanded(change, column[first])
    factors = np.concatenate(two_product(left[second], right))
    row, column, high, low, rest = summed(
        np.tile(row[second], 2), np.tile(column, 2), np.tile(value[first[second]], 2), factors
    )

    inner, linear, corner = (row < n) & (column < n), (row < n) & (column == n), (row == n) & (column == n)
    reduction.q, reduction.q_low = np.zeros(n), np.zeros(n)
    reduction.q[row[linear]], reduction.q_low[row[linear]] = 2 * high[linear], 2 * low[linear]
    if in_products:
        reduction.Q = _like(Q, row[inner], column[inner], high[inner])
        reduction.Q_low = _like(Q, row[inner], column[inner], low[inner]) if low[inner].any() else None
    size = np.append(np.maximum(-reduction.lower, reduction.upper), 1.0)
    return np.append(high[corner], low[corner]), 2 * float(np.abs(rest) @ (size[row] * size[column]))


def _change_of_variables(definitions: Definitions, n: int) -> Sparse:
    """The matrix that gives (x, 1) from the variables that stay, and 1. Only a slack's row is rounded."""
    variable, terms, constant, divisor, _ = definitions
    d, column, value = terms.entries()
    kept = np.setdiff1d(np.arange(n + 1), variable, assume_unique=True)
    row = np.concatenate((kept, variable[d], variable))
    column = np.concatenate((kept, column, np.full(len(variable), n)))
    value = np.concatenate((np.ones(len(kept)), value / divisor[d], constant / divisor))
    order = np.argsort(row, kind="stable")
    return from_entries(row[order], column[order], value[order], n + 1)


def _expanded(change: Sparse, columns: Indices) -> tuple[Indices, Indices, Vector]:
    """The terms that stand for some columns: which of them each comes from, its column and its factor."""
    start, entry = spans(change.start[columns], change.start[columns + 1])
    return np.repeat(np.arange(len(columns)), np.diff(start)), change.column[entry], change.value[entry]


def _like(Q: AnyMatrix, row: Indices, column: Indices, value: Vector) -> AnyMatrix:
    """A matrix of Q's shape and kind, with these entries."""
    if isinstance(Q, np.ndarray):
        matrix = np.zeros(Q.shape)
        matrix[row, column] = value
        return matrix
    kept = value != 0
    return type(Q)((value[kept], (row[kept], column[kept])), shape=Q.shape)
