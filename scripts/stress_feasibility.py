"""The definition of feasibility, in exact fractions.

A side of a row may be violated by R S + min(T S, cap). S sums the sizes of the terms, and of the side, that
are not made of whole numbers, and the cap is a quarter of the least move that a gap in a domain forces.
"""

import math
from collections.abc import Iterator
from enum import IntEnum
from fractions import Fraction
from itertools import pairwise

import numpy as np

from qbb.model.domains import Domain
from scripts.stress_case import Case, Point, Row, has_interval

R = Fraction(1, 2**51)
GREY = 4 * R  # times S: how far either way float64 may misjudge a violation
COVERED_SHARE = Fraction(1, 10)  # of the data's allowance, in a row with a continuous variable
FORCING = 1e-5  # a side this near the end of the activity's range, against its terms, may count as forcing


class Claim(IntEnum):
    """What a point obliges the solver to."""

    NONE = 0
    COMPLETION = 1  # to treat its discrete values as feasible
    BOUND = 2  # to keep every bound on the right side of its value


def may_be_returned(case: Case, x: Point) -> bool:
    """Whether x is feasible, with the benefit of the grey zone."""
    if not all(float(value) in domain for value, domain in zip(x, case.domains, strict=True)):
        return False
    for row, side, excess in _violations(case, x):
        S = _inexact_size(row, side, x, [True] * case.n)
        if excess > _allowance(case, row, S) + GREY * S:
            return False
    return True


def claim(case: Case, x: Point) -> Claim:
    """What x, which lies in the domains, obliges the solver to. The grey zone obliges it to nothing."""
    result = Claim.BOUND
    for row, side, excess in _violations(case, x):
        is_data = [_is_data(value, domain) for value, domain in zip(x, case.domains, strict=True)]
        S = _inexact_size(row, side, x, is_data)
        allowance = _allowance(case, row, S)
        support = np.flatnonzero(row.a)
        if any(has_interval(case.domains[j]) for j in support):
            result, allowance = Claim.COMPLETION, COVERED_SHARE * allowance
            if not all(is_data[j] for j in support) and _acts_as_bounds(case, row, side):
                return Claim.NONE
        if excess > allowance - GREY * S:
            return Claim.NONE
    return result


def _violations(case: Case, x: Point) -> Iterator[tuple[Row, float, Fraction]]:
    """The sides that x does not meet exactly, and by how much."""
    for row in case.rows:
        activity = sum((Fraction(a) * v for a, v in zip(row.a, x, strict=True) if a and v), Fraction(0))
        if activity < row.lower:
            yield row, row.lower, Fraction(row.lower) - activity
        if activity > row.upper:
            yield row, row.upper, activity - Fraction(row.upper)


def _inexact_size(row: Row, side: float, x: Point, counts: list[bool]) -> Fraction:
    """S. A value that is not whole makes its term inexact only where `counts` says so."""
    S = Fraction(0) if float(side).is_integer() else abs(Fraction(side))
    for a, value, counted in zip(row.a, x, counts, strict=True):
        if a and (not a.is_integer() or (counted and value.denominator != 1)):
            S += abs(Fraction(a) * value)
    return S


def _allowance(case: Case, row: Row, S: Fraction) -> Fraction:
    caps = [
        abs(Fraction(row.a[j])) * gap / 4 for j in np.flatnonzero(row.a) for gap in _gaps(case.domains[j])
    ]
    return R * S + min([Fraction(case.tolerance) * S, *caps])


def _gaps(domain: Domain) -> list[Fraction]:
    within = [Fraction(1) for lower, upper, integer in domain.pieces if integer and lower < upper]
    return within + [Fraction(b.lower) - Fraction(a.upper) for a, b in pairwise(domain.pieces)]


def _is_data(value: Fraction, domain: Domain) -> bool:
    """Whether the model states this value, as opposed to one inside an interval."""
    return not any(lower < value < upper and not integer for lower, upper, integer in domain.pieces)


def _acts_as_bounds(case: Case, row: Row, side: float) -> bool:
    """Whether the row is a singleton or forcing, so that no other row can draw on its allowance."""
    free = [j for j in np.flatnonzero(row.a) if case.domains[j].lower < case.domains[j].upper]
    ends = np.sort([[a * d.lower, a * d.upper] for a, d in zip(row.a, case.domains, strict=True) if a])
    return len(free) == 1 or any(
        math.isfinite(terms.sum()) and abs(terms.sum() - side) <= FORCING * np.abs(terms).sum()
        for terms in ends.T
    )
