"""Lattices that the values of a variable, of a row and of the objective lie on."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import repeat
from operator import is_, or_
from typing import NamedTuple, TypeVar

import numpy as np

from qbb.model.arrays import AnyMatrix
from qbb.model.domains import LARGEST_INTEGER, Domain
from qbb.standard.form import add_product
from qbb.standard.sparse import Sparse, column_at, row_of
from qbb.support.jit import EPSILON, Indices, Vector, kernel, routine

# Any float64 numbers have a common divisor, a tiny power of two. One that is this much smaller than the
# numbers is such an accident of rounding, or else too fine to be of use.
_FINEST = 2.0**-44

Fact = TypeVar("Fact")


class Lattice(NamedTuple):
    """The values of a domain lie in origin + spacing * Z. The spacing is 0 if they lie on no lattice.

    Attributes:
        origin: A value of the domain: its least, if it has two.
        pitch: A power of two that divides the spacing, and such that 2 origin is a multiple of it.
        two_valued: Whether the domain is just origin and origin + spacing.
    """

    origin: float = 0.0
    spacing: float = 0.0
    pitch: float = 0.0
    two_valued: bool = False


def for_each(function: Callable[[Domain], Fact], domains: Sequence[Domain]) -> list[Fact]:
    """The function's value on each domain, computed once for each distinct one."""
    if len(domains) and all(map(is_, domains, repeat(domains[0]))):
        return [function(domains[0])] * len(domains)
    objects = {id(domain): domain for domain in domains}
    facts = {domain: function(domain) for domain in set(objects.values())}
    by_object = {key: facts[domain] for key, domain in objects.items()}
    return [by_object[id(domain)] for domain in domains]


def lattice_of(domain: Domain) -> Lattice:
    """The coarsest lattice that holds the domain."""
    values = []
    for lower, upper, integer in domain.pieces:
        if lower == upper:
            values.append(lower)
        elif integer:
            first = min(max(lower, 0.0), upper - 1)
            values += [first, first + 1]
        else:
            return Lattice()
    ratios = [value.as_integer_ratio() for value in values]
    denominator = max(divisor for _, divisor in ratios)
    whole = [numerator * (denominator // divisor) for numerator, divisor in ratios]
    spacing, bits = math.gcd(*(k - whole[0] for k in whole)), reduce(or_, whole)
    rounded = denominator > 1 and max(map(abs, whole)) > 1 / _FINEST  # such as 0.1
    if rounded or not 0 < spacing <= LARGEST_INTEGER:
        return Lattice()
    pitch = min(spacing & -spacing, 2 * (bits & -bits))
    two_valued = values == [domain.lower, domain.upper]
    return Lattice(values[0], spacing / denominator, pitch / denominator, two_valued)


def objective_step(Q: Sparse, q: Vector, domains: Sequence[Domain]) -> float:
    """The greatest number that divides every difference of x'Qx + q'x over the domains, or 0.

    With x_i = origin_i + h_i k_i, and g the gradient at the origin, the objective is a constant plus

        sum_i (g_i + Q_ii h_i) h_i k_i  +  sum_i 2 Q_ii h_i^2 (k_i^2 - k_i) / 2
            +  sum_i<j 2 Q_ij h_i h_j k_i k_j.

    Each function of k here is an integer, and k_i^2 - k_i is 0 if x_i has two values.
    """
    origin, spacing, _, two_valued = np.array(for_each(lattice_of, domains)).T.copy()
    return _gcd_of_moves(Q, q, origin, spacing, 1 - two_valued)


def decimal_step(Q: AnyMatrix, q: Vector, values: Vector) -> float:
    """The last decimal place of x'Qx + q'x, where each x_j is whole or one of `values`; 0 if it has none.

    Decimals such as 0.1 are inexact in binary, so this is a step only up to their rounding.
    """
    coefficients = np.array(Q.ravel() if isinstance(Q, np.ndarray) else Q.data)
    unit = min(_last_place(values), 1.0)
    return min(_last_place(coefficients) * unit, _last_place(np.array(q))) * unit


@kernel
def _last_place(numbers: Vector) -> float:
    """The greatest power of ten that divides the numbers as they were written, or 0 if they run on."""
    power = 22  # the greatest that float64 holds exactly
    place = 10.0**power
    for number in numbers:
        whole = number == np.floor(number)
        while not (whole and (power <= 0 or number % place == 0)):
            digits = abs(number) / place
            if not whole and digits > 1 / _FINEST:
                return 0.0
            if not whole and abs(digits - np.rint(digits)) <= 8 * EPSILON * digits:
                break
            power -= 1
            place = 10.0**power
    return place


@routine
def _gcd(a: float, b: float) -> float:
    """Euclid's algorithm, for numbers that are at least 0. The remainders of floats are exact."""
    while a > 0:
        a, b = b % a, a
    return b


@routine
def _exact_product(a: float, b: float) -> float:
    product, error = add_product(0.0, 0.0, a, b)
    return product if error == 0 else np.nan


@routine
def exact_dot(M: Sparse, i: int, x: Vector, constant: float) -> float:
    """Row i of Mx, plus the constant, or NaN if float64 rounds on the way."""
    values, columns = row_of(M, i)
    for k in range(len(values)):
        constant, error = add_product(constant, 0.0, values[k], x[column_at(columns, k)])
        if error != 0:
            return np.nan
    return constant


@kernel
def _gcd_of_moves(Q: Sparse, q: Vector, origin: Vector, spacing: Vector, curved: Vector) -> float:
    step = largest = 0.0
    for i in range(len(q)):
        (values, columns), diagonal = row_of(Q, i), 0.0
        for k in range(len(values) + 1):  # the last stands for the linear term
            if k < len(values):
                j, coefficient = np.int64(column_at(columns, k)), values[k]
                if j > i or coefficient == 0:
                    continue
                diagonal = coefficient if j == i else 0.0
                factor = _exact_product(2 * coefficient, spacing[j] * (curved[i] if j == i else 1))
                if spacing[j] == 0:
                    return 0.0
            else:
                coefficient = q[i]
                factor, error = add_product(
                    2 * exact_dot(Q, i, origin, 0.5 * q[i]), 0.0, diagonal, spacing[i]
                )
                if error != 0:  # a slope that was rounded to 0 is still a slope
                    return 0.0
            move = abs(_exact_product(factor, spacing[i]))
            if not move < np.inf or (spacing[i] == 0 and coefficient != 0):
                return 0.0
            if move != 0:
                step, largest = _gcd(step, move), max(largest, move)
                if step < _FINEST * largest:
                    return 0.0
    return step


@kernel
def row_steps(start: Indices, moves: Vector) -> Vector:
    """The gcd of each row's moves, or 0 if one of them is 0 or they have no divisor of any use."""
    steps = np.empty(len(start) - 1)
    for r in range(len(steps)):
        step = largest = 0.0
        for k in range(start[r], start[r + 1]):
            step, largest = _gcd(step, moves[k]), max(largest, moves[k])
            if moves[k] == 0 or step < _FINEST * largest:
                step = 0.0
                break
        steps[r] = step
    return steps
