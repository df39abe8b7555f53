"""An inequality in the making, and the heap on which a family leaves those that it finishes.

Each routine adds something to the left of `value'x <= side`, and raises the side by all that rounding could
cost within the box. So if the exact sum of what was added is never positive, the draft holds.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.directed import product_up, quotient_up, sum_error, sum_up
from qbb.cuts.linear import Linear
from qbb.cuts.space import Space, Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Mask, Vector, routine

# A family's room for entries and its operations, in passes over the scene. Long rows could make either
# quadratic. A small scene counts as one of the least size, since its cuts are dense but cheap.
_ROOM, _EFFORT, _LEAST_SIZE = 10, 200, 5000


class Draft(NamedTuple):
    """value'x <= side[0], where `value` is 0 but at support[: count[0]], which are `listed`.

    Attributes:
        reach: The greatest magnitude of each column.
        work: The operations so far, and the most that are allowed.
    """

    value: Vector
    side: Vector
    support: Indices
    count: Indices
    listed: Mask
    reach: Vector
    work: Indices


class Heap(NamedTuple):
    """The first count[0] rows of Ax <= upper, whose columns are in no order."""

    A: Sparse
    upper: Vector
    count: Indices

    def rows(self) -> Linear:
        """What is on the heap."""
        m, (start, column, value) = self.count[0], self.A
        return at_most(Sparse(start[: m + 1], column[: start[m]], value[: start[m]]), self.upper[:m])


def at_most(A: Sparse, upper: Vector) -> Linear:
    """The rows Ax <= upper, which hold exactly."""
    return Linear(A, np.full(len(upper), -np.inf), upper, np.zeros(len(upper)))


def new_draft(survey: Survey) -> Draft:
    """The inequality 0 <= 0."""
    n, reach = len(survey.space.x), np.maximum(-survey.space.lower, survey.space.upper)
    support, work = np.empty(n, np.int64), np.array([0, _EFFORT * max(survey.size, _LEAST_SIZE)])
    return Draft(np.zeros(n), np.zeros(1), support, np.zeros(1, np.int64), np.zeros(n, bool), reach, work)


def new_heap(survey: Survey) -> Heap:
    """An empty heap."""
    m = max(survey.size, _LEAST_SIZE)
    A = Sparse(np.zeros(m + 1, np.int64), np.empty(_ROOM * m, np.int64), np.empty(_ROOM * m))
    return Heap(A, np.empty(m), np.zeros(1, np.int64))


@routine
def is_spent(draft: Draft, stop: Flag) -> bool:
    """Whether the family should return with what it has."""
    return stop[0] | (draft.work[0] > draft.work[1])


@routine
def clear(draft: Draft) -> None:
    """Begin again from 0 <= 0."""
    for k in range(draft.count[0]):
        j = draft.support[k]
        draft.value[j], draft.listed[j] = 0.0, False
    draft.count[0], draft.side[0] = 0, 0.0


@routine
def raise_side(side: Vector, a: float, b: float) -> None:
    """Add the constant -a b to the draft whose side this is."""
    side[0] = sum_up(side[0], product_up(a, b))


@routine
def add_term(draft: Draft, j: int, a: float, b: float) -> None:
    """Add a b x_j."""
    if not draft.listed[j]:
        draft.support[draft.count[0]], draft.listed[j] = j, True
        draft.count[0] += 1
    old, term = draft.value[j], product_up(a, b)
    error = sum_up(abs(sum_error(old, term)), sum_up(term, product_up(-a, b)))
    draft.value[j] = old + term
    draft.work[0] += 1
    if error != 0:
        raise_side(draft.side, error, draft.reach[j])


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
    """Put the draft on the heap if x violates it, and say whether it did. The draft is cleared."""
    A, m, excess = heap.A, heap.count[0], -draft.side[0]
    for k in range(draft.count[0]):
        excess += draft.value[draft.support[k]] * x[draft.support[k]]
    first, violated = A.start[m], excess > 0
    if (m == len(heap.upper)) | (first + draft.count[0] > len(A.value)):
        draft.work[1] = -1
    elif violated:
        for k in range(draft.count[0]):
            A.column[first + k], A.value[first + k] = draft.support[k], draft.value[draft.support[k]]
        A.start[m + 1], heap.upper[m], heap.count[0] = first + draft.count[0], draft.side[0], m + 1
    clear(draft)
    return violated
