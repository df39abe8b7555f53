"""Bounds that the rows imply, one row at a time. Bounds may be infinite."""

import numpy as np

from qbb.jit import EPSILON, Flag, Indices, Vector, kernel
from qbb.model.standard_form import add_product
from qbb.model.table import DomainTable, neighbours
from qbb.presolve.reduction import Infeasible, Reduction
from qbb.presolve.rows import ROUNDING

_MAX_PASSES = 50  # rows that push each other's bounds along can go on for ever
_PROGRESS = 1e-3  # a bound that moves by less than this share of its range, or of itself, stays where it is
_MARGIN = ROUNDING + EPSILON  # the rounding level that the gate allows, and our own rounding
_LARGEST = 1e99  # a greater bound is no better than none
_RUNAWAY = 1e6  # conflicting rows can push a bound toward an open end without limit: an LP will show that


def propagate(reduction: Reduction, stop: Flag) -> None:
    """Narrow the box to what the rows allow. No point that is within their rounding level is lost."""
    rows = reduction.rows
    sides = np.column_stack((rows.upper, -rows.lower)).ravel()
    order = np.flatnonzero(sides < np.inf)
    arrays = rows.start, rows.column, rows.value, rows.give, sides
    for _ in range(_MAX_PASSES):
        moved = _one_pass(*arrays, order, reduction.gate.table, reduction.lower, reduction.upper)
        if moved < 0:
            raise Infeasible
        if moved == 0 or stop[0]:
            return
        order = order[::-1].copy()  # a chain of rows then settles in two passes, whichever way it runs


@kernel
def _one_pass(
    start: Indices,
    column: Indices,
    value: Vector,
    give: Vector,
    sides: Vector,
    order: Indices,
    table: DomainTable,
    lower: Vector,
    upper: Vector,
) -> int:
    """Bound each term by its side less the least of the other terms. Return how many bounds moved, or -1.

    Side 2r says a'x <= sides[2r] for row r, and side 2r + 1 says -a'x <= sides[2r + 1].
    """
    moved = 0
    for s in order:
        r, sign = s >> 1, 1.0 - 2 * (s & 1)
        high, low, size, open_terms = sides[s], 0.0, abs(sides[s]), 0
        for k in range(start[r], start[r + 1]):
            a = sign * value[k]
            end = lower[column[k]] if a > 0 else upper[column[k]]
            if abs(end) == np.inf:
                open_terms += 1
            else:
                high, low = add_product(high, low, -a, end)
                size += abs(a * end)
        if open_terms == 0 and high + low < -(_MARGIN * size + give[r]):
            return -1
        size *= 1 + 4 * EPSILON * (
            start[r + 1] - start[r]
        )  # so that it stays a bound when a term is taken out
        for k in range(start[r], start[r + 1]):
            a, j = sign * value[k], column[k]
            end, other_end = (lower[j], upper[j]) if a > 0 else (upper[j], lower[j])
            if open_terms > (abs(end) == np.inf):
                continue
            own = 0.0 if open_terms else end
            room, error = add_product(high, low, a, own)
            room += error
            limit = (room + _MARGIN * (size - abs(a * own) + abs(room)) + give[r]) / a
            below, above = neighbours(table, j, min(max(limit, lower[j]), upper[j]))
            gain = other_end - below if a > 0 else above - other_end
            worthwhile = below < above or gain >= _PROGRESS * min(upper[j] - lower[j], abs(limit))
            runaway = open_terms > 0 and gain < np.inf and abs(limit) > _RUNAWAY
            if gain > 0 and worthwhile and not runaway and abs(limit) < _LARGEST:
                (upper if a > 0 else lower)[j] = below if a > 0 else above
                moved += 1
    return moved
