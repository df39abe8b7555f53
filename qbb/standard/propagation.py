"""Domain reductions that need no bound: through the rows, and by coordinate-wise optimality."""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model, add_product
from qbb.standard.sparse import column_at, row_of
from qbb.standard.table import DomainTable, nearest, neighbours
from qbb.support.jit import EPSILON, Flag, Indices, Mask, Matrix, Vector, kernel, routine, row_kernel

_MAX_PASSES = 20  # over all of the nonzeros, in all
_PROGRESS = 0.05  # a change of less than this share of a range wakes no row: intervals can shrink for ever
_UNDERFLOW = 1e-200  # a term that varies less is left as it is: no margin covers products that underflow


class Agenda(NamedTuple):
    """The rows that wait to be looked at. It decides only which deductions are made, never what they are.

    Attributes:
        queue: A ring, which is served from counts[0] to counts[1]. counts[2] is the entries still to be read,
            and counts[3] how often a range has been narrowed.
        spare: For each row, how far its least activity may rise, and its greatest fall, before it has
            anything to say. So a long row is not read again for each of its variables.
    """

    queue: Indices
    waiting: Mask
    spare: Matrix
    counts: Indices


def new_agenda(model: Model) -> Agenda:
    """An agenda with no row waiting."""
    m, counts = model.m, np.array([0, 0, _MAX_PASSES * len(model.A.value), 0])
    return Agenda(np.empty(m, np.int64), np.zeros(m, bool), np.zeros((m, 2)), counts)


def propagate(model: Model, lower: Vector, upper: Vector, changed: Indices | None, stop: Flag) -> bool:
    """Narrow a box in place. Return False if it holds no optimal point of the model.

    `changed` has the variables whose ranges have shrunk since the box was last propagated, if it has been.
    """
    if model.m:
        changed = np.arange(model.n) if changed is None else changed
        if not _through_rows(model, new_agenda(model), changed, lower, upper, stop):
            return False
    return _by_optimality(model, lower, upper, stop)


def propagate_rows(
    model: Model, lower: Vector, upper: Vector, changed: Indices | None, stop: Flag
) -> tuple[bool, Indices]:
    """`propagate`, through the rows alone. Also return the rows that had an effect, in their order."""
    changed = np.arange(model.n) if changed is None else changed
    return _traced(model, new_agenda(model), changed, lower, upper, stop)


@routine
def clear(model: Model, agenda: Agenda) -> None:
    """Make a used agenda as new."""
    agenda.waiting[:], agenda.spare[:] = False, 0.0
    agenda.counts[0], agenda.counts[1], agenda.counts[2] = 0, 0, _MAX_PASSES * len(model.A.value)


@routine
def _inward(
    table: DomainTable, j: int, low: float, high: float, lower: float, upper: float
) -> tuple[float, float]:
    """The least and the greatest value of S_j in both [low, high] and [lower, upper]. They cross if none."""
    return (
        neighbours(table, j, low)[1] if low > lower else lower,
        neighbours(table, j, high)[0] if high < upper else upper,
    )


@routine
def _enqueue(agenda: Agenda, r: int) -> None:
    if not agenda.waiting[r]:
        agenda.waiting[r], agenda.queue[agenda.counts[1] % len(agenda.queue)] = True, r
        agenda.counts[1] += 1


@routine
def narrow(
    model: Model, agenda: Agenda, j: int, low: float, high: float, lower: Vector, upper: Vector
) -> bool:
    """Intersect the range of x_j with [low, high], and wake its rows. Return False if nothing is left."""
    low, high = _inward(model.table, j, low, high, lower[j], upper[j])
    if low > high:
        return False
    raised, lowered, At = low - lower[j], upper[j] - high, model.At
    wakes = raised + lowered > _PROGRESS * (upper[j] - lower[j])
    lower[j], upper[j] = low, high
    agenda.counts[3] += raised + lowered > 0
    for k in range(At.start[j], At.start[j + 1] if raised + lowered > 0 else 0):
        r, a = At.column[k], At.value[k]
        agenda.spare[r, 0] -= abs(a) * (raised if a > 0 else lowered)
        agenda.spare[r, 1] -= abs(a) * (lowered if a > 0 else raised)
        if wakes and min(agenda.spare[r, 0], agenda.spare[r, 1]) < 0:
            _enqueue(agenda, r)
    return True


@routine
def _through_row(model: Model, agenda: Agenda, r: int, lower: Vector, upper: Vector) -> bool:
    """Each term of a row lies between a side less the most, or the least, of the other terms.

    The sums are kept in double precision: a big-M term would otherwise blur the rest of its row.
    """
    (values, columns), spilt = row_of(model.A, r), 0.0
    least, least_low, most, most_low = -model.row_upper[r], 0.0, -model.row_lower[r], 0.0
    for k in range(len(values)):
        a, j = values[k], columns[k]
        first, last = (lower[j], upper[j]) if a > 0 else (upper[j], lower[j])
        least, least_low = add_product(least, least_low, a, first)
        most, most_low = add_product(most, most_low, a, last)
        spilt += abs(least_low) + abs(most_low)
    error = (model.give[r] + 2 * EPSILON * spilt) * (1 + 4 * EPSILON)
    room_above, room_below = error - (least + least_low), error + (most + most_low)
    agenda.spare[r, 0], agenda.spare[r, 1], widest = room_above, room_below, 0.0
    if room_above < 0 or room_below < 0:
        return False
    for k in range(len(values)):
        a, j = values[k], columns[k]
        if abs(a) * (upper[j] - lower[j]) > max(min(room_above, room_below), _UNDERFLOW):
            up, down = (room_above, room_below) if a > 0 else (room_below, room_above)
            scale = (1 + 8 * EPSILON) / abs(a)
            low, high = upper[j] - (down + EPSILON * error) * scale, lower[j] + (up + EPSILON * error) * scale
            low, high = low - EPSILON * abs(low) * (down > 0), high + EPSILON * abs(high) * (up > 0)
            if not narrow(model, agenda, j, low, high, lower, upper):
                return False
        widest = max(widest, abs(a) * (upper[j] - lower[j]))
    for side in range(2):
        agenda.spare[r, side] -= widest
    return True


@routine
def _is_due(agenda: Agenda, stop: Flag) -> bool:
    return agenda.counts[0] < agenda.counts[1] and agenda.counts[2] > 0 and not stop[0]


@routine
def _next_row(model: Model, agenda: Agenda) -> int:
    counts = agenda.counts
    r = agenda.queue[counts[0] % len(agenda.queue)]
    agenda.waiting[r] = False
    counts[0] += 1
    counts[2] -= model.A.start[r + 1] - model.A.start[r]
    return r


@routine
def settle(model: Model, agenda: Agenda, lower: Vector, upper: Vector, stop: Flag) -> bool:
    """Serve the agenda until it is empty or spent. Return False at the first row that cannot be met."""
    while _is_due(agenda, stop):
        r = _next_row(model, agenda)
        if not _through_row(model, agenda, r, lower, upper):
            return False
    return True


@routine
def wake(model: Model, agenda: Agenda, j: int) -> None:
    """Put every row of x_j on the agenda."""
    for k in range(model.At.start[j], model.At.start[j + 1]):
        _enqueue(agenda, model.At.column[k])


@row_kernel(kernel)
def _through_rows(
    model: Model, agenda: Agenda, changed: Indices, lower: Vector, upper: Vector, stop: Flag
) -> bool:
    for j in changed:
        wake(model, agenda, j)
    return settle(model, agenda, lower, upper, stop)


@row_kernel(kernel)
def _traced(
    model: Model, agenda: Agenda, changed: Indices, lower: Vector, upper: Vector, stop: Flag
) -> tuple[bool, Indices]:
    for j in changed:
        wake(model, agenda, j)
    trail, count, is_met = np.empty(agenda.counts[2] + 1, np.int64), 0, True
    while is_met and _is_due(agenda, stop):
        r, before = _next_row(model, agenda), agenda.counts[3]
        is_met, trail[count] = _through_row(model, agenda, r, lower, upper), r
        count += agenda.counts[3] > before or not is_met
    return is_met, trail[:count]


@routine
def _derivatives(model: Model, lower: Vector, upper: Vector, middle: Vector, spread: Vector) -> None:
    """Half of each partial derivative, but for the variable's own square, is `middle` +- `spread`."""
    n = len(lower)
    for j in range(n):
        middle[j], spread[j] = 0.5 * model.q[j], (n + 8) * EPSILON * abs(model.q[j])
    for j in range(n):
        (values, columns), centre = row_of(model.Q, j), 0.5 * (lower[j] + upper[j])
        radius = 0.5 * (upper[j] - lower[j]) * (1 + (n + 8) * EPSILON) + (n + 8) * EPSILON * abs(centre)
        own_middle, own_spread = middle[j], spread[j]
        for k in range(len(values)):
            i = column_at(columns, k)
            middle[i] += values[k] * centre
            spread[i] += abs(values[k]) * radius
        middle[j], spread[j] = own_middle, own_spread


@kernel
def _by_optimality(model: Model, lower: Vector, upper: Vector, stop: Flag) -> bool:
    """In an optimum, a variable that is in no row minimises Q_ii x^2 + 2 h x over its whole domain.

    Only values that are strictly worse than another, for every h, are removed. So every optimum survives.
    """
    middle, spread, again = np.empty(len(lower)), np.empty(len(lower)), False
    for separable in model.separable:
        again |= separable
    for _ in range(_MAX_PASSES):
        if not again or stop[0]:
            break
        _derivatives(model, lower, upper, middle, spread)
        again = False
        for i in range(len(lower)):
            if not (model.separable[i] and abs(middle[i]) + spread[i] < np.inf):  # an overflow proves nothing
                continue
            a, first, last = model.diagonal[i], model.lower[i], model.upper[i]
            reach = spread[i] + 8 * EPSILON * abs(a) * (abs(first) + abs(last))
            if a > 0:
                low = nearest(model.table, i, (-middle[i] - reach) / a, first, last)
                high = nearest(model.table, i, (-middle[i] + reach) / a, first, last)
            else:
                chord = middle[i] + 0.5 * a * (first + last)
                low, high = last if chord < -reach else first, first if chord > reach else last
            low, high = _inward(model.table, i, low, high, lower[i], upper[i])
            if low > high:
                return False
            again |= high - low < (1 - _PROGRESS) * (upper[i] - lower[i])
            lower[i], upper[i] = low, high
    return True
