"""A quadratic program as the user states it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from qbb.model import exact
from qbb.model.arrays import AnyMatrix, Array, as_matrix, as_sides, as_vector, is_sparse
from qbb.model.domains import Domain, as_domain, as_number
from qbb.model.errors import InputError, unknown

Sense = Literal["min", "max"]

_SENSES: dict[str, Sense] = {
    **dict.fromkeys(("min", "minimize", "minimise"), "min"),
    **dict.fromkeys(("max", "maximize", "maximise"), "max"),
}
_ROW_KEYS = ("A", "lower", "upper")


class Constraints(NamedTuple):
    """The rows lower <= Ax <= upper. An open side is infinite."""

    A: AnyMatrix
    lower: Array
    upper: Array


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
            "upper", a tuple of those three, or a list of any of these.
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
        self.constraints: Constraints = _as_constraints(constraints, n)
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


def _is_collection(value: Any) -> bool:
    return not isinstance(value, str | Mapping) and np.iterable(value)


def _as_domains(spec: Any, n: int) -> tuple[Domain, ...]:
    if spec is None:
        raise InputError("domains: missing; give one domain for all variables, or one for each")
    if not _is_collection(spec):
        return (_domain_at(spec, "domains"),) * n
    specs = list(spec)
    if len(specs) != n:
        raise InputError(f"domains: expected one domain, or a list of {n}, got a list of {len(specs)}")
    return tuple(_domain_at(item, f"domains[{i}]") for i, item in enumerate(specs))


def _domain_at(spec: Any, place: str) -> Domain:
    try:
        return as_domain(spec)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _as_names(names: Any, n: int) -> tuple[str, ...]:
    if not _is_collection(names):
        raise InputError(f"names: expected a list of {n} names, got {names!r:.60}")
    names = tuple(names)
    if len(names) != n:
        raise InputError(f"names: expected {n} names, got {len(names)}")
    for i, name in enumerate(names):
        if not isinstance(name, str):
            raise InputError(f"names[{i}]: expected text, got {name!r:.60}")
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"names: {name!r:.60} is used {count} times")
    return tuple(map(str, names))


def _is_block(spec: Any) -> bool:
    return isinstance(spec, Mapping | Constraints) or hasattr(spec, "lb")


def _as_constraints(spec: Any, n: int) -> Constraints:
    if spec is None or (isinstance(spec, list | tuple) and not spec):
        return Constraints(np.zeros((0, n)), np.zeros(0), np.zeros(0))
    if not isinstance(spec, list) and not (isinstance(spec, tuple) and all(map(_is_block, spec))):
        return _as_block(spec, "constraints", n)
    matrices, lowers, uppers = zip(
        *(_as_block(item, f"constraints[{k}]", n) for k, item in enumerate(spec)), strict=True
    )
    if any(map(is_sparse, matrices)):
        from scipy.sparse import csr_array, vstack

        A = vstack([csr_array(matrix) for matrix in matrices])
    else:
        A = np.vstack(matrices)
    return _as_block((A, np.concatenate(lowers), np.concatenate(uppers)), "constraints", n)


def _as_block(spec: Any, place: str, n: int) -> Constraints:
    if isinstance(spec, Mapping):
        for key in spec:
            if key not in _ROW_KEYS:
                raise unknown(f"key of {place}", key, _ROW_KEYS)
        if "A" not in spec or len(spec) == 1:
            raise InputError(f"{place}: needs 'A', and 'lower' or 'upper'")
        spec = tuple(spec.get(key) for key in _ROW_KEYS)
    elif all(hasattr(spec, field) for field in ("A", "lb", "ub")):
        spec = (spec.A, spec.lb, spec.ub)
    if not isinstance(spec, tuple) or len(spec) != 3:
        raise InputError(f"{place}: expected 'A', 'lower' and 'upper', or a LinearConstraint")
    A = as_matrix(spec[0], f"{place}.A")
    if A.shape == (0, 0):
        A = np.zeros((0, n))
    m, columns = A.shape
    if columns != n:
        raise InputError(f"{place}.A: expected {n} columns, one for each variable, got {columns}")
    lower = as_sides(spec[1], f"{place}.lower", m, -math.inf)
    return Constraints(A, lower, as_sides(spec[2], f"{place}.upper", m, math.inf))
