"""Diving: solve the continuous relaxation locally, round some variables, propagate, and repeat."""

import numpy as np

from qbb.heuristics.rows.local_solver import LocalSolver
from qbb.heuristics.rows.walk import round_into
from qbb.standard.form import Model
from qbb.standard.propagation import propagate
from qbb.standard.table import gap_around
from qbb.support.jit import Flag, Indices, Random, Vector

_ON_VALUE = 1e-7  # a variable this near to a value of its domain needs no rounding
_BATCH = 4  # one in this many of the fractional variables is rounded between two solves
_MOST_SOLVES = 40


class Diver:
    """Finds points that nearly meet both the domains and the rows, where rounding alone does not."""

    def __init__(self, model: Model, random: Random, stop: Flag) -> None:
        self._model = model._replace(separable=np.zeros_like(model.separable))  # propagate by rows alone
        self._stop = stop
        self.solver = LocalSolver(model, np.arange(model.n), random, stop)

    def dive(self, x: Vector, lower: Vector, upper: Vector) -> Vector:
        """The last point of a dive from x in a box. After a dead end, some of its values are fractional."""
        x = x.copy()
        if not self.solver.solve(x, lower, upper):
            return x
        for _ in range(_MOST_SOLVES):
            rounded = x.copy()
            round_into(self._model.table, rounded, lower, upper)
            distance = np.abs(x - rounded)
            count = np.count_nonzero(distance > _ON_VALUE)
            if count == 0:
                break
            batch = np.argsort(distance, kind="stable")[-count:][: 1 + count // _BATCH]
            for variables, nearer in ((batch, True), (batch[:1], False)):
                trial, box = x.copy(), self._branched(x, variables, nearer, lower, upper)
                if box is not None and self.solver.solve(trial, *box):
                    x, (lower, upper) = trial, box
                    break
            else:
                break
        return x

    def _branched(
        self, x: Vector, variables: Indices, nearer: bool, lower: Vector, upper: Vector
    ) -> tuple[Vector, Vector] | None:
        """The last nonempty box, as variables go in turn to the nearer (or further) side of a gap."""
        box = None
        for j in variables.tolist():
            lower, upper = lower.copy(), upper.copy()
            below, above = gap_around(self._model.table, j, min(max(x[j], lower[j]), upper[j]))
            if (x[j] - below <= above - x[j]) == nearer:
                upper[j] = below
            else:
                lower[j] = above
            if self._stop[0] or not propagate(self._model, lower, upper, np.array([j]), self._stop):
                break
            box = lower, upper
        return box
