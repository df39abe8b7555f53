"""Which annealing runs are made.

A *line* begins with a run from random points, and goes on with runs that reheat its best until they stop
gaining. Lines keep apart from the incumbent, which only takes their better clusters. Patient lines dig deep,
and brief ones find the narrow valleys that slow cooling passes by, so the two share the work.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from qbb.heuristics.annealing.runs import Annealer
from qbb.heuristics.unconstrained import UnconstrainedHeuristics
from qbb.standard.form import objective
from qbb.support.jit import Vector

# A run has half as many sweeps as all before it, up to _LONG, and at least one in _GROWTH of them: slower
# cooling reaches deeper, but a stop wastes the run that it ends.
_SHORT, _LONG, _GROWTH = 200, 2000, 24
_BRIEF = 700  # the most sweeps of a run in a brief line,
_HEAD_START = 10_000  # and those that the patient ones get first: a huge model has time for no more
_OVERHEAD = 3  # operations of a sweep for each variable, beside one for each product


@dataclass
class _Lines:
    """One line after another. Each ends after `patience` reheatings in a row that gain nothing."""

    longest: float
    patience: int
    sweeps: int = 0
    failures: int = 0
    x: Vector | None = None


class SparseHeuristics(UnconstrainedHeuristics):
    """In place of tabu search, anneals in ever longer runs."""

    _sweeps = 0

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self._part, self._random, self._stop)

    @cached_property
    def _kinds(self) -> tuple[_Lines, _Lines]:
        return _Lines(math.inf, patience=4), _Lines(_BRIEF, patience=2, sweeps=_HEAD_START)

    @property
    def stiffness(self) -> float:
        return self._annealer.stiffness

    def _catch_up(self, runs: int) -> None:
        size, n = self._model.size, self._model.n
        due = runs * (self._effort // size) + int(self._granted / (size + _OVERHEAD * n))
        while self._sweeps < due and not self._stop[0]:
            line = min(self._kinds, key=lambda kind: kind.sweeps)
            sweeps = max(min(_SHORT, due), min(self._sweeps // 2, _LONG), self._sweeps // _GROWTH)
            self._offer(self._continued(line, int(min(sweeps, line.longest))))

    def _continued(self, line: _Lines, sweeps: int) -> Vector:
        """The line's best point after one more run."""
        x = self._annealer.run(line.x, sweeps, selects=line.x is not None and line.longest > _BRIEF)
        if line.x is not None:
            x = self._annealer.merged(x, line.x)
            has_gained = objective(self._model, x) < objective(self._model, line.x)
            line.failures = 0 if has_gained else line.failures + 1
        line.x, line.failures = (x, line.failures) if line.failures < line.patience else (None, 0)
        line.sweeps, self._sweeps = line.sweeps + sweeps, self._sweeps + sweeps
        return x

    def _offer(self, x: Vector) -> None:
        x = x.copy() if (best := self._incumbent.x) is None else self._annealer.merged(x, best)
        for mirror in self._part.mirrors:
            mirror.reflect(x)
        self._descend(x)
