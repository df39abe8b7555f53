"""Bounds from all rows together: the least and greatest value of a variable, by linear programming."""

import numpy as np

from qbb.jit import Flag
from qbb.presolve.open_bounds.linear_program import LinearProgram, proven_least
from qbb.presolve.reduction import Infeasible, Reduction

_OPTIONAL_PROGRAMS = 100  # how many to spend on bounds that are finite already


def narrow_by_rows(region: Reduction, stop: Flag) -> None:
    """Narrow the wide ranges to the polyhedron of the rows."""
    rows, n = region.rows, len(region.q)
    if rows.m < 2 or not region.wide.any():  # propagation has made the most of a single row
        return
    program = LinearProgram(rows, region.lower, region.upper, stop)
    ends = np.array([region.lower, -region.upper])  # lower bounds on x and on -x
    is_open, is_far = np.isinf(ends), np.isfinite(ends) & region.wide & (ends <= ends[::-1])
    endless = np.zeros((2, n), bool)
    for side, j in [*np.argwhere(is_open), *np.argwhere(is_far)[:_OPTIONAL_PROGRAMS]]:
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
