"""The rows of a node in its frame, as pairs of linear functions that are not negative.

Row r has the activity w = sum_k value_k z[member_k]. Its side 2r is room[2r] + w, and its side 2r + 1 is
room[2r + 1] - w. At every feasible point, both are at least -error[r].
"""

from typing import NamedTuple, overload

import numpy as np

from qbb.standard.form import Model, add_product
from qbb.standard.frame import Frame
from qbb.support.jit import EPSILON, Indices, Mask, Vector, kernel, routine, row_kernel

_LEAST_UNIT = 1e-100  # a shorter row is left out, which only relaxes the node: its square would underflow


class Sides(NamedTuple):
    """The entries of row r are start[r] to start[r + 1] - 1. A row that the box implies has none.

    Attributes:
        room: No more than the box itself leaves, so that a row's two sides say what range w has.
        binds: Whether a side excludes a part of the box.
        error: By rounding, and by the model's give.
        unit: The largest |value| of each row.
        two_valued: Whether one of a row's sides is 0, within the error, at every feasible point.
        inequalities: The rows that have entries and are no equalities.
    """

    start: Indices
    member: Indices
    value: Vector
    room: Vector
    binds: Mask
    error: Vector
    unit: Vector
    two_valued: Mask
    inequalities: Indices

    def binding(self) -> Indices:
        """The sides of the inequalities that exclude a part of the box."""
        both = np.column_stack((2 * self.inequalities, 2 * self.inequalities + 1)).ravel()
        return both[self.binds[both]]


@overload
def sign_of(code: int) -> float: ...
@overload
def sign_of(code: Indices) -> Vector: ...
@routine
def sign_of(code: int | Indices) -> float | Vector:
    """1 for an even code, and -1 for an odd one: the sign of w in a side, or of z_i in a member."""
    return 1.0 - 2 * (code & 1)


@row_kernel(kernel)
def _sides_of(model: Model, frame: Frame, fixed: Vector) -> Sides:
    A, m = model.A, len(model.row_lower)
    start, member, value = np.zeros(m + 1, np.int64), np.empty(len(A.value), np.int64), np.empty(len(A.value))
    room, binds, error, unit = np.empty(2 * m), np.zeros(2 * m, np.bool_), np.empty(m), np.zeros(m)
    two_valued, inequalities, count = np.zeros(m, np.bool_), np.empty(m, np.int64), 0
    for r in range(m):
        end, high, low, spilt, reach = start[r], 0.0, 0.0, 0.0, 0.0
        for k in range(A.start[r], A.start[r + 1]):
            i = frame.place[A.column[k]]
            high, low = add_product(high, low, A.value[k], frame.centre[i] if i else fixed[A.column[k]])
            spilt += abs(low)
            if i:
                member[end], value[end] = i, A.value[k] * frame.radius[i]
                reach, unit[r] = reach + abs(value[end]), max(unit[r], abs(value[end]))
                end += 1
        below, above = (high - model.row_lower[r]) + low, (model.row_upper[r] - high) - low
        if not model.whole[r]:
            reach *= 1 + (end - start[r]) * EPSILON
        room[2 * r], room[2 * r + 1] = min(below, reach), min(above, reach)
        size = reach + abs(room[2 * r]) + abs(room[2 * r + 1]) + spilt
        error[r] = model.give[r] * (1 + 4 * EPSILON) + 3 * EPSILON * size
        start[r + 1] = start[r]
        if unit[r] > _LEAST_UNIT:
            binds[2 * r], binds[2 * r + 1] = below < reach - error[r], above < reach - error[r]
        if binds[2 * r] or binds[2 * r + 1]:
            start[r + 1], two_valued[r] = end, model.whole[r] and room[2 * r] + room[2 * r + 1] == 1
            inequalities[count] = r
            count += model.row_lower[r] < model.row_upper[r]
    end = start[m]
    return Sides(start, member[:end], value[:end], room, binds, error, unit, two_valued, inequalities[:count])


NO_SIDES = Sides(
    np.zeros(1, np.int64),
    *(np.zeros(0, kind) for kind in (np.int64, float, float, bool, float, float, bool, np.int64)),
)


def sides_of(model: Model, frame: Frame, fixed: Vector) -> Sides:
    """The model's rows in a frame. `fixed` holds the values of the variables that are not in it."""
    return _sides_of(model, frame, fixed) if model.m else NO_SIDES
