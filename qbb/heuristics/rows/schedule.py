"""Which heuristic for rows runs when."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qbb.heuristics.incumbent import Incumbent
from qbb.heuristics.rows.annealing import Annealer
from qbb.heuristics.rows.completion import Completion
from qbb.heuristics.rows.diving import Diver
from qbb.heuristics.rows.rounding import Rounder
from qbb.heuristics.rows.tabu import pass_work, tabu_search
from qbb.heuristics.rows.walk import WORK, Walker, round_into
from qbb.heuristics.schedule import Heuristics
from qbb.presolve.part import Part
from qbb.standard.form import objective
from qbb.standard.frame import Frame
from qbb.standard.hints import Hints
from qbb.standard.table import has_interval, is_interval
from qbb.support.jit import Flag, Random, Vector

# Tabu runs take turns at these, whose lengths share no factor, so that every pair comes up.
_KICKS = (1.0, 0.15, 1.0, 0.3, 0.5)  # the share of the incumbent's values that are drawn anew
_TENURES = (12.0, 20.0, 7.0)  # knapsacks like it short, and spin glasses long

_THRESHOLDS = (0.5, 0.0, 0.2)  # nodes take turns: a switch that is on by no more than this is not rounded up

_LEAST_EFFORT, _SOLVE_EFFORT = 200_000, 100_000  # operations in a run, and more where it has local solves
_LONGEST_RUN = 20  # tabu moves for each variable
_SHORTEST_RUN = 100  # tabu moves
_DESCENT, _DESCENT_ROWS = 20, 60  # tabu moves at a node, beside one for each row up to this many
_FEW_ROWS = 12  # tabu moves mend so few rows sooner than propagation is set up
_RUNS = 4  # an effort is shared among this many runs
_MENDING = 10  # the passes over the rows that a search for a first point may spend, however little is due
_FAVOUR = 4.0  # the method that found the best point gets this many times the work of each other
_NOTABLE = 1e-4  # but a gain below this share of the objective is only polish
_DIVE_WORK = 2000  # for each number of the model: the first dive waits until the others have had as much
_DIVE_LOAN = 200_000_000  # for want of a point it may come this much sooner, which on most models is at once
_OVERHEAD = 30_000  # the work of a run outside its kernels


@dataclass
class Method:
    """A way to search from the best point, with an effort. `charge` is its work so far, over its favour."""

    run: Callable[[Vector | None, int], Vector | None]
    needs_point: bool
    charge: float = 0.0


class RowHeuristics(Heuristics):
    """Finds points of a model with rows, for one worker."""

    def __init__(self, part: Part, incumbent: Incumbent, random: Random, stop: Flag) -> None:
        super().__init__(part, incumbent, random, stop)
        model = part.model
        self._generator = np.random.default_rng(random)
        self._walker = Walker(model)
        real = has_interval(model.table)
        self._discrete = np.flatnonzero(~is_interval(model.table))
        self._completion = Completion(model, np.flatnonzero(real), random, stop) if real.any() else None
        self._rounder: Rounder | None = None
        self._annealer = Annealer(model, self._walker, random, stop)
        self._diver: Diver | None = None
        self._methods = [Method(self._walk, False)]
        if len(self._discrete):
            self._methods.append(Method(self._anneal, True))
            if real.any():
                self._methods.append(Method(self._dive, False, _DIVE_WORK * model.size))
        self._winner: Method | None = None
        self._credit = self._work = self._walks = self._nodes = self._failures = 0

    def search(self, effort: int) -> None:
        """Spend about `effort` operations, from random points and around the incumbent.

        A run that costs more than is left is finished, and later calls pay for it.
        """
        self._credit += effort
        while self._credit > 0 and not self._stop[0]:
            best, least, before = self._incumbent.x, self._incumbent.value, self._spent()
            ready = [method for method in self._methods if best is not None or not method.needs_point]
            method = min(ready, key=lambda method: method.charge)
            value = self._offer(method.run(best, effort // _RUNS))
            if best is not None and least - value > _NOTABLE * abs(least):
                self._winner = method
            self._work += _OVERHEAD + self._model.size
            spent = self._spent() - before
            self._credit -= spent
            method.charge += spent / (_FAVOUR if method is self._winner else 1.0)

    def improve(self, x: Vector, lower: Vector, upper: Vector) -> None:
        """Search near a node's relaxed point x, and harder around a point that beats the cutoff."""
        moves, start = _DESCENT + min(self._model.m, _DESCENT_ROWS), x.copy()
        self._nodes += 1
        if self._model.m > _FEW_ROWS and len(self._discrete):
            start = self._round(x, lower, upper, least=_THRESHOLDS[self._nodes % len(_THRESHOLDS)])
        else:
            round_into(self._model.table, start, lower, upper)
        found = self._descend(start, moves, self._affordable(moves))
        if found is None and len(self._discrete) and not self._stop[0]:
            self._failures += 1
            if math.isqrt(self._failures) ** 2 == self._failures:  # dives are dear, and ever rarer
                found = self._dive_from(x, lower, upper, self._affordable(_SHORTEST_RUN))
        cutoff = self._incumbent.cutoff
        if self._offer(found) < cutoff and found is not None and len(self._discrete):
            self._offer(self._descend(found, _SHORTEST_RUN, self._affordable(_SHORTEST_RUN)))

    def _catch_up(self, runs: int) -> None:
        each = _LEAST_EFFORT + _SOLVE_EFFORT * (self._completion is not None) + self._effort
        effort, self._runs = (runs - self._runs) * each, runs
        self.search(effort)

    def _search_near(self, frame: Frame, hints: Hints, lower: Vector, upper: Vector) -> None:
        self.improve(frame.point(hints.z, lower, upper), lower, upper)

    def _offer(self, x: Vector | None) -> float:
        """Offer a point if it is better than the incumbent, and return its objective."""
        value = math.inf if x is None else objective(self._model, x)
        if x is not None and value < self._incumbent.value:
            self._incumbent.offer(x)
        return value

    def _walk(self, best: Vector | None, effort: int) -> Vector | None:
        """Tabu search from a new point, or from the best one with some of its values drawn anew."""
        model, x = self._model, self._drawn()
        self._walks += 1
        if best is not None:
            x = np.where(self._generator.random(model.n) < _KICKS[(self._walks - 1) % len(_KICKS)], x, best)
            return self._descend(x, _LONGEST_RUN * model.n, effort)
        if self._walks % 3 == 0 and self._completion is None:
            return self._dive(best, effort)
        if self._walks % 2 == (model.m > _FEW_ROWS) and len(self._discrete):
            x = self._round(x, model.lower, model.upper, self._generator.random(model.n))
        return self._descend(x, _LONGEST_RUN * model.n, max(effort, _MENDING * pass_work(self._walker.walk)))

    def _anneal(self, best: Vector | None, effort: int) -> Vector | None:
        assert best is not None
        x = self._annealer.search(best, effort)
        if x is None or self._completion is None:
            return x
        return x if self._completion.complete(x) else None

    def _dive(self, _: Vector | None, effort: int) -> Vector | None:
        return self._dive_from(self._drawn(), self._model.lower, self._model.upper, effort)

    def _dive_from(self, x: Vector, lower: Vector, upper: Vector, effort: int) -> Vector | None:
        if _DIVE_WORK * self._model.size > self._spent() + _DIVE_LOAN:
            return None
        if self._diver is None:
            self._diver = Diver(self._model, self._random, self._stop)
        x = self._round(self._diver.dive(x, lower, upper, 8 * effort), lower, upper)
        return self._descend(x, _SHORTEST_RUN, self._affordable(_SHORTEST_RUN))

    def _round(
        self, x: Vector, lower: Vector, upper: Vector, urgency: Vector | float = 0.0, least: float = 0.0
    ) -> Vector:
        if self._rounder is None:
            self._rounder = Rounder(self._model, self._part.structure, self._discrete, self._stop)
        return self._rounder.round(x, lower, upper, urgency, least)

    def _drawn(self) -> Vector:
        """A random point of the box, with half of its values at an end of their range."""
        lower, upper = self._model.lower, self._model.upper
        return np.clip(lower + (upper - lower) * (2 * self._generator.random(len(lower)) - 0.5), lower, upper)

    def _affordable(self, moves: int) -> int:
        """The work to allow for some tabu moves."""
        return moves * pass_work(self._walker.walk)

    def _spent(self) -> int:
        """All operations so far."""
        rounding = 0 if self._rounder is None else self._rounder.work
        solvers = sum(tool.solver.work for tool in (self._completion, self._diver) if tool is not None)
        return self._work + int(self._walker.walk.counts[WORK]) + rounding + solvers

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
