"""Whether a model is infeasible only by the last digits of its data, as when it was written with too few."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np

from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result
from qbb.model.settings import Settings
from qbb.solving.supervision import Abandoned, Supervisor
from qbb.standard.gate import Gate, build_gate, objection

_LOOSE = 1e-6  # the feasibility tolerance of most solvers, which their users' models come to rely on
_LEAST_NODES = 1000  # the second search has these, or twice as many as the first took

Solver = Callable[[Settings, Callable[[Progress], object]], Result]


def with_near_miss(result: Result, problem: Problem, settings: Settings, solve: Solver) -> Result:
    """An infeasible result, whose message names a point that is feasible at a looser tolerance, if any."""
    if settings.feasibility_tolerance >= _LOOSE:
        return result
    began = perf_counter() - result.seconds
    deadline = math.inf if settings.time_limit is None else began + settings.time_limit
    supervisor = Supervisor(problem, deadline, settings.memory_limit, np.zeros(1, bool))
    try:
        gate = supervisor.run(lambda: _inexact_gate(problem, settings.feasibility_tolerance))
    except Abandoned:
        return result
    if gate is None or (supervisor.is_large and perf_counter() >= deadline):
        return result
    loose = replace(
        settings,
        feasibility_tolerance=_LOOSE,
        node_limit=max(_LEAST_NODES, 2 * result.nodes),
        time_limit=None if settings.time_limit is None else max(deadline - perf_counter(), 0.0),
        checkpoint=None,
        scheduler=None,
        proof=None,
    )
    with suppress(InputError):  # with looser rows, bounds may be left open
        other = solve(loose, lambda progress: progress.objective is not None)
        result = replace(result, seconds=result.seconds + other.seconds)
        if other.x is not None and (fault := objection(problem, gate, other.x)):
            message = (
                f"a near miss: a point is feasible at a feasibility tolerance of {_LOOSE:g}, but {fault}"
            )
            result = replace(result, message=message)
    return result


def _inexact_gate(problem: Problem, tolerance: float) -> Gate | None:
    """The problem's gate, or None if no tolerance could make a difference to it."""
    if not all(domain.pieces for domain in problem.domains):
        return None
    gate = build_gate(problem, tolerance)
    return gate if gate.rows.reach.any() or problem.constraints.sizes.any() else None
