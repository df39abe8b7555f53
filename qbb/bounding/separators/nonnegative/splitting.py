"""Douglas and Rachford's splitting between the two cones of a lifting, with Anderson's acceleration.

Its state is one matrix, W = Y - (M - L) / beta, where M holds the multipliers of the entries of Y.
"""

import math
from typing import cast

import numpy as np
from numpy.linalg import norm

from qbb.bounding.separators.nonnegative.lifting import Lifting
from qbb.support.jit import Flag, Matrix

_RELAXED = 1.3  # the length of a step: a little beyond the plain method's is faster
_MEMORY = 6  # steps that the acceleration draws on
_SETBACK = 1.5  # a residual that grows by this factor shows that they have misled it
_RIDGE = 1e-6  # keeps their weights modest where they nearly depend on each other
_MOST_CHANGE, _LEAST_CHANGE = 2.0, 1.33  # of beta at one time: each change costs the acceleration its memory
_ROUGH = 0.2  # beta stops falling where the two cones' points differ by this share: Y would mean nothing
_RISE = 4.0  # and rises by no more than this in all, since the multipliers then follow every error of Y


class Splitting:
    """Starts from a guess at Y and M. `beta` is the weight of Y's steps against M's.

    Attributes:
        Y, M: The last point of the cone of entries, and its multipliers.
        U: UU' is the last point of the semidefinite cone.
    """

    def __init__(self, lifting: Lifting, Y: Matrix, M: Matrix, beta: float) -> None:
        self.Y, self.M = Y, M
        self._lifting, self._beta, self._greatest_beta = lifting, beta, _RISE * beta
        self._W = Y - (M - lifting.L) / beta
        self._anderson = _Anderson(Y.size)

    def run(self, steps: int, precise: bool, stop: Flag) -> None:
        """Make some steps, and then move beta toward where Y and M would have travelled equally far.

        Steps that need not be `precise` keep their matrices in float32.
        """
        L, beta, kind = self._lifting.L, self._beta, np.float64 if precise else np.float32
        V, W, cost = (cast(Matrix, X.astype(kind)) for X in (self._lifting.V, self._W, L / beta))
        for _ in range(steps):
            Y = self._nearest(W - cost)
            values, vectors = np.linalg.eigh(V.T @ (2 * Y - W) @ V)
            first = np.count_nonzero(values <= 0)
            self.U = V @ (vectors[:, first:] * np.sqrt(values[first:]))
            residual = self.U @ self.U.T - Y
            W = self._anderson.next(W + _RELAXED * residual, residual)
            if stop[0]:
                break
        W, cost = W.astype(np.float64), L / beta
        Y = self._nearest(W - cost)
        M = beta * (Y - W + cost)
        change = np.sqrt(norm(M - self.M) / (beta * norm(Y - self.Y)))
        change = np.clip(change, 1 / _MOST_CHANGE, min(_MOST_CHANGE, self._greatest_beta / beta))
        if change > _LEAST_CHANGE or (change < 1 / _LEAST_CHANGE and norm(residual) < _ROUGH * norm(Y)):
            self._beta *= float(change)
            W = Y - (M - L) / self._beta
            self._anderson.forget()
        self._W, self.Y, self.M = W, Y, M

    def _nearest(self, X: Matrix) -> Matrix:
        """The nearest point of the cone of entries. A square on its chord has Y_ii = size_i Y_0i."""
        lifting, Y = self._lifting, np.maximum(X, 0.0)
        i = np.arange(1, len(lifting.two_valued) + 1)
        i = i[lifting.two_valued | (Y[i, i] > lifting.size[i] * Y[0, i])]
        size = lifting.size[i]
        Y[0, i] = Y[i, 0] = np.maximum(2 * X[0, i] + size * X[i, i], 0.0) / (2 + size**2)
        Y[i, i], Y[0, 0] = size * Y[0, i], 1.0
        return Y


class _Anderson:
    """Replaces the result of a step by the mixture of the last few whose residual would be least."""

    def __init__(self, size: int) -> None:
        self._moves, self._changes = np.empty((2, _MEMORY, size), np.float32)
        self._gram = np.empty((_MEMORY, _MEMORY))
        self._W = self._residual = np.empty((0, 0))
        self.forget()

    def forget(self) -> None:
        self._count, self._length = -1, math.inf

    def next(self, W: Matrix, residual: Matrix) -> Matrix:
        length = float(norm(residual))
        if not 0 < length <= _SETBACK * self._length:
            self.forget()
        slot, self._count = self._count % _MEMORY, self._count + 1
        used = min(self._count, _MEMORY)
        if used:
            np.subtract(W.ravel(), self._W.ravel(), out=self._moves[slot])
            np.subtract(residual.ravel(), self._residual.ravel(), out=self._changes[slot])
        self._W, self._residual, self._length = W, residual, length
        if not used:
            return W
        changes = self._changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        gram = self._gram[:used, :used]
        ridge = _RIDGE * (gram.trace() + _RIDGE * length**2)
        weights = np.linalg.solve(gram + ridge * np.eye(used), changes @ residual.ravel().astype(np.float32))
        return W - (weights.astype(np.float32) @ self._moves[:used]).reshape(W.shape)
