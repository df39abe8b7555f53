"""Split a convex objective into P and a diagonal, so that each square can have its envelope."""

from functools import cached_property

import numpy as np

from qbb.bounding import cholesky
from qbb.bounding.lifted.program import Program, Terms
from qbb.bounding.separators.barrier import BarrierMethod, Schedule
from qbb.standard import sparse
from qbb.standard.form import Model
from qbb.support.jit import EPSILON, Flag, Matrix, Vector, kernel

_SHIFTS = (0.0, 2.0, 100.0)  # margins: what a singular form, or its last digits, may need
_SHARES = (1.0, 0.99, 0.9)  # of a separator's diagonal, which may lie a little outside the cone
_NEVER = 1e3  # times the largest gain: the price at which the separator may raise an entry instead
_FLAT = 1e-7  # of the diagonal: a form with less curvature than this along some direction is flat
_OFF = 1e-8  # of its first range: a variable that is held this near to 0 is off,
_STIFF = 1e4  # and so many times its own square costs nothing, and keeps it from limiting the others


class Split:
    """The products of a model over a box.

    Attributes:
        variables: Those that have products, and that the box leaves room to move.
    """

    def __init__(self, model: Model, terms: Terms, lower: Vector, upper: Vector, stop: Flag) -> None:
        from scipy.sparse import coo_array

        n, own, (_, _, left, right, weight) = model.n, np.arange(model.n), terms
        coupled = np.bincount(np.append(left, right), minlength=n) > 0
        self._own, self._diagonal, self._stop = model.diagonal, model.diagonal * coupled, stop
        places = np.concatenate((left, right, own)), np.concatenate((right, left, own))
        values = np.concatenate((weight / 2, weight / 2, self._diagonal))
        self._P = sparse.square(coo_array((values, places), (n, n)).tocsr())
        self._free = np.flatnonzero(coupled & (lower < upper))
        self._Q = self._P.block(self._free, self._free)
        is_off = np.maximum(-lower, upper) <= _OFF * (model.upper - model.lower)
        self._moves = ~is_off[self._free]
        self.variables = self._free[self._moves]
        # A factorisation perturbs entry [i, j] by at most (N + 2) EPSILON sqrt(P_ii P_jj). N times that on
        # the diagonal dominates it.
        self._margin = 2 * len(self._Q) * (len(self._Q) + 3) * EPSILON

    @cached_property
    def is_flat(self) -> bool:
        """Whether the form is singular, or nearly."""
        return not _factorises(self._Q, self._Q.diagonal() * (1 - _FLAT), self._stop)

    def first(self, program: Program) -> Program | None:
        """The program with the whole form in P, or None if that is not convex."""
        size = self._own[self.variables]
        return next(filter(None, (self._with(program, -k * self._margin * size) for k in _SHIFTS)), None)

    def toward(self, program: Program, gain: Vector, share: float) -> Program | None:
        """The program with its diagonal moved by a share of the way to that of Algorithm 2.

        That is the d with the greatest gain'd that leaves P convex.
        """
        size, old = self._own[self.variables], program.square[self.variables]
        alpha = gain[self.variables] * size
        d = -size * self._method.solve(
            alpha / alpha.max(), np.full(len(size), _NEVER), Schedule(), self._stop
        )
        trials = (self._with(program, old + share * (k * d.clip(0.0) - old)) for k in _SHARES)
        return next(filter(None, trials), None)

    @cached_property
    def _method(self) -> BarrierMethod:
        size = np.sqrt(self._own[self.variables])
        return BarrierMethod(self._Q[np.ix_(self._moves, self._moves)] / np.outer(size, size))

    def _with(self, program: Program, d: Vector) -> Program | None:
        """P gets the form less about d. Its diagonal and the squares add up to no more than the model's."""
        diagonal = self._diagonal.copy()
        diagonal[self.variables] -= d
        diagonal[self._free[~self._moves]] *= _STIFF
        if not _factorises(self._Q, diagonal[self._free] * (1 - self._margin), self._stop):
            return None
        square = self._own - diagonal
        square -= 2 * EPSILON * np.abs(square) * (diagonal != 0)
        return program._replace(P=_with_diagonal(self._P, diagonal), square=square)


def _with_diagonal(P: sparse.Sparse, diagonal: Vector) -> sparse.Sparse:
    """P with other values for the entries on its diagonal, where it has any."""
    value = P.value.copy()
    if sparse.is_full(P):
        value[:: len(diagonal) + 1] = diagonal
    else:
        row, column, _ = P.entries()
        value[row == column] = diagonal[row[row == column]]
    return P._replace(value=value)


@kernel
def _factorises(Q: Matrix, diagonal: Vector, stop: Flag) -> bool:
    """Whether a Cholesky factorisation succeeds, of Q with this diagonal."""
    N, size = len(Q), cholesky.padded(len(Q))
    R = np.zeros((size, size))
    for i in range(size):
        for j in range(N if i < N else 0):
            R[i, j] = Q[i, j]
        R[i, i] = diagonal[i] if i < N else 1.0
    return cholesky.factorise(R, stop)
