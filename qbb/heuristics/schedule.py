"""Which heuristic runs when. Effort is counted in operations, not seconds, so that runs repeat."""

import math
from typing import Protocol

import numpy as np

from qbb.heuristics.local_search import descend, round_factor, tabu_search
from qbb.presolve.part import Part
from qbb.standard.frame import Frame
from qbb.standard.hints import Hints
from qbb.support.jit import Flag, Random, Vector

_KICKS = (1.0, 0.15, 0.3, 0.5)  # tabu runs take turns: from a new point, and ever further from the incumbent
_FIRST_RUNS = 4
_ROW_EFFORT = 300_000  # operations in the least run with rows: a local solve costs this much at any size
_VARIABLES_PER_RUN = 200  # a node of this size earns a run of its own: larger ones are slow, and hide more
_ROUNDINGS = 20  # of the factor at the root; node k gets 1/k of that
_STRIDES = (1.0, 1.0, 0.1)  # moves jump to the ends of a range, or step through it
_MOVES_PER_VARIABLE = 10  # the length of one tabu run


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
        self._rows = None
        if self._model.m:
            from qbb.heuristics.rows import RowHeuristics

            self._rows = RowHeuristics(self._model, random, stop)

    def explore(self) -> None:
        """Search the whole model. The share of the time that this takes falls as the calls add up."""
        self._calls += 1
        n = self._model.n
        due = _FIRST_RUNS * math.sqrt(self._calls) + self._calls * min(n / _VARIABLES_PER_RUN, 2) ** 2
        while self._runs < due and not self._stop[0]:
            best = self._incumbent.x
            if self._rows is not None:
                self._offer(self._rows.search(best, _ROW_EFFORT + 100 * n * n))
            else:
                x, kicks = (
                    (np.zeros(n), 1.0) if best is None else (best.copy(), _KICKS[self._runs % len(_KICKS)])
                )
                tabu_search(
                    self._model,
                    x,
                    kicks,
                    _STRIDES[self._runs % len(_STRIDES)],
                    _MOVES_PER_VARIABLE * n,
                    self._random,
                    self._stop,
                )
                self._descend(x)
            self._runs += 1

    def round(self, frame: Frame, hints: Hints, lower: Vector, upper: Vector) -> None:
        """Search near a node's relaxed point, and near a random rounding of its factor."""
        x = frame.point(hints.z, lower, upper)
        if self._rows is not None:
            self._offer(self._rows.improve(x, lower, upper, self._incumbent.cutoff))
            return
        self._descend(x)
        if hints.factor is not None:
            x[:] = lower
            tries = math.ceil(_ROUNDINGS / self._calls)
            round_factor(self._model, frame, hints.factor, x, tries, self._random, self._stop)
            self._descend(x)

    def _descend(self, x: Vector) -> None:
        if descend(self._model, x, self._stop) < self._incumbent.value:
            self._incumbent.offer(x)

    def _offer(self, x: Vector | None) -> None:
        if x is not None:
            self._incumbent.offer(x)
