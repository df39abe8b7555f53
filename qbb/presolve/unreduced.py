"""A problem in standard form as it stands, for one so small that reductions cost more than they save."""

from dataclasses import replace

import numpy as np

from qbb.model.problem import Problem
from qbb.presolve.components import Block
from qbb.presolve.constants import with_constants
from qbb.presolve.lattice import decimal_step
from qbb.presolve.part import Part, build_part
from qbb.presolve.postsolve import NO_POSTSOLVE, NOTHING_ELIMINATED
from qbb.presolve.presolved import Presolved
from qbb.presolve.reduction import Infeasible, Reduction


def unreduced(problem: Problem, tolerance: float) -> Presolved | None:
    """One part with all of the variables, whose domains must be bounded and hold two values or more.

    None if a row is empty or plainly cannot be met, which presolve is to say.
    """
    _, lower, upper = problem.constraints
    if problem.m and not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        return None
    reduction, n = Reduction(problem, tolerance), problem.n
    rows = reduction.rows
    if rows.m and not (rows.start[:-1] < rows.start[1:]).all():
        return None
    block = Block(np.arange(n), reduction.Q, reduction.q, rows)
    labels, own_rows = np.zeros(n, np.int64), np.arange(rows.m)
    try:
        part = build_part(reduction, block, reduction.q_low, labels, own_rows, NO_POSTSOLVE)
    except Infeasible:
        return None
    return as_presolved(reduction, [part])


def as_presolved(reduction: Reduction, parts: list[Part]) -> Presolved:
    """Give parts that no variable has left their grain and their constant."""
    problem, gate = reduction.problem, reduction.gate
    inside = reduction.nearest(np.zeros(problem.n))
    if not all(part.step for part in parts):
        grain = decimal_step(
            problem.Q, problem.q, np.concatenate((gate.table.lower, gate.table.upper, inside))
        )
        parts = [replace(part, grain=part.step or grain) for part in parts]
    parts, offset, rounding = with_constants(reduction, parts, inside, NOTHING_ELIMINATED)
    return Presolved(parts, reduction.sign, offset, rounding, problem, reduction.lower, reduction.upper, gate)
