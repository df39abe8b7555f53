"""A problem in standard form as it stands, for one so small that reductions cost more than they save."""

from dataclasses import replace

import numpy as np

from qbb.model.problem import Problem
from qbb.presolve.components import Block
from qbb.presolve.constants import with_constants
from qbb.presolve.lattice import decimal_step
from qbb.presolve.part import build_part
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
    rows, gate = reduction.rows, reduction.gate
    if rows.m and not (rows.start[:-1] < rows.start[1:]).all():
        return None
    block = Block(np.arange(n), reduction.Q, reduction.q, rows)
    labels, own_rows = np.zeros(n, np.int64), np.arange(rows.m)
    try:
        part = build_part(reduction, block, reduction.q_low, labels, own_rows, NO_POSTSOLVE)
    except Infeasible:
        return None
    inside = reduction.nearest(np.zeros(n))
    if not part.step:
        stated = np.concatenate((gate.table.lower, gate.table.upper, inside))
        part = replace(part, grain=decimal_step(problem.Q, problem.q, stated))
    parts, offset, rounding = with_constants(reduction, [part], inside, NOTHING_ELIMINATED)
    return Presolved(parts, reduction.sign, offset, rounding, problem, reduction.lower, reduction.upper, gate)
