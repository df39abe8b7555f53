"""Domain reductions that need no bound: through the rows, and by coordinate-wise optimality."""

import numpy as np

from qbb.standard.form import Model, add_product
from qbb.standard.table import nearest, neighbours
from qbb.support.jit import EPSILON, Flag, Vector, kernel, routine

_MAX_PASSES = 20
_PROGRESS = 0.05  # another pass follows a change of this share of a range; intervals can shrink for ever

_INFEASIBLE, _UNCHANGED, _CHANGED = -1, 0, 1


@routine
def narrow(model: Model, j: int, low: float, high: float, lower: Vector, upper: Vector) -> int:
    """Intersect the range of x_j with [low, high], and move its ends to values of S_j."""
    width = upper[j] - lower[j]
    if low > lower[j]:
        lower[j] = neighbours(model.table, j, low)[1]
    if high < upper[j]:
        upper[j] = neighbours(model.table, j, high)[0]
    if lower[j] > upper[j]:
        return _INFEASIBLE
    return _CHANGED if upper[j] - lower[j] < (1 - _PROGRESS) * width else _UNCHANGED


@routine
def _through_row(model: Model, r: int, lower: Vector, upper: Vector) -> int:
    """Each term of a row lies between the right side less the most, and the least, of the other terms.

    The sums are kept in double precision: a big-M term would otherwise blur the rest of its row.
    """
    a, spilt = model.A[r], 0.0
    least, least_low, most, most_low = -model.b[r], 0.0, -model.b[r], 0.0
    for j in range(len(a)):
        if a[j] != 0:
            first, last = (lower[j], upper[j]) if a[j] > 0 else (upper[j], lower[j])
            least, least_low = add_product(least, least_low, a[j], first)
            most, most_low = add_product(most, most_low, a[j], last)
            spilt += abs(least_low) + abs(most_low)
    error = (model.give[r] + 2 * EPSILON * spilt) * (1 + 4 * EPSILON)
    room_above, room_below = error - (least + least_low), error + (most + most_low)
    if room_above < 0 or room_below < 0:
        return _INFEASIBLE
    result = _UNCHANGED
    for j in range(len(a)):
        if abs(a[j]) * (upper[j] - lower[j]) > min(room_above, room_below):
            up, down = (room_above, room_below) if a[j] > 0 else (room_below, room_above)
            scale = (1 + 8 * EPSILON) / abs(a[j])
            low, high = upper[j] - (down + EPSILON * error) * scale, lower[j] + (up + EPSILON * error) * scale
            low, high = low - EPSILON * abs(low) * (down > 0), high + EPSILON * abs(high) * (up > 0)
            change = narrow(model, j, low, high, lower, upper)
            if change == _INFEASIBLE:
                return change
            result = max(result, change)
    return result


@routine
def _by_optimality(model: Model, lower: Vector, upper: Vector, middle: Vector, spread: Vector) -> int:
    """In an optimum, a variable that is in no row minimises a x^2 + 2 h x over its whole domain.

    a is Q_ii, and h, half of the rest of the partial derivative, lies within `spread` of `middle`. Only
    values that are strictly worse than another are removed, so every optimum survives.
    """
    n = len(lower)
    for i in range(n):
        middle[i], spread[i] = 0.5 * model.q[i], (n + 8) * EPSILON * abs(model.q[i])
    for j in range(n):
        row, centre = model.Q[j], 0.5 * (lower[j] + upper[j])
        radius = 0.5 * (upper[j] - lower[j]) * (1 + (n + 8) * EPSILON) + (n + 8) * EPSILON * abs(centre)
        own_middle, own_spread = middle[j], spread[j]
        for i in range(n):
            middle[i] += row[i] * centre
            spread[i] += abs(row[i]) * radius
        middle[j], spread[j] = own_middle, own_spread

    result = _UNCHANGED
    for i in range(n):
        if not (model.separable[i] and abs(middle[i]) + spread[i] < np.inf):  # an overflow proves nothing
            continue
        a, first, last = model.Q[i, i], model.lower[i], model.upper[i]
        reach = spread[i] + 8 * EPSILON * abs(a) * (abs(first) + abs(last))
        if a > 0:
            low = nearest(model.table, i, (-middle[i] - reach) / a, first, last)
            high = nearest(model.table, i, (-middle[i] + reach) / a, first, last)
        else:
            chord = middle[i] + 0.5 * a * (first + last)
            low, high = last if chord < -reach else first, first if chord > reach else last
        change = narrow(model, i, low, high, lower, upper)
        if change == _INFEASIBLE:
            return change
        result = max(result, change)
    return result


@kernel
def propagate(model: Model, lower: Vector, upper: Vector, stop: Flag) -> bool:
    """Narrow a box in place. Return False if it holds no optimal point of the model."""
    middle, spread, any_separable = np.empty(len(lower)), np.empty(len(lower)), False
    for separable in model.separable:
        any_separable |= separable
    for _ in range(_MAX_PASSES):
        result = _by_optimality(model, lower, upper, middle, spread) if any_separable else _UNCHANGED
        for r in range(len(model.b)):
            if result != _INFEASIBLE:
                change = _through_row(model, r, lower, upper)
                result = change if change == _INFEASIBLE else max(result, change)
        if result != _CHANGED or stop[0]:
            break
    return result != _INFEASIBLE
