"""What decides whether a variable may leave."""

from typing import NamedTuple

import numpy as np

from qbb.presolve.postsolve import excused_drift, steepest_slopes
from qbb.presolve.reduction import Reduction
from qbb.standard.table import pieces_around
from qbb.support.jit import Indices, Mask, Vector

# Of a variable's range, or of 1. A value that its rows' give leaves vaguer than this is no function of the
# others: the objective at the restored point would not be the model's.
_VAGUE = 1e-7


class Roles(NamedTuple):
    """For each variable.

    Attributes:
        plain: Whether its range is one interval, and not wide.
        sharp: Whether the give of each of its rows moves it, and the objective, by next to nothing.
        products: The entries in its row of Q.
    """

    plain: Mask
    sharp: Mask
    products: Indices


def roles_of(reduction: Reduction) -> Roles:
    """The roles of the variables in a finite box."""
    rows, lower, upper = reduction.rows, reduction.lower, reduction.upper
    plain = reduction.free & ~reduction.wide & (pieces_around(reduction.gate.table, lower)[1] >= upper)
    blur = np.zeros(len(lower))
    np.maximum.at(blur, rows.column, rows.give[rows.row] / np.abs(rows.value))
    slopes = steepest_slopes(reduction.Q, reduction.q, lower, upper)
    sharp = blur <= _VAGUE * np.minimum(upper - lower, 1.0)
    sharp &= blur * slopes <= excused_drift(slopes, lower, upper)
    return Roles(plain, sharp, np.asarray((reduction.Q != 0).sum(axis=1)))


def divides_exactly(values: Vector) -> Mask:
    """Which values are powers of two, or their negatives."""
    return np.abs(np.frexp(values)[0]) == 0.5


def common(groups: Indices, values: Indices, count: int) -> Indices:
    """For each group, the value that all of its members have: -1 if it has none, -2 if several."""
    result = np.full(count, -1)
    result[groups] = values
    result[groups[result[groups] != values]] = -2
    return result


def switch_in_rows(reduction: Reduction) -> Indices:
    """The only switch in each row, or a negative number."""
    rows = reduction.rows
    k = np.flatnonzero(reduction.switches[rows.column])
    return common(rows.row[k], rows.column[k], rows.m)
