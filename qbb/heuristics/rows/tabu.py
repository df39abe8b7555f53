"""Tabu search that crosses the boundary of the feasible set.

At a feasible point it makes the most promising move, whatever that does to the rows. At any other it
mends a violated row. Together these are swaps under a cardinality or assignment row, exchanges in a
knapsack, and cycles in a permutation; and from an infeasible start, a search for any feasible point.

Arrays with two lines have one for moving down and one for moving up.
"""

import numpy as np

from qbb.heuristics.rows.moves import aim, mend, move
from qbb.heuristics.rows.walk import VIOLATED, WORK, Walk, line
from qbb.support.jit import Flag, Matrix, Random, Vector, fast_kernel, fast_routine, int64, uniform

_NEVER = 1e200  # the cost of a move that cannot be made
_PATIENCE = 50  # after this many moves beyond n without a feasible point, the objective has no more say
_EXCURSION = 8  # a longer run of infeasible points is a search for feasibility, which wants a short tenure
_SHORT_TENURE = 4.0
_BREADTH = 2000  # moves compared to mend a row: all but in a very long one


@fast_routine
def pass_work(walk: Walk) -> int:
    """The operations of choosing a move from a feasible point, which reads every row."""
    return 100 + 5 * len(walk.x) + 4 * len(walk.entries)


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


@fast_kernel
def tabu_search(
    walk: Walk, best: Vector, moves: int, work: int, tenure: float, random: Random, stop: Flag
) -> bool:
    """Walk on, and write the best feasible point met to `best`. Return False if there was none.

    It ends after `moves` moves or `work` operations. A variable that has moved stays for a random number of
    moves, up to about `tenure`. A row that no move mends without harm will weigh more.
    """
    x, rows, counts, n = walk.x, walk.rows, walk.counts, len(walk.x)
    target, scratch, free_at = np.empty((2, n)), np.empty((5, n)), np.empty(n)
    for j in range(n):
        target[0, j], target[1, j] = aim(walk.table, walk.ends, j, x[j], random)
        scratch[4, j], free_at[j] = walk.diagonal[j], 0.0
    above_best, found, feasible_at, end = 0.0, False, 0, counts[WORK] + work
    for turn in range(moves + 1):
        if counts[VIOLATED] == 0:
            if above_best < 0 or not found:
                above_best, found = 0.0, True
                for j in range(n):
                    best[j] = x[j]
            feasible_at = turn
        if turn == moves or counts[WORK] >= end or stop[0]:
            break
        if counts[VIOLATED] == 0:
            j, value = _explore(walk, target, scratch, free_at, turn, above_best, random)
            counts[WORK] += pass_work(walk)
        else:
            r = walk.violated[int64(uniform(random) * counts[VIOLATED])]
            thrifty = turn - feasible_at < _PATIENCE + n
            j, value, helps = mend(walk, r, free_at, turn, thrifty, int64(_BREADTH), random)
            rows[r].weight += 0.0 if helps else rows[r].unit
        if j >= 0:
            above_best += move(walk, j, value)
            stay = tenure if turn - feasible_at < _EXCURSION else _SHORT_TENURE
            free_at[j] = turn + 2 + stay * uniform(random)
            target[0, j], target[1, j] = aim(walk.table, walk.ends, j, value, random)
    return found
