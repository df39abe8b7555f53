"""The test that every point passes: the user's own domains and rows, untouched by any reduction."""

from collections.abc import Sequence
from itertools import repeat
from operator import is_
from typing import NamedTuple

import numpy as np

from qbb.model.domains import Domain, Piece
from qbb.model.problem import Problem
from qbb.standard.feasibility import is_violated, stated_rows
from qbb.standard.rows import Rows, excess
from qbb.standard.sparse import spans
from qbb.standard.table import DomainTable, has_interval, neighbours, tabulate
from qbb.support.jit import Indices, Vector, kernel

_MANY = 0.01  # entries for each of the problem's variables: with more, a table beats a binary search


class Gate(NamedTuple):
    """Some of the user's variables and rows. `width` is the range of a continuous variable, else 0."""

    table: DomainTable
    width: Vector
    rows: Rows

    def admits(self, x: Vector) -> bool:
        """Whether x is feasible."""
        return first_fault(self.table, self.width, self.rows, x) < 0


def build_gate(problem: Problem, tolerance: float) -> Gate:
    """The gate for a whole problem, none of whose domains is empty."""
    kinds, kind = distinct(problem.domains)
    table = _taken(tabulate(kinds), kind)
    return Gate(table, _widths(table), stated_rows(problem.constraints, table, float(tolerance)))


def narrow_gate(
    domains: Sequence[Domain], whole: Gate, variables: Indices, chosen: Indices
) -> tuple[Gate, Indices]:
    """The gate for some variables and rows, and the other variables that those rows hold, which come last."""
    if len(variables) == len(domains) and len(chosen) == whole.rows.m and (np.diff(variables) > 0).all():
        return whole, variables[:0]
    rows = whole.rows.take(chosen)
    members, others = variables, variables[:0]
    if len(chosen):
        if len(rows.column) > _MANY * len(domains):
            place = np.full(len(domains), -1)
            place[variables] = np.arange(len(variables))
            columns = place[rows.column]
        else:
            columns = _places(variables, rows.column)
        if (outside := columns < 0).any():
            others, among_others = np.unique(rows.column[outside], return_inverse=True)
            columns[outside] = len(variables) + among_others
            members = np.concatenate((variables, others))
        rows = rows._replace(column=columns)
    return Gate(_taken(whole.table, members), whole.width[members], rows), others


def distinct(domains: Sequence[Domain]) -> tuple[list[Domain], Indices]:
    """One of each kind among some domains, and for each domain the number of its kind."""
    if len(domains) and all(map(is_, domains, repeat(domains[0]))):
        return [domains[0]], np.zeros(len(domains), np.int64)
    first: dict[tuple[Piece, ...], int] = {}
    leader = np.array([first.setdefault(domain.pieces, j) for j, domain in enumerate(domains)], np.int64)
    kind = np.zeros(len(domains), np.int64)
    kind[list(first.values())] = np.arange(len(first))
    return [domains[j] for j in first.values()], kind[leader]


def objection(problem: Problem, gate: Gate, x: Vector) -> str:
    """Why the gate of the whole problem rejects x, or "" if it does not."""
    fault = first_fault(*gate, x)
    if fault < 0:
        return ""
    if fault < problem.n:
        name = variable_name(problem, fault)
        return f"{name} is {float(x[fault])!r}, outside {problem.domains[fault]!r:.200}"
    row = gate.rows.take(np.array([fault - problem.n]))
    miss = max(excess(row, x[row.column], sign)[0] for sign in (-1.0, 1.0))
    return (
        f"{row_name(problem, fault - problem.n)} is {float(row.activity(x[row.column])[0])!r} there, "
        f"outside [{float(row.lower[0])!r}, {float(row.upper[0])!r}] by {miss:.2g}"
    )


def variable_name(problem: Problem, j: int) -> str:
    """What messages call variable j."""
    return f"x[{j}]" if problem.names is None else f"{problem.names[j]!r:.60}"


def row_name(problem: Problem, r: int) -> str:
    """What messages call row r."""
    names = problem.constraints.names
    return f"row {r} of the constraints" if names is None else f"row {names[r]!r:.60}"


def _taken(table: DomainTable, chosen: Indices) -> DomainTable:
    start, piece = spans(table.start[chosen], table.start[chosen + 1])
    return DomainTable(start, table.lower[piece], table.upper[piece], table.integer[piece])


def _places(variables: Indices, wanted: Indices) -> Indices:
    """Where each wanted variable is among the variables, or -1."""
    order = np.argsort(variables)
    places = np.append(order, -1)[np.searchsorted(variables, wanted, sorter=order)]
    return np.where(np.append(variables, -1)[places] == wanted, places, -1)


def _widths(table: DomainTable) -> Vector:
    widths = table.upper[table.start[1:] - 1] - table.lower[table.start[:-1]]
    return np.where(has_interval(table), widths, 0.0)


@kernel
def first_fault(table: DomainTable, width: Vector, rows: Rows, x: Vector) -> int:
    """The first variable outside its domain, else n plus the first violated row, else -1."""
    for j in range(len(x)):
        if not (abs(x[j]) < np.inf and neighbours(table, j, x[j])[0] == x[j]):
            return j
    for r in range(len(rows.lower)):
        if is_violated(rows, r, table, width, x):
            return len(x) + r
    return -1
