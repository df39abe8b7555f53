"""Make the rows fewer and simpler: substitute, scale, round, merge and drop.

Coefficients change only by exact division, and the rounding of a side is kept in `Rows.lost`. A step is
taken only if it loses no point that the data allow, and adds none that the gate rejects. Where that is in
doubt the row stays as it is, and the search decides.
"""

import numpy as np

from qbb.model.exact import two_product
from qbb.presolve.duplicate_rows import first_alike
from qbb.presolve.lattice import row_steps
from qbb.presolve.reduction import Infeasible, Reduction, heed
from qbb.presolve.settling import settle_forced, settle_singletons
from qbb.standard.feasibility import allowances, give_over, term_sizes
from qbb.standard.gate import Gate
from qbb.standard.rows import ROUNDING, Rows, excess, extreme, finite_part
from qbb.support.jit import EPSILON, Mask, Vector

_EXACT = 2.0**51  # sums of halves below this are not rounded


def simplify_rows(reduction: Reduction) -> None:
    """One pass of every reduction of rows."""
    reduction.rows = _without_fixed(reduction.rows, reduction.gate, reduction.lower, ~reduction.free)
    settle_singletons(reduction)
    settle_forced(reduction)
    heed(reduction.abandoned)
    reduction.rows = _without_fixed(reduction.rows, reduction.gate, reduction.lower, ~reduction.free)
    tidy_rows(reduction)


def tidy_rows(reduction: Reduction) -> None:
    """The reductions that leave the box as it is: scale, round, merge and drop."""
    rows = _in_steps(reduction.rows, reduction)
    heed(reduction.abandoned)
    rows = _merged(
        rows._replace(give=give_over(rows, reduction.lower, reduction.upper, reduction.gate.width))
    )
    rows = _without_redundant(rows, reduction.lower, reduction.upper)
    reduction.rows = rows._replace(
        give=give_over(rows, reduction.lower, reduction.upper, reduction.gate.width)
    )


def restated_rows(reduction: Reduction) -> Rows:
    """The rows on the free variables, scaled and rounded. Each stays a multiple of one of the user's."""
    return _in_steps(
        _without_fixed(reduction.rows, reduction.gate, reduction.lower, ~reduction.free), reduction
    )


def _in_steps(rows: Rows, reduction: Reduction) -> Rows:
    rows = rows.take(np.flatnonzero(np.diff(rows.start)))  # the gate will check the empty ones
    step = row_steps(rows.start, np.abs(rows.value) * reduction.lattice[1][rows.column])
    return _with_rounded_sides(_scaled(rows, step), step > 0, reduction)


def _without_fixed(rows: Rows, gate: Gate, values: Vector, fixed: Mask) -> Rows:
    """Move the terms of fixed variables into the sides, where they keep their own sizes."""
    gone = fixed[rows.column]
    if not gone.any():
        return rows
    x = np.where(gone, values[rows.column], 0.0)
    size, rounding = np.where(rows.integer, 0.0, term_sizes(rows, gate.table, gate.width, x))
    sides = np.array([rows.lower, rows.upper])
    moved, errors = np.stack([rows.activity_and_error(-x, finite_part(side)) for side in sides], axis=1)
    lower, upper = np.where(np.isinf(sides), sides, moved)
    error = np.where(np.isinf(sides), 0.0, errors).max(axis=0)
    return rows._replace(
        lower=lower,
        upper=upper,
        lower_size=rows.lower_size + size,
        upper_size=rows.upper_size + size,
        lost=rows.lost + rounding + error,
    ).with_entries(~gone)


def _scaled(rows: Rows, step: Vector) -> Rows:
    """Divide each row by its activity's step, or else so that its multiples look alike, to start positive."""
    first, magnitude = rows.start[:-1], np.abs(rows.value)
    common = row_steps(rows.start, magnitude)
    common[common == 0] = 1.0
    common *= np.ldexp(0.5, np.frexp(np.maximum.reduceat(magnitude, first) / common)[1])
    scale = np.where(step > 0, step, common)
    divisor = np.copysign(scale, rows.value[first])
    sides, sizes = np.array([rows.lower, rows.upper]), np.array([rows.lower_size, rows.upper_size])
    quotients = finite_part(sides / divisor)
    product, error = two_product(quotients, divisor)
    remainder = np.abs((product - finite_part(sides)) + error).max(axis=0, initial=0.0)
    sides, sizes = (np.where(divisor > 0, pair, pair[::-1]) for pair in (sides / divisor, sizes / scale))
    return rows._replace(
        value=rows.value / divisor[rows.row],
        lower=sides[0],
        upper=sides[1],
        lower_size=sizes[0],
        upper_size=sizes[1],
        cap=rows.cap / scale,
        lost=(rows.lost + remainder * (1 + ROUNDING)) / scale,
    )


def _with_rounded_sides(rows: Rows, stepped: Mask, reduction: Reduction) -> Rows:
    """Where the activity moves in whole numbers, make each side the last of them that the row allows.

    The allowance varies over the box. If the most of it and the least lead to one side, the row is exact.
    The least is not known for a row that combines several of the user's.
    """
    stepped = stepped & (rows.origin >= 0)
    if not stepped.any():
        return rows._replace(integer=stepped)
    offset = rows.total(rows.value * reduction.lattice[0][rows.column] % 1) % 1  # 0 or 1/2 if stepped
    largest = np.maximum(-reduction.lower, reduction.upper)[rows.column]
    exact_terms = rows.total(np.where(np.isinf(rows.reach), 0.0, np.abs(rows.value) * largest))
    exact, sides = stepped.copy(), []
    for sign in (-1.0, 1.0):
        side, size = rows.side(sign)
        one_sided = rows._replace(lower_size=size, upper_size=size)
        most = give_over(one_sided, reduction.lower, reduction.upper, reduction.gate.width)
        limit = sign * finite_part(side)
        last = np.floor(limit - sign * offset + most * (1 + ROUNDING)) + sign * offset
        last += last + 1 - limit <= most  # in case the sum above was rounded down
        least = allowances(rows, size + np.maximum(np.abs(last) - exact_terms, 0.0)) * (1 - 8 * EPSILON)
        exact &= np.isinf(side) | ((last - limit <= least - rows.lost) & (np.abs(last) < _EXACT))
        sides.append(np.where(np.isinf(side), side, sign * last))
    for r in np.flatnonzero(exact & (sides[0] > sides[1]))[:1]:
        raise Infeasible(rows.origin[r])
    return rows._replace(
        reach=np.where(exact[rows.row], 0.0, rows.reach),
        lower=np.where(exact, sides[0], rows.lower),
        upper=np.where(exact, sides[1], rows.upper),
        lower_size=np.where(exact, 0.0, rows.lower_size),
        upper_size=np.where(exact, 0.0, rows.upper_size),
        cap=np.where(exact, 0.0, rows.cap),
        lost=np.where(exact, 0.0, rows.lost),
        integer=exact,
    )


def _merged(rows: Rows) -> Rows:
    """Of rows that differ only in their sides keep one, with the tightest, if those imply the others."""
    keeper = first_alike(rows)
    twins = np.flatnonzero(np.bincount(keeper)[keeper] > 1)
    if not len(twins):
        return rows
    sources, unsafe = [], np.zeros(rows.m, bool)
    for sign in (-1.0, 1.0):
        side, size = rows.side(sign)
        order = twins[np.lexsort((size[twins], sign * side[twins], keeper[twins]))]
        best = np.arange(rows.m)
        best[twins] = order[np.searchsorted(keeper[order], keeper[twins])]
        same = (side == side[best]) & (rows.lost == rows.lost[best])
        unsafe |= ~(same | np.isinf(side) | (sign * side - rows.lost >= sign * side[best] + rows.give[best]))
        sources.append(best)
    low, high = sources
    crossing = rows.lower[low] - rows.upper[high]
    for r in np.flatnonzero(crossing > (rows.give[low] + rows.give[high]) * (1 + ROUNDING))[:1]:
        raise Infeasible(rows.origin[max(low[r], high[r])])
    apart = np.bincount(keeper, unsafe | (crossing > 0))[keeper] > 0
    low, high = (np.where(apart, np.arange(rows.m), source) for source in sources)
    return rows._replace(
        lower=rows.lower[low],
        upper=rows.upper[high],
        lower_size=rows.lower_size[low],
        upper_size=rows.upper_size[high],
        lost=np.maximum(rows.lost[low], rows.lost[high]),
        origin=np.where(np.minimum(rows.origin[low], rows.origin[high]) < 0, -1, rows.origin),
    ).take(np.flatnonzero(apart | (keeper == np.arange(rows.m))))


def _without_redundant(rows: Rows, lower: Vector, upper: Vector) -> Rows:
    """Open each side that no point of the box violates beyond rounding, and drop the rows with none left."""
    sides, sizes = [], []
    for sign in (-1.0, 1.0):
        (side, size), corner = rows.side(sign), extreme(rows, lower, upper, sign)
        end = finite_part(corner.end)
        inexact = size + rows.total(np.abs(rows.value * end) * np.isinf(rows.reach))
        holds = np.isfinite(corner.activity) & (excess(rows, end, sign) + rows.lost <= ROUNDING / 2 * inexact)
        sides.append(np.where(holds, sign * np.inf, side))
        sizes.append(np.where(np.isinf(sides[-1]), 0.0, size))
    rows = rows._replace(lower=sides[0], upper=sides[1], lower_size=sizes[0], upper_size=sizes[1])
    return rows.take(np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper)))
