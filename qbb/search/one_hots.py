"""Branching on a one-hot row as a whole: its true member is among these, or else among those.

Where a relaxed point spreads a row thin, forbidding one member changes next to nothing. The rows of a
permutation are left to single variables, since choosing one there settles a column too.
"""

import numpy as np

from qbb.search.node import Box
from qbb.standard.frame import Frame
from qbb.standard.sparse import spans
from qbb.standard.structure import Conflicts
from qbb.support.jit import Indices, Vector

_WIDE = 5  # members: a shorter row is never thin
_THIN = 0.4  # no member of a thin row has this much of it


class OneHots:
    """The wide one-hot rows of a model that share no variable with another one-hot row."""

    def __init__(self, conflicts: Conflicts) -> None:
        first, last = conflicts.start[:-1][conflicts.one_hot], conflicts.start[1:][conflicts.one_hot]
        start, entry = spans(first, last)
        variable = conflicts.literal[entry] >> 1
        is_shared = np.append(0, np.cumsum(np.bincount(variable)[variable] > 1))
        kept = (last - first >= _WIDE) & (np.diff(is_shared[start]) == 0)
        self._start, entry = spans(first[kept], last[kept])
        self._literal = conflicts.literal[entry]

    def split(self, frame: Frame, score: Vector, z: Vector, lower: Vector, upper: Vector) -> list[Box]:
        """Two children with half of the row that scores most, if that is thin. Else none."""
        if not len(self._literal):
            return []
        j = self._literal >> 1
        totals = np.add.reduceat(np.where(lower[j] < upper[j], score[frame.place[j]], 0.0), self._start[:-1])
        r = totals.argmax()
        row = self._literal[self._start[r] : self._start[r + 1]]
        row = row[lower[row >> 1] < upper[row >> 1]]
        mass = 0.5 + ((row & 1) - 0.5) * z[frame.place[row >> 1]]
        if len(row) < _WIDE or not (mass.max() < _THIN and totals[r] > score.max()):
            return []
        order = np.argsort(-mass, kind="stable")
        half = 1 + np.abs(np.cumsum(mass[order])[:-1] - 0.5).argmin()
        return [_without(row[part], lower, upper) for part in (order[half:], order[:half])]


def _without(literals: Indices, lower: Vector, upper: Vector) -> Box:
    """The box in which some literals are false."""
    lower, upper = lower.copy(), upper.copy()
    lowered, raised = literals[literals & 1 == 1] >> 1, literals[literals & 1 == 0] >> 1
    upper[lowered], lower[raised] = lower[lowered], upper[raised]
    return lower, upper
