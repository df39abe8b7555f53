"""Exact sums for a change of variables. Column n, after the n variables, stands for the constant 1."""

from typing import NamedTuple

import numpy as np

from qbb.presolve.postsolve import Definitions
from qbb.presolve.row_sums import NO_PRODUCTS, Products, row_sums
from qbb.standard.sparse import Sparse, from_entries, spans
from qbb.support.jit import Indices, Vector


class Sums(NamedTuple):
    """The entries of a matrix, in order. Each is high + low + rest, and only `rest` is rounded."""

    row: Indices
    column: Indices
    high: Vector
    low: Vector
    rest: Vector


def change_of_variables(definitions: Definitions, n: int) -> Sparse:
    """The matrix that gives (x, 1) from the variables that stay, and 1. It is exact but for slacks."""
    variable, terms, constant, divisor, _ = definitions
    d, column, value = terms.entries()
    kept = np.setdiff1d(np.arange(n + 1), variable, assume_unique=True)
    row = np.concatenate((kept, variable[d], variable))
    column = np.concatenate((kept, column, np.full(len(variable), n)))
    value = np.concatenate((np.ones(len(kept)), value / divisor[d], constant / divisor))
    order = np.argsort(row, kind="stable")
    return from_entries(row[order], column[order], value[order], n + 1)


def expanded(change: Sparse, columns: Indices) -> tuple[Indices, Indices, Vector]:
    """The terms that stand for some columns: which of them each comes from, its column and its factor."""
    start, entry = spans(change.start[columns], change.start[columns + 1])
    return np.repeat(np.arange(len(columns)), np.diff(start)), change.column[entry], change.value[entry]


def summed(row: Indices, column: Indices, value: Vector, factor: Vector) -> Sums:
    """Add up the products value * factor that have the same row and column."""
    key = row * (column.max(initial=0) + 1) + column
    order = np.argsort(key, kind="stable")
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    terms, taken = (
        Products(np.append(first, len(key)), value[order], factor[order]),
        np.zeros((len(first), 3)),
    )
    for level in range(3):
        taken[:, level] = -row_sums(taken, terms, NO_PRODUCTS)
    return Sums(row[order[first]], column[order[first]], *(0.0 - taken.T))
