"""Rows that are really bounds on continuous variables. Propagation would leave those a margin.

Such a row's own allowance goes unused. Its bound becomes data, so the variable's other rows allow for it.
"""

import numpy as np

from qbb.presolve.reduction import Reduction
from qbb.standard.feasibility import allowances
from qbb.standard.rows import ROUNDING, excess, extreme, finite_part
from qbb.support.jit import Mask, Vector

# A bound stands for its row only if the row's allowance is within this many of the bound's own. It is
# more where the side is what is left of numbers that cancel.
_SPREAD = 4


def settle_singletons(reduction: Reduction) -> None:
    """Replace a row on one continuous variable by bounds, unless they are near to conflicting with others."""
    rows = reduction.rows
    k = rows.start[:-1][np.diff(rows.start) == 1]
    k = k[reduction.continuous[rows.column[k]]]
    if not len(k):
        return
    r, j, a = rows.row[k], rows.column[k], rows.value[k]
    sides = np.array([rows.lower[r], rows.upper[r]])
    sizes = np.array([rows.lower_size[r], rows.upper_size[r]])
    magnitude, bounds = np.abs(sides), sides / a
    clean = (sizes <= _SPREAD * magnitude) & (rows.lost[r] <= _SPREAD * ROUNDING * magnitude)
    clean &= (rows.lost[r] == 0) | (bounds != np.rint(bounds))  # a whole value has no allowance
    clean = (clean | np.isinf(sides)).all(axis=0)
    least, most = np.where(a > 0, bounds, bounds[::-1])

    low, high = reduction.lower.copy(), reduction.upper.copy()
    np.maximum.at(low, j[clean], least[clean])
    np.minimum.at(high, j[clean], most[clean])
    inner_low, inner_high = reduction.values_around(low)[1], reduction.values_around(high)[0]
    clear = (low <= high) & (inner_low <= inner_high)
    for bound, beyond in ((low, reduction.values_around(low)[0]), (high, reduction.values_around(high)[1])):
        distance = np.abs(finite_part(beyond) - finite_part(bound))  # to a value just across a gap
        clear &= (distance == 0) | (distance > 2 * _doubt(reduction, bound))
    raised = clear & (inner_low != reduction.lower)
    lowered = clear & (inner_high != reduction.upper)
    reduction.lower = np.where(raised, inner_low, reduction.lower)
    reduction.upper = np.where(lowered, inner_high, reduction.upper)
    gone = r[clean & clear[j]]
    rows.lower[gone], rows.upper[gone] = -np.inf, np.inf
    _count_as_data(reduction, raised, reduction.lower)
    _count_as_data(reduction, lowered, reduction.upper)


def settle_forced(reduction: Reduction) -> None:
    """Fix the continuous variables of a row that can be met only at its least, or greatest, activity."""
    for sign in (-1.0, 1.0):
        rows = reduction.rows
        corner = extreme(rows, reduction.lower, reduction.upper, -sign)
        end, a = finite_part(corner.end), np.abs(rows.value)
        room = np.where(np.isfinite(corner.activity), rows.lost - excess(rows, end, sign), np.inf)[rows.row]
        size = rows.side(sign)[1] + rows.total(a * np.minimum(np.abs(end), rows.reach))
        settled = reduction.continuous[rows.column] & (room <= _SPREAD * ROUNDING * a * np.abs(end))
        settled &= room <= ROUNDING / 2 * size[rows.row]
        settled &= allowances(rows, size)[rows.row] <= a * _doubt(reduction, end)
        on_margin = (reduction.margins[:, rows.column] == end).any(axis=0) & reduction.continuous[rows.column]
        settled &= rows.total(on_margin)[rows.row] == 0  # the row that gave such an end may reject it
        j = rows.column[settled]
        reduction.lower[j] = end[settled]
        reduction.upper[j] = reduction.lower[j]


def _doubt(reduction: Reduction, bound: Vector) -> Vector:
    """How far the allowance of a row may reach beyond a bound that stands for it."""
    return _SPREAD * (reduction.rows.tolerance + _SPREAD * ROUNDING) * np.abs(finite_part(bound))


def _count_as_data(reduction: Reduction, changed: Mask, bound: Vector) -> None:
    rows, stated = reduction.rows, np.where(changed & (bound != np.rint(bound)), np.abs(bound), 0.0)
    reduction.rows = rows._replace(reach=np.maximum(rows.reach, stated[rows.column]))
