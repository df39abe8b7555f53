"""Bounds from all rows together: the least and greatest value of a variable, by linear programming."""

import numpy as np

from qbb.presolve.open_bounds.linear_program import LinearProgram, proven_least
from qbb.presolve.open_bounds.sizes import MAX_ORDER
from qbb.presolve.reduction import Infeasible, Reduction
from qbb.support.jit import EPSILON, Flag, Matrix

MANY = 100  # a linear program for each of more bounds than this is the last resort
_MAX_WORK = 1e8  # variables and entries, over all such programs of a region beyond the dense methods


def narrow_by_rows(region: Reduction, stop: Flag) -> None:
    """Narrow the wide ranges to the polyhedron of the rows."""
    rows, n = region.rows, len(region.q)
    if rows.m < 2 or not region.wide.any():  # propagation has made the most of a single row
        return
    program = LinearProgram(rows, region.lower, region.upper, stop)
    ends = np.array([region.lower, -region.upper])  # lower bounds on x and on -x
    is_far = np.isfinite(ends) & region.wide & (ends <= ends[::-1])
    _close_together(region, program, ends)
    endless = np.zeros((2, n), bool)
    wanted = np.vstack((np.argwhere(np.isinf(ends)), np.argwhere(is_far)[:MANY]))
    affordable = n <= MAX_ORDER or len(wanted) * (n + len(rows.value)) <= _MAX_WORK
    for side, j in wanted if affordable else ():
        if endless[side, j]:
            continue
        cost = np.zeros(n)
        cost[j] = 1 - 2 * side
        outcome = program.minimise(cost)
        if outcome == "solved":
            ends[side, j] = max(ends[side, j], proven_least(rows, ends[0], -ends[1], cost, program.duals()))
        elif outcome == "unbounded":
            ray = program.primal_ray()
            endless |= np.array([-ray, ray]) > 1e-6 * np.abs(ray).max()
        elif outcome == "infeasible":
            if proven_least(rows, ends[0], -ends[1], np.zeros(n), program.dual_ray()) > 0:
                raise Infeasible
            break
    region.narrow(ends[0], -ends[1])


def _close_together(region: Reduction, program: LinearProgram, ends: Matrix) -> None:
    """If many variables have one open end, bound the sum of their distances from the other, and so each."""
    half_open = np.isinf(ends) & np.isfinite(ends[::-1])
    cost = 1.0 * half_open[0] - half_open[1]
    if np.count_nonzero(half_open) > MANY and program.minimise(cost) == "solved":
        least = proven_least(region.rows, ends[0], -ends[1], cost, program.duals())
        closed = -ends[::-1][half_open]
        total = closed.sum() - least + len(cost) * EPSILON * (np.abs(closed).sum() + abs(least))
        ends[half_open] = closed - total
