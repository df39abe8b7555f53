"""One case of the stress test: a model, what is known about it, and how it is to be solved."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from qbb.model.domains import Domain
from qbb.model.problem import Problem

DEFAULT_TOLERANCE = 1e-9

Array = NDArray[np.float64]
Point = tuple[Fraction, ...]


class Row(NamedTuple):
    """lower <= a'x <= upper. An open side is infinite."""

    a: Array
    lower: float
    upper: float


class Known(NamedTuple):
    """An answer that follows from how a model was built.

    Attributes:
        value: The least value of sign * objective before the data were rounded. None if it is unbounded.
        size: Some optimum has no entry larger than this.
    """

    value: Fraction | None
    size: float = 0.0


@dataclass(frozen=True, eq=False)
class Case:
    """A model and the settings of its solve.

    Attributes:
        sign: 1 to minimise, -1 to maximise.
        window: Small finite parts of the domains that hold an optimum, if the domains are open or wide.
        known: The answer, if the referee is not to compute it.
        extreme: Whether a refusal or the status "precision_limit" is a right answer.
        flat: Whether the optima reach to infinity. Its rounded data may then have none, and so no proof.
        full: Whether the solver's matrices may keep their zeros, as all small ones otherwise do.
        dense_limit: A node with this many free variables, or more, gets the sparse relaxation.
        cuts: Whether a program's root gets linear cuts, which leave most small models no tree.
        nonnegative: Whether every dense node with rows tries that separator, and its children keep it.
        graphs: Whether presolve reduces the graph of products, as otherwise only that of a larger model.
        factorises: Whether a node that is bounded on its graph has room for a factorisation.
    """

    Q: Array
    q: Array
    domains: tuple[Domain, ...]
    rows: tuple[Row, ...] = ()
    constant: float = 0.0
    sign: int = 1
    window: tuple[Domain, ...] | None = None
    known: Known | None = None
    extreme: bool = False
    flat: bool = False
    sparse: bool = False
    tolerance: float = DEFAULT_TOLERANCE
    node_limit: int | None = None
    heuristics: bool = True
    enumeration: bool = True
    full: bool = True
    dense_limit: int | None = None
    relaxation: str = "auto"
    cuts: bool = True
    nonnegative: bool = False
    graphs: bool = False
    factorises: bool = True

    @property
    def n(self) -> int:
        return len(self.q)

    @property
    def discrete(self) -> bool:
        return not any(map(has_interval, self.domains))

    def problem(self, name: str | None = None) -> Problem:
        """The model as qbb takes it."""
        matrix = csr_array if self.sparse else np.array
        constraints = None
        if self.rows:
            A, lower, upper = map(np.array, zip(*self.rows, strict=True))
            constraints = (matrix(A), lower, upper)
        return Problem(
            matrix(self.Q),
            self.q,
            self.domains,
            constant=self.constant,
            sense="min" if self.sign > 0 else "max",
            constraints=constraints,
            name=name,
        )

    def negated(self) -> "Case":
        """The same model, stated in the other sense."""
        return replace(self, Q=0 - self.Q, q=0 - self.q, constant=0 - self.constant, sign=-self.sign)

    def select(self, variables: list[int]) -> "Case":
        """The model in these variables, in this order, without the terms of the others."""
        return replace(
            self,
            Q=self.Q[np.ix_(variables, variables)],
            q=self.q[variables],
            domains=tuple(self.domains[j] for j in variables),
            rows=tuple(row._replace(a=row.a[variables]) for row in self.rows),
            window=self.window and tuple(self.window[j] for j in variables),
        )

    def terms(self, x: Point) -> list[Fraction]:
        """The terms of sign * objective at x, exactly."""
        products = [Fraction(self.Q[i, j]) * x[i] * x[j] for i, j in np.argwhere(self.Q) if x[i] and x[j]]
        linear = [Fraction(a) * value for a, value in zip(self.q, x, strict=True) if a and value]
        terms = [*products, *linear, Fraction(self.constant)]
        return terms if self.sign > 0 else [-term for term in terms]

    def value(self, x: Point) -> Fraction:
        """sign * objective at x, exactly."""
        return sum(self.terms(x), Fraction(0))

    def magnitude(self, x: Array) -> float:
        """The sum of the sizes of the objective's terms at x."""
        x = np.abs(x)
        return float(x @ np.abs(self.Q) @ x + np.abs(self.q) @ x + abs(self.constant))


def has_interval(domain: Domain) -> bool:
    """Whether a variable with this domain is continuous, in part at least."""
    return any(lower < upper and not integer for lower, upper, integer in domain.pieces)


def corners(domain: Domain) -> list[float]:
    """The isolated values of a finite domain, and the ends of its intervals."""
    values: list[float] = []
    for lower, upper, integer in domain.pieces:
        values += map(float, range(int(lower), int(upper) + 1)) if integer else sorted({lower, upper})
    return values
