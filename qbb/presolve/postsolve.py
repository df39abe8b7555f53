"""Continuous variables that have left a model, and how they get their values back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbb.model.arrays import AnyMatrix
from qbb.presolve.components import members
from qbb.presolve.row_sums import NO_PRODUCTS, Products, row_sums
from qbb.standard import sparse
from qbb.standard.feasibility import allowances, term_sizes
from qbb.standard.gate import Gate
from qbb.standard.rows import excess
from qbb.standard.sparse import Sparse
from qbb.support.jit import Indices, Mask, Vector

_SHARE = 0.5  # of a row's allowance, which a reconciled value may use: more than the search must cover
_DRIFT = 1e-6  # of the least influence: the gap that is excused where the objective has intervals


class Definitions(NamedTuple):
    """The user's variable number variable[d] is (constant[d] + row d of `terms` times x) / divisor[d].

    No defined variable is among the terms.

    Attributes:
        loose: Whether the definition is made of inexact numbers, so that a value next to it may serve better.
    """

    variable: Indices
    terms: Sparse
    constant: Vector
    divisor: Vector
    loose: Mask

    def values(self, x: Vector) -> Vector:
        """The defined variables at x."""
        terms = Products(self.terms.start, self.terms.value, x[self.terms.column])
        return row_sums(self.constant.reshape(-1, 1), terms, NO_PRODUCTS) / self.divisor

    def take(self, chosen: Indices) -> "Definitions":
        """The chosen definitions, in that order."""
        variable, terms, constant, divisor, loose = self
        return Definitions(
            variable[chosen], terms.take(chosen), constant[chosen], divisor[chosen], loose[chosen]
        )


NO_DEFINITIONS = Definitions(
    np.zeros(0, np.int64), sparse.empty(0), np.zeros(0), np.zeros(0), np.zeros(0, bool)
)


class Eliminated(NamedTuple):
    """The definitions of a whole problem, and what they have done to its objective.

    Attributes:
        constant: Numbers that add up to the constant that it has gained, or None if it is unchanged.
        rounding: A bound on its error.
    """

    definitions: Definitions
    constant: Vector | None
    rounding: float


NOTHING_ELIMINATED = Eliminated(NO_DEFINITIONS, None, 0.0)


class Postsolve(NamedTuple):
    """The definitions of one part, whose terms are in its model's variables, and their variables' box."""

    definitions: Definitions
    lower: Vector
    upper: Vector


NO_POSTSOLVE = Postsolve(NO_DEFINITIONS, np.zeros(0), np.zeros(0))


def joined(collections: list[Definitions]) -> Definitions:
    """One or more sets of definitions, end to end."""
    variable, terms, *rest = zip(*collections, strict=True)
    starts, columns, values = zip(*terms, strict=True)
    start = np.cumsum(np.concatenate([[0], *map(np.diff, starts)]))
    matrix = Sparse(start, np.concatenate(columns), np.concatenate(values))
    return Definitions(np.concatenate(variable), matrix, *map(np.concatenate, rest))


def postsolves(
    definitions: Definitions, part_of: Indices, count: int, lower: Vector, upper: Vector
) -> Iterator[Postsolve]:
    """The postsolve of each part. `part_of` has the part of each variable in a model, and else -1.

    A definition belongs to the part that holds its terms.
    """
    if not len(definitions.variable):
        yield from [NO_POSTSOLVE] * count
        return
    terms, place = definitions.terms, np.zeros(len(part_of), np.int64)
    for variables in members(part_of, count):
        place[variables] = np.arange(len(variables))
    renumbered = definitions._replace(terms=terms._replace(column=place[terms.column]))
    for chosen in members(part_of[terms.column[terms.start[:-1]]], count):
        j = definitions.variable[chosen]
        yield Postsolve(renumbered.take(chosen), lower[j], upper[j]) if len(j) else NO_POSTSOLVE


def steepest_slopes(Q: AnyMatrix, q: Vector, lower: Vector, upper: Vector) -> Vector:
    """A bound on each partial derivative of x'Qx + q'x over a finite box."""
    magnitude, size = abs(Q), np.maximum(-lower, upper)
    return magnitude @ size + size @ magnitude + np.abs(q)


def excused_drift(slopes: Vector, lower: Vector, upper: Vector) -> float:
    """By how much the objective at a restored point may exceed its model's, with no harm to a proof.

    It does so where a definition misses its variable's range within the rows' give, and is clipped to it.
    """
    influence = slopes * np.minimum(upper - lower, 1.0)
    return _DRIFT * float(influence.min(where=influence > 0, initial=np.inf))


def reconciled(gate: Gate, x: Vector, loose: Indices) -> Vector:
    """x with each loose variable at the nearest value that all of its rows allow, given the others.

    Its definition alone would use none of one row's allowance, and leave the whole miss to the other rows.
    """
    rows, others = gate.rows, x.copy()
    others[loose] = 0.0
    k, at = np.flatnonzero(np.isin(rows.column, loose)), others[rows.column]
    j, a, size = rows.column[k], rows.value[k], term_sizes(rows, gate.table, gate.width, at)[0]
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    alone = np.bincount(rows.row[k], minlength=rows.m) == 1
    for sign in (-1.0, 1.0):
        room = _SHARE * allowances(rows, size + rows.side(sign)[1]) - excess(rows, at, sign)
        limit, above = sign * np.where(alone, room, np.inf)[rows.row[k]] / a, sign * a > 0
        np.minimum.at(high, j[above], limit[above])
        np.maximum.at(low, j[~above], limit[~above])
    return np.clip(x, low, high)
