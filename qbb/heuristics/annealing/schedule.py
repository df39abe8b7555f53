"""Which annealing runs are made."""

from functools import cached_property

from qbb.heuristics.annealing.runs import Annealer
from qbb.heuristics.unconstrained import UnconstrainedHeuristics
from qbb.standard.form import objective
from qbb.support.jit import Vector

# A run has half as many sweeps as all before it, up to _LONG, and at least one in _GROWTH of them: slower
# cooling reaches deeper, but a stop wastes the run that it ends.
_SHORT, _LONG, _GROWTH = 200, 2000, 24
_STALE = 4  # reheatings in a row that gain nothing end a line of descent
_OVERHEAD = 3  # operations of a sweep for each variable, beside one for each product


class SparseHeuristics(UnconstrainedHeuristics):
    """In place of tabu search, anneals in ever longer runs.

    A *line* begins with a run from random points, and goes on with runs that reheat its best. Lines keep
    apart from the incumbent, which only takes their better clusters.
    """

    _sweeps = _failures = 0
    _line: Vector | None = None

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self._part, self._random, self._stop)

    @property
    def stiffness(self) -> float:
        return self._annealer.stiffness

    def _catch_up(self, runs: int) -> None:
        size, n = self._model.size, self._model.n
        due = runs * (self._effort // size) + int(self._granted / (size + _OVERHEAD * n))
        while self._sweeps < due and not self._stop[0]:
            self._run(max(min(_SHORT, due), min(self._sweeps // 2, _LONG), self._sweeps // _GROWTH))

    def _run(self, sweeps: int) -> None:
        annealer, line, model = self._annealer, self._line, self._model
        x = annealer.run(line, sweeps)
        if line is not None:
            x = annealer.merged(x, line)
            self._failures = 0 if objective(model, x) < objective(model, line) else self._failures + 1
        self._line, self._failures = (x, self._failures) if self._failures < _STALE else (None, 0)
        self._sweeps += sweeps
        x = x.copy() if (best := self._incumbent.x) is None else annealer.merged(x, best)
        for mirror in self._part.mirrors:
            mirror.reflect(x)
        self._descend(x)
