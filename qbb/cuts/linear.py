"""Linear cuts: rows that hold at every feasible point, over the model's variables and some of their products.

A family is a function from a `Scene` to the `Linear` rows that cut its point off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbb.standard import sparse
from qbb.standard.sparse import Sparse
from qbb.standard.structure import Structure
from qbb.support.jit import Indices, Mask, Vector


class Linear(NamedTuple):
    """At every feasible point of a box, lower - give <= Ax <= upper + give. A side may be infinite."""

    A: Sparse
    lower: Vector
    upper: Vector
    give: Vector

    @property
    def m(self) -> int:
        """The number of rows."""
        return len(self.lower)

    def take(self, chosen: Indices) -> "Linear":
        """The chosen rows, in that order."""
        return Linear(self.A.take(chosen), self.lower[chosen], self.upper[chosen], self.give[chosen])


class Columns(NamedTuple):
    """The model's n variables, and then a column for each product x[left[k]] x[right[k]].

    Attributes:
        lower, upper: The box, which is finite.
        whole: Whether every value of a column is a whole number.
        two_valued: Whether a column takes no value but the ends of its range.
        left, right: In order, with left[k] < right[k].
    """

    lower: Vector
    upper: Vector
    whole: Mask
    two_valued: Mask
    left: Indices
    right: Indices


class Scene(NamedTuple):
    """What a family of cuts is given. Only `x` and `combinations` may be wrong.

    Attributes:
        stated: How many of the rows are the model's own. They come first, and earlier cuts follow.
        structure: Of the model, whose box may be larger than that of the columns.
        x: The point to cut off.
        combinations: Multipliers of the rows, each of which should leave a single whole column off its
            bounds, as a row of a simplex tableau does.
    """

    columns: Columns
    rows: Linear
    stated: int
    structure: Structure
    x: Vector
    combinations: Sparse


NO_ROWS = Linear(sparse.empty(0), np.zeros(0), np.zeros(0), np.zeros(0))


def stack(blocks: Sequence[Linear]) -> Linear:
    """The rows of some blocks, one after another."""
    matrices, *sides = zip(NO_ROWS, *blocks, strict=True)
    counts = np.concatenate([[0], *(np.diff(A.start) for A in matrices)])
    column, value = np.concatenate([A.column for A in matrices]), np.concatenate([A.value for A in matrices])
    return Linear(Sparse(np.cumsum(counts), column, value), *map(np.concatenate, sides))
