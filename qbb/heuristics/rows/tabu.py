"""Tabu search that crosses the boundary of the feasible set.

At a feasible point it makes the most promising move, whatever that does to the rows. At any other it
mends a violated row. Together these are swaps under a cardinality or assignment row, exchanges in a
knapsack, and cycles in a permutation; and from an infeasible start, a search for any feasible point.

Arrays with two lines have one for moving down and one for moving up.
"""

import numpy as np

from qbb.heuristics.rows.walk import Walk, excess, line
from qbb.standard.sparse import add_row
from qbb.standard.table import DomainTable, neighbours, piece_at
from qbb.support.jit import Flag, Matrix, Random, Vector, fast_kernel, fast_routine, uniform

_NEVER = 1e200  # the cost of a move that cannot be made
_PATIENCE = 50  # after this many moves beyond n without a feasible point, the objective has no more say
_EXCURSION = 8  # a longer run of infeasible points is a search for feasibility, which wants a short tenure
_SHORT_TENURE = 4.0


@fast_routine
def _value_past(table: DomainTable, j: int, t: float, step: float) -> float:
    """The first value of S_j at or beyond t, for a variable that comes to t by `step`."""
    below, above = neighbours(table, j, t)
    near, far = (below, above) if step > 0 else (above, below)
    return near if abs(t - near) < 1e-9 * abs(step) else far


@fast_routine
def _aim(table: DomainTable, ends: Matrix, j: int, x: float, target: Matrix, random: Random) -> None:
    """Choose where x_j may move: mostly to the next value, at times further, and off an interval at once."""
    k, lower, upper = piece_at(table, j, x), ends[0, j], ends[1, j]
    if table.integer[k]:
        reach = np.floor((upper - lower) * uniform(random) ** 8) + 1
        below, above = max(x - reach, table.lower[k]), min(x + reach, table.upper[k])
    else:
        below = above = x
    target[0, j] = max(table.upper[k - 1], lower) if below == x and k > table.start[j] else max(below, lower)
    target[1, j] = (
        min(table.lower[k + 1], upper) if above == x and k + 1 < table.start[j + 1] else min(above, upper)
    )


@fast_routine
def _explore(
    walk: Walk, target: Matrix, scratch: Matrix, free_at: Vector, turn: int, above_best: float, random: Random
) -> tuple[int, float]:
    """The best move from a feasible point, counting what it will cost to mend the rows that it violates.

    A row's price, for each direction, is the least that any of its variables asks for a unit of activity.
    """
    x, slope, ends, entries, n = walk.x, walk.slope, walk.ends, walk.entries, len(walk.x)
    cost, mending, curvature = scratch[:2], scratch[2:4], scratch[4]
    for side in range(2):
        for j in range(n):
            rate = (2 * side - 1) * (2 * slope[j] + curvature[j] * (target[side, j] - x[j]))
            cost[side, j] = rate if (x[j] != ends[side, j]) & (free_at[j] <= turn) else _NEVER
            mending[side, j] = 0.0
    for r in range(len(walk.rows)):
        row, lowering, raising = walk.rows[r], _NEVER, _NEVER
        for k in line(walk.start, n + r):
            j, a = entries[k].other, entries[k].value
            lowering = min(lowering, cost[np.uint64(a < 0), j] / abs(a))
            raising = min(raising, cost[np.uint64(a > 0), j] / abs(a))
        room_above, room_below = (
            row.high - row.activity + row.tolerance,
            row.activity - row.low + row.tolerance,
        )
        for k in line(walk.start, n + r):
            j, a = entries[k].other, entries[k].value
            up, down = np.uint64(a > 0), np.uint64(a < 0)
            mending[up, j] += lowering * max(a * (target[up, j] - x[j]) - room_above, 0.0)
            mending[down, j] += raising * max(a * (x[j] - target[down, j]) - room_below, 0.0)

    for side in range(2):
        for j in range(n):
            step = target[side, j] - x[j]
            change = step * (2 * slope[j] + curvature[j] * step)
            aspires = (mending[side, j] == 0) & (above_best + change < -1e-9 * abs(change))
            cost[side, j] = (
                change + mending[side, j] if (step != 0) & ((free_at[j] <= turn) | aspires) else np.inf
            )
    chosen, least, first = -1, np.inf, int(uniform(random) * n)
    for j in range(n):  # ties are common, and must not always fall the same way
        value = min(cost[0, j], cost[1, j])
        if value <= least and (value < least or (0 <= chosen < first <= j)):
            chosen, least = j, value
    return chosen, target[int(cost[1, chosen] < cost[0, chosen]), chosen]


@fast_routine
def _mend(walk: Walk, r: int, free_at: Vector, turn: int, thrifty: bool, random: Random) -> tuple[int, float]:
    """A move that mends row r, or goes some way to.

    Of those that lessen the weighted violation of all rows, it is the one that costs the objective least
    for each unit of that. Room that it leaves in the row has a random worth, so that a knapsack at times
    gives up a heavy item for two light ones. If no move lessens the violation, it is the least harmful, and
    the row will weigh more.
    """
    x, ends, entries, rows = walk.x, walk.ends, walk.entries, walk.rows
    beyond, worth = excess(rows[r], 0.0), rows[r].weight * uniform(random)
    chosen, target, helps, least = -1, 0.0, False, np.inf
    for k in line(walk.start, len(x) + r):
        j, a = int(np.int64(entries[k].other)), entries[k].value
        value = ends[np.uint64(a * beyond < 0), j]
        if value == x[j] or free_at[j] > turn:
            continue
        if abs(a * (value - x[j])) > abs(beyond):
            value = _value_past(walk.table, j, x[j] - beyond / a, -beyond / a)
        step, harm = value - x[j], 0.0
        for i in line(walk.start, j):
            row = rows[entries[i].other]
            harm += row.weight * (abs(excess(row, step * entries[i].value)) - abs(excess(row, 0.0)))
        score = harm
        if harm < 0 and thrifty:
            score = (
                step
                * (2 * walk.slope[j] + walk.diagonal[j] * step)
                / (worth * max(abs(a * step) - abs(beyond), 0.0) - harm)
            )
        score += 1e-6 * abs(score) * uniform(random) + 1e-100 * uniform(random)
        if (harm < 0) > helps or ((harm < 0) == helps and score < least):
            chosen, target, helps, least = j, value, harm < 0, score
    if not helps:
        rows[r].weight += rows[r].unit
    return chosen, target


@fast_kernel
def tabu_search(walk: Walk, best: Vector, moves: int, tenure: float, random: Random, stop: Flag) -> bool:
    """Walk on, and write the best feasible point met to `best`. Return False if there was none.

    A variable that has moved stays for a random number of moves, up to about `tenure`.
    """
    x, slope, rows, entries = walk.x, walk.slope, walk.rows, walk.entries
    n, m = len(x), len(rows)
    target, scratch, free_at = np.empty((2, n)), np.empty((5, n)), np.empty(n)
    for j in range(n):
        _aim(walk.table, walk.ends, j, x[j], target, random)
        scratch[4, j], free_at[j] = walk.diagonal[j], 0.0
    above_best, found, feasible_at = 0.0, False, 0
    for r in range(m):
        rows[r].weight = rows[r].unit
    for turn in range(moves):
        r, met = int(uniform(random) * m), 0
        while met < m and excess(rows[r], 0.0) == 0:
            r, met = r + 1 if r + 1 < m else 0, met + 1
        if met == m:
            if above_best < 0 or not found:
                above_best, found = 0.0, True
                for j in range(n):
                    best[j] = x[j]
            feasible_at = turn
            j, value = _explore(walk, target, scratch, free_at, turn, above_best, random)
        else:
            j, value = _mend(walk, r, free_at, turn, turn - feasible_at < _PATIENCE + n, random)
        if stop[0]:
            break
        if j < 0:
            continue
        step = value - x[j]
        above_best += step * (2 * slope[j] + walk.diagonal[j] * step)
        stay = tenure if turn - feasible_at < _EXCURSION else _SHORT_TENURE
        x[j], free_at[j] = value, turn + 2 + stay * uniform(random)
        add_row(walk.Q, j, step, slope)
        for k in line(walk.start, j):
            rows[entries[k].other].activity += step * entries[k].value
        _aim(walk.table, walk.ends, j, value, target, random)
    return found
