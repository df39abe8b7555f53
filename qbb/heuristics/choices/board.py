"""A choice of members that changes one group at a time, with its costs and its rows kept up to date."""

from typing import NamedTuple

import numpy as np

from qbb.standard.sparse import Sparse, add_row, is_full
from qbb.support.jit import Indices, Matrix, Vector, fast_kernel, fast_routine

LOW, HIGH, ACTIVITY, PRICE, SHIFT = COLUMNS = range(5)  # the columns of `Board.rows`


class Board(NamedTuple):
    """Minimise z'Pz / 2 + linear'z over choices z, subject to low <= Az <= high.

    Attributes:
        start, group: As in `Groups`.
        P: Symmetric, and 0 within each group.
        At: The transpose of A, which has only the rows that some choice may violate.
        rows: For each row its sides, widened by its tolerance; its activity; the price of violating it;
            and room to sum a move's shift, which is otherwise 0.
        chosen: The member of each group.
        cost: Pz + linear. So a change from a to b costs cost[b] - cost[a].
    """

    start: Indices
    group: Indices
    P: Sparse
    linear: Vector
    At: Sparse
    rows: Matrix
    chosen: Indices
    cost: Vector


@fast_routine
def _add(board: Board, k: int, sign: float) -> None:
    At = board.At
    add_row(board.P, k, sign, board.cost)
    for i in range(At.start[k], At.start[k + 1]):
        board.rows[At.column[i], ACTIVITY] += sign * At.value[i]


@fast_kernel
def place(board: Board, chosen: Indices) -> float:
    """Put the board at a choice, and return its objective."""
    for k in range(len(board.cost)):
        board.cost[k] = board.linear[k]
    for r in range(len(board.rows)):
        board.rows[r, ACTIVITY] = 0.0
    value = 0.0
    for g in range(len(chosen)):
        value += board.cost[chosen[g]]
        board.chosen[g] = chosen[g]
        _add(board, chosen[g], 1.0)
    return value


@fast_routine
def choose(board: Board, b: int) -> float:
    """Let b replace the member of its group, and return the change of the objective."""
    a = board.chosen[board.group[b]]
    board.chosen[board.group[b]] = b
    _add(board, a, -1.0)
    _add(board, b, 1.0)
    return board.cost[b] - board.cost[a]


@fast_routine
def violation(rows: Matrix, r: int, shift: float) -> float:
    """How far row r lies outside its sides after a shift of its activity."""
    i = np.uint64(r)
    activity = rows[i, ACTIVITY] + shift
    return max(rows[i, LOW] - activity, activity - rows[i, HIGH], 0.0)


@fast_routine
def surcharge(At: Sparse, rows: Matrix, a: int, b: int, c: int, d: int) -> float:
    """How much more the rows charge if b replaces a, and d replaces c. In a change, c and d are -1."""
    members, count, charge = (a, b, c, d), 2 if c < 0 else 4, 0.0
    for turn in range(count):
        k, sign = np.uint64(members[turn]), 1.0 if turn & 1 else -1.0
        for i in range(np.uint64(At.start[k]), np.uint64(At.start[k + np.uint64(1)])):
            rows[np.uint64(At.column[i]), SHIFT] += sign * At.value[i]
    for turn in range(count):
        k = np.uint64(members[turn])
        for i in range(np.uint64(At.start[k]), np.uint64(At.start[k + np.uint64(1)])):
            r = At.column[i]
            shift, price = rows[np.uint64(r), SHIFT], rows[np.uint64(r), PRICE]
            charge += price * (violation(rows, r, shift) - violation(rows, r, 0.0))
            rows[np.uint64(r), SHIFT] = 0.0  # so a row that two members are in counts once
    return charge


@fast_routine
def move_work(board: Board) -> int:
    """About the operations of `choose`, of which a vector instruction's lane is a quarter."""
    products = len(board.P.value) // (4 if is_full(board.P) else 1)
    return 20 + 2 * (products + len(board.At.value)) // len(board.cost)
