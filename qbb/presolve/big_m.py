"""Coefficients that are larger than they need be, such as a big M.

Take a side a'x <= u that the box overshoots by at most v, and a discrete x_j whose step takes more than v
from the activity. The side then binds only while x_j is at its heavy end. A coefficient whose step takes just
v, with u moved to match at that end, makes the same row there and one that always holds elsewhere. The
overshoot stays v, so all such entries of a row shrink at once.
"""

import numpy as np

from qbb.presolve.reduction import Reduction
from qbb.standard.feasibility import allowances, give_over
from qbb.standard.form import add_product
from qbb.standard.rows import Rows, finite_part
from qbb.support.jit import EPSILON, Indices, Matrix, Vector, kernel, routine

_WORTHWHILE = 0.98  # a coefficient is replaced only by less than this share of itself
_SPLITTING = 0.25  # and a range becomes two rows only for this
_BITS = 12  # of a new coefficient: short numbers keep the side exact, and the row clear of the box's corner
_GIVES = 4  # a step outweighs this many gives, before and after, so that no allowance pays for it
_ROUNDED = 0.1  # of its allowance, by which a new side may be rounded: the search does not cover all of it


def tighten_coefficients(reduction: Reduction) -> bool:
    """Shrink the coefficients to what the box needs. Return whether any has changed."""
    return shrink(reduction, _overshoots(reduction.rows, reduction.lower, reduction.upper))


def shrink(reduction: Reduction, overshoots: Matrix) -> bool:
    """Shrink the coefficients that outweigh their overshoots. Return whether any did.

    `overshoots` has a line for the lower sides and one for the upper. For each entry, it bounds by how much
    the other terms can pass the side that its heavy end leaves them, while its variable is not at that end.
    """
    rows, pitch = reduction.rows, reduction.lattice[1]
    magnitudes = _magnitudes(rows, pitch, reduction.lower, reduction.upper, overshoots)
    if not magnitudes.any():
        return False
    below, above = (rows.total(line) > 0 for line in magnitudes)
    ranged = np.flatnonzero((below | above) & np.isfinite(rows.lower) & np.isfinite(rows.upper))
    chosen, m = np.append(np.arange(rows.m), ranged), rows.m
    lows, highs = (rows._replace(value=line).take(chosen).value for line in magnitudes)
    rows = rows.take(chosen)
    rows.lower[ranged], rows.lower_size[ranged], rows.upper[m:], rows.upper_size[m:] = -np.inf, 0, np.inf, 0
    magnitude = np.where(np.isinf(rows.lower)[rows.row], highs, lows)
    new = _replaced(rows, np.flatnonzero(magnitude), magnitude, reduction.lower, reduction.upper)
    rounded = new.lost - rows.lost > _ROUNDED * allowances(new, np.maximum(new.lower_size, new.upper_size))
    if rounded.any():
        if not len(k := np.flatnonzero(magnitude * ~rounded[rows.row])):
            return False
        new = _replaced(rows, k, magnitude, reduction.lower, reduction.upper)
    reduction.rows = new._replace(give=give_over(new, reduction.lower, reduction.upper, reduction.gate.width))
    return True


def _replaced(rows: Rows, k: Indices, magnitude: Vector, lower: Vector, upper: Vector) -> Rows:
    """The rows with new magnitudes for the entries k, whose rows have one side.

    That side takes over the old terms' part in the allowance, and the new terms have none.
    """
    is_upper, j = np.isinf(rows.lower), rows.column[k]
    heavy, value, reach = np.zeros(len(rows.value)), rows.value.copy(), rows.reach.copy()
    heavy[k] = np.where(is_upper[rows.row[k]] == (value[k] > 0), upper[j], lower[j])
    size = rows.total(np.abs(value * heavy) * np.isinf(reach))
    value[k], reach[k] = np.copysign(magnitude[k], value[k]), 0.0
    side = finite_part(np.where(is_upper, rows.upper, rows.lower))
    rest, first_error = rows.activity_and_error(-heavy, side)
    rows = rows._replace(value=value, reach=reach)
    side, second_error = rows.activity_and_error(heavy, rest)
    changed = np.bincount(rows.row[k], minlength=rows.m) > 0
    return rows._replace(
        lower=np.where(changed & ~is_upper, side, rows.lower),
        upper=np.where(changed & is_upper, side, rows.upper),
        lower_size=rows.lower_size + size * ~is_upper,
        upper_size=rows.upper_size + size * is_upper,
        lost=rows.lost + first_error + second_error,
    )


@routine
def overshoot(rows: Rows, r: int, sign: float, lower: Vector, upper: Vector) -> float:
    """A bound on how far row r passes its lower (sign -1) or upper (sign 1) side in a box, or infinity."""
    high, low, spilt = -rows.upper[r] if sign > 0 else rows.lower[r], 0.0, 0.0
    if high == -np.inf:
        return np.inf
    for k in range(rows.start[r], rows.start[r + 1]):
        a = sign * rows.value[k]
        end = upper[rows.column[k]] if a > 0 else lower[rows.column[k]]
        if abs(end) == np.inf:
            return np.inf
        high, low = add_product(high, low, a, end)
        spilt += abs(low)
    total, error = high + low, rows.lost[r] + 2 * EPSILON * spilt
    return total + error + 4 * EPSILON * (abs(total) + error) * (error > 0)


@kernel
def _overshoots(rows: Rows, lower: Vector, upper: Vector) -> Matrix:
    overshoots = np.empty((2, len(rows.value)))
    for r in range(len(rows.lower)):
        for side in range(2):
            most = overshoot(rows, r, 2.0 * side - 1, lower, upper)
            for k in range(rows.start[r], rows.start[r + 1]):
                overshoots[side, k] = most
    return overshoots


@kernel
def _magnitudes(rows: Rows, pitch: Vector, lower: Vector, upper: Vector, overshoots: Matrix) -> Matrix:
    """The new magnitude of each entry, for each side; 0 where it stays. No step is shorter than the pitch."""
    magnitudes = np.zeros((2, len(rows.value)))
    for k in range(len(rows.value)):
        r, j, a = rows.row[k], rows.column[k], rows.value[k]
        if pitch[j] == 0 or rows.lower[r] == rows.upper[r]:
            continue
        share = _SPLITTING if rows.upper[r] - rows.lower[r] < np.inf else _WORTHWHILE
        least = _GIVES * rows.give[r] / pitch[j]
        for side in range(2):
            heavy = upper[j] if (a > 0) == (side == 1) else lower[j]
            if not (0 < overshoots[side, k] < np.inf and heavy == np.floor(heavy)):
                continue
            needed = max(overshoots[side, k] / pitch[j], least)
            if not rows.integer[r]:
                unit = 2.0 ** (np.floor(np.log2(needed)) + 1 - _BITS)
                needed = np.ceil(needed / unit) * unit
            if needed + least < share * abs(a):
                magnitudes[side, k] = needed
    return magnitudes
