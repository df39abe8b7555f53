"""The best continuous values, locally, to go with given discrete ones."""

import numpy as np

from qbb.heuristics.rows.local_solver import LocalSolver
from qbb.standard.form import Model
from qbb.standard.sparse import products
from qbb.standard.table import pieces_around
from qbb.support.jit import EPSILON, Flag, Indices, Random, Vector

_PATIENCE = 500_000_000  # operations: enough to converge on any tableau that is not ill conditioned


class Completion:
    """Moves the continuous variables, each within the piece of its domain that it is in."""

    def __init__(self, model: Model, continuous: Indices, random: Random, stop: Flag) -> None:
        self._model = model
        self._continuous = continuous
        self._discrete = (
            products(model.A, np.bincount(continuous, minlength=model.n).astype(np.float64))[1] == 0
        )
        self.solver = LocalSolver(model, continuous, random, stop)

    def complete(self, x: Vector, patience: int = _PATIENCE) -> bool:
        """Move a point of the domains in place. Return whether all rows are met.

        It settles for a feasible point after about `patience` operations.
        """
        model = self._model
        if self._discrete.any():
            activity, size = products(model.A, x)
            beyond = np.maximum(model.row_lower - activity, activity - model.row_upper)
            if np.any((beyond > model.n * EPSILON * size + model.give) & self._discrete):
                return False
        return self.solver.solve(x, *self._pieces(x), patience)

    def _pieces(self, x: Vector) -> tuple[Vector, Vector]:
        """The box of the intervals that the continuous variables are in."""
        model, j = self._model, self._continuous
        if len(model.table.lower) == len(x):
            return model.lower, model.upper
        box = np.array([model.lower, model.upper])
        box[:, j] = np.array(pieces_around(model.table, x))[:, j]
        return box[0], box[1]
