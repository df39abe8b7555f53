"""The best continuous values, locally, to go with given discrete ones."""

import numpy as np

from qbb.heuristics.rows.local_solver import LocalSolver
from qbb.standard.form import Model
from qbb.standard.table import pieces_around
from qbb.support.jit import EPSILON, Flag, Indices, Random, Vector


class Completion:
    """Moves the continuous variables, each within the piece of its domain that it is in."""

    def __init__(self, model: Model, continuous: Indices, random: Random, stop: Flag) -> None:
        self._model = model
        self._continuous = continuous
        discrete = ~model.A[:, continuous].any(axis=1)
        self._A, self._b, self._give = model.A[discrete], model.b[discrete], model.give[discrete]
        self._rounding = len(model.q) * EPSILON * np.abs(self._A)
        self.solver = LocalSolver(model, continuous, random, stop)

    def complete(self, x: Vector) -> bool:
        """Move a point of the domains, whose slacks are set, in place. Return whether all rows are met."""
        if len(self._b) and np.any(np.abs(self._A @ x - self._b) > self._rounding @ np.abs(x) + self._give):
            return False
        return self.solver.solve(x, *self._pieces(x))

    def _pieces(self, x: Vector) -> tuple[Vector, Vector]:
        """The box of the intervals that the continuous variables are in."""
        model, j = self._model, self._continuous
        if len(model.table.lower) == len(x):
            return model.lower, model.upper
        box = np.array([model.lower, model.upper])
        box[:, j] = np.array(pieces_around(model.table, x))[:, j]
        return box[0], box[1]
