"""A scene as the kernels of every family read it: the columns, and then one more for each row's activity."""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import sum_error, sum_up
from qbb.cuts.linear import Columns, Linear, Scene
from qbb.cuts.variable_bounds import VariableBounds, variable_bounds
from qbb.standard.sparse import Sparse
from qbb.support.jit import Vector, int64, kernel, routine

FRACTIONAL = 1e-4  # of a step: a column that is nearer to one of its values leads to no cut worth having

_LEAST_REACH = 1e-50  # so that its product with a rounding error does not underflow


class Space(NamedTuple):
    """The range of each column and activity at the feasible points. That of an activity includes the give.

    Attributes:
        step: If positive, every value is a whole number of steps from each finite end. Otherwise 0.
        x: The point, moved into the ranges. It only guides the search for cuts.
    """

    lower: Vector
    upper: Vector
    step: Vector
    x: Vector


class Survey(NamedTuple):
    """A scene, and what several families need of it.

    Attributes:
        At: The transpose of the rows.
        reach: At least the greatest magnitude of each column and activity.
    """

    scene: Scene
    space: Space
    At: Sparse
    reach: Vector
    bounds: VariableBounds

    @property
    def width(self) -> int:
        """The number of columns. The activity of row r is number width + r in the space."""
        return len(self.scene.x)

    @property
    def size(self) -> int:
        """The numbers that a pass over the scene reads."""
        return len(self.space.x) + len(self.At.value)


def survey_of(scene: Scene) -> Survey:
    """Read a scene."""
    space = Space(*np.zeros((4, len(scene.x) + scene.rows.m)))
    _fill(scene.columns, scene.rows, scene.x, space)
    At, reach = scene.rows.A.transposed(len(scene.x)), np.maximum(-space.lower, space.upper) + _LEAST_REACH
    bounds = variable_bounds(scene.structure.implications, space.lower, space.upper, space.x)
    return Survey(scene, space, At, reach, bounds)


@routine
def is_binary(space: Space, j: int) -> bool:
    """Whether the ends of a column are one step apart."""
    return (space.step[j] > 0) & (space.upper[j] - space.lower[j] == space.step[j])


@routine
def _put(space: Space, j: int, lower: float, upper: float, whole: bool, x: float) -> None:
    if whole:
        lower, upper = np.ceil(lower), np.floor(upper)
    space.lower[j], space.upper[j], space.step[j] = lower, upper, 1.0 * (whole & (lower < upper))
    space.x[j] = upper if x > upper else x if x > lower else lower


@kernel
def _fill(columns: Columns, rows: Linear, x: Vector, space: Space) -> None:
    A = rows.A
    for j in range(len(x)):
        lower, upper = columns.lower[j], columns.upper[j]
        paired = columns.two_valued[j] & (sum_error(upper, -lower) == 0)
        _put(space, j, lower, upper, columns.whole[j] & (not paired), x[j])
        if paired:
            space.step[j] = upper - lower
    for r in range(len(rows.give)):
        activity, broken = 0.0, int64(0)
        for k in range(A.start[r], A.start[r + 1]):
            activity += A.value[k] * space.x[A.column[k]]
            broken += (not columns.whole[A.column[k]]) | (A.value[k] != np.floor(A.value[k]))
        lower, upper = rows.lower[r], rows.upper[r]
        lower = -sum_up(-lower, rows.give[r]) if lower > -np.inf else lower
        upper = sum_up(upper, rows.give[r]) if upper < np.inf else upper
        _put(space, len(x) + r, lower, upper, broken == 0, activity)
