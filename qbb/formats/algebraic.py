"""A problem as the writers of LP and MPS files need it: columns with bounds, and rows with one side."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from qbb.formats.highs import INFINITE_BOUND
from qbb.model.arrays import entries
from qbb.model.domains import Domain, Piece
from qbb.model.errors import InputError
from qbb.model.problem import Problem

_ZERO = Piece(0.0, 0.0, True)
_EMPTY = Piece(1.0, 0.0, False)


class Column(NamedTuple):
    """A variable between bounds, which may also be 0 if it is `semi`."""

    name: str
    lower: float
    upper: float
    integer: bool
    semi: bool


class Row(NamedTuple):
    """Row number `source` of A, compared by "<=", ">=" or "=" with `side`."""

    name: str
    source: int
    relation: str
    side: float


def columns(problem: Problem, format: str, is_name: Callable[[str], bool]) -> list[Column]:
    """The variables, named x0, x1, ... if they have no names, or an error for one that does not fit."""
    names = problem.names or [f"x{i}" for i in range(problem.n)]
    for name in names:
        if not (name.isprintable() and is_name(name)):
            raise InputError(f"{format} cannot hold the name {name!r:.60}: rename the variable, or use JSON")
    return [_column(name, domain, format) for name, domain in zip(names, problem.domains, strict=True)]


def rows(problem: Problem, format: str) -> Iterator[Row]:
    """One row for each equation and each finite side. A range is two rows, so that both sides stay exact."""
    _, lowers, uppers = problem.constraints
    for k, (lower, upper) in enumerate(zip(lowers.tolist(), uppers.tolist(), strict=True)):
        _check_bounds(lower, upper, f"row {k}", format)
        if lower == upper:
            yield Row(f"c{k}", k, "=", lower)
        elif math.isfinite(lower) and math.isfinite(upper):
            yield Row(f"c{k}_lower", k, ">=", lower)
            yield Row(f"c{k}_upper", k, "<=", upper)
        elif math.isfinite(lower):
            yield Row(f"c{k}", k, ">=", lower)
        elif math.isfinite(upper):
            yield Row(f"c{k}", k, "<=", upper)


def hessian(problem: Problem) -> Iterator[tuple[int, int, float]]:
    """The entries (i, j, v) with i <= j of H = Q + Q', for which x'Qx = x'Hx / 2."""
    i, j, values = entries(problem.Q + problem.Q.T)
    upper = i <= j
    return zip(i[upper].tolist(), j[upper].tolist(), values[upper].tolist(), strict=True)


def title(problem: Problem) -> str:
    """The problem's name on one line."""
    return " ".join("".join(c if c.isprintable() else " " for c in problem.name or "").split())


def number(value: float) -> str:
    """The shortest spelling that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _column(name: str, domain: Domain, format: str) -> Column:
    pieces = list(domain.pieces) or [_EMPTY]
    semi = len(pieces) == 2 and _ZERO in pieces
    if semi:
        pieces.remove(_ZERO)
    if len(pieces) > 1:
        raise InputError(
            f"{format} cannot hold the domain {domain!r:.80} of {name!r:.60}, "
            "only one range with or without the value 0: use JSON"
        )
    lower, upper, integer = pieces[0]
    _check_bounds(lower, upper, repr(name), format)
    return Column(name, lower, upper, integer and lower < upper, semi)


def _check_bounds(lower: float, upper: float, owner: str, format: str) -> None:
    for bound, open_bound in ((lower, -math.inf), (upper, math.inf)):
        if bound != open_bound and abs(bound) >= INFINITE_BOUND:
            raise InputError(
                f"{format} cannot hold the bound {bound:g} of {owner:.60}: "
                f"from {INFINITE_BOUND:g} on, a bound means infinity"
            )
