"""Morris's breakout method: descend by changes, and at a local minimum make its positive products dearer.

Where products state soft constraints, a better choice may differ in many groups at once, behind a barrier
that tabu search does not pass. Weights wear that barrier down. It is for boards without rows.
"""

import numpy as np

from qbb.heuristics.choices.board import Board, choose, move_work
from qbb.standard.sparse import Sparse, add_row, column_at, row_of
from qbb.support.jit import Flag, Indices, Mask, Random, Vector, fast_kernel, fast_routine, int64, uniform

_PERIOD, _KEPT = 30, 0.8  # after this many minima, weights keep this share, so that old ones do not mislead
_NOISE = 1e-9  # of a member's cost: a smaller gain may be rounding


@fast_routine
def _steepest(board: Board, guide: Vector, g: int) -> int:
    """The member that gains most by the weighted costs, or -1. Ties go to the first group after g."""
    least, best = 0.0, int64(-1)
    for _ in range(len(board.chosen)):
        g = g + 1 if g + 1 < len(board.chosen) else 0
        own = guide[board.chosen[g]] - _NOISE * abs(guide[board.chosen[g]])
        for b in range(np.uint64(board.start[g]), np.uint64(board.start[g + 1])):
            if guide[b] - own < least:
                least, best = guide[b] - own, int64(b)
    return best


@fast_routine
def _weigh(board: Board, weighted: Vector, guide: Vector, is_chosen: Mask) -> int:
    """Count each positive product of the choice once more. Return the entries read."""
    work = 0
    for a in board.chosen:
        values, columns = row_of(board.P, a)
        for k in range(len(values)):
            if is_chosen[column_at(columns, k)] and values[k] > 0:
                weighted[board.P.start[a] + k] += values[k]
                guide[a] += values[k]
        work += len(values)
    return work


@fast_kernel
def breakout(board: Board, best: Indices, effort: int, random: Random, stop: Flag) -> int:
    """Walk on for about `effort` operations, and write the best choice met to `best`. Return the work."""
    P, cost, chosen, members = board.P, board.cost, board.chosen, len(board.cost)
    weighted, guide, is_chosen = np.empty(len(P.value)), np.empty(members), np.empty(members, np.bool_)
    W = Sparse(P.start, P.column, weighted)
    for i in range(len(weighted)):
        weighted[i] = P.value[i]
    for k in range(members):
        guide[k], is_chosen[k] = cost[k], chosen[board.group[k]] == k
    for g in range(len(chosen)):
        best[g] = chosen[g]
    above_best, minima, work = 0.0, 0, len(weighted) // 2
    while not stop[0]:
        b = _steepest(board, guide, int64(uniform(random) * len(chosen)))
        work += 2 * members
        if b >= 0:
            a = chosen[board.group[b]]
            above_best += choose(board, b)
            add_row(W, a, -1.0, guide)
            add_row(W, b, 1.0, guide)
            is_chosen[a], is_chosen[b], work = False, True, work + 2 * move_work(board)
        if above_best < 0:
            above_best = 0.0
            for g in range(len(chosen)):
                best[g] = chosen[g]
        if work >= effort:
            break
        if b < 0:
            work, minima = work + _weigh(board, weighted, guide, is_chosen), minima + 1
        if b < 0 and minima % _PERIOD == 0:
            for i in range(len(weighted)):
                weighted[i] = P.value[i] + _KEPT * (weighted[i] - P.value[i])
            for k in range(members):
                guide[k] = cost[k] + _KEPT * (guide[k] - cost[k])
            work += len(weighted) // 2
    return work
