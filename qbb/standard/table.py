"""The domains as flat arrays, for kernels: the nearest values of S_i, and the envelope that they give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbb.model.domains import Domain
from qbb.support.jit import Indices, Mask, Vector, kernel, routine


class DomainTable(NamedTuple):
    """The pieces of all domains in a row: those of S_i are start[i] to start[i + 1] - 1."""

    start: Indices
    lower: Vector
    upper: Vector
    integer: Mask


def tabulate(domains: Sequence[Domain]) -> DomainTable:
    """The table of some domains, none of them empty."""
    pieces = np.array(
        [x for domain in domains for piece in domain.pieces for x in piece], np.float64
    ).reshape(-1, 3)
    start = np.array([0] + [len(domain.pieces) for domain in domains], np.int64).cumsum()
    return DomainTable(start, pieces[:, 0].copy(), pieces[:, 1].copy(), pieces[:, 2] != 0)


def has_interval(table: DomainTable) -> Mask:
    """Which domains hold an interval, and so make their variables continuous."""
    return np.logical_or.reduceat(~table.integer & (table.lower < table.upper), table.start[:-1])


def is_interval(table: DomainTable) -> Mask:
    """Which domains are one interval, and so hold no discrete choice."""
    return has_interval(table) & (np.diff(table.start) == 1)


@routine
def piece_at(table: DomainTable, i: int, t: float) -> int:
    """The last piece of S_i that starts at or below t, or the first piece if none does."""
    low, high = table.start[i], table.start[i + 1] - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if table.lower[middle] <= t:
            low = middle
        else:
            high = middle - 1
    return low


def pieces_at(table: DomainTable, variable: Indices, t: Vector) -> Indices:
    """`piece_at`, for many values at once."""
    low, high = table.start[variable], table.start[variable + 1] - 1
    while (low < high).any():
        middle = (low + high + 1) >> 1
        reached = table.lower[middle] <= t
        low, high = np.where(reached, middle, low), np.where(reached, high, np.maximum(middle - 1, low))
    return low


@routine
def neighbours(table: DomainTable, i: int, t: float) -> tuple[float, float]:
    """The greatest value of S_i at most t, and the least at least t; infinite where there is none.

    These are the ends of the gap of S_i around t, or t twice if t is in S_i. With (a, b) the answer, the
    lower envelope of x^2 is l_i(t) = t^2 + (t - a)(b - t).
    """
    k = piece_at(table, i, t)
    if not t >= table.lower[k]:
        return -np.inf, table.lower[k]
    if t > table.upper[k]:
        return table.upper[k], table.lower[k + 1] if k + 1 < table.start[i + 1] else np.inf
    if table.integer[k]:
        return np.floor(t), np.ceil(t)
    return t, t


@routine
def nearest(table: DomainTable, i: int, t: float, lower: float, upper: float) -> float:
    """The value of S_i in [lower, upper] that is nearest to t. Both ends are values of S_i."""
    if not t > lower:
        return lower
    if t >= upper:
        return upper
    below, above = neighbours(table, i, t)
    return below if t - below <= above - t else above


@kernel
def pieces_around(table: DomainTable, x: Vector) -> tuple[Vector, Vector]:
    """The box in which x can move without a discrete step: the ends of each value's interval, if any."""
    lower, upper = x.copy(), x.copy()
    for i in range(len(x)):
        k = piece_at(table, i, x[i])
        if not table.integer[k] and table.lower[k] <= x[i] <= table.upper[k]:
            lower[i], upper[i] = table.lower[k], table.upper[k]
    return lower, upper
