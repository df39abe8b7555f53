"""A local optimum over some of a model's variables, taken as continuous, with the others held fixed."""

import numpy as np

from qbb.heuristics.rows.reduced_gradient import choose_basis, minimise
from qbb.standard.form import Model
from qbb.support.jit import EPSILON, Flag, Indices, Random, Vector

_ACCURATE = 1e-13  # rows are solved to this share of their size, beyond the rounding of their terms
_ACCEPTABLE = 1e3  # and count as met within this many times that, which the gate takes for noise
_PASSES = 3  # each starts from a fresh tableau, and so refines the last; one is usual
_AT_BOUND = 1e-3  # a variable at a bound is this much less welcome in the basis
_OVERHEAD = 40_000  # the work of one pass outside its kernels

_LINEAR = np.empty((0, 0))


class LocalSolver:
    """Solves in units of each variable's range, from the given point.

    Attributes:
        work: The operations spent so far.
    """

    def __init__(self, model: Model, variables: Indices, random: Random, stop: Flag) -> None:
        """The solver moves `variables`, which are no slacks, and the slacks of the rows that hold them."""
        rows = np.flatnonzero(model.A[:, variables].any(axis=1))
        ranged = rows[model.slack[rows] >= 0]
        self._own = own = np.concatenate((variables, model.slack[ranged]))
        self._random, self._stop = random, stop
        self._scale = scale = np.where(model.lower < model.upper, model.upper - model.lower, 1.0)[own]
        # A slack's range may come from a big-M term, which would drown the variables that move.
        reach = np.abs(model.A[np.ix_(ranged, variables)]) @ scale[: len(variables)]
        scale[len(variables) :] = np.minimum(scale[len(variables) :], reach)
        self._Q, self._q = 2 * scale[:, None] * model.Q[own], scale * model.q[own]
        self._H = np.pad(self._Q[:, own] * scale, (0, 1)).copy(order="C")

        size = np.abs(model.A[np.ix_(rows, own)] * scale).max(axis=1, initial=0.0)
        self._A, self._b = model.A[rows] / size[:, None], model.b[rows] / size
        self._T = np.pad(self._A[:, own] * scale, ((0, 0), (0, 1))).copy(order="C")
        self._magnitudes = np.abs(self._A)
        self._floor = _ACCURATE * (self._magnitudes[:, own] @ np.minimum(scale, 1.0))
        self.work = 0

    def solve(self, x: Vector, lower: Vector, upper: Vector) -> bool:
        """Move x, in place, into a box and on to a KKT point there. Return False if the rows are not met."""
        own = self._own
        lower, upper = lower[own], upper[own]
        x[own] = np.minimum(np.maximum(x[own], lower), upper)
        residual, error = self._residual(x)
        for _ in range(_PASSES):
            feasible = self._pass(x, lower, upper, residual, error)
            residual, error = self._residual(x)
            if error <= 1 or not feasible:
                break
        return error <= _ACCEPTABLE

    def _residual(self, x: Vector) -> tuple[Vector, float]:
        """Ax - b, and its largest entry in units of the accuracy that is sought."""
        residual = self._A @ x - self._b
        accuracy = 4 * EPSILON * (self._magnitudes @ np.abs(x)) + self._floor
        return residual, float((np.abs(residual) / accuracy).max(initial=0.0))

    def _pass(self, x: Vector, lower: Vector, upper: Vector, residual: Vector, error: float) -> bool:
        """Find a feasible point by the simplex method, and descend from it. Return False if there is none.

        The first phase raises one artificial variable, the last, whose column is the residual.
        """
        start, scale, n = x[self._own], self._scale, len(self._own)
        low, high, u, g, preference = np.zeros((5, n + 1))
        low[:n], high[:n] = (lower - start) / scale, (upper - start) / scale
        preference[:] = (np.minimum(high, -low) + _AT_BOUND) * (low < high)
        T, basis = self._T.copy(), np.empty(len(residual), np.int64)
        if error > 1:
            high[n] = np.abs(residual).max()
            T[:, n] = residual / high[n]
        choose_basis(T, basis, preference, self._stop)
        T, basis = T[basis >= 0], basis[basis >= 0]

        g[n] = -1.0
        steps = minimise(_LINEAR, g, T, basis, low, high, u, self._random, self._stop)
        feasible = error * (high[n] - u[n]) <= _ACCEPTABLE * high[n]
        if feasible:
            low[n] = high[n] = u[n]
            g[n], g[:n] = 0.0, self._Q @ x + self._q
            g += self._H @ u
            steps += minimise(self._H, g, T, basis, low, high, u, self._random, self._stop)
        moved = np.minimum(np.maximum(start + scale * u[:n], lower), upper)
        x[self._own] = np.where(u[:n] <= low[:n], lower, np.where(u[:n] >= high[:n], upper, moved))
        self.work += _OVERHEAD + (steps + len(T)) * n * (len(T) + n // 4 + 10)
        return bool(feasible)
