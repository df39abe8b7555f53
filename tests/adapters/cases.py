"""Small problems whose answers were worked out by hand, in terms that every modelling library has."""

from math import inf
from typing import NamedTuple

import numpy as np

import qbb
from scripts import generate


class Variable(NamedTuple):
    lower: float
    upper: float
    integer: bool = True
    semi: bool = False


class Case(NamedTuple):
    Q: list
    q: list
    variables: list
    objective: float | None = None
    x: list | None = None
    rows: tuple = ()  # each is (coefficients, lower, upper)
    constant: float = 0.0
    sense: str = "min"
    status: str = "optimal"

    def products(self):
        return [(int(i), int(j), float(self.Q[i][j])) for i, j in np.argwhere(self.Q)]

    def expression(self, x):
        """The objective, in a library that overloads arithmetic."""
        return sum(v * x[i] * x[j] for i, j, v in self.products()) + dot(self.q, x) + self.constant

    def problem(self):
        ranges = [(qbb.Integer if v.integer else qbb.Interval)(v.lower, v.upper) for v in self.variables]
        domains = [
            qbb.Union(qbb.Values(0), r) if v.semi else r for v, r in zip(self.variables, ranges, strict=True)
        ]
        rows = [([a], lower, upper) for a, lower, upper in self.rows]
        return qbb.Problem(
            self.Q, self.q, domains, constant=self.constant, sense=self.sense, constraints=rows
        )


def dot(coefficients, x):
    return sum(float(a) * x[i] for i, a in enumerate(coefficients))


def real(lower, upper, semi=False):
    return Variable(lower, upper, integer=False, semi=semi)


SMALL, BIT = Variable(-3, 3), Variable(0, 1)

CASES = {
    # Twice the cross term would give 1, 1 a value of -1; half of it would give it -4.
    "cross term": Case([[0, 1], [1, 0]], [-3, -2.5], [BIT, BIT], -3.5, [1, 1]),
    "asymmetric": Case([[1, 5], [-2, 1]], [1, 0], [SMALL, SMALL], -12, [-3, 3]),
    "max": Case([[-1, 1], [0, -2]], [3, 0], [SMALL, Variable(1, 3)], 2, [2, 1], sense="max"),
    "constant": Case([[1]], [-3.2], [SMALL], 97.6, [2], constant=100),
    "max with a constant": Case([[1]], [1], [SMALL], 4.5, [3], constant=-7.5, sense="max"),
    "fixed": Case([[1, 1], [0, 1]], [0, 0], [Variable(4, 4), SMALL], 12, [4, -2]),
    "continuous": Case([[2, 0], [0, 0]], [-1, 1], [real(-1, 1), real(-2, 5)], -2.125, [0.25, -2]),
    "linear": Case([[0, 0], [0, 0]], [1, -1], [SMALL, BIT], -4, [-3, 1]),
    "semi-continuous on": Case([[1]], [-3], [real(2, 5, semi=True)], -2, [2]),
    "semi-continuous off": Case([[1]], [-1], [real(2, 5, semi=True)], 0, [0]),
    "semi-continuous forced off": Case([[-1]], [0], [real(2, 5, semi=True)], 0, [0], (([1], -inf, 1),)),
    "semi-integer": Case([[1, 0], [0, 1]], [-2, -8.5], [Variable(3, 6, semi=True)] * 2, -18, [0, 4]),
    "equation": Case([[0, 1], [0, 0]], [0.5, 0], [SMALL, SMALL], -7, [-2, 3], (([1, 1], 1, 1),)),
    "inequalities": Case(
        [[0, 1], [0, 0]],
        [0.5, 0],
        [Variable(0, 5)] * 2,
        7.5,
        [3, 2],
        (([1, 1], -inf, 5), ([1, -1], -2, inf)),
        sense="max",
    ),
    "range": Case([[1, 0], [0, 2]], [0, 0], [SMALL, SMALL], 6, [2, 1], (([1, 1], 3, 4),)),
    "bounds from a row": Case(
        [[-1, 0], [0, -1]], [0, 0], [Variable(0, inf)] * 2, -16, [4, 0], (([1, 2], -inf, 4),)
    ),
    "infeasible": Case(
        [[1, 0], [0, -1]], [0, 0], [SMALL, SMALL], rows=(([2, 2], 1, 1),), status="infeasible"
    ),
    "unbounded": Case([[-1]], [0], [Variable(0, inf)], status="unbounded"),
}


def hard_case():
    """An instance that its root does not close, to be maximised, with a constant that dwarfs the gap."""
    problem = generate.integer(70, seed=1)
    Q = np.triu(problem.Q + problem.Q.T) - np.diag(np.diag(problem.Q))
    return Case((-Q).tolist(), problem.q.tolist(), [SMALL] * problem.n, constant=5000, sense="max")
