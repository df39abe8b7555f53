"""The equations that are rounded: sums of multiples of (a row less its activity), which are 0 at any point.

The multipliers are those of a simplex tableau, which gives Gomory's cuts, or those of a short path of rows that
cancels continuous columns, which gives flow covers and their kin. Any multipliers are valid. A draft that holds
such a sum has only rounding errors on its side, so it holds with either sign.
"""

import numpy as np

from qbb.cuts.draft import Draft, Heap, add_column, add_term, clear, finish, is_spent, new_draft, new_heap
from qbb.cuts.linear import Linear
from qbb.cuts.mir import TIE, Rounder, new_rounder, round_off
from qbb.cuts.space import Space, Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Vector, int64, kernel, routine

_PATH = 6  # rows in a sum, as Marchand and Wolsey have it
_CANCELLED = 1e-9  # a multiplier below this, or above its inverse, comes from what rounding left of a term
_ROWS_TRIED = 50  # of one column, so that a dense column does not make the search quadratic


def mir_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """The roundings of the combinations and of paths from the stated rows, and the operations spent."""
    scene, space, width = survey.scene, survey.space, survey.width
    rounder, base, cut, heap = new_rounder(survey), new_draft(survey), new_draft(survey), new_heap(survey)
    base = base._replace(work=cut.work)
    distance = rounder.nearest.distance
    room = np.minimum(distance[::2], distance[1::2])
    room[:width] *= space.step[:width] == 0
    _separate(
        space, scene.rows.A, survey.At, scene.combinations, scene.stated, room, rounder, base, cut, heap, stop
    )
    return heap.rows(), int(cut.work[0])


@routine
def _add_equation(base: Draft, A: Sparse, width: int, r: int, multiplier: float) -> None:
    add_column(base, A, width, width + r, multiplier)
    add_term(base, width + r, -multiplier, 1.0)


@routine
def _next_row(base: Draft, A: Sparse, At: Sparse, room: Vector) -> tuple[int, float]:
    """A tight row, and its multiplier, that cancels the continuous term furthest from its bounds; or -1."""
    width, row, multiplier, furthest = len(At.start) - 1, int64(-1), 0.0, 0.0
    for t in range(base.count[0]):
        j = base.support[t]
        loss, shortest = abs(base.value[j]) * room[j], np.inf
        if (j >= width) | (room[j] <= TIE) | (loss <= furthest):
            continue
        for k in range(At.start[j], min(At.start[j + 1], At.start[j] + _ROWS_TRIED)):
            r, ratio = At.column[k], -base.value[j] / At.value[k]
            length = A.start[r + 1] - A.start[r]
            usable = (room[width + r] <= TIE) & (not base.listed[width + r]) & (length < shortest)
            if usable & (_CANCELLED < abs(ratio)) & (abs(ratio) < 1 / _CANCELLED):
                row, multiplier, furthest, shortest = r, ratio, loss, 1.0 * length
            base.work[0] += 1
    return row, multiplier


@kernel
def _separate(
    space: Space,
    A: Sparse,
    At: Sparse,
    combinations: Sparse,
    stated: int,
    room: Vector,
    rounder: Rounder,
    base: Draft,
    cut: Draft,
    heap: Heap,
    stop: Flag,
) -> None:
    """`room` is the distance of each activity and continuous column from its nearest bound."""
    width, given = len(At.start) - 1, len(combinations.start) - 1
    for t in range(given + stated):
        if is_spent(cut, stop):
            return
        clear(base)
        if t < given:
            for k in range(combinations.start[t], combinations.start[t + 1]):
                _add_equation(base, A, width, combinations.column[k], combinations.value[k])
        elif room[width + t - given] <= TIE:
            _add_equation(base, A, width, t - given, 1.0)
        for _ in range(1 if t < given else _PATH):
            found = int64(0)
            for way in range(2):
                round_off(base, 1.0 - 2 * way, space, A, rounder, cut)
                found += finish(cut, space.x, heap)
            r, multiplier = _next_row(base, A, At, room)
            if (found > 0) | (r < 0):
                break
            _add_equation(base, A, width, r, multiplier)
