"""What the rows say of the points in a box, and whether one point meets them.

A side of a row may be missed by its *allowance*,  ROUNDING S + min(T S, cap).  T is the tolerance, S the size
of the numbers in the row that are not whole, and the cap a quarter of the least discrete move in the row.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from qbb.model.arrays import entries
from qbb.model.problem import Problem
from qbb.verify.exact import Matrix, Number, Rationals, exact, gcd, is_finite, outward, times
from qbb.verify.values import Box, Values

ROUNDING = Fraction(1, 2**51)
HORIZON = 10**6  # an allowance counts continuous values up to this size, and open integers up to its square

_UNDERFLOW = Fraction(1, 10**290)  # terms below this are rounding as a whole
_LENIENCE = 1 + Fraction(1, 2**30)  # a solver computes an allowance in floats


class Row(NamedTuple):
    """A row, multiplied by the power of two `unit` that makes its coefficients whole.

    Attributes:
        sides, sizes: The lower and the upper side, and what each adds to S.
        reach: For each variable, the greatest magnitude at which its term may be inexact.
    """

    unit: int
    variables: list[int]
    coefficients: list[int]
    sides: tuple[Number, Number]
    sizes: tuple[Number, Number]
    reach: list[Number]
    cap: Number
    is_discrete: bool

    def at(self, x: list[Number]) -> Number:
        """The activity at a point."""
        return sum(a * x[j] for j, a in zip(self.variables, self.coefficients, strict=True))


class Limits(NamedTuple):
    """The least and the greatest activity of a row, and whether it takes none between."""

    low: Number
    high: Number
    has_two: bool


class Rows:
    """The rows of a problem. In a box, one with a continuous variable gets only `share` of its allowance."""

    def __init__(self, problem: Problem, domains: Box, tolerance: float, share: Number) -> None:
        A, *self._sides = problem.constraints
        row, column, value = entries(A)
        self._start, self._sizes = np.searchsorted(row, np.arange(problem.m + 1)), problem.constraints.sizes
        self._matrix = Matrix(row, column + 1, Rationals.of_floats(value))
        self._domains, self._tolerance, self.share = domains, Fraction(tolerance), share
        self._by_column = np.argsort(column, kind="stable")
        self._column_start = np.searchsorted(column[self._by_column], np.arange(problem.n + 1))
        self.size = problem.m + len(value)
        self.row = cache(self._row)

    def of_variable(self, j: int) -> list[int]:
        """The rows that x_j is in."""
        places = self._by_column[self._column_start[j] : self._column_start[j + 1]]
        return self._matrix.row[places].tolist()

    def activities(self, rows: Iterable[int]) -> Matrix:
        """The coefficients of some rows. That of x_j is in column j + 1."""
        return self._matrix[np.isin(self._matrix.row, list(rows))]

    def limits(self, r: int, box: Box, widened: bool = True) -> Limits:
        """The activities of row r at the feasible points of a box. They cross if there are none."""
        row = self.row(r)
        low, high, has_two = self._limits(row, box, widened)
        return Limits(times(Fraction(1, row.unit), low), times(Fraction(1, row.unit), high), has_two)

    def propagate(self, r: int, box: Box) -> bool:
        """Remove from a box, in place, what row r rules out. Return whether anything is left.

        A term is at most the greatest activity less the least of the other terms, and likewise at least.
        """
        row = self.row(r)
        low, high, _ = self._limits(row, box, True)
        if not low <= high:
            return False
        for sign, limit in ((1, high), (-1, -low)):
            terms = least_terms(row, box, sign)
            opened = [k for k, term in enumerate(terms) if not is_finite(term)]
            if len(opened) > 1 or not is_finite(limit):
                continue
            room = limit - sum(filter(is_finite, terms))
            for k in opened or range(len(terms)):
                j, a, most = row.variables[k], sign * row.coefficients[k], room + (0 if opened else terms[k])
                if times(a, box[j].upper if a > 0 else box[j].lower) > most:
                    end = exact(outward(Fraction(most, a), math.inf if a > 0 else -math.inf))
                    box[j] = box[j].within(-math.inf, end) if a > 0 else box[j].within(end, math.inf)
                    if not box[j]:
                        return False
        return True

    def miss(self, r: int, x: list[Number]) -> Number:
        """How far a point, at which row r is met, lies outside its sides."""
        row = self.row(r)
        activity = row.at(x)
        return Fraction(abs(activity - min(max(activity, row.sides[0]), row.sides[1])), row.unit)

    def is_met(self, r: int, x: list[Number]) -> bool:
        """Whether a point of the domains meets row r, within the full allowance."""
        size: Number = 0
        row, rounded = self.row(r), 0
        activity = row.at(x)
        if row.sides[0] <= activity <= row.sides[1]:
            return True
        for j, a in zip(row.variables, row.coefficients, strict=True):
            domain, is_whole = self._domains[j], a % row.unit == 0
            if not is_whole or x[j].denominator > 1:
                is_inside = is_whole and any(low < x[j] < high for low, high, _ in domain.pieces)
                size += abs(a) * min(abs(x[j]), domain.upper - domain.lower if is_inside else math.inf)
                rounded += abs(a * x[j])
        below, above = (
            self._allowance(row, k, size) + _LENIENCE * ROUNDING * (rounded - size) for k in (0, 1)
        )
        return bool(row.sides[0] <= activity + below and activity - above <= row.sides[1])

    def _limits(self, row: Row, box: Box, widened: bool) -> Limits:
        low, high = row.sides
        if low == math.inf or high == -math.inf:
            return Limits(1, 0, False)
        share = widened and (1 if row.is_discrete else self.share)
        if share and (any(row.reach) or any(row.sizes)):
            terms = zip(row.variables, row.coefficients, row.reach, strict=True)
            size = sum(abs(a) * self._inexact_size(j, box[j], reach) for j, a, reach in terms if reach)
            low -= share * self._allowance(row, 0, size)
            high += share * self._allowance(row, 1, size)
        low, high = max(low, sum(least_terms(row, box, 1))), min(high, -sum(least_terms(row, box, -1)))
        pairs = [(a, box[j]) for j, a in zip(row.variables, row.coefficients, strict=True)]
        moves = [a * values.spacing for a, values in pairs if values.spacing is not None]
        if len(moves) < len(pairs):
            return Limits(low, high, False)
        step = gcd(moves) or 1
        origin = sum(a * values.origin for a, values in pairs)  # every activity is this plus some steps
        low = low + (origin - low) % step if is_finite(low) else low
        high = high - (high - origin) % step if is_finite(high) else high
        return Limits(low, high, high <= low + step)

    def _inexact_size(self, j: int, values: Values, reach: Number) -> Number:
        if values.is_fixed and values.lower.denominator == 1 and is_finite(reach):
            return 0
        domain, largest = self._domains[j], max(-values.lower, values.upper)
        distance = max(domain.lower, -domain.upper)
        if domain.spacing is None:
            return min(largest, max(HORIZON, 2 * distance), reach)
        return min(largest if is_finite(largest) else max(HORIZON**2, 2 * distance), reach)

    def _allowance(self, row: Row, k: int, terms: Number) -> Number:
        """That of side k. An inexact side may be a sum that was rounded, and so its rounding counts too."""
        side, size = row.sides[k], row.sizes[k]
        if not is_finite(side):
            return 0
        rounded = terms + (max(abs(side), size) if size else 0)
        tolerated = min(self._tolerance * (terms + size), row.cap) + min(terms, _UNDERFLOW * row.unit)
        return _LENIENCE * (ROUNDING * rounded + tolerated)

    def _row(self, r: int) -> Row:
        own = self._matrix[self._start[r] : self._start[r + 1]]
        numbers, variables = Rationals.of(own.value.numbers()), (own.column - 1).tolist()
        unit, coefficients = numbers.bottom, numbers.top.tolist()
        terms = [(a, self._domains[j]) for j, a in zip(variables, coefficients, strict=True)]
        low, high, *sizes = (times(unit, exact(float(line[r]))) for line in (*self._sides, *self._sizes))
        return Row(
            unit,
            variables,
            coefficients,
            (low, high),
            (sizes[0], sizes[1]),
            reach=[math.inf if a % unit else _largest_inexact(domain) for a, domain in terms],
            cap=min((times(Fraction(abs(a), 4), domain.least_gap) for a, domain in terms), default=math.inf),
            is_discrete=all(domain.spacing is not None for _, domain in terms),
        )


def least_terms(row: Row, box: Box, sign: int) -> list[Number]:
    """The least value over a box of each term of a row, times the sign."""
    terms = zip(row.variables, row.coefficients, strict=True)
    return [times(sign * a, box[j].lower if sign * a > 0 else box[j].upper) for j, a in terms]


def _largest_inexact(domain: Values) -> Number:
    ends = (end for piece in domain.pieces for end in piece[:2])
    return max((abs(end) for end in ends if is_finite(end) and end.denominator > 1), default=0)
