"""Which heuristic runs when. Effort is counted in operations, not seconds, so that runs repeat."""

import math
from typing import Protocol

import numpy as np

from qbb.heuristics.annealing import anneal, stiffness
from qbb.heuristics.crossover import cross
from qbb.heuristics.local_search import descend, round_factor, tabu_search
from qbb.presolve.part import Part
from qbb.standard.frame import Frame
from qbb.standard.hints import Hints
from qbb.standard.sparse import is_full, products
from qbb.support.jit import Flag, Random, Vector

_KICKS = (1.0, 0.15, 0.3, 0.5)  # tabu runs take turns: from a new point, and ever further from the incumbent
_FIRST_RUNS = 4
_ROW_EFFORT = 300_000  # operations in the least run with rows: a local solve costs this much at any size
_VARIABLES_PER_RUN = 200  # a node of this size earns a run of its own: larger ones are slow, and hide more
_ROUNDINGS = 20  # of the factor at the root; node k gets 1/k of that
_STRIDES = (1.0, 1.0, 0.1)  # moves jump to the ends of a range, or step through it
_MOVES_PER_VARIABLE = 10  # the length of one tabu run
_PASSES = 100  # over the model, in a run on rows or of annealing
_LARGE_EFFORT, _LARGE_PASSES = (
    3_000_000,
    10,
)  # but at most this and so many passes: the first bound is waiting
_HEATS = (
    0.35,
    0.2,
    0.27,
)  # annealing starts at these shares of the stiffness: Max-Cut melts at about a third
_SWEEPS = 200  # in an early annealing run
_GROWTH = 8  # later ones take one in this many of all sweeps so far, since slower cooling reaches deeper


class Incumbent(Protocol):
    """The best point of a part that has passed the gate."""

    @property
    def x(self) -> Vector | None:
        """The point, if there is one."""

    @property
    def value(self) -> float:
        """Its objective, or infinity."""

    @property
    def cutoff(self) -> float:
        """The value that a point must beat to matter."""

    def offer(self, x: Vector, /) -> object:
        """Take a candidate, if it is feasible and better."""


class Heuristics:
    """Finds points for one tree, for one worker."""

    def __init__(self, part: Part, incumbent: Incumbent, random: Random, stop: Flag) -> None:
        self._incumbent = incumbent
        self._model = part.model
        self._random = random
        self._stop = stop
        self._calls = 0
        self._runs = 0
        self._effort = min(_PASSES * self._model.size, _LARGE_EFFORT + _LARGE_PASSES * self._model.size)
        self._sweeps = self._anneals = 0
        self._rows = None
        if self._model.m:
            from qbb.heuristics.rows import RowHeuristics

            self._rows = RowHeuristics(self._model, part.structure, random, stop)

    def explore(self) -> None:
        """Search the whole model. The share of the time that this takes falls as the calls add up."""
        self._calls += 1
        model = self._model
        weight = min(len(model.Q.value) / _VARIABLES_PER_RUN**2, 4)
        due = math.ceil(_FIRST_RUNS * math.sqrt(self._calls) + self._calls * weight)
        if self._rows is not None:
            effort, self._runs = (due - self._runs) * (_ROW_EFFORT + self._effort), due
            self._rows.search(self._incumbent.x, effort, self._incumbent.offer)
        elif is_full(model.Q):
            while self._runs < due and not self._stop[0]:
                self._search_by_tabu()
                self._runs += 1
        else:
            sweeps = max(min(_SWEEPS, self._effort // model.size * 2), 1)
            while self._sweeps < due * sweeps and not self._stop[0]:
                self._search_by_annealing(max(sweeps, self._sweeps // _GROWTH))

    def round(self, frame: Frame, hints: Hints, lower: Vector, upper: Vector) -> None:
        """Search near a node's relaxed point, and near a random rounding of its factor."""
        x = frame.point(hints.z, lower, upper)
        if self._rows is not None:
            if (found := self._rows.improve(x, lower, upper, self._incumbent.cutoff)) is not None:
                self._incumbent.offer(found)
            return
        self._descend(x)
        if hints.factor is not None:
            x[:] = lower
            tries = math.ceil(_ROUNDINGS / self._calls)
            round_factor(self._model, frame, hints.factor, x, tries, self._random, self._stop)
            self._descend(x)

    def _search_by_tabu(self) -> None:
        n, best, run = self._model.n, self._incumbent.x, self._runs
        x, kicks = (np.zeros(n), 1.0) if best is None else (best.copy(), _KICKS[run % len(_KICKS)])
        stride = _STRIDES[run % len(_STRIDES)]
        tabu_search(self._model, x, kicks, stride, _MOVES_PER_VARIABLE * n, self._random, self._stop)
        self._descend(x)

    def _search_by_annealing(self, sweeps: int) -> None:
        """Heat the incumbent and cool it, and keep the clusters of variables that have gained by that."""
        model, best = self._model, self._incumbent.x
        if best is None:
            best = 0.5 * (model.lower + model.upper)
            descend(model, best, self._stop)
        x, hottest = best.copy(), _HEATS[self._anneals % len(_HEATS)] * stiffness(model, best)
        anneal(model, x, products(model.Q, x)[0] + model.q / 2, hottest, sweeps, self._random, self._stop)
        descend(model, x, self._stop)
        cross(model, x, best)
        self._descend(x)
        self._sweeps, self._anneals = self._sweeps + sweeps, self._anneals + 1

    def _descend(self, x: Vector) -> None:
        if descend(self._model, x, self._stop) < self._incumbent.value:
            self._incumbent.offer(x)
