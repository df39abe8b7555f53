"""Bounds that the rows imply, one row at a time. Bounds may be infinite."""

import numpy as np

from qbb.presolve.reduction import Infeasible, Reduction
from qbb.standard.feasibility import allowance, data_size
from qbb.standard.form import add_product
from qbb.standard.rows import Rows
from qbb.standard.table import DomainTable, neighbours
from qbb.support.jit import EPSILON, Flag, Indices, Vector, kernel, routine, row_kernel

_MAX_PASSES = 50  # rows that push each other's bounds along can go on for ever
_PROGRESS = 1e-3  # a bound that moves by less than this share of its range, or of itself, stays where it is
_LARGEST = 1e99  # a greater bound is no better than none
_RUNAWAY = 1e6  # conflicting rows can push a bound toward an open end without limit: an LP will show that


def propagate(reduction: Reduction, stop: Flag) -> None:
    """Narrow the box to what the rows allow. No point that is within their give is lost."""
    rows, before = reduction.rows, np.array([reduction.lower, reduction.upper])
    order = np.flatnonzero(np.column_stack((rows.upper, -rows.lower)).ravel() < np.inf)
    table, moved_in = reduction.gate.table, np.zeros(len(reduction.q), np.int64)
    for number in range(1, _MAX_PASSES + 1):
        moved, failed = _one_pass(rows, order, table, reduction.lower, reduction.upper, moved_in, number)
        if failed >= 0:
            raise Infeasible(rows.origin[failed])
        if moved == 0 or stop[0]:
            break
        order = order[::-1].copy()  # a chain of rows then settles in two passes, whichever way it runs
    after = np.array([reduction.lower, reduction.upper])
    reduction.margins = np.where(after != before, after, reduction.margins)


@routine
def _has_news(rows: Rows, r: int, moved_in: Indices, number: int) -> bool:
    """Whether a bound in row r has moved in this pass or the one before."""
    latest = 0
    for k in range(rows.start[r], rows.start[r + 1]):
        latest = max(latest, moved_in[rows.column[k]])
    return latest >= number - 1


@row_kernel(kernel)
def _one_pass(
    rows: Rows,
    order: Indices,
    table: DomainTable,
    lower: Vector,
    upper: Vector,
    moved_in: Indices,
    number: int,
) -> tuple[int, int]:
    """Bound each term by its side less the least of the other terms.

    Side 2r is the upper side of row r, and side 2r + 1 its lower one. A term that leaves its least value
    gains far less allowance than it uses up, so the allowance is taken where the other terms are least.
    `number` counts the passes from 1, and `moved_in` holds the last in which each variable's bounds moved.
    Returns how many bounds moved, and a row that cannot be met or -1.
    """
    moved = 0
    for s in order:
        r, sign = s >> 1, 1.0 - 2 * (s & 1)
        if not _has_news(rows, r, moved_in, number):
            continue
        high, size = (-rows.lower[r], rows.lower_size[r]) if s & 1 else (rows.upper[r], rows.upper_size[r])
        low, spilt, open_terms = 0.0, 0.0, 0
        for k in range(rows.start[r], rows.start[r + 1]):
            a = sign * rows.value[k]
            end = lower[rows.column[k]] if a > 0 else upper[rows.column[k]]
            if abs(end) == np.inf:
                open_terms += 1
            else:
                high, low = add_product(high, low, -a, end)
                size, spilt = size + data_size(rows, k, end), spilt + abs(low)
        lost = rows.lost[r] + 4 * EPSILON * spilt
        size *= 1 + 4 * EPSILON * (rows.start[r + 1] - rows.start[r])  # still a bound once a term is out
        if open_terms == 0 and high + low < -(allowance(rows, r, size) + lost):
            return moved, r
        for k in range(rows.start[r], rows.start[r + 1]):
            a, j = sign * rows.value[k], rows.column[k]
            end, other_end = (lower[j], upper[j]) if a > 0 else (upper[j], lower[j])
            if open_terms > (abs(end) == np.inf):
                continue
            own = 0.0 if open_terms else end
            room, error = add_product(high, low, a, own)
            room, others = room + error, size - data_size(rows, k, own)
            farthest = (1 + 2 * rows.tolerance) * (abs(room) + allowance(rows, r, others) + lost) / a
            extra = allowance(rows, r, others + data_size(rows, k, farthest)) + lost
            limit = (room + extra + 2 * EPSILON * (abs(room) + extra + abs(error))) / a
            below, above = neighbours(table, j, min(max(limit, lower[j]), upper[j]))
            gain = other_end - below if a > 0 else above - other_end
            worthwhile = below < above or gain >= _PROGRESS * min(upper[j] - lower[j], abs(limit))
            runaway = open_terms > 0 and gain < np.inf and abs(limit) > _RUNAWAY
            if gain > 0 and worthwhile and not runaway and abs(limit) < _LARGEST:
                (upper if a > 0 else lower)[j] = below if a > 0 else above
                moved, moved_in[j] = moved + 1, number
    return moved, -1
