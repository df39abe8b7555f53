"""The instance in exact numbers, as a minimisation."""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from functools import cache

import numpy as np

from qbb.model.arrays import entries
from qbb.model.domains import Domain
from qbb.model.problem import Problem
from qbb.verify.exact import Matrix, Number, Rationals, exact
from qbb.verify.rows import Rows
from qbb.verify.values import Box, Values

SHARE = Fraction(1, 10)  # of the allowance of a row with a continuous variable, which a step must cover


class Instance:
    """A problem, whose rows with a continuous variable get `share` of their allowance.

    Attributes:
        sign: -1 if the problem maximises, else 1.
        objective: The sign times the problem's. x_j is variable j + 1 of this polynomial.
    """

    def __init__(self, problem: Problem, tolerance: float, share: Number = SHARE) -> None:
        self.problem, self.sign = problem, 1 if problem.sense == "min" else -1
        self.domains: Box = list(map(cache(_values), problem.domains))
        self.rows = Rows(problem, self.domains, tolerance, share)
        row, column, value = entries(problem.Q)
        row, column = (
            np.append(np.zeros(problem.n + 1, np.int64), row + 1),
            np.append(np.arange(problem.n + 1), column + 1),
        )
        value = self.sign * np.concatenate(([problem.constant], problem.q, value))
        self.objective = Matrix(row, column, Rationals.of_floats(value)).folded()

    def with_share(self, share: Number) -> "Instance":
        """The same instance, with another share."""
        other, rows = copy(self), copy(self.rows)
        other.rows, rows.share = rows, share
        return other

    def objective_in(self, box: Box, variables: list[int]) -> Matrix:
        """The objective as a polynomial in some variables, counted from 1. The box fixes all others."""
        fixed = [values.lower if values.is_fixed else 0 for values in box]
        return self.objective.substituted(coordinates(fixed, variables, [1] * len(variables)))

    def value_at(self, x: Sequence[Number]) -> Fraction:
        """The objective at a point."""
        point, terms = Rationals.of([1, *x]), self.objective
        return (terms.value * point[terms.row] * point[terms.column]).total()

    def name(self, j: int) -> str:
        """What messages call x_j."""
        return f"x[{j}]" if self.problem.names is None else f"{self.problem.names[j]!r:.60}"


def coordinates(centre: Sequence[Number], variables: Sequence[int], radius: Sequence[Number]) -> Matrix:
    """The substitution x = centre + radius_i z_i for the i-th of some variables, and x = centre elsewhere."""
    count = len(centre) + 1
    constants = Matrix(np.arange(count), np.zeros(count, np.int64), Rationals.of([1, *centre]))
    moves = Matrix(np.array(variables, np.int64) + 1, np.arange(1, len(variables) + 1), Rationals.of(radius))
    return Matrix.sum([constants[constants.value.top.astype(bool)], moves])


def _values(domain: Domain) -> Values:
    return Values.of((exact(low), exact(high), whole) for low, high, whole in domain.pieces)
