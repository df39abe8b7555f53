"""The moves of a walk: where a variable may go, which one mends a row, and making the move."""

import numpy as np

from qbb.heuristics.rows.walk import VIOLATED, WORK, Walk, excess, line
from qbb.standard.sparse import add_row, is_full
from qbb.standard.table import DomainTable, neighbours, piece_at
from qbb.support.jit import Matrix, Random, Vector, fast_routine, int64, uniform

# Operations, of which a vector instruction's lane is a quarter.
_CALL_WORK = 60  # to choose a move, or to make one, beside its entries
_ENTRY_WORK = 5  # to see what an entry does to its row


@fast_routine
def aim(table: DomainTable, ends: Matrix, j: int, x: float, random: Random) -> tuple[float, float]:
    """Where x_j may go, down and up: mostly to the next value, at times further, or off an interval."""
    k, lower, upper = piece_at(table, j, x), ends[0, j], ends[1, j]
    if table.integer[k]:
        reach = np.floor((upper - lower) * uniform(random) ** 8) + 1
        below, above = max(x - reach, table.lower[k]), min(x + reach, table.upper[k])
    else:
        below = above = x
    return (
        max(table.upper[k - 1], lower) if below == x and k > table.start[j] else max(below, lower),
        min(table.lower[k + 1], upper) if above == x and k + 1 < table.start[j + 1] else min(above, upper),
    )


@fast_routine
def move(walk: Walk, j: int, value: float) -> float:
    """Set x_j, and return the change of the objective."""
    step, rows, entries, violated = value - walk.x[j], walk.rows, walk.entries, walk.violated
    change, count = step * (2 * walk.slope[j] + walk.diagonal[j] * step), walk.counts[VIOLATED]
    walk.x[j] = value
    add_row(walk.Q, j, step, walk.slope)
    for k in line(walk.start, j):
        row = rows[entries[k].other]
        row.activity += step * entries[k].value
        if (excess(row, 0.0) != 0) != (row.place >= 0):
            if row.place < 0:
                row.place, violated[count] = count, entries[k].other
                count += 1
            else:
                count -= 1
                violated[row.place], rows[violated[count]].place = violated[count], row.place
                row.place = -1
    walk.counts[VIOLATED] = count
    products = len(walk.x) // 4 if is_full(walk.Q) else walk.Q.start[j + 1] - walk.Q.start[j]
    walk.counts[WORK] += _CALL_WORK + products + _ENTRY_WORK * (walk.start[j + 1] - walk.start[j])
    return change


@fast_routine
def _value_past(table: DomainTable, j: int, t: float, step: float) -> float:
    """The first value of S_j at or beyond t, for a variable that comes to t by `step`."""
    below, above = neighbours(table, j, t)
    near, far = (below, above) if step > 0 else (above, below)
    return near if abs(t - near) < 1e-9 * abs(step) else far


@fast_routine
def mend(
    walk: Walk, r: int, free_at: Vector, turn: int, thrifty: bool, breadth: int, random: Random
) -> tuple[int, float, bool]:
    """A variable and a value that mend row r or go some way to, and whether that helps the rows as a whole.

    Of the moves that lessen the weighted violation of all rows, it is the one that costs the objective least
    for each unit of that. Room that it leaves in the row has a random worth, so that a knapsack at times
    gives up a heavy item for two light ones. If no move lessens the violation, it is the least harmful. Only
    `breadth` moves are compared. The variable is -1 if none is free at this turn.
    """
    x, ends, entries, rows = walk.x, walk.ends, walk.entries, walk.rows
    beyond, worth = excess(rows[r], 0.0), rows[r].weight * uniform(random)
    chosen, target, helps, least, work = int64(-1), 0.0, False, np.inf, int64(_CALL_WORK)
    first, end = walk.start[len(x) + r], walk.start[len(x) + r + 1]
    k = first + int64(uniform(random) * (end - first))
    for _ in range(end - first):
        k, work = k + 1 if k + 1 < end else first, work + 3
        entry = entries[np.uint64(k)]
        j, a = entry.other, entry.value
        value = ends[np.uint64(a * beyond < 0), j]
        if value == x[j] or free_at[j] > turn:
            continue
        if abs(a * (value - x[j])) > abs(beyond):
            value = _value_past(walk.table, int64(j), x[j] - beyond / a, -beyond / a)
        step, harm = value - x[j], 0.0
        for i in line(walk.start, int64(j)):
            row = rows[entries[i].other]
            harm += row.weight * (abs(excess(row, step * entries[i].value)) - abs(excess(row, 0.0)))
            work += _ENTRY_WORK
        score = harm
        if harm < 0 and thrifty:
            change = step * (2 * walk.slope[j] + walk.diagonal[j] * step)
            score = change / (worth * max(abs(a * step) - abs(beyond), 0.0) - harm)
        score += (1e-6 * abs(score) + 1e-100) * uniform(random)
        if (harm < 0) > helps or ((harm < 0) == helps and score < least):
            chosen, target, helps, least = int64(j), value, harm < 0, score
        breadth, work = breadth - 1, work + 2 * _ENTRY_WORK
        if breadth == 0:
            break
    walk.counts[WORK] += work
    return chosen, target, helps
