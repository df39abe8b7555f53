"""Sparse matrices whose entries are sums of products, with what their rounding takes."""

from typing import NamedTuple

import numpy as np

from qbb.presolve.row_sums import NO_PRODUCTS, Products, row_sums
from qbb.support.jit import Indices, Vector


class Sums(NamedTuple):
    """The entries of a matrix, in order. Each is high + low + rest, and only `rest` is rounded."""

    row: Indices
    column: Indices
    high: Vector
    low: Vector
    rest: Vector


def summed(row: Indices, column: Indices, value: Vector, factor: Vector) -> Sums:
    """Add up the products value * factor that have the same row and column."""
    key = row * (column.max(initial=0) + 1) + column
    order = np.argsort(key, kind="stable")
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    terms = Products(np.append(first, len(key)), value[order], factor[order])
    taken = np.zeros((len(first), 3))
    for level in range(3):
        taken[:, level] = -row_sums(taken, terms, NO_PRODUCTS)
    return Sums(row[order[first]], column[order[first]], *(0.0 - taken.T))
