"""A local optimum over some of a model's variables, taken as continuous, with the others held fixed."""

import numpy as np

from qbb.heuristics.rows.frank_wolfe import FrankWolfe
from qbb.heuristics.rows.tableau import Tableau
from qbb.standard.form import Model
from qbb.standard.sparse import products
from qbb.support.jit import EPSILON, Flag, Indices, Random, Vector

# Sizes of a tableau with its Hessian, in entries.
_KEPT = 10_000  # so small a one is built once: reducing it for each solve would cost more than it saves
_CHEAP = 60_000  # up to here its steps cost less than setting up linear programs
_LARGEST = 1_000_000  # and up to here they are worth it if
_DENSE = 30  # there are no more than this many entries for each nonzero

_NOISE = 1e-12  # of its terms: a row that is missed by less is met
_ROUNDS = 3  # of turning rows into bounds: a switch fixes its variable, and that bounds its neighbours
_REDUCTION_WORK = 40  # operations for each nonzero, in a round
_OVERHEAD = 100_000  # the work of a reduction on a model of no size


class LocalSolver:
    """Drops what a box leaves no choice in, and gives the rest to the method that suits its size.

    Attributes:
        work: The operations spent so far.
    """

    def __init__(self, model: Model, variables: Indices, random: Random, stop: Flag) -> None:
        self._model, self._variables, self._random, self._stop = model, variables, random, stop
        self._entries = row, column, _ = model.A.entries()
        moving = np.bincount(variables, minlength=model.n) > 0
        self._held = np.bincount(row, moving[column], model.m) > 0
        rows = np.flatnonzero(self._held)
        small = self._tableau_size(variables, rows) <= _KEPT
        self._kept = Tableau(model, variables, rows, random, stop) if small else None
        self.work = 0

    def solve(self, x: Vector, lower: Vector, upper: Vector, patience: int) -> bool:
        """Move x, in place, into a box and on toward a KKT point there. Return False if the rows are not met.

        Only the rows that hold one of the solver's variables count. Once they are met, it settles for the
        point that it has after about `patience` operations.
        """
        solver: Tableau | FrankWolfe | None = self._kept
        if solver is None:
            own, box = self._variables, np.array([x, x])
            box[0, own], box[1, own] = lower[own], upper[own]
            lower, upper = box
            rows = self._reduce(lower, upper)
            np.clip(x, lower, upper, out=x)
            if rows is None or not (free := np.flatnonzero(lower < upper)).size:
                return rows is not None
            size = self._tableau_size(free, rows)
            nonzeros = np.diff(self._model.Q.start)[free].sum() + np.diff(self._model.A.start)[rows].sum()
            method = Tableau if size <= min(max(_CHEAP, _DENSE * nonzeros), _LARGEST) else FrankWolfe
            solver = method(self._model, free, rows, self._random, self._stop)
        met = solver.solve(x, lower, upper, patience)
        self.work, solver.work = self.work + solver.work, 0
        return met

    def _tableau_size(self, variables: Indices, rows: Indices) -> int:
        model = self._model
        columns = len(variables) + int(np.count_nonzero(model.row_lower[rows] < model.row_upper[rows]))
        return columns * (columns + len(rows))

    def _reduce(self, lower: Vector, upper: Vector) -> Indices | None:
        """Narrow a box by the rows with one free variable. Return those that bind, or None if one fails."""
        model, (row, column, value) = self._model, self._entries
        self.work += _OVERHEAD
        for remaining in range(_ROUNDS, -1, -1):
            self.work += _REDUCTION_WORK * (len(value) + model.n)
            free = lower < upper
            centre, size = products(model.A, 0.5 * (lower + upper))
            reach = products(model.A, 0.5 * (upper - lower))[1]
            above, below = model.row_upper - centre, centre - model.row_lower
            room, noise = np.minimum(above, below), model.give + _NOISE * (size + reach)
            if (self._held & (room + reach < -noise)).any() or self._stop[0]:
                return None
            rows = self._held & (room < reach - 4 * EPSILON * (size + reach)) & (reach > 0)
            single = rows & (np.bincount(row, free[column], model.m) == 1)
            if not (remaining and single.any()):
                break
            k = np.flatnonzero(single[row] & free[column])
            r, j, a = row[k], column[k], value[k]
            fixed = products(model.A, np.where(free, 0.0, lower))[0][r]
            ends = (model.row_lower[r] - fixed) / a, (model.row_upper[r] - fixed) / a
            low, high = (np.clip(end(*ends), lower[j], upper[j]) for end in (np.minimum, np.maximum))
            np.maximum.at(lower, j, low)
            np.minimum.at(upper, j, high)
            upper[j] = np.maximum(
                lower[j], upper[j]
            )  # if they crossed, the next round finds a row that fails
        return np.flatnonzero(rows)
