"""Tabu search by changes and exchanges, which may violate the rows at a price.

A *change* gives one group another member. Prices rise while rows are violated and fall while none is, so the
walk keeps crossing the boundary of the feasible set, where the best choices lie.
"""

import numpy as np

from qbb.heuristics.choices.board import PRICE, Board, choose, move_work, surcharge, violation
from qbb.heuristics.choices.exchanges import Exchanges, pair_up
from qbb.support.jit import Flag, Indices, Matrix, Random, Vector, fast_kernel, fast_routine, int64, uniform

_RISE, _FALL = 1.1, 0.95  # factors for a move. Feasible choices are the rarer, if the fall is the slower
_RANGE = 1e6  # prices stay within this factor of where they began
_NOISE = 1e-12  # of the objective: a smaller gain may be rounding
_TURN_WORK, _PAIR_WORK, _ENTRY_WORK = 100, 3, 40  # operations for a move, an exchange, and a row's charge


@fast_routine
def _reprice(rows: Matrix, prices: Vector) -> float:
    """Move the rows' prices, and return the fine: what they then charge in all."""
    fine = 0.0
    for r in range(len(rows)):
        beyond = violation(rows, r, 0.0)
        if beyond > 0:
            rows[r, PRICE] = min(rows[r, PRICE] * _RISE, prices[r] * _RANGE)
            fine += rows[r, PRICE] * beyond
    for r in range(len(rows) if fine == 0 else 0):
        rows[r, PRICE] = max(rows[r, PRICE] * _FALL, prices[r] / _RANGE)
    return fine


@fast_routine
def _best_change(
    board: Board, free_at: Vector, turn: int, fine: float, record: float, g: int
) -> tuple[float, int, int]:
    """The cost of the best change, its new member or -1, and how often the rows were read.

    A tabu move counts if it ends feasible and costs less than `record`. No move saves more than the fine, so
    most are dismissed without their rows. Ties go to the first group after g.
    """
    cost, least, best, reads = board.cost, np.inf, int64(-1), 0
    for _ in range(len(board.chosen)):
        g = g + 1 if g + 1 < len(board.chosen) else 0
        a = board.chosen[g]
        own = cost[a]
        for b in range(np.uint64(board.start[g]), np.uint64(board.start[g + 1])):
            change, is_free = cost[b] - own, free_at[b] <= turn
            if (change - fine if (is_free | (change < record)) & (int64(b) != a) else np.inf) < least:
                charge, reads = surcharge(board.At, board.rows, a, int64(b), int64(-1), int64(-1)), reads + 1
                if change + charge < least and (is_free or charge + fine <= 0):
                    least, best = change + charge, int64(b)
    return least, best, reads


@fast_routine
def _best_exchange(
    board: Board, exchanges: Exchanges, free_at: Vector, turn: int, fine: float, record: float, least: float
) -> tuple[int, int]:
    """Like `_best_change`, the best pair that costs less than `least`. It is tabu if both new members are."""
    cost, best, reads = board.cost, int64(-1), 0
    for k in range(len(exchanges.pairs)):
        pair = exchanges.pairs[k]
        a, b, c, d = pair.a, pair.b, pair.c, pair.d
        change = cost[b] - cost[a] + cost[d] - cost[c] + pair.coupling
        if change - fine < least:
            is_free = min(free_at[b], free_at[d]) <= turn
            if is_free or change < record:
                charge, reads = (
                    surcharge(board.At, board.rows, int64(a), int64(b), int64(c), int64(d)),
                    reads + 1,
                )
                if change + charge < least and (is_free or charge + fine <= 0):
                    least, best = change + charge, k
    return best, reads


@fast_kernel
def tabu_search(
    board: Board,
    exchanges: Exchanges,
    best: Indices,
    moves: int,
    tenure: float,
    prices: Vector,
    random: Random,
    stop: Flag,
) -> tuple[bool, int]:
    """Walk on, and write the best feasible choice met to `best`. Return whether there was one, and the work.

    A member that has left stays out for a random number of moves, up to `tenure`. The rows begin at `prices`.
    """
    chosen, rows, members, groups = board.chosen, board.rows, len(board.cost), len(board.chosen)
    free_at = np.empty(members)
    for k in range(members):
        free_at[k] = 0.0
    for r in range(len(rows)):
        rows[r, PRICE] = prices[r]
    for g in range(groups):
        pair_up(exchanges, chosen, int64(g))
    step_work = move_work(board) + 5 * _PAIR_WORK * min(groups, len(exchanges.pairs))
    value, least, work, reads = 0.0, np.inf, step_work * groups, 0
    for turn in range(moves + 1):
        fine = _reprice(rows, prices)
        if fine == 0 and value < least:
            least = value
            for g in range(groups):
                best[g] = chosen[g]
        if turn == moves or stop[0]:
            break
        record, score, first, second = least - value - _NOISE * abs(value), np.inf, int64(-1), int64(-1)
        if fine > 0 or not exchanges.suffice:
            g = int64(uniform(random) * groups)
            score, first, count = _best_change(board, free_at, int64(turn), fine, record, g)
            work, reads = work + 2 * members, reads + count
        k, count = _best_exchange(board, exchanges, free_at, int64(turn), fine, record, score)
        work, reads = work + _TURN_WORK + _PAIR_WORK * (len(exchanges.pairs) + len(rows)), reads + count
        if k >= 0:
            first, second = int64(exchanges.pairs[k].b), int64(exchanges.pairs[k].d)
        for b in (first, second):
            if b >= 0:
                free_at[chosen[board.group[b]]] = turn + 2 + tenure * uniform(random)
                value, work = value + choose(board, b), work + step_work
                pair_up(exchanges, chosen, board.group[b])
    return least < np.inf, work + reads * (1 + _ENTRY_WORK * len(board.At.value) // members)
