"""Pairs of variables in a simplex of which some optimal point has at most one above 0.

Let x_i and x_j be intervals from 0 with the same coefficient in one row, and free to pass all of their sum to
either of the two. If the objective is concave along that exchange, Q_ii + Q_jj <= 2 Q_ij, then one of its
ends is no worse. So every optimal point with the fewest positive variables has x_i x_j = 0. No symmetry of
the model changes that number.
"""

from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

import numpy as np

from qbb.model.exact import two_sum
from qbb.standard.form import Model
from qbb.standard.sparse import row_of
from qbb.standard.structure.knapsacks import has_two_values
from qbb.standard.table import is_interval
from qbb.support.jit import Indices, Mask

_LARGEST = 3000  # variables in a simplex: its table has an entry for each pair
# No stop ends the search for simplices, and each node reads all that it finds. So it has a budget, in entries
# of tables. Each simplex also counts a fixed amount, the exact sums over its row, and a pass over Q.
_BUDGET, _OVERHEAD, _EXACT_TERM, _PASS = 2 * _LARGEST**2, 30_000, 200, 0.02


class Simplex(NamedTuple):
    """Some variables of one row.

    Attributes:
        excludes: At [a, b], whether members a and b need not both be positive.
        switches: For each member, the variables that must have one value for it to be positive, and those.
    """

    members: Indices
    excludes: Mask
    switches: list[dict[int, float]]


def find_simplices(model: Model) -> list[Simplex]:
    """Those that have such a pair, as far as the budget goes."""
    candidate = is_interval(model.table) & (model.lower == 0)
    if not (model.m and candidate.any()) or model.Q_low.value.any():
        return []
    row, column, _ = model.A.entries()
    has_switch = np.bincount(row, has_two_values(model.table)[column], model.m) > 0
    is_pair = has_switch & (np.diff(model.A.start) == 2)
    candidate &= np.bincount(column[~is_pair[row]], minlength=model.n) == 1
    counts = np.bincount(row[candidate[column]], minlength=model.m)
    rows = np.flatnonzero((counts > 1) & (counts <= _LARGEST))
    fixed = _OVERHEAD + _PASS * len(model.Q.value)
    cost = fixed + counts[rows] ** 2 + _EXACT_TERM * np.diff(model.A.start)[rows]
    simplices = [_simplex(model, r, candidate) for r in rows[np.cumsum(cost) <= _BUDGET].tolist()]
    return [simplex for simplex in simplices if simplex.excludes.any()]


def _simplex(model: Model, r: int, candidate: Mask) -> Simplex:
    """The candidates of a row that can each take all of its room."""
    values, columns = row_of(model.A, r)
    sign = np.sign(values[candidate[columns]][0])
    a, side = sign * values, model.row_upper[r] if sign > 0 else -model.row_lower[r]
    least = np.where(a > 0, model.lower[columns], model.upper[columns])
    taken = sum(Fraction(a[k]) * Fraction(least[k]) for k in np.flatnonzero(least))
    room = Fraction(side) + Fraction(model.give[r]) - taken
    own = {
        k: switches
        for k in np.flatnonzero(candidate[columns] & (a > 0))
        if (switches := _switches(model, columns[k], room / Fraction(a[k]), r)) is not None
    }
    members, a = columns[list(own)], a[list(own)]
    Q = model.Q.block(members, members)
    high, low = two_sum(Q.diagonal()[:, None], Q.diagonal())
    excludes = ((high < 2 * Q) | ((high == 2 * Q) & (low <= 0))) & (a[:, None] == a)
    np.fill_diagonal(excludes, False)
    return Simplex(members, excludes, list(own.values()))


def _switches(model: Model, j: int, top: Fraction, own_row: int) -> dict[int, float] | None:
    """What a positive x_j needs of its other rows' switches. None unless it may then be from 0 to `top`."""
    switches = {}
    for a, r in zip(*row_of(model.At, j), strict=True):
        if r == own_row:
            continue
        values, columns = row_of(model.A, r)
        b, y = values[columns != j][0], columns[columns != j][0]
        low, high = sorted(np.sign(a) * np.array([model.row_lower[r], model.row_upper[r]]))
        for value, other in permutations((model.lower[y], model.upper[y])):
            at_zero = Fraction(np.sign(a) * b) * Fraction(value)
            if at_zero >= Fraction(high) and not model.give[r]:
                switches[int(y)] = float(other)
            elif not Fraction(low) <= at_zero <= Fraction(high) - Fraction(abs(a)) * top:
                return None
    return switches if top <= Fraction(model.upper[j]) else None
