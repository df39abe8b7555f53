"""The sums that are rounded: multiples of rows less their activities, which are 0 at every point.

The multipliers are those of a simplex tableau, which gives Gomory's cuts, or those of a short path of rows
that cancels continuous columns, which gives flow covers and their kin. Any multipliers are valid, since the
sides and the give of a row enter only as the range of its activity.
"""

import numpy as np

from qbb.cuts.draft import Draft, Heap, add_column, add_term, clear, finish, is_spent, new_draft, new_heap
from qbb.cuts.linear import NO_ROWS, Linear
from qbb.cuts.mir import TIE, Rounder, new_rounder, round_off
from qbb.cuts.survey import Space, Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Vector, int64, kernel, routine, row_kernel

_PATH = 6  # rows in a sum, as Marchand and Wolsey have it
_CANCELLED = 1e-9  # a multiplier below this, or above its inverse, comes from what rounding left of a term
_ROWS_TRIED = 50  # of one column, so that a dense column does not make the search quadratic


def mir_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """The roundings of paths from the stated rows and of the combinations, and the operations spent."""
    space, width = survey.space, survey.width
    if not space.step[:width].any():
        return NO_ROWS, width
    rounder, cut, heap = new_rounder(survey), new_draft(survey), new_heap(survey)
    base, distance = new_draft(survey)._replace(work=cut.work), rounder.nearest.distance
    room = np.minimum(distance[::2], distance[1::2])
    room[:width] *= space.step[:width] == 0
    starts, sides = _starts(survey, distance[2 * width :], room[width:])
    _separate(space, survey.scene.rows.A, survey.At, starts, sides, room, rounder, base, cut, heap, stop)
    return heap.rows(), int(cut.work[0])


def _starts(survey: Survey, distance: Vector, room: Vector) -> tuple[Sparse, int]:
    """Multipliers for the nearer side of each stated row, then the combinations; and the number of sides."""
    stated, (start, column, value) = survey.scene.stated, survey.scene.combinations
    side = np.flatnonzero(distance[: 2 * stated] <= np.repeat(room[:stated], 2) + TIE)
    start = np.concatenate((np.arange(len(side)), len(side) + start))
    column, value = np.concatenate((side >> 1, column)), np.concatenate((2.0 * (side & 1) - 1, value))
    return Sparse(start, column, value), len(side)


@routine
def _add_equation(base: Draft, A: Sparse, width: int, r: int, multiplier: float) -> None:
    """Add a multiple of a row less its activity, if there is such a row."""
    if 0 <= r < len(A.start) - 1:
        add_column(base, A, width, width + r, multiplier)
        add_term(base, width + r, -multiplier, 1.0)


@routine
def _next_row(base: Draft, A: Sparse, At: Sparse, room: Vector) -> tuple[int, float]:
    """A tight row, and its multiplier, that cancels the continuous term furthest from its bounds; or -1."""
    width, row, multiplier, furthest = len(At.start) - 1, int64(-1), 0.0, 0.0
    for t in range(base.size[0]):
        j = base.support[t]
        loss, shortest = abs(base.value[j]) * room[j], np.inf
        if (j >= width) | (room[j] <= TIE) | (loss <= furthest):
            continue
        for k in range(At.start[j], min(At.start[j + 1], At.start[j] + _ROWS_TRIED)):
            r, ratio = At.column[k], -base.value[j] / At.value[k]
            length = A.start[r + 1] - A.start[r]
            usable = (room[width + r] <= TIE) & (not base.listed[width + r]) & (length < shortest)
            if usable & (_CANCELLED < abs(ratio) < 1 / _CANCELLED):
                row, multiplier, furthest, shortest = r, ratio, loss, 1.0 * length
            base.work[0] += 1
    return row, multiplier


@row_kernel(kernel)
def _separate(
    space: Space,
    A: Sparse,
    At: Sparse,
    starts: Sparse,
    sides: int,
    room: Vector,
    rounder: Rounder,
    base: Draft,
    cut: Draft,
    heap: Heap,
    stop: Flag,
) -> None:
    """`room` is the distance of each activity and continuous column from its nearest bound."""
    width = len(At.start) - 1
    for t in range(len(starts.start) - 1):
        if is_spent(cut, stop):
            return
        clear(base)
        for k in range(starts.start[t], starts.start[t + 1]):
            _add_equation(base, A, width, starts.column[k], starts.value[k])
        for length in range(1, _PATH + 1):
            round_off(base, space, A, rounder, cut)
            if finish(cut, space.x, heap) | (length == _PATH) | (t >= sides):
                break
            r, multiplier = _next_row(base, A, At, room)
            if r < 0:
                break
            _add_equation(base, A, width, r, multiplier)
