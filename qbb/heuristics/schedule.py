"""Which heuristic runs when. Effort is counted in operations, not seconds, so that runs repeat."""

import math

import numpy as np

from qbb.heuristics.incumbent import Incumbent
from qbb.heuristics.local_search import descend, round_factor, tabu_search
from qbb.presolve.part import Part
from qbb.standard.frame import Frame
from qbb.standard.hints import Hints
from qbb.standard.sparse import is_full
from qbb.support.jit import Flag, Random, Vector

_KICKS = (1.0, 0.15, 0.3, 0.5)  # tabu runs take turns: from a new point, and ever further from the incumbent
_FIRST_RUNS = 4
_ROW_EFFORT = 300_000  # operations in the least run with rows: a local solve costs this much at any size
_VARIABLES_PER_RUN = 200  # a dense node of this size earns a run: larger ones are slow, and hide more
_ROUNDINGS = 20  # of the factor at the root; node k gets 1/k of that
_STRIDES = (1.0, 1.0, 0.1)  # moves jump to the ends of a range, or step through it
_MOVES_PER_VARIABLE = 10  # the length of one tabu run
_PASSES = 100  # over the model, in a run with rows or of annealing
# A large model gets no more than these operations and passes together, since its first bound is waiting.
_LARGE_EFFORT, _LARGE_PASSES = 3_000_000, 10


class Heuristics:
    """Finds points for one tree, for one worker.

    The kernels for rows, and those for a sparse objective without rows, are imported only where needed.
    """

    def __init__(self, part: Part, incumbent: Incumbent, random: Random, stop: Flag) -> None:
        self._incumbent = incumbent
        self._model = part.model
        self._random = random
        self._stop = stop
        self._calls = 0
        self._runs = 0
        self._effort = min(_PASSES * self._model.size, _LARGE_EFFORT + _LARGE_PASSES * self._model.size)
        self._rows = self._annealer = None
        if self._model.m:
            from qbb.heuristics.rows import RowHeuristics

            self._rows = RowHeuristics(part, incumbent, random, stop)
        elif not is_full(self._model.Q):
            from qbb.heuristics.annealing import Annealer

            self._annealer = Annealer(self._model, random, stop)

    def explore(self) -> None:
        """Search the whole model. The share of the time that this takes falls as the calls add up."""
        self._calls += 1
        model = self._model
        weight = min(len(model.Q.value) / _VARIABLES_PER_RUN**2, 4)
        due = math.ceil(_FIRST_RUNS * math.sqrt(self._calls) + self._calls * weight)
        if self._rows is not None:
            effort, self._runs = (due - self._runs) * (_ROW_EFFORT + self._effort), due
            self._rows.search(effort)
        elif self._annealer is None:
            while self._runs < due and not self._stop[0]:
                self._search_by_tabu()
                self._runs += 1
        else:
            due *= self._effort // model.size
            while self._annealer.sweeps < due and not self._stop[0]:
                self._descend(self._annealer.search(self._incumbent.x, due))

    def round(self, frame: Frame, hints: Hints, lower: Vector, upper: Vector) -> None:
        """Search near a node's relaxed point, and near a random rounding of its factor."""
        x = frame.point(hints.z, lower, upper)
        if self._rows is not None:
            self._rows.improve(x, lower, upper)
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

    def _descend(self, x: Vector) -> None:
        if descend(self._model, x, self._stop) < self._incumbent.value:
            self._incumbent.offer(x)
