"""The heuristics for a model without rows, whose objective is dense."""

import math

import numpy as np

from qbb.heuristics.local_search import descend, round_factor, tabu_search
from qbb.heuristics.schedule import Heuristics
from qbb.standard.frame import Frame
from qbb.standard.hints import Hints
from qbb.support.jit import Vector

_KICKS = (1.0, 0.15, 0.3, 0.5)  # tabu runs take turns: from a new point, and ever further from the incumbent
_STRIDES = (1.0, 1.0, 0.1)  # moves jump to the ends of a range, or step through it
_MOVES_PER_VARIABLE = 10  # the length of one tabu run
_LONGEST_RUN = 100_000_000  # and its most operations, since the first bound is waiting
_ROUNDINGS = 20  # of the factor at the root; node k gets 1/k of that


class UnconstrainedHeuristics(Heuristics):
    """Tabu search, and descent from a node's point and from random roundings of its factor."""

    def _catch_up(self, runs: int) -> None:
        while self._runs < runs and not self._stop[0]:
            n, best, run = self._model.n, self._incumbent.x, self._runs
            x, kicks = (np.zeros(n), 1.0) if best is None else (best.copy(), _KICKS[run % len(_KICKS)])
            stride = _STRIDES[run % len(_STRIDES)]
            moves = min(_MOVES_PER_VARIABLE * n, _LONGEST_RUN // n)
            tabu_search(self._model, x, kicks, stride, moves, self._random, self._stop)
            self._descend(x)
            self._runs += 1

    def _search_near(self, frame: Frame, hints: Hints, lower: Vector, upper: Vector) -> None:
        x = frame.point(hints.z, lower, upper)
        self._descend(x)
        if hints.factor is not None:
            x[:] = lower
            tries = math.ceil(_ROUNDINGS / max(self._calls, 1))
            round_factor(self._model, frame, hints.factor, x, tries, self._random, self._stop)
            self._descend(x)

    def _descend(self, x: Vector) -> None:
        if descend(self._model, x, self._stop) < self._incumbent.value:
            self._incumbent.offer(x)
