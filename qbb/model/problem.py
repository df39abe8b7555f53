"""A quadratic program as the user states it."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np

from qbb.model import exact
from qbb.model.arrays import AnyMatrix, Array, as_matrix, as_texts, as_vector, is_collection
from qbb.model.constraints import Constraints, as_constraints
from qbb.model.domains import Binary, Domain, Spin, as_domain, as_number, spelling
from qbb.model.errors import InputError, unknown

Sense = Literal["min", "max"]

_SENSES: dict[str, Sense] = {
    **dict.fromkeys(("min", "minimize", "minimise"), "min"),
    **dict.fromkeys(("max", "maximize", "maximise"), "max"),
}


class Problem:
    """Minimise or maximise x'Qx + q'x + constant, with x_i in domains[i] and lower <= Ax <= upper.

    The arguments are checked and copied. `Q` and `A` stay sparse (as CSR) if they are given sparse.

    Args:
        Q: A square matrix: array, nested lists or scipy.sparse. It need not be symmetric, and there
            is no factor 1/2.
        q: The linear coefficients. Default: zero.
        domains: One domain for all variables, or one for each.
        constant: Added to the objective.
        sense: "min" or "max".
        constraints: A `scipy.optimize.LinearConstraint`, a mapping with the keys "A", "lower" and
            "upper", a tuple of those three, another problem's `constraints`, or a list of any of these.
        names: A distinct name for each variable.
        name: The name of the instance.
    """

    def __init__(
        self,
        Q: Any,
        q: Any = None,
        domains: Any = None,
        *,
        constant: float = 0.0,
        sense: str = "min",
        constraints: Any = None,
        names: Sequence[str] | None = None,
        name: str | None = None,
    ) -> None:
        self.Q: AnyMatrix = as_matrix(Q, "Q")
        n, columns = self.Q.shape
        if n != columns:
            raise InputError(f"Q: must be square, got {n} rows and {columns} columns")
        self.q: Array = as_vector(np.zeros(n) if q is None else q, "q", n)
        self.constant: float = as_number(constant, "constant")
        if math.isinf(self.constant):
            raise InputError("constant: must be finite, got infinity")
        self.sense: Sense = as_sense(sense)
        self.domains: tuple[Domain, ...] = _as_domains(domains, n)
        self.constraints: Constraints = as_constraints(constraints, n)
        self.names: tuple[str, ...] | None = None if names is None else _as_names(names, n)
        if not isinstance(name, str | None):
            raise InputError(f"name: expected text, got {name!r:.60}")
        self.name: str | None = name

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.q)

    @property
    def m(self) -> int:
        """The number of linear constraints."""
        return len(self.constraints.lower)

    def evaluate(self, x: Any) -> float:
        """The objective at `x`, with the constant. It keeps its digits where large terms cancel."""
        return exact.quadratic(self.Q, self.q, self.constant, as_vector(x, "x", self.n))

    def __repr__(self) -> str:
        title = "" if self.name is None else f" {self.name!r}"
        return f"<Problem{title}: {self.sense}, {self.n} variables, {self.m} constraints>"


def as_sense(word: Any) -> Sense:
    """The sense that a word spells, in any letter case."""
    if not isinstance(word, str) or word.strip().lower() not in _SENSES:
        raise unknown("sense", word, ("min", "max"))
    return _SENSES[word.strip().lower()]


def _as_domains(spec: Any, n: int) -> tuple[Domain, ...]:
    if spec is None:
        raise InputError("domains: missing; give one domain for all variables, or one for each")
    if not is_collection(spec):
        return (_domain_at(spec, "domains"),) * n
    specs = list(spec)
    if len(specs) != n:
        raise InputError(f"domains: expected one domain, or a list of {n}, got a list of {len(specs)}")
    known: dict[Hashable, Domain] = {}  # variables whose domains are spelt alike share one
    for i, item in enumerate(specs):
        if isinstance(item, Domain):
            continue
        key = item if item is Binary or item is Spin else spelling(item)
        if key is None or key not in known:
            known[key] = _domain_at(item, f"domains[{i}]")
        specs[i] = known[key]
    return tuple(specs)


def _domain_at(spec: Any, place: str) -> Domain:
    try:
        return as_domain(spec)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _as_names(names: Any, n: int) -> tuple[str, ...]:
    names = as_texts(names, "names", n)
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"names: {name!r:.60} is used {count} times")
    return names
