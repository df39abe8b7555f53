"""A local optimum over a few variables and rows, to full accuracy, on a dense simplex tableau."""

import numpy as np

from qbb.heuristics.rows.reduced_gradient import choose_basis, minimise
from qbb.standard.form import Model
from qbb.standard.sparse import products
from qbb.support.jit import EPSILON, Flag, Indices, Random, Vector

_ACCURATE = 1e-13  # rows are solved to this share of their size, beyond the rounding of their terms
_ACCEPTABLE = 1e3  # and count as met within this many times that, which the gate takes for noise
_PASSES = 3  # each starts from a fresh tableau, and so refines the last; one is usual
_AT_BOUND = 1e-3  # a variable at a bound is this much less welcome in the basis
_STEPS = 30  # for each variable, at most: a few are usual, but ill conditioning slows conjugate gradients
_OVERHEAD = 60_000  # the work of one pass outside its kernels

_LINEAR = np.empty((0, 0))


class Tableau:
    """Solves in units of each variable's range, from the given point.

    Attributes:
        work: The operations spent so far.
    """

    def __init__(self, model: Model, variables: Indices, rows: Indices, random: Random, stop: Flag) -> None:
        """It moves `variables`, and a slack for each inequality among `rows`, which all hold one of them."""
        self._model, self._own, self._random, self._stop = model, variables, random, stop
        n, span = len(variables), np.zeros(model.n)
        span[variables] = np.where(model.lower < model.upper, model.upper - model.lower, 1.0)[variables]
        reach = products(model.A, span)[1]
        self._rows = rows
        self._sides = low, high = model.row_lower[rows], model.row_upper[rows]
        self._ranged = ranged = np.flatnonzero(low < high)
        # A row's range may come from a big-M term, which would drown the variables that move.
        self._scale = scale = np.concatenate((span[variables], np.minimum(high - low, reach[rows])[ranged]))
        self._H = np.zeros((len(scale) + 1, len(scale) + 1))
        self._H[:n, :n] = 2 * scale[:n, None] * model.Q.block(variables, variables) * scale[:n]

        T = np.zeros((len(rows), len(scale) + 1))
        T[:, :n] = model.A.block(rows, variables) * scale[:n]
        T[ranged, n + np.arange(len(ranged))] = -scale[n:]
        self._size = np.abs(T).max(axis=1, initial=0.0)
        self._T = T / self._size[:, None]
        self._floor = _ACCURATE * (np.abs(T[:, :-1]) @ np.minimum(1 / scale, 1.0))
        self.work = _OVERHEAD + 4 * (self._H.size + T.size)

    def solve(self, x: Vector, lower: Vector, upper: Vector, patience: int) -> bool:
        """Move x, in place, into a box and on to a KKT point there. Return False if the rows are not met.

        The descent, though not the search for a feasible point, ends after about `patience` operations.
        """
        own, ranged = self._own, self._ranged
        x[own] = np.minimum(np.maximum(x[own], lower[own]), upper[own])
        lower = np.concatenate((lower[own], self._sides[0][ranged]))
        upper = np.concatenate((upper[own], self._sides[1][ranged]))
        start, residual, error = self._residual(x)
        for _ in range(_PASSES):
            feasible = self._pass(x, start, lower, upper, residual, error, patience)
            start, residual, error = self._residual(x)
            if error <= 1 or not feasible:
                break
        return error <= _ACCEPTABLE

    def _residual(self, x: Vector) -> tuple[Vector, Vector, float]:
        """The variables and slacks, what the rows miss, and the most of that over the accuracy sought."""
        activity, size = (sums[self._rows] for sums in products(self._model.A, x))
        slack = np.minimum(np.maximum(activity, self._sides[0]), self._sides[1])
        residual = activity - slack
        error = float((np.abs(residual) / (4 * EPSILON * size + self._floor)).max(initial=0.0))
        return np.concatenate((x[self._own], slack[self._ranged])), residual / self._size, error

    def _pass(
        self,
        x: Vector,
        start: Vector,
        lower: Vector,
        upper: Vector,
        residual: Vector,
        error: float,
        patience: int,
    ) -> bool:
        """Find a feasible point by the simplex method, and descend from it. Return False if there is none.

        The first phase raises one artificial variable, the last, whose column is the residual.
        """
        model, own, scale, n = self._model, self._own, self._scale, len(start)
        low, high, u, g, preference = np.zeros((5, n + 1))
        low[:n], high[:n] = (lower - start) / scale, (upper - start) / scale
        preference[:] = (np.minimum(high, -low) + _AT_BOUND) * (low < high)
        T, basis = self._T.copy(), np.empty(len(residual), np.int64)
        if error > 1:
            high[n] = np.abs(residual).max()
            T[:, n] = residual / high[n]
        choose_basis(T, basis, preference, self._stop)
        T, basis = T[basis >= 0], basis[basis >= 0]

        g[n], most, step_work = -1.0, _STEPS * (n + 4), n * (len(T) // 3 + n // 12 + 40)
        steps = minimise(_LINEAR, g, T, basis, low, high, u, most, self._random, self._stop)
        feasible = error * (high[n] - u[n]) <= _ACCEPTABLE * high[n]
        if feasible:
            low[n] = high[n] = u[n]
            g[n], g[: len(own)] = 0.0, scale[: len(own)] * (2 * products(model.Q, x)[0] + model.q)[own]
            g += self._H @ u
            most = min(most, patience // step_work + 1)
            steps += minimise(self._H, g, T, basis, low, high, u, most, self._random, self._stop)
        moved = np.minimum(np.maximum(start + scale * u[:n], lower), upper)
        x[own] = np.where(u[:n] <= low[:n], lower, np.where(u[:n] >= high[:n], upper, moved))[: len(own)]
        self.work += _OVERHEAD + 2 * model.size + (steps + len(T)) * step_work
        return bool(feasible)
