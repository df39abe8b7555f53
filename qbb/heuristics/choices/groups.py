"""A model seen as groups, each of which chooses one of its members.

A group is a one-hot set, or the two values of a variable that is in none. With z_k = 1 for the chosen members
and 0 for the others, x = origin + Sz. A *slack* follows the members through its equality, and so has entries
in S too. Every other variable is *held* at its value in the origin.
"""

import numpy as np
from scipy.sparse import csr_array

from qbb.standard.form import Model
from qbb.standard.sparse import Sparse, is_full, products
from qbb.standard.structure import Conflicts, Structure
from qbb.standard.table import is_interval
from qbb.support.jit import Indices, Mask, Matrix, Vector

_MOST_FILLED = 4096  # variables: a slack's products may join every two members, which takes 128 MB


class Groups:
    """Translates between points and choices, which name a member for each group.

    Attributes:
        start: The members of group g are start[g] to start[g + 1] - 1.
        group: The group of each member.
        coverage: The share of the two-valued variables that one-hot groups hold.
        held: Which variables no choice moves.
        shifts: What each member adds to each row, apart from the slacks.
    """

    def __init__(self, model: Model, structure: Structure) -> None:
        self._model = model
        sizes, self._literal = _partition(structure)
        self.start = np.append(0, np.cumsum(sizes))
        self.group = np.repeat(np.arange(len(sizes)), sizes)
        self.coverage = sizes[sizes > 2].sum() / structure.two_valued.sum()
        self._A = _matrix(model.A, model.n)

        # A variable rests where its last literal is false. Its other one, if that is a member, moves nothing.
        variable, high = self._literal >> 1, (self._literal & 1) == 1
        last = np.zeros(model.n, np.int64)
        np.maximum.at(last, variable, self._literal)
        self._rest = np.where(last & 1, model.lower, model.upper)
        k = np.flatnonzero(last[variable] == self._literal)
        step = np.where(high, 1.0, -1.0) * (model.upper - model.lower)[variable]
        own = csr_array((step[k], (variable[k], k)), shape=(model.n, len(variable)))
        self.shifts = self._A @ own

        self._slack, self._slack_row, self._slack_value = _slacks(model, structure.two_valued)
        following = csr_array((-1 / self._slack_value, (self._slack, self._slack_row)), (model.n, model.m))
        self._S = own + following @ self.shifts
        self.held = ~structure.two_valued
        self.held[self._slack] = False

    def origin(self, x: Vector) -> Vector:
        """The point at which no member is chosen, with the held values of x."""
        origin, row = np.where(self.held, x, self._rest), self._slack_row
        origin[self._slack] += (self._model.row_lower - self._A @ origin)[row] / self._slack_value
        return origin

    def point(self, origin: Vector, chosen: Indices) -> Vector:
        """The point of a choice."""
        model, x = self._model, origin + self._S @ np.bincount(chosen, minlength=len(self.group))
        j, high = self._literal[chosen] >> 1, self._literal[chosen] & 1
        x[j] = np.where(high, model.upper[j], model.lower[j])  # free of rounding
        return np.clip(x, model.lower, model.upper)

    def choice(self, x: Vector) -> Indices:
        """The member of each group that is nearest to true at x."""
        model, j = self._model, self._literal >> 1
        level = (x[j] - model.lower[j]) / (model.upper[j] - model.lower[j])
        return np.lexsort((np.where(self._literal & 1, -level, level - 1), self.group))[self.start[:-1]]

    def quadratic(self) -> Matrix | csr_array:
        """S'QS."""
        Q, n = self._model.Q, self._model.n
        return self._S.T @ (self._S.T @ (Q.dense(n) if is_full(Q) else _matrix(Q, n))).T

    def linear(self, origin: Vector) -> Vector:
        """The objective's gradient in z at an origin."""
        return self._S.T @ (2 * products(self._model.Q, origin)[0] + self._model.q)

    def sides(self, origin: Vector) -> tuple[Vector, Vector]:
        """The least and the most that the members may add to each row."""
        model, j, row = self._model, self._slack, self._slack_row
        activity = self._A @ origin
        low, high = model.row_lower - activity, model.row_upper - activity
        ends = self._slack_value * (origin[j] - np.array([model.lower[j], model.upper[j]]))
        low[row], high[row] = ends.min(axis=0), ends.max(axis=0)
        return low, high


def _matrix(M: Sparse, columns: int) -> csr_array:
    return csr_array((M.value, M.column, M.start), shape=(len(M.start) - 1, columns))


def _partition(structure: Structure) -> tuple[Indices, Indices]:
    """The size of each group, and the literals of one after another."""
    left, sets = structure.two_valued.copy(), []
    for literals in _one_hot_sets(structure.conflicts):
        if left[literals >> 1].all():
            left[literals >> 1] = False
            sets.append(literals)
    pairs = 2 * np.flatnonzero(left)[:, None] + np.arange(2)
    return np.array([*map(len, sets), *[2] * len(pairs)]), np.concatenate([*sets, pairs.ravel()])


def _one_hot_sets(cliques: Conflicts) -> list[Indices]:
    """Those with a variable that few others cover come first: presolve drops one side's row of a matching."""
    sets = [cliques.literal[cliques.start[c] : cliques.start[c + 1]] for c in np.flatnonzero(cliques.one_hot)]
    covers = np.bincount(np.concatenate(sets) >> 1)
    return sorted(sets, key=lambda literals: (len(literals) == 2, covers[literals >> 1].min()))


def _slacks(model: Model, two_valued: Mask) -> tuple[Indices, Indices, Vector]:
    """The variables whose only row is an equality with two-valued ones; those rows; and the entries there."""
    row, j, value = model.A.entries()
    alone = (np.bincount(row, ~two_valued[j], model.m) == 1) & (model.row_lower == model.row_upper)
    in_step = (np.diff(model.table.start) == 1)[j] & model.whole[row] & (np.abs(value) == 1)
    may_fill = (products(model.Q, np.ones(model.n))[1] > 0) & (model.n > _MOST_FILLED)
    fits = (is_interval(model.table)[j] | in_step) & ~may_fill[j]
    k = np.flatnonzero(~two_valued[j] & alone[row] & (np.diff(model.At.start) == 1)[j] & fits)
    return j[k], row[k], value[k]
