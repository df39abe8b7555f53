"""From groups to a board: the products between members, and the rows that are left."""

import numpy as np
from scipy.sparse import csr_array

from qbb.heuristics.choices.board import COLUMNS, HIGH, LOW, Board
from qbb.heuristics.choices.exchanges import find_exchanges
from qbb.heuristics.choices.groups import Groups
from qbb.standard import sparse
from qbb.standard.form import Model
from qbb.standard.sparse import Sparse
from qbb.support.jit import Indices, Matrix, Vector

_DRIFT = 1e-11  # a row counts as met within this share of its size: a long walk piles up rounding


class Setting:
    """A board and its exchanges, for the values that x gives the held variables.

    Attributes:
        origin: The point at which no member is chosen.
    """

    def __init__(self, model: Model, groups: Groups, x: Vector) -> None:
        self._groups = groups
        shifts, members = groups.shifts, len(groups.group)
        self._tolerance = model.give + _DRIFT * abs(shifts).sum(axis=1)
        (low, high), (least, most) = groups.sides(groups.origin(x)), _reach(groups)
        may_fail = (least < low - self._tolerance) | (most > high + self._tolerance)
        has_held = sparse.products(model.A, groups.held.astype(np.float64))[1] > 0
        self._rows = np.flatnonzero((may_fail | has_held) & (np.diff(shifts.indptr) > 0))

        P, self._squares = _products(groups.quadratic(), groups.group)
        At, rows = _sparse(shifts[self._rows].T), np.zeros((len(self._rows), len(COLUMNS)))
        linear, cost = np.zeros((2, members))
        self.board = Board(groups.start, groups.group, P, linear, At, rows, groups.start[:-1].copy(), cost)
        self.exchanges = find_exchanges(self.board, (low == high)[self._rows])
        self.hold(x)

    def hold(self, x: Vector) -> None:
        """Give the held variables their values in x."""
        self.origin = self._groups.origin(x)
        self.board.linear[:] = self._groups.linear(self.origin) + self._squares
        low, high = self._groups.sides(self.origin)
        self.board.rows[:, LOW] = (low - self._tolerance)[self._rows]
        self.board.rows[:, HIGH] = (high + self._tolerance)[self._rows]


def _reach(groups: Groups) -> tuple[Vector, Vector]:
    """The least and the most that a choice adds to each row. For a group's own row, they are its side."""
    row, member, value = _sparse(groups.shifts).entries()
    group = groups.group[member]
    first = np.flatnonzero(np.diff(row * len(groups.start) + group, prepend=-1))
    may_miss = np.diff(np.append(first, len(row))) < np.diff(groups.start)[group[first]]

    def total(extreme: np.ufunc) -> Vector:
        ends = extreme.reduceat(value, first)
        ends = np.where(may_miss, extreme(ends, 0.0), ends)
        return np.bincount(row[first], ends, groups.shifts.shape[0]).astype(np.float64)

    return total(np.minimum), total(np.maximum)


def _products(Q: Matrix | csr_array, group: Indices) -> tuple[Sparse, Vector]:
    """z'Qz as z'Pz / 2 and a linear term: a member's square is itself, and two of a group never meet."""
    squares, n = Q.diagonal().copy(), len(group)
    if isinstance(Q, np.ndarray):
        return sparse.square(np.where(group[:, None] == group, 0.0, 2 * Q)), squares
    row, column, value = _sparse(Q).entries()
    apart = group[row] != group[column]
    return sparse.square(csr_array((2 * value[apart], (row[apart], column[apart])), shape=(n, n))), squares


def _sparse(matrix: csr_array) -> Sparse:
    M = csr_array(matrix).sorted_indices()
    return Sparse(M.indptr.astype(np.int64), M.indices.astype(np.int64), M.data.astype(np.float64))
