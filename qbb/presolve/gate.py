"""The one test of feasibility: the user's own domains and rows, untouched by any reduction.

Domains hold exactly. A row may be violated by its rounding level, and by what its continuous variables
would change if each moved by 1e-9 of its size:

    ROUNDING (|side| + sum_j |a_j x_j|)  +  1e-9 sum_{j continuous} |a_j| min(width_j, max(1, |x_j|))

Both terms scale with the row. A discrete variable adds nothing to the second, however large its
coefficient, so a big-M row lets nothing through.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbb.jit import Indices, Vector, kernel
from qbb.model.domains import Domain
from qbb.model.problem import Problem
from qbb.model.standard_form import add_product
from qbb.model.table import DomainTable, neighbours, tabulate
from qbb.presolve.rows import ROUNDING, Rows

TOLERANCE = 1e-9


class Gate(NamedTuple):
    """Some of the user's variables and rows. `width` is the range of a continuous variable, else 0."""

    table: DomainTable
    width: Vector
    rows: Rows

    def admits(self, x: Vector) -> bool:
        """Whether x is feasible."""
        return first_fault(self.table, self.width, self.rows, x) < 0


def build_gate(domains: Sequence[Domain], rows: Rows) -> Gate:
    """The gate for these domains, none of them empty, and rows."""
    table = tabulate(domains)
    first, last = table.start[:-1], table.start[1:] - 1
    continuous = np.logical_or.reduceat(~table.integer & (table.lower < table.upper), first)
    return Gate(table, np.where(continuous, table.upper[last] - table.lower[first], 0.0), rows)


def narrow_gate(
    domains: Sequence[Domain], whole: Gate, variables: Indices, chosen: Indices
) -> tuple[Gate, Indices]:
    """The gate for some variables and rows, and the other variables that those rows hold, which come last."""
    if len(variables) == len(domains) and len(chosen) == whole.rows.m:
        return whole, variables[:0]
    rows = whole.rows.take(chosen)
    others = np.setdiff1d(rows.column, variables)
    members = np.concatenate((variables, others))
    order = np.argsort(members)
    rows = rows._replace(column=order[np.searchsorted(members, rows.column, sorter=order)])
    return build_gate([domains[j] for j in members.tolist()], rows), others


def variable_name(problem: Problem, j: int) -> str:
    """What messages call variable j."""
    return f"x[{j}]" if problem.names is None else f"{problem.names[j]!r:.60}"


@kernel
def first_fault(table: DomainTable, width: Vector, rows: Rows, x: Vector) -> int:
    """The first variable outside its domain, else n plus the first violated row, else -1."""
    for j in range(len(x)):
        if not (abs(x[j]) < np.inf and neighbours(table, j, x[j])[0] == x[j]):
            return j
    for r in range(len(rows.lower)):
        high = low = tolerance = 0.0
        for k in range(rows.start[r], rows.start[r + 1]):
            a, j = rows.value[k], rows.column[k]
            high, low = add_product(high, low, a, x[j])
            tolerance += abs(a) * (ROUNDING * abs(x[j]) + TOLERANCE * min(width[j], max(1.0, abs(x[j]))))
        lower, upper = rows.lower[r], rows.upper[r]
        above, below = (high - upper) + low, (lower - high) - low
        if above > tolerance + ROUNDING * abs(upper) or below > tolerance + ROUNDING * abs(lower):
            return len(x) + r
    return -1
