"""Which heuristic runs when. Effort is counted in operations, not seconds, so that runs repeat."""

import math

import numpy as np

from qbb.heuristics.rows.completion import Completion
from qbb.heuristics.rows.diving import Diver
from qbb.heuristics.rows.tabu import tabu_search
from qbb.heuristics.rows.walk import Walker, round_into
from qbb.standard.form import Model, objective
from qbb.standard.table import has_interval
from qbb.support.jit import Flag, Random, Vector

# Runs take turns at these, whose lengths share no factor, so that every pair comes up.
_KICKS = (1.0, 0.15, 1.0, 0.3, 0.5)  # the share of the incumbent's values that are drawn anew
_TENURES = (12.0, 20.0, 7.0)  # knapsacks like it short, and spin glasses long

_LONGEST_RUN = 20  # tabu moves for each variable
_SHORTEST_RUN = 100  # tabu moves
_DESCENT = 20  # tabu moves at a node, beside one for each row
_OVERHEAD = 30_000  # the work of a run outside its kernels


class RowHeuristics:
    """Finds points of a model with rows, for one worker. What it returns has yet to pass the gate."""

    def __init__(self, model: Model, random: Random, stop: Flag) -> None:
        self._model, self._random, self._stop = model, random, stop
        self._generator = np.random.default_rng(random)
        self._walker = Walker(model)
        real = has_interval(model.table)
        self._has_gaps = bool((~real | (np.diff(model.table.start) > 1)).any())
        continuous = np.flatnonzero(real)
        self._completion = Completion(model, continuous, random, stop) if len(continuous) else None
        self._diver: Diver | None = None
        self._move_work = 100 + 4 * model.n + 3 * len(self._walker.walk.entries)
        self._credit = self._work = self._runs = self._failures = 0

    def search(self, best: Vector | None, effort: int) -> Vector | None:
        """The best point of about `effort` operations of search, from random points and around `best`.

        A run that costs more than is left is finished, and later calls pay for it.
        """
        model, found = self._model, None
        moves = max(min(effort // self._move_work, _LONGEST_RUN * model.n), _SHORTEST_RUN)
        self._credit += effort
        while self._credit > 0 and not self._stop[0]:
            before, x = self._spent(), self._start(best)
            if self._has_gaps and self._runs % 2 and (best is None or self._completion is not None):
                x = self._dive(x, model.lower, model.upper)
            found = self._better(found, self._descend(x, moves))
            best = self._better(best, found)
            self._credit -= self._spent() - before
            self._runs += 1
        return found

    def improve(self, x: Vector, lower: Vector, upper: Vector, cutoff: float) -> Vector | None:
        """A local optimum near a node's relaxed point x. It works harder around one that beats the cutoff."""
        rounded = x.copy()
        round_into(self._model.table, rounded, lower, upper)
        found = self._descend(rounded, _DESCENT + self._model.m)
        if found is None and self._has_gaps:
            self._failures += 1
            if math.isqrt(self._failures) ** 2 == self._failures:  # dives are dear, and ever rarer
                found = self._descend(self._dive(x, lower, upper), _SHORTEST_RUN)
        if found is not None and self._has_gaps and objective(self._model, found) < cutoff:
            found = self._better(found, self._descend(found, _SHORTEST_RUN))
        return found

    def _start(self, best: Vector | None) -> Vector:
        """The incumbent with some values drawn anew: half of those at an end of their range."""
        model = self._model
        position, chance = self._generator.random((2, model.n))
        drawn = np.clip(
            model.lower + (model.upper - model.lower) * (2 * position - 0.5), model.lower, model.upper
        )
        return drawn if best is None else np.where(chance < _KICKS[self._runs % len(_KICKS)], drawn, best)

    def _dive(self, x: Vector, lower: Vector, upper: Vector) -> Vector:
        if self._diver is None:
            self._diver = Diver(self._model, self._random, self._stop)
        return self._diver.dive(x, lower, upper)

    def _spent(self) -> int:
        """All operations so far."""
        return self._work + sum(
            tool.solver.work for tool in (self._completion, self._diver) if tool is not None
        )

    def _descend(self, x: Vector, moves: int) -> Vector | None:
        """Round x, and search from there by tabu moves, between local solves of the continuous variables."""
        walker, completion = self._walker, self._completion
        self._work += _OVERHEAD
        x = x.copy()
        round_into(self._model.table, x, self._model.lower, self._model.upper)
        found = x if completion is not None and completion.complete(x) else None
        if not self._has_gaps:
            return found
        walker.place(x)
        best, tenure = walker.walk.x.copy(), min(_TENURES[self._runs % len(_TENURES)], len(x) / 3)
        met = tabu_search(walker.walk, best, moves, tenure, self._random, self._stop)
        self._work += moves * self._move_work
        x = best if met else walker.walk.x.copy()
        if completion is None:
            return x if met else None
        if found is not None and np.array_equal(x, found):
            return found
        return self._better(found, x if completion.complete(x) else None)

    def _better(self, first: Vector | None, second: Vector | None) -> Vector | None:
        if first is None or second is None:
            return second if first is None else first
        return second if objective(self._model, second) < objective(self._model, first) else first
