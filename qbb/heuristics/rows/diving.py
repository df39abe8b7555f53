"""Diving: solve the continuous relaxation locally, round some variables, propagate, and repeat."""

import numpy as np

from qbb.heuristics.rows.local_solver import LocalSolver
from qbb.standard.form import Model
from qbb.standard.propagation import propagate
from qbb.standard.table import DomainTable, neighbours
from qbb.support.jit import Flag, Indices, Random, Vector, kernel

_ON_VALUE = 1e-7  # a variable this near to a value of its domain needs no rounding
_BATCH = 4  # one in this many of the fractional variables is rounded between two solves
_MOST_SOLVES = 40
_PROPAGATION_WORK = 10  # operations for each number of the model


class Diver:
    """Finds points that nearly meet both the domains and the rows, where rounding alone does not."""

    def __init__(self, model: Model, random: Random, stop: Flag) -> None:
        self._model = model._replace(separable=np.zeros_like(model.separable))  # propagate by rows alone
        self._stop = stop
        self.solver = LocalSolver(model, np.arange(model.n), random, stop)

    def dive(self, x: Vector, lower: Vector, upper: Vector, work: int) -> Vector:
        """The last point of a dive from x in a box.

        Some of its values are fractional after a dead end, or if `work` operations were not enough.
        """
        x, end = x.copy(), self.solver.work + work
        if not self.solver.solve(x, lower, upper, work // 2):
            return x
        for _ in range(_MOST_SOLVES):
            below, above = _gaps(self._model.table, x)
            distance, falls = np.minimum(x - below, above - x), x - below <= above - x
            count = np.count_nonzero(distance > _ON_VALUE)
            if count == 0 or self.solver.work > end:
                break
            batch = np.argsort(distance, kind="stable")[-count:][: 1 + count // _BATCH]
            for variables, down in ((batch, falls), (batch[:1], ~falls)):
                ends = np.where(down, lower, above), np.where(down, below, upper)
                trial, box = x.copy(), self._branched(variables, *ends, lower, upper)
                if box is not None and self.solver.solve(trial, *box, work // 2):
                    x, (lower, upper) = trial, box
                    break
            else:
                break
        return x

    def _branched(
        self, variables: Indices, low: Vector, high: Vector, lower: Vector, upper: Vector
    ) -> tuple[Vector, Vector] | None:
        """The box with the ranges [low, high] for these variables, or for a first few if that is empty."""
        while len(variables) and not self._stop[0]:
            box = lower.copy(), upper.copy()
            box[0][variables], box[1][variables] = low[variables], high[variables]
            self.solver.work += _PROPAGATION_WORK * self._model.size
            if propagate(self._model, *box, variables, self._stop):
                return box
            variables = variables[: len(variables) // 2]
        return None


@kernel
def _gaps(table: DomainTable, x: Vector) -> tuple[Vector, Vector]:
    below, above = np.empty(len(x)), np.empty(len(x))
    for j in range(len(x)):
        below[j], above[j] = neighbours(table, j, x[j])
    return below, above
