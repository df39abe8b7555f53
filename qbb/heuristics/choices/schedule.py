"""When the search over choices runs, beside the other heuristics for rows."""

import math
from functools import cached_property

import numpy as np

from qbb.heuristics.choices.groups import Groups
from qbb.heuristics.choices.population import Population, Scored
from qbb.heuristics.choices.setting import Setting
from qbb.heuristics.incumbent import Incumbent
from qbb.heuristics.rows.schedule import Method, RowHeuristics
from qbb.presolve.part import Part
from qbb.support.jit import Flag, Random, Vector

# The first search goes on until it has gained nothing for _PATIENCE n^4 operations, up to about half a
# second's worth. That grows faster than the cost of a node, since a small tree soon finds the optimum.
_PATIENCE, _MOST_PATIENCE = 0.1, 1_200_000_000
_LONGEST = 4 * _MOST_PATIENCE  # on a large model gains go on and on, while the first bound is waiting
_DOUBT = 0.5  # the share of the patience that is left each time that a random start finds the best again
_BLIND = 0.02  # and the share for a first feasible choice, which other heuristics may find sooner
_COVERAGE = 0.8  # with a smaller share of its variables in one-hot groups, a model is mostly something else
_DELAY = 2000  # operations for each number of such a model, which the other methods get first


class ChoiceHeuristics(RowHeuristics):
    """Finds points of a model with one-hot rows, for one worker."""

    def __init__(self, part: Part, incumbent: Incumbent, random: Random, stop: Flag) -> None:
        super().__init__(part, incumbent, random, stop)
        self._groups = Groups(part.model, part.structure)
        self._is_whole = not self._groups.held.any()
        self._leads = self._is_whole and self._groups.coverage >= _COVERAGE
        delay = 0 if self._leads else _DELAY * part.model.size
        self._methods.append(Method(self._breed, needs_point=not self._is_whole, charge=delay))

    @cached_property
    def _setting(self) -> Setting:
        return Setting(self._model, self._groups, self._model.lower)

    @cached_property
    def _population(self) -> Population:
        return Population(self._setting, self._random, self._stop)

    def improve(self, x: Vector, lower: Vector, upper: Vector) -> None:
        """Search near a node's relaxed point x, from the members that it favours."""
        if not self._leads:
            super().improve(x, lower, upper)
            return
        found = self._population.descend(self._groups.choice(x))
        self._offer(self._point(found))
        if found is None:
            super().improve(x, lower, upper)

    def _catch_up(self, runs: int) -> None:
        if self._leads and not self._runs:
            self._persist()
        super()._catch_up(runs)

    def _persist(self) -> None:
        """Search for as long as that brings better points. Nodes are too dear here to wait for many.

        It also ends on finding the value that the incumbent had, since that is then likely another worker's.
        """
        population, full = self._population, _PATIENCE * self._model.n**4
        best, gained_at, known = population.best, population.work, self._incumbent.value
        while population.work < _LONGEST and not self._stop[0]:
            patience = min(full * _DOUBT**population.confirmations, _MOST_PATIENCE)
            if population.work - gained_at >= (_BLIND * patience if best is None else patience):
                return
            population.breed()
            if population.best is not best:
                best, gained_at = population.best, population.work
                if math.isclose(self._offer(self._point(best)), known):
                    return

    def _breed(self, best: Vector | None, effort: int) -> Vector | None:
        population, held = self._population, self._groups.held
        if best is not None and not np.array_equal(best[held], self._setting.origin[held]):
            self._setting.hold(best)
            population.forget()
        known, began = population.best, population.work
        while population.work - began <= effort and not self._stop[0]:
            population.breed()
        self._work += population.work - began
        x = None if population.best is known else self._point(population.best)
        if x is None or self._is_whole or self._completion is None:
            return x
        return x if self._completion.complete(x) else None

    def _point(self, found: Scored | None) -> Vector | None:
        return None if found is None else self._groups.point(self._setting.origin, found.chosen)
