"""An inequality in the making, and the heap on which a family leaves those that it finishes.

Each routine adds something to the left of `value'x <= side`, and notes all that its rounding could cost in
the box. So if the exact sum of what was added is never positive, the draft holds with its `safe_side`.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import plus_product, quotient_up, sum_up
from qbb.cuts.linear import Linear
from qbb.cuts.survey import Space, Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Mask, Vector, routine

# Long rows could make a family's operations, and the entries of its cuts, quadratic. So each is limited to a
# multiple of the scene's size, plus an amount that lets a small scene have dense cuts.
_EFFORT, _BASE_EFFORT = 50, 1_000_000
_ROOM, _BASE_ROOM = 10, 15_000


class Draft(NamedTuple):
    """An inequality, whose `value` is 0 but at support[: size[0]], which are `listed`.

    Attributes:
        side: The side as it was rounded, and the sum of the errors.
        reach: At least the greatest magnitude of each column.
        work: The operations so far, and the most that are allowed.
    """

    value: Vector
    side: Vector
    support: Indices
    size: Indices
    listed: Mask
    reach: Vector
    work: Indices


class Heap(NamedTuple):
    """The first size[0] rows of Ax <= upper, whose columns are in no order."""

    A: Sparse
    upper: Vector
    size: Indices

    def rows(self) -> Linear:
        """What is on the heap."""
        m, (start, column, value) = self.size[0], self.A
        return at_most(Sparse(start[: m + 1], column[: start[m]], value[: start[m]]), self.upper[:m])


def at_most(A: Sparse, upper: Vector) -> Linear:
    """The rows Ax <= upper, which hold exactly."""
    return Linear(A, np.full(len(upper), -np.inf), upper, np.zeros(len(upper)))


def new_draft(survey: Survey) -> Draft:
    """The inequality 0 <= 0."""
    n, work = len(survey.reach), np.array([0, _EFFORT * survey.size + _BASE_EFFORT])
    support, size = np.empty(n, np.int64), np.zeros(1, np.int64)
    return Draft(np.zeros(n), np.zeros(2), support, size, np.zeros(n, bool), survey.reach, work)


def new_heap(survey: Survey) -> Heap:
    """An empty heap."""
    room = _ROOM * survey.size + _BASE_ROOM
    A = Sparse(np.empty(room + 1, np.int64), np.empty(room, np.int64), np.empty(room))
    A.start[0] = 0
    return Heap(A, np.empty(room), np.zeros(1, np.int64))


@routine
def is_spent(draft: Draft, stop: Flag) -> bool:
    """Whether the family should return with what it has."""
    return stop[0] | (draft.work[0] > draft.work[1])


@routine
def clear(draft: Draft) -> None:
    """Begin again from 0 <= 0."""
    for k in range(draft.size[0]):
        j = draft.support[k]
        draft.value[j], draft.listed[j] = 0.0, False
    draft.size[0], draft.side[0], draft.side[1] = 0, 0.0, 0.0


@routine
def raise_side(side: Vector, a: float, b: float) -> None:
    """Add the constant -a b to the draft whose side this is."""
    side[0], error = plus_product(side[0], a, b)
    side[1] += error


@routine
def safe_side(side: Vector) -> float:
    """A side with which its draft holds. Errors count twice, which covers the rounding of their own sum."""
    return sum_up(side[0], 2 * side[1])


@routine
def add_term(draft: Draft, j: int, a: float, b: float) -> None:
    """Add a b x_j."""
    if not draft.listed[j]:
        draft.support[draft.size[0]], draft.listed[j] = j, True
        draft.size[0] += 1
    draft.value[j], error = plus_product(draft.value[j], a, b)
    draft.side[1] += error * draft.reach[j] if error != 0 else 0.0
    draft.work[0] += 1


@routine
def add_column(draft: Draft, A: Sparse, width: int, j: int, a: float) -> None:
    """Add a x_j, where the activity of a row of A, which follows the `width` columns, is written out."""
    if j < width:
        add_term(draft, j, a, 1.0)
    elif a != 0:
        for k in range(A.start[j - width], A.start[j - width + 1]):
            add_term(draft, A.column[k], a, A.value[k])


@routine
def per_unit(side: Vector, space: Space, j: int, sign: float, c: float) -> float:
    """The a for which a x_j, with a constant that is added here, is at most c z.

    z counts the steps of x_j from its lower (sign 1) or upper (sign -1) end.
    """
    a = -sign * quotient_up(-c, space.step[j])
    raise_side(side, a, space.lower[j] if sign > 0 else space.upper[j])
    return a


@routine
def add_literal(draft: Draft, space: Space, literal: int, c: float) -> None:
    """Add c if a literal of a binary column is true."""
    j = literal >> 1
    add_term(draft, j, per_unit(draft.side, space, j, 2.0 * (literal & 1) - 1, c), 1.0)


@routine
def finish(draft: Draft, x: Vector, heap: Heap) -> bool:
    """Put the draft on the heap if x violates it, and say whether x does. A full heap ends the work."""
    A, m, side = heap.A, heap.size[0], safe_side(draft.side)
    excess = -side
    for k in range(draft.size[0]):
        excess += draft.value[draft.support[k]] * x[draft.support[k]]
    first, violated = A.start[m], (excess > 0) & (draft.size[0] > 0)
    if violated & (first + draft.size[0] > len(A.value)):
        draft.work[1] = -1
    elif violated:
        for k in range(draft.size[0]):
            A.column[first + k], A.value[first + k] = draft.support[k], draft.value[draft.support[k]]
        A.start[m + 1], heap.upper[m], heap.size[0] = first + draft.size[0], side, m + 1
    clear(draft)
    return violated
