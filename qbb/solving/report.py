"""From the search's state to what users see: progress, history and the result, in their own terms."""

import math
from collections import defaultdict
from collections.abc import Callable
from time import perf_counter

from qbb.checkpoint.log import Log
from qbb.model.errors import NumericalError
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result, Sample, Status, relative_gap
from qbb.presolve.presolved import Presolved
from qbb.search.forest import State
from qbb.search.precision import shortfall_cause
from qbb.search.search import Search, add_up
from qbb.standard.gate import objection
from qbb.support.jit import Vector

_MAX_SAMPLES = 2000  # beyond this, every other sample that shows no new incumbent is dropped
_QUICK = 4_000_000  # entries of Q. Evaluating more again would delay a stop, for no more than a last digit


class Reporter:
    """Observes a search, and continues the log of what came before it.

    Attributes:
        timings: The seconds of each phase that the search's threads have not counted.
    """

    def __init__(
        self, presolved: Presolved, search: Search, past: Log, callback: Callable[[Progress], object] | None
    ) -> None:
        self.timings = defaultdict(float, past.timings)
        self._presolved = presolved
        self._search = search
        self._began = perf_counter() - past.seconds
        self._callback = callback
        self._history = list(past.history)
        self._capacity, self._spacing = _MAX_SAMPLES, 0.0
        self._value, self._bound, self._nodes = math.inf, -math.inf, 0

    def observe(self, state: State) -> None:
        """Record a state, and show it to the callback."""
        improved = state.value < self._value
        # A new incumbent may be reported just after a later state: no figure steps back for that.
        self._value, self._nodes = min(self._value, state.value), max(self._nodes, state.nodes)
        self._bound = min(max(self._bound, state.bound), self._value)
        sign = self._presolved.sign
        objective = sign * self._value + 0.0 if self._value < math.inf else None
        sample = Sample(perf_counter() - self._began, self._nodes, objective, sign * self._bound + 0.0)
        self._record(sample, improved)
        if self._callback is None:
            return
        progress = Progress(
            objective=objective,
            bound=sample.bound,
            gap=relative_gap(objective, sample.bound),
            x=self._presolved.restore(state.points) if improved and state.points is not None else None,
            nodes=sample.nodes,
            open_nodes=state.open_nodes,
            seconds=sample.seconds,
            done=state.done,
            method=state.method,
        )
        if self._callback(progress):
            self._search.halt("interrupted")

    def log(self) -> Log:
        """The log up to now."""
        return Log(perf_counter() - self._began, self._history, add_up([self.timings, self._search.timings]))

    def result(self) -> Result:
        """The result of the search, which has ended. Its objective is that of the user's own problem.

        Raises:
            NumericalError: The whole problem rejects the point that its parts admitted.
        """
        status, state = self._search.status(), self._search.forest.state()
        problem, sign = self._presolved.problem, self._presolved.sign
        x, objective, bound = None, None, sign * state.bound + 0.0
        if state.points is not None:
            x = self._presolved.restore(state.points) + 0.0
            if fault := objection(problem, self._presolved.gate, x):
                raise NumericalError(f"internal error: the best point found is not feasible: {fault}")
            objective = (problem.evaluate(x) if problem.Q.size <= _QUICK else sign * state.value) + 0.0
            if state.bound >= state.value or sign * bound > sign * objective:
                bound = objective
        message = shortfall_cause(problem, x, state.value, state.bound) if status == "precision_limit" else ""
        seconds, history, timings = self.log()
        return Result(
            status=status,
            objective=objective,
            bound=bound,
            gap=relative_gap(objective, bound),
            x=x,
            names=problem.names,
            nodes=state.nodes,
            seconds=seconds,
            message=message,
            history=(*history, Sample(seconds, state.nodes, objective, bound)),
            timings=dict(timings),
        )

    def _record(self, sample: Sample, improved: bool) -> None:
        history = self._history
        if improved or not history or sample.seconds - history[-1].seconds >= self._spacing:
            history.append(sample)
        if len(history) > self._capacity:
            self._spacing = 2 * sample.seconds / _MAX_SAMPLES
            history[1:] = [
                kept for k, kept in enumerate(history[1:]) if k % 2 or kept.objective != history[k].objective
            ]
            self._capacity = len(history) + _MAX_SAMPLES // 2 if len(history) > _MAX_SAMPLES else _MAX_SAMPLES


def result_without_search(
    problem: Problem, status: Status, x: Vector | None, seconds: float, message: str = ""
) -> Result:
    """The result of a solve that ended before its search."""
    worst = math.inf if problem.sense == "min" else -math.inf
    return Result(
        status=status,
        objective=None if x is None else problem.evaluate(x),
        bound=worst if status == "infeasible" else -worst,
        gap=math.inf,
        x=x,
        names=problem.names,
        nodes=0,
        seconds=seconds,
        message=message,
        timings={"presolve": seconds},
    )
