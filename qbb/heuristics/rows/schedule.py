"""Which heuristic runs when. Effort is counted in operations, not seconds, so that runs repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qbb.heuristics.rows.annealing import Annealer
from qbb.heuristics.rows.completion import Completion
from qbb.heuristics.rows.diving import Diver
from qbb.heuristics.rows.rounding import Rounder
from qbb.heuristics.rows.tabu import pass_work, tabu_search
from qbb.heuristics.rows.walk import WORK, Walker, round_into
from qbb.standard.form import Model, objective
from qbb.standard.structure import Structure
from qbb.standard.table import has_interval
from qbb.support.jit import Flag, Random, Vector

# Tabu runs take turns at these, whose lengths share no factor, so that every pair comes up.
_KICKS = (1.0, 0.15, 1.0, 0.3, 0.5)  # the share of the incumbent's values that are drawn anew
_TENURES = (12.0, 20.0, 7.0)  # knapsacks like it short, and spin glasses long

_LONGEST_RUN = 20  # tabu moves for each variable
_SHORTEST_RUN = 100  # tabu moves
_DESCENT, _DESCENT_ROWS = 20, 60  # tabu moves at a node, beside one for each row up to this many
_RUNS = 4  # an effort is shared among this many runs
_MENDING = 10  # the passes over the rows that a search for a first point may spend, however little is due
_FAVOUR = 4.0  # the method that found the best point gets this many times the work of each other
_NOTABLE = 1e-4  # but a gain below this share of the objective is only polish
_DIVE_WORK = 2000  # for each number of the model: the first dive waits until the others have had as much
_OVERHEAD = 30_000  # the work of a run outside its kernels


@dataclass
class _Method:
    """A way to search from the best point, with an effort. `charge` is its work so far, over its favour."""

    run: Callable[[Vector | None, int], Vector | None]
    needs_point: bool
    charge: float = 0.0


class RowHeuristics:
    """Finds points of a model with rows, for one worker. What it finds has yet to pass the gate."""

    def __init__(self, model: Model, structure: Structure, random: Random, stop: Flag) -> None:
        self._model, self._random, self._stop = model, random, stop
        self._generator = np.random.default_rng(random)
        self._walker = Walker(model)
        real = has_interval(model.table)
        self._discrete = np.flatnonzero(~real | (np.diff(model.table.start) > 1))
        self._completion = Completion(model, np.flatnonzero(real), random, stop) if real.any() else None
        self._rounder = Rounder(model, structure, self._discrete, stop)
        self._annealer = Annealer(model, self._walker, random, stop)
        self._diver: Diver | None = None
        self._methods = [_Method(self._walk, False)]
        if len(self._discrete):
            self._methods.append(_Method(self._anneal, True))
            if real.any():
                self._methods += [
                    _Method(self._nudge, True),
                    _Method(self._dive, False, _DIVE_WORK * model.size),
                ]
        self._winner: _Method | None = None
        self._credit = self._work = self._walks = self._failures = 0

    def search(self, best: Vector | None, effort: int, offer: Callable[[Vector], object]) -> None:
        """Spend about `effort` operations, from random points and around `best`, and offer each better point.

        A run that costs more than is left is finished, and later calls pay for it.
        """
        self._credit += effort
        if self._credit <= 0:
            return
        least = math.inf if best is None else objective(self._model, best)
        while self._credit > 0 and not self._stop[0]:
            ready = [method for method in self._methods if best is not None or not method.needs_point]
            method, before = min(ready, key=lambda method: method.charge), self._spent()
            x = method.run(best, max(effort, self._credit) // _RUNS)
            if x is not None and (value := objective(self._model, x)) < least:
                if best is not None and least - value > _NOTABLE * abs(value):
                    self._winner = method
                best, least = x, value
                offer(x)
            self._work += _OVERHEAD + self._model.size
            self._credit -= self._spent() - before
            method.charge += (self._spent() - before) / (_FAVOUR if method is self._winner else 1.0)

    def improve(self, x: Vector, lower: Vector, upper: Vector, cutoff: float) -> Vector | None:
        """A local optimum near a node's relaxed point x. It works harder around one that beats the cutoff."""
        model, moves = self._model, _DESCENT + min(self._model.m, _DESCENT_ROWS)
        if not len(self._discrete):
            return self._descend(x, 0, 0)
        found = self._descend(self._rounder.round(x, lower, upper), moves, self._affordable(moves))
        if found is None:
            self._failures += 1
            if math.isqrt(self._failures) ** 2 == self._failures:  # dives are dear, and ever rarer
                found = self._dive_from(x, lower, upper, self._affordable(_SHORTEST_RUN))
        if found is not None and objective(model, found) < cutoff:
            found = self._better(found, self._descend(found, _SHORTEST_RUN, self._affordable(_SHORTEST_RUN)))
        return found

    def _walk(self, best: Vector | None, effort: int) -> Vector | None:
        """Tabu search from a new point, or from the best one with some of its values drawn anew."""
        model, x = self._model, self._drawn()
        self._walks += 1
        if best is not None:
            x = np.where(self._generator.random(model.n) < _KICKS[(self._walks - 1) % len(_KICKS)], x, best)
            return self._descend(x, _LONGEST_RUN * model.n, effort)
        if self._walks % 4 == 0 and self._completion is None:
            return self._dive(best, effort)
        if self._walks % 2 and len(self._discrete):
            x = self._rounder.round(x, model.lower, model.upper, self._generator.random(model.n))
        return self._descend(x, _LONGEST_RUN * model.n, max(effort, _MENDING * pass_work(self._walker.walk)))

    def _anneal(self, best: Vector | None, effort: int) -> Vector | None:
        assert best is not None
        x = self._annealer.search(best, effort)
        if x is None or self._completion is None:
            return x
        completed = x.copy()
        return self._better(x, completed if self._completion.complete(completed) else None)

    def _nudge(self, best: Vector | None, _: int) -> Vector | None:
        """Change a few discrete values, keep the others where the rows allow, and solve for the rest."""
        assert best is not None and self._completion is not None
        model, x, urgency = self._model, best.copy(), self._generator.random(len(best))
        low = best[self._discrete] == model.lower[self._discrete]
        for group, wanted in ((self._discrete[low], model.upper), (self._discrete[~low], model.lower)):
            if len(group) and self._generator.random() < 0.75:
                count = math.ceil(len(group) / 2 * self._generator.random() ** 6)
                j = group[self._generator.integers(len(group), size=count)]
                x[j], urgency[j] = wanted[j], np.inf
        x = self._rounder.round(x, model.lower, model.upper, urgency)
        return x if self._completion.complete(x) else None

    def _dive(self, _: Vector | None, effort: int) -> Vector | None:
        return self._dive_from(self._drawn(), self._model.lower, self._model.upper, effort)

    def _dive_from(self, x: Vector, lower: Vector, upper: Vector, effort: int) -> Vector | None:
        if self._diver is None:
            self._diver = Diver(self._model, self._random, self._stop)
        x = self._rounder.round(self._diver.dive(x, lower, upper, 8 * effort), lower, upper)
        return self._descend(x, _SHORTEST_RUN, self._affordable(_SHORTEST_RUN))

    def _drawn(self) -> Vector:
        """A random point of the box, with half of its values at an end of their range."""
        lower, upper = self._model.lower, self._model.upper
        return np.clip(lower + (upper - lower) * (2 * self._generator.random(len(lower)) - 0.5), lower, upper)

    def _affordable(self, moves: int) -> int:
        """The work to allow for some tabu moves."""
        return moves * pass_work(self._walker.walk)

    def _spent(self) -> int:
        """All operations so far."""
        solvers = sum(tool.solver.work for tool in (self._completion, self._diver) if tool is not None)
        return self._work + int(self._walker.walk.counts[WORK]) + self._rounder.work + solvers

    def _descend(self, x: Vector, moves: int, work: int) -> Vector | None:
        """Round x, and search from there by tabu moves, between local solves of the continuous variables."""
        walker, completion = self._walker, self._completion
        x = x.copy()
        round_into(self._model.table, x, self._model.lower, self._model.upper)
        found = x if completion is not None and completion.complete(x) else None
        if not len(self._discrete) or self._stop[0]:
            return found
        walker.place(x)
        best, tenure = x.copy(), min(_TENURES[self._walks % len(_TENURES)], len(x) / 3)
        met = tabu_search(walker.walk, best, moves, work, tenure, self._random, self._stop)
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
