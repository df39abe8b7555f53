"""Bounds that the rows imply, one row at a time. Bounds may be infinite."""

import numpy as np

from qbb.jit import EPSILON, Flag, Vector, kernel, routine
from qbb.model.standard_form import add_product
from qbb.model.table import DomainTable, neighbours
from qbb.presolve.reduction import Infeasible, Reduction
from qbb.presolve.rows import ROUNDING, Rows

_MAX_PASSES = 50  # rows that push each other's bounds along can go on for ever
_PROGRESS = 1e-3  # a bound that moves by less than this share of its range, or of itself, is left where it is
_MARGIN = ROUNDING + EPSILON  # the rounding level that the gate allows, and our own rounding
_LARGEST = 1e99  # a greater bound is no better than none
_RUNAWAY = 1e6  # conflicting rows can push a bound toward an open end without limit: an LP will show that


def propagate(reduction: Reduction, stop: Flag) -> None:
    """Narrow the box to what the rows allow. No point that is within their rounding level is lost."""
    if not _propagate(reduction.gate.table, reduction.rows, reduction.lower, reduction.upper, stop):
        raise Infeasible


@routine
def _through_side(table: DomainTable, rows: Rows, r: int, sign: float, lower: Vector, upper: Vector) -> int:
    """Use sign * a'x <= side: each term is at most the side less the least of the others.

    Returns how many bounds moved, or -1 if the side cannot be met.
    """
    side = rows.upper[r] if sign > 0 else -rows.lower[r]
    high, low, size, open_terms, moved = side, 0.0, abs(side), 0, 0
    for k in range(rows.start[r], rows.start[r + 1]):
        a, j = sign * rows.value[k], rows.column[k]
        end = lower[j] if a > 0 else upper[j]
        if abs(end) == np.inf:
            open_terms += 1
        else:
            high, low = add_product(high, low, -a, end)
            size += abs(a * end)
    if side == np.inf or open_terms > 1:
        return 0
    if open_terms == 0 and high + low < -(_MARGIN * size + rows.give[r]):
        return -1
    blur = 4 * EPSILON * size * (rows.start[r + 1] - rows.start[r])  # of what is left of size without a term
    for k in range(rows.start[r], rows.start[r + 1]):
        a, j = sign * rows.value[k], rows.column[k]
        end = lower[j] if a > 0 else upper[j]
        if open_terms == 1 and abs(end) < np.inf:
            continue
        own = 0.0 if open_terms == 1 else end
        room, error = add_product(high, low, a, own)
        room += error
        limit = (room + _MARGIN * (size - abs(a * own) + blur + abs(room)) + rows.give[r]) / a
        if not abs(limit) < (_LARGEST if abs(end) < np.inf else _RUNAWAY):
            continue
        below, above = neighbours(table, j, min(max(limit, lower[j]), upper[j]))
        new_lower, new_upper = (lower[j], below) if a > 0 else (above, upper[j])
        gain = new_lower - lower[j] if a < 0 else upper[j] - new_upper
        if gain > 0 and (below < above or gain >= _PROGRESS * min(upper[j] - lower[j], abs(limit))):
            lower[j], upper[j] = new_lower, new_upper
            moved += 1
    return moved


@kernel
def _propagate(table: DomainTable, rows: Rows, lower: Vector, upper: Vector, stop: Flag) -> bool:
    sides = 2 * len(rows.lower)
    for sweep in range(_MAX_PASSES):
        moved = 0
        for t in range(sides):
            k = (
                t if sweep % 2 == 0 else sides - 1 - t
            )  # a chain of rows settles in one pass, either way round
            count = _through_side(table, rows, k >> 1, 1.0 - 2 * (k & 1), lower, upper)
            if count < 0:
                return False
            moved += count
        if moved == 0 or stop[0]:
            break
    return True
