"""How much the heuristics search. Effort is counted in operations, not seconds, so that runs repeat."""

import math
from abc import ABC, abstractmethod

from qbb.heuristics.incumbent import Incumbent
from qbb.presolve.part import Part
from qbb.standard.frame import Frame
from qbb.standard.hints import Hints
from qbb.support.jit import Flag, Random, Vector

_FIRST_RUNS = 4
_VARIABLES_PER_RUN = 200  # a dense node of this size earns a run with rows; without, one of twice the size
_PASSES = 100  # over the model, in a run with rows or of annealing
# A large model gets no more than these operations and passes together, since its first bound is waiting.
_LARGE_EFFORT, _LARGE_PASSES = 3_000_000, 10


class Heuristics(ABC):
    """Finds points for one tree, for one worker. Each kind of model has a subclass."""

    def __init__(self, part: Part, incumbent: Incumbent, random: Random, stop: Flag) -> None:
        self._part, self._model, self._incumbent = part, part.model, incumbent
        self._random, self._stop = random, stop
        self._calls = self._runs = 0
        self._granted = 0.0
        self._effort = min(_PASSES * part.model.size, _LARGE_EFFORT + _LARGE_PASSES * part.model.size)

    def explore(self) -> None:
        """Search the whole model. The share of the time that this takes falls as the calls add up."""
        self._calls += 1
        model = self._model
        weight = min((len(model.Q.value) if model.m else model.n**2 / 4) / _VARIABLES_PER_RUN**2, 4)
        growth = math.sqrt(self._calls) if model.m else (1 + math.sqrt(self._calls)) / 2
        self._catch_up(math.ceil(_FIRST_RUNS * growth + self._calls * weight))

    @property
    def stiffness(self) -> float:
        """What moving one variable of a local minimum costs. 0 if long searches are of no use to these."""
        return 0.0

    def grant(self, work: float) -> None:
        """Let `explore` make this many operations more, if there is a `stiffness`."""
        self._granted += work

    def round(self, frame: Frame, hints: Hints, lower: Vector, upper: Vector) -> None:
        """Search near a node's relaxation."""
        self._search_near(frame, hints, lower, upper)

    @abstractmethod
    def _catch_up(self, runs: int) -> None:
        """Search until this many runs are made in all, each of about `_effort` operations."""

    @abstractmethod
    def _search_near(self, frame: Frame, hints: Hints, lower: Vector, upper: Vector) -> None:
        """Round the relaxed point into the box, and improve it."""
