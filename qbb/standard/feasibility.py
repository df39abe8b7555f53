"""The one definition of feasibility. The gate applies it, and presolve and the bounds allow for it.

Domains hold exactly. With T the feasibility tolerance, a side of a row may be violated by

    ROUNDING * S  +  min(T * S, cap).

S adds up the sizes of what is inexact in the row: of the side, of the constants that were moved into it,
and of the terms a_j x_j. Whole numbers are exact and add nothing, so a big-M row lets nothing through.
A value inside an interval counts, toward T, for no more than the width of its domain. The cap is a quarter
of the least move that a gap in a domain forces on the row, so no allowance pays for a discrete step.

What the numbers stated in the model allow is the row's *give*. No reduction or bound loses a choice of
discrete values that is feasible within it. The rest of the allowance only forgives arithmetic: the search
solves for continuous variables as exactly as the data permit.
"""

import numpy as np

from qbb.model.constraints import Constraints, own_sizes
from qbb.standard.form import add_product
from qbb.standard.rows import ROUNDING, Rows, compress, finite_part
from qbb.standard.table import DomainTable, piece_at
from qbb.support.jit import Vector, kernel, routine, row_kernel

_STEP_SHARE = 0.25  # so that no two values of a variable both come near to one side
_UNDERFLOW = 1e-290  # inexact terms below this are rounding as a whole: scaling their row can take them to 0

# Far enough out, any two rows that differ in their last digits meet. The give covers continuous values up
# to this size, or up to twice the box's distance from 0; and those of open integers up to its square.
_HORIZON = 1e6


def stated_rows(constraints: Constraints, table: DomainTable, tolerance: float) -> Rows:
    """The user's rows over these domains, with all that decides their allowances."""
    rows = compress(constraints)._replace(origin=np.arange(len(constraints.lower)), tolerance=tolerance)
    if not rows.m:
        return rows
    first, sizes = table.start[:-1], constraints.sizes.copy()
    stated = np.maximum.reduceat(np.maximum(own_sizes(table.lower), own_sizes(table.upper)), first)
    gaps = np.append(table.lower[1:] - table.upper[:-1], np.inf)
    gaps[table.start[1:] - 1] = np.inf
    gaps = np.where(table.integer & (table.lower < table.upper), np.minimum(gaps, 1.0), gaps)
    cap = np.full(rows.m, np.inf)
    np.minimum.at(cap, rows.row, np.abs(rows.value) * np.minimum.reduceat(gaps, first)[rows.column])
    summed = np.where(sizes > 0, np.abs(finite_part(np.array([rows.lower, rows.upper]))) - sizes, 0.0)
    return rows._replace(
        reach=np.where(own_sizes(rows.value) > 0, np.inf, stated[rows.column]),
        lower_size=sizes[0],
        upper_size=sizes[1],
        cap=_STEP_SHARE * cap,
        lost=ROUNDING * summed.max(axis=0, initial=0.0),  # a small constant was added to a large whole side
    )


@routine
def allowance(rows: Rows, r: int, size: float) -> float:
    """What row r may be violated by where its inexact numbers add up to `size`."""
    return ROUNDING * size + min(rows.tolerance * size, rows.cap[r])


@routine
def data_size(rows: Rows, k: int, x: float) -> float:
    """A bound on what the stated numbers in entry k add to S, where its variable is no larger than x."""
    return abs(rows.value[k]) * min(abs(x), rows.reach[k])


@routine
def _term_size(rows: Rows, k: int, table: DomainTable, width: Vector, x: float) -> tuple[float, float]:
    """What entry k adds to S at the value x, and by how much its magnitude, if inexact, exceeds that."""
    a, j = abs(rows.value[k]), rows.column[k]
    if rows.reach[k] == np.inf:
        return a * abs(x), 0.0
    if x == np.floor(x):
        return 0.0, 0.0
    piece = piece_at(table, j, x)
    counted = min(abs(x), width[j]) if table.lower[piece] < x < table.upper[piece] else abs(x)
    return a * counted, a * (abs(x) - counted)


@row_kernel(kernel)
def term_sizes(rows: Rows, table: DomainTable, width: Vector, x: Vector) -> tuple[Vector, Vector]:
    """For each row: what its terms add to S, and their further rounding. x is for each entry."""
    sizes, roundings = np.zeros(len(rows.lower)), np.zeros(len(rows.lower))
    for k in range(len(x)):
        size, more = _term_size(rows, k, table, width, x[k])
        sizes[rows.row[k]] += size
        roundings[rows.row[k]] += ROUNDING * more
    return sizes, roundings


@routine
def is_violated(rows: Rows, r: int, table: DomainTable, width: Vector, x: Vector) -> bool:
    """Whether x, a point of the domains, violates one of the user's rows by more than its allowance."""
    high = low = terms = more = 0.0
    for k in range(rows.start[r], rows.start[r + 1]):
        high, low = add_product(high, low, rows.value[k], x[rows.column[k]])
    above, below = (high - rows.upper[r]) + low, (rows.lower[r] - high) - low
    if above <= 0 and below <= 0:
        return False
    for k in range(rows.start[r], rows.start[r + 1]):
        size, rest = _term_size(rows, k, table, width, x[rows.column[k]])
        terms, more = terms + size, more + rest
    for beyond, side, size in (
        (above, rows.upper[r], rows.upper_size[r]),
        (below, rows.lower[r], rows.lower_size[r]),
    ):
        summed = max(abs(side) - size, 0.0) if size > 0 else 0.0
        allowed = allowance(rows, r, terms + size) + ROUNDING * (more + summed) + min(terms, _UNDERFLOW)
        if not beyond <= allowed:
            return True
    return False


@row_kernel(kernel)
def allowances(rows: Rows, size: Vector) -> Vector:
    """`allowance`, for every row."""
    result = np.empty(len(size))
    for r in range(len(size)):
        result[r] = allowance(rows, r, size[r])
    return result


@routine
def _magnitude(j: int, lower: Vector, upper: Vector, width: Vector) -> float:
    largest, distance = max(-lower[j], upper[j]), max(lower[j], -upper[j])
    if width[j] > 0:
        return min(largest, max(_HORIZON, 2 * distance))
    return largest if largest < np.inf else max(_HORIZON**2, 2 * distance)


@row_kernel(kernel)
def give_over(rows: Rows, lower: Vector, upper: Vector, width: Vector) -> Vector:
    """The give of each row over a box. `width` is positive for the continuous variables."""
    give = np.empty(len(rows.lower))
    for r in range(len(give)):
        size = max(rows.lower_size[r], rows.upper_size[r])
        for k in range(rows.start[r], rows.start[r + 1]):
            size += data_size(rows, k, _magnitude(rows.column[k], lower, upper, width))
        give[r] = rows.lost[r] + allowance(rows, r, size)
    return give
