"""From the search's state to what users see: progress, history and the result, in their own terms."""

import math
from collections.abc import Callable
from time import perf_counter

from qbb.jit import Vector
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result, Sample, Status, relative_gap
from qbb.presolve.presolve import Presolved
from qbb.search.search import Search, State

_MAX_SAMPLES = 2000  # beyond this, every other sample that shows no new incumbent is dropped


class Reporter:
    """Observes a search. `began` is when the solve did, on the clock of `perf_counter`."""

    def __init__(
        self,
        problem: Problem,
        presolved: Presolved,
        search: Search,
        began: float,
        callback: Callable[[Progress], object] | None,
    ) -> None:
        self.history: list[Sample] = []
        self._problem = problem
        self._presolved = presolved
        self._search = search
        self._began = began
        self._callback = callback
        self._value, self._bound, self._nodes = math.inf, -math.inf, 0
        self._spacing = 0.0

    def observe(self, state: State) -> None:
        """Record a state, and show it to the callback."""
        improved = state.value < self._value
        # A new incumbent may be reported just after a later state: neither figure steps back for that.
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
            done=self._search.done(),
        )
        if self._callback(progress):
            self._search.halt("interrupted")

    def result(self, status: Status) -> Result:
        """The result of the search, which has ended. Its objective is that of the user's own problem."""
        state, sign = self._search.state(), self._presolved.sign
        x, objective, bound = None, None, sign * state.bound + 0.0
        if state.points is not None:
            x = self._presolved.restore(state.points) + 0.0
            objective = self._problem.evaluate(x) + 0.0
            if state.bound >= state.value or sign * bound > sign * objective:
                bound = objective
        seconds = perf_counter() - self._began
        return Result(
            status=status,
            objective=objective,
            bound=bound,
            gap=relative_gap(objective, bound),
            x=x,
            names=self._problem.names,
            nodes=state.nodes,
            seconds=seconds,
            history=(*self.history, Sample(seconds, state.nodes, objective, bound)),
            timings=dict(self._search.timings),
        )

    def _record(self, sample: Sample, improved: bool) -> None:
        history = self.history
        if improved or not history or sample.seconds - history[-1].seconds >= self._spacing:
            history.append(sample)
        if len(history) > _MAX_SAMPLES:
            self._spacing = 2 * sample.seconds / _MAX_SAMPLES
            history[1:] = [
                kept for k, kept in enumerate(history[1:]) if k % 2 or kept.objective != history[k].objective
            ]


def result_without_search(problem: Problem, status: Status, x: Vector | None, seconds: float) -> Result:
    """The result of a solve that ended in presolve."""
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
    )
