"""Make the rows fewer and simpler: substitute, scale, round, merge and drop.

Coefficients change only by exact division. What a substitution takes from a row's rounding level is
kept in `Rows.give`, so that no later decision is stricter than the gate.
"""

import numpy as np

from qbb.jit import Mask, Vector
from qbb.presolve.gate import TOLERANCE
from qbb.presolve.lattice import row_steps
from qbb.presolve.reduction import Infeasible, Reduction
from qbb.presolve.rows import ROUNDING, Rows, extreme, finite_part, side_size

_SETTLED = 1e-3 * TOLERANCE  # a continuous variable may move this far, against its size, unseen by the gate
_DIGITS = 16 * ROUNDING  # or this far against its value, which far from zero is more
_TYPICAL = 2.0**14  # sides are rounded as for values of at most this size, unless the box holds none
_MOST_ROUNDING = 0.25  # a side never rounds outward by more than this share of its lattice's step


def simplify_rows(reduction: Reduction) -> None:
    """One pass of every reduction of rows."""
    reduction.rows = _without_fixed(reduction.rows, reduction.lower, ~reduction.free)
    _settle_singletons(reduction)
    _settle_forced(reduction)
    rows = _without_fixed(reduction.rows, reduction.lower, ~reduction.free)
    rows = _scaled(rows.take(np.flatnonzero(np.diff(rows.start))), reduction.lattice[1])
    rows = _with_rounded_sides(_merged(rows), reduction)
    reduction.rows = _without_redundant(rows, reduction.lower, reduction.upper)


def _without_fixed(rows: Rows, values: Vector, fixed: Mask) -> Rows:
    gone = fixed[rows.column]
    if not gone.any():
        return rows
    x = np.where(gone, values[rows.column], 0.0)
    lower, upper = (
        np.where(np.isinf(side), side, rows.activity(-x, finite_part(side)))
        for side in (rows.lower, rows.upper)
    )
    size = rows.total(np.abs(rows.value * x))
    lost = rows.lost + 2 * ROUNDING * size  # the terms, and as much again that the side may have lost
    return rows._replace(lower=lower, upper=upper, lost=lost).with_entries(~gone)


def _unseen(reduction: Reduction, x: Vector) -> Vector:
    """How far each entry's variable can move from x without troubling the gate: 0 if it is discrete."""
    width, size = reduction.gate.width[reduction.rows.column], np.abs(x)
    return np.maximum(
        _SETTLED * np.minimum(width, np.maximum(1.0, size)), np.where(width > 0, _DIGITS * size, 0.0)
    )


def _allow_for(reduction: Reduction, settled: Mask, blur: Vector) -> None:
    """Let every row give for the variables of the settled entries, each known only to within its blur."""
    rows, largest = reduction.rows, np.zeros(len(reduction.q))
    np.maximum.at(largest, rows.column[settled], blur[settled])
    reduction.rows = rows._replace(blur=rows.blur + rows.total(np.abs(rows.value) * largest[rows.column]))


def _settle_singletons(reduction: Reduction) -> None:
    """Replace a row on one continuous variable by bounds, without the margin that propagation leaves."""
    rows = reduction.rows
    size = side_size(rows)[rows.row] / np.abs(rows.value)
    blur = 2 * ROUNDING * size + rows.give[rows.row] / np.abs(rows.value)
    settled = (np.diff(rows.start) == 1)[rows.row] & (blur < _unseen(reduction, size))
    if not settled.any():
        return
    r, j, a = rows.row[settled], rows.column[settled], rows.value[settled]
    least, most = np.sort([rows.lower[r] / a, rows.upper[r] / a], axis=0)
    low, high = reduction.lower.copy(), reduction.upper.copy()
    np.maximum.at(low, j, least)
    np.minimum.at(high, j, most)
    if np.any(least > high[j] + _unseen(reduction, size)[settled]):
        return  # the bounds cross by more than rounding: propagation will prove that
    doubt = np.zeros(len(low))  # a bound this near to the far end of a gap keeps that end
    np.maximum.at(doubt, j, blur[settled])
    below, above = reduction.values_around(high)
    reduction.upper = np.where(above <= high + doubt, above, below)
    below, above = reduction.values_around(low)
    reduction.lower = np.where(below >= low - doubt, below, above)
    rows.lower[r], rows.upper[r] = -np.inf, np.inf
    settled[settled] = (least == low[j]) | (most == high[j])
    _allow_for(reduction, settled, blur)


def _settle_forced(reduction: Reduction) -> None:
    """Fix the continuous variables of a row that can be met only at its least, or greatest, activity."""
    for sign in (-1.0, 1.0):
        rows = reduction.rows
        side = rows.lower if sign > 0 else rows.upper
        corner = extreme(rows, reduction.lower, reduction.upper, sign)
        level = ROUNDING * (corner.size + np.abs(finite_part(side))) + rows.lost
        blur = (2 * level + rows.blur)[rows.row] / np.abs(rows.value)
        forced = np.isfinite(side) & (np.abs(corner.activity - finite_part(side)) <= level / 2)
        settled = forced[rows.row] & (blur < _unseen(reduction, corner.end))
        j = rows.column[settled]
        reduction.lower[j] = corner.end[settled]
        reduction.upper[j] = reduction.lower[j]
        _allow_for(reduction, settled, blur)


def _scaled(rows: Rows, pitch: Vector) -> Rows:
    """Divide each row by its activity's step, or else by a power of two, so that it starts positive."""
    first = rows.start[:-1]
    step = row_steps(rows.start, np.abs(rows.value) * pitch[rows.column])
    power = np.ldexp(0.5, np.frexp(np.maximum.reduceat(np.abs(rows.value), first))[1])
    divisor = np.copysign(np.where(step > 0, step, power), rows.value[first])
    lower, upper = rows.lower / divisor, rows.upper / divisor
    return rows._replace(
        value=rows.value / divisor[rows.row],
        lower=np.where(divisor > 0, lower, upper),
        upper=np.where(divisor > 0, upper, lower),
        lost=rows.lost / np.abs(divisor),
        blur=rows.blur / np.abs(divisor),
        integer=step > 0,
    )


def _merged(rows: Rows) -> Rows:
    """Of rows that are multiples of each other keep one, an integer one if there is one, with all sides."""
    lead = rows.value[rows.start[:-1]]
    direction, start = rows.value / lead[rows.row], rows.start.tolist()
    keeper, kept = np.arange(rows.m), dict[bytes, int]()
    for r in np.argsort(~rows.integer, kind="stable").tolist():
        span = slice(start[r], start[r + 1])
        keeper[r] = kept.setdefault(rows.column[span].tobytes() + direction[span].tobytes(), r)
    if len(kept) == rows.m:
        return rows
    ratio = lead[keeper] / lead
    lower, upper, (lost, blur) = rows.lower * ratio, rows.upper * ratio, np.zeros((2, rows.m))
    np.maximum.at(rows.lower, keeper, lower)
    np.minimum.at(rows.upper, keeper, upper)
    binding = np.isfinite(lower) & (lower == rows.lower[keeper])
    binding |= np.isfinite(upper) & (upper == rows.upper[keeper])
    np.maximum.at(lost, keeper, binding * rows.lost * ratio)
    np.maximum.at(blur, keeper, binding * rows.blur * ratio)
    return rows._replace(lost=lost, blur=blur).take(np.unique(keeper))


def _with_rounded_sides(rows: Rows, reduction: Reduction) -> Rows:
    """Round the sides of integer rows inward, and close those of any row that cross by mere rounding."""
    low, high = reduction.lower[rows.column], reduction.upper[rows.column]
    magnitude = np.clip(_TYPICAL, np.maximum(low, -high), np.maximum(-low, high))
    size = rows.total(np.abs(rows.value) * magnitude)
    lower_level, upper_level = (
        ROUNDING * (size + np.abs(finite_part(side))) for side in (rows.lower, rows.upper)
    )

    offset = rows.total(rows.value * reduction.lattice[0][rows.column] % 1) % 1  # 0 or 1/2 in integer rows
    lower = np.ceil(rows.lower - offset - (np.minimum(lower_level, _MOST_ROUNDING) + rows.give)) + offset
    upper = np.floor(rows.upper - offset + (np.minimum(upper_level, _MOST_ROUNDING) + rows.give)) + offset
    lower, upper = np.where(rows.integer, lower, rows.lower), np.where(rows.integer, upper, rows.upper)

    if np.any(lower - upper > np.where(rows.integer, 0.0, lower_level + upper_level + 2 * rows.give)):
        raise Infeasible
    crossed = lower > upper
    lower[crossed] = upper[crossed] = (lower[crossed] + upper[crossed]) / 2
    return rows._replace(
        lower=lower, upper=upper, lost=rows.lost * ~rows.integer, blur=rows.blur * ~rows.integer
    )


def _without_redundant(rows: Rows, lower: Vector, upper: Vector) -> Rows:
    """Open each side that no point of the box violates, and drop the rows that have none left."""
    sides = []
    for sign, side in ((-1.0, rows.lower), (1.0, rows.upper)):
        corner = extreme(rows, lower, upper, sign)
        level = np.where(rows.integer, 0.0, ROUNDING / 2 * corner.size)
        sides.append(np.where(sign * corner.activity <= sign * side + level, sign * np.inf, side))
    rows = rows._replace(lower=sides[0], upper=sides[1])
    return rows.take(np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper)))
