"""A part's integers in another basis of their lattice, and which of them are wide enough to get one."""

from typing import NamedTuple

import numpy as np

from qbb.standard.gate import Gate
from qbb.standard.rows import Rows
from qbb.standard.table import DomainTable
from qbb.support.jit import Mask, Matrix, Vector

# Steps of a range. The ends of a narrower one prune more than a reduced basis would, where they are rows.
_WIDE = 32


class Basis(NamedTuple):
    """The user's variables are x = origin + Uy, where y are the model's. All of these are whole numbers.

    Attributes:
        origin: A feasible point.
        inverse: That of U. So x is whole exactly where y is.
        lower, upper: A box within the user's domains. Where y meets the model's rows and is no worse
            than 0, x is in it.
    """

    origin: Vector
    U: Matrix
    inverse: Matrix
    lower: Vector
    upper: Vector

    def point(self, y: Vector) -> Vector:
        """The user's variables at a point of the model's box, over which this sum is exact."""
        return self.origin + self.U @ y

    def covers(self, y: Vector) -> bool:
        """Whether a whole point of the model's box stands for a feasible one."""
        x = self.point(y)
        return bool(((self.lower <= x) & (x <= self.upper)).all())

    def coordinates(self, x: Vector, lower: Vector, upper: Vector) -> Vector:
        """The model's point for x. If that is outside the model's box, then 0 is better, and stands in."""
        y = self.inverse @ (x - self.origin)
        return y if ((lower <= y) & (y <= upper)).all() and self.covers(y) else np.zeros(len(y))


def own_gate(table: DomainTable, rows: Rows) -> Gate:
    """The gate of a part in another basis: its own domains, and its rows, which are the user's bounds."""
    return Gate(table, np.zeros(len(table.start) - 1), rows)


def is_range(table: DomainTable) -> Mask:
    """Which domains are one range of integers."""
    return (np.diff(table.start) == 1) & table.integer[table.start[:-1]]


def is_wide_range(table: DomainTable) -> Mask:
    """Which domains are one range of so many integers that a change of basis may mix them."""
    first = table.start[:-1]
    return is_range(table) & (table.upper[first] - table.lower[first] >= _WIDE)
