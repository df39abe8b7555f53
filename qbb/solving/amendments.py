"""Hold a search's result to the user's own start and objective, which the presolved model may not keep."""

from dataclasses import replace

import numpy as np

from qbb.model.problem import Problem
from qbb.model.result import Result, relative_gap
from qbb.model.settings import Settings
from qbb.presolve.postsolve import excused_drift, steepest_slopes
from qbb.presolve.presolved import Presolved
from qbb.search.forest import Forest
from qbb.search.gap import requested_gap
from qbb.solving.report import result_without_search
from qbb.standard.gate import build_gate
from qbb.standard.repair import admitted
from qbb.support.jit import EPSILON, Vector

_LAST_DIGITS = 4 * EPSILON  # of an objective: two ways to sum it may differ by this much


def best_of(problem: Problem, points: list[Vector], tolerance: float) -> Result | None:
    """The result with the best feasible one of some points, for a solve that stops with none better."""
    if not all(domain.pieces for domain in problem.domains):
        return None
    gate, far = build_gate(problem, tolerance), np.full(problem.n, np.inf)
    feasible = [x for point in points if (x := admitted(gate, np.array(point), -far, far)) is not None]
    results = [result_without_search(problem, "interrupted", x, 0.0) for x in feasible]
    best = min if problem.sense == "min" else max
    return best(results, key=lambda result: result.objective or 0.0, default=None)


def no_worse_than(known: Result | None, result: Result, sign: float) -> Result:
    """Presolve may cut off a start that is not optimal, and a limit may come before a better point."""
    if known is None or known.objective is None or result.status in ("optimal", "infeasible"):
        return result
    if result.objective is not None and sign * result.objective <= sign * known.objective:
        return result
    bound = sign * min(sign * result.bound, sign * known.objective)
    return _with_figures(replace(result, x=known.x), known.objective, bound)


def with_drift(result: Result, presolved: Presolved, forest: Forest, settings: Settings) -> Result:
    """Where variables have left the model, the restored point may be worse than the search took it for.

    The search's bound still holds. The result stays optimal only if the gap or an excuse covers the rest.
    """
    if result.objective is None or not any(len(part.postsolve.lower) for part in presolved.parts):
        return result
    state, sign, problem = forest.state(), presolved.sign, presolved.problem
    value, gap = sign * result.objective, requested_gap(settings)
    if value - state.value <= _LAST_DIGITS * abs(value):
        return result
    result = _with_figures(result, result.objective, sign * state.bound + 0.0)
    box = presolved.lower, presolved.upper
    excused = 0.0 if gap.stated else excused_drift(steepest_slopes(problem.Q, problem.q, *box), *box)
    covered = max(gap.allowed(value), state.value - state.bound) + excused
    if result.status != "optimal" or value - state.bound <= covered:
        return result
    message = (
        f"the rows' tolerance is worth {value - state.value:.2g} in the objective at the best point; "
        "lower the feasibility tolerance, or allow that gap"
    )
    return replace(result, status="precision_limit", message=message)


def _with_figures(result: Result, objective: float, bound: float) -> Result:
    history = (*result.history[:-1], result.history[-1]._replace(objective=objective, bound=bound))
    return replace(
        result, objective=objective, bound=bound, gap=relative_gap(objective, bound), history=history
    )
