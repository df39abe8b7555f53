"""Sides on a continuous variable and a switch that another such side implies, as substitution leaves them.

Dropping a side loses no point. The side that stays keeps both variables in a row, and the gate has them all.
"""

import numpy as np

from qbb.presolve.elimination.roles import switch_in_rows
from qbb.presolve.reduction import Reduction


def open_implied_sides(reduction: Reduction) -> None:
    """Open each side that bounds its variable no better than another does, at both values of the switch."""
    rows, switch_in, n = reduction.rows, switch_in_rows(reduction), len(reduction.q)
    paired = (np.diff(rows.start) == 2) & (switch_in >= 0) & (rows.lower < rows.upper)
    k = np.flatnonzero(paired[rows.row] & reduction.continuous[rows.column])
    r, j, a = rows.row[k], rows.column[k], rows.value[k]
    y, b = switch_in[r], rows.value[2 * rows.start[r] + 1 - k]
    for direction, end in ((-1.0, reduction.lower), (1.0, reduction.upper)) if len(k) else ():
        is_upper = direction * a > 0
        side = np.where(is_upper, rows.upper[r], rows.lower[r])
        limits = direction * (side - b * np.array([reduction.lower[y], reduction.upper[y]])) / a
        order = np.lexsort((rows.give[r] / np.abs(a), limits.sum(axis=0), j * n + y))
        keys, best = (j * n + y)[order], np.empty(len(k), np.int64)
        best[order] = order[np.searchsorted(keys, keys)]
        implied = (limits >= np.minimum(limits[:, best], direction * end[j])).all(axis=0)
        implied &= best != np.arange(len(k))
        rows.upper[r[implied & is_upper]], rows.lower[r[implied & ~is_upper]] = np.inf, -np.inf
