"""Moves in which two groups take each other's sites: a swap in a permutation, or jobs that trade machines.

A *site* is a row with at most one member of each group, and with none of another site. The members in no such
row share site 0, since presolve drops one row of a permutation.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from qbb.heuristics.choices.board import Board
from qbb.support.jit import Indices, Mask, Matrix32, fast_routine

_MOST_GROUPS = 512  # with more, comparing all pairs for one move costs more than it brings
_MOST_MEMBERS = 4096  # their products take 64 MB, and their numbers fit a pair's 16 bits

# b replaces a, and d replaces c, for cost[b] - cost[a] + cost[d] - cost[c] + coupling.
_PAIR = np.dtype([*((name, np.uint16) for name in "abcd"), ("coupling", np.float64)])
Pairs: TypeAlias = Annotated[NDArray[np.void], numba.from_dtype(_PAIR)[::1]]


class Exchanges(NamedTuple):
    """The exchanges of a board. The arrays are empty if it has none.

    Attributes:
        site: For each member.
        member: At s * groups + g, a member of group g at site s, or -1.
        products: P in full, and in half the cache. It only ranks moves, so its rounding never piles up.
        pairs: At g (g - 1) / 2 + h, the exchange of the groups g > h. Its coupling is infinite if none is.
        suffice: Whether every change from a feasible choice violates a row, as in a permutation.
    """

    site: Indices
    member: Indices
    products: Matrix32
    pairs: Pairs
    suffice: bool


_NONE = Exchanges(
    np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 0), np.float32), np.zeros(0, _PAIR), False
)


def find_exchanges(board: Board, is_equality: Mask) -> Exchanges:
    """The exchanges of a board, given which of its rows are equalities."""
    groups, members = len(board.chosen), len(board.group)
    if groups > _MOST_GROUPS or members > _MOST_MEMBERS:
        return _NONE
    site, rows = _sites(board)
    if not rows:
        return _NONE
    member = np.full((len(rows) + 1) * groups, -1)
    member[site * groups + board.group] = np.arange(members)
    products, pairs = board.P.dense(members).astype(np.float32), np.zeros(groups * (groups - 1) // 2, _PAIR)
    suffice = is_equality[rows].all() and np.count_nonzero(member >= 0) == members
    return Exchanges(site, member, products, pairs, bool(suffice))


def _sites(board: Board) -> tuple[Indices, list[int]]:
    """The site of each member, and the rows that are the sites from 1 on. Longer rows come first."""
    A, site, rows = board.At.transposed(len(board.rows)), np.zeros(len(board.group), np.int64), []
    lengths = np.diff(A.start)
    for r in np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths > 1)]:
        members = A.column[A.start[r] : A.start[r + 1]]
        if not site[members].any() and np.diff(board.group[members]).all():
            rows.append(int(r))
            site[members] = len(rows)
    return site, rows


@fast_routine
def pair_up(exchanges: Exchanges, chosen: Indices, g: int) -> None:
    """Bring the exchanges of group g up to date."""
    P, site, groups, a = exchanges.products, exchanges.site, len(chosen), np.uint64(chosen[g])
    for h in range(groups if len(exchanges.pairs) else 0):
        if h == g:
            continue
        c, pair = (
            np.uint64(chosen[h]),
            exchanges.pairs[np.uint64(max(g, h) * (max(g, h) - 1) // 2 + min(g, h))],
        )
        first = exchanges.member[np.uint64(site[c] * groups + g)]
        second = exchanges.member[np.uint64(site[a] * groups + h)]
        if min(first, second) < 0 or site[a] == site[c]:
            pair.coupling = np.inf
            continue
        b, d = np.uint64(first), np.uint64(second)
        pair.a, pair.b, pair.c, pair.d = a, b, c, d
        pair.coupling = np.float64(P[a, c]) + P[b, d] - P[a, d] - P[c, b]
