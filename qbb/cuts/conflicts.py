"""Cliques of conflicts, grown greedily across those that single rows give.

Any two literals of such a clique are together in a clique of the structure, so at most one of them is true.
Literals of fixed columns take no part, since the box does not say which of the two values is left.
"""

from typing import NamedTuple

import numpy as np

from qbb.cuts.draft import Draft, Heap, add_literal, finish, is_spent, new_draft, new_heap
from qbb.cuts.linear import NO_ROWS, Linear
from qbb.cuts.survey import FRACTIONAL, Space, Survey
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Mask, Vector, int64, kernel, routine, row_kernel


class _Graph(NamedTuple):
    """The literals of each clique, and the cliques of each literal."""

    members: Sparse
    cliques: Sparse


class _Growth(NamedTuple):
    """A clique that is being grown.

    Attributes:
        at: The value of each literal at the point, or -1 if it takes no part.
        candidates: The literals that conflict with all members so far.
        rank: For each literal, the last turn at which it was a candidate.
        used: Whether a literal is in a cut already.
    """

    at: Vector
    members: Indices
    candidates: Indices
    rank: Indices
    used: Mask


def clique_cuts(survey: Survey, stop: Flag) -> tuple[Linear, int]:
    """The cliques that the point violates, and the operations spent."""
    (start, literal, _), (lower, upper, step, x) = survey.scene.structure.conflicts, survey.space
    if not len(literal):
        return NO_ROWS, 0
    j, n = literal >> 1, 2 * survey.width
    at, members = np.full(n, -1.0), Sparse(start, literal, np.ones(len(literal)))
    value = np.where(literal & 1, x[j] - lower[j], upper[j] - x[j]) / step[j]
    at[literal] = np.where((step[j] > 0) & (step[j] == upper[j] - lower[j]), value, -1.0)
    seeds = np.flatnonzero((at > FRACTIONAL) & (at < 1 - FRACTIONAL))
    if not len(seeds):
        return NO_ROWS, len(literal)
    growth = _Growth(
        at, np.empty(n, np.int64), np.empty(n, np.int64), np.zeros(n, np.int64), np.zeros(n, bool)
    )
    draft, heap = new_draft(survey), new_heap(survey)
    _separate(survey.space, _Graph(members, members.transposed(n)), seeds, growth, draft, heap, stop)
    return heap.rows(), len(literal) + int(draft.work[0])


@routine
def _narrow(graph: _Graph, growth: _Growth, member: int, least: int, turn: int, work: Indices) -> int:
    """List the literals of at least some rank that conflict with a new member. Return how many they are."""
    members, cliques, count = graph.members, graph.cliques, int64(0)
    for t in range(cliques.start[member], cliques.start[member + 1]):
        first, end = members.start[cliques.column[t]], members.start[cliques.column[t] + 1]
        for k in range(first, end):
            other = members.column[k]
            if (other != member) & (least <= growth.rank[other] < turn) & (growth.at[other] >= 0):
                growth.candidates[count], growth.rank[other] = other, turn
                count += 1
        work[0] += end - first
    return count


@row_kernel(kernel)
def _separate(
    space: Space, graph: _Graph, seeds: Indices, growth: _Growth, draft: Draft, heap: Heap, stop: Flag
) -> None:
    """From each seed, add the truest candidate for as long as all candidates together could exceed 1."""
    at, turn = growth.at, int64(0)
    for seed in seeds:
        member, size, total = int64(-1) if growth.used[seed] else seed, int64(0), 0.0
        while member >= 0 and not is_spent(draft, stop):
            growth.members[size] = member
            count = _narrow(graph, growth, member, turn if size else int64(0), turn + 1, draft.work)
            size, total, turn = size + 1, total + at[member], turn + 1
            member, hope = int64(-1), total
            for k in range(count):
                other = growth.candidates[k]
                hope += at[other]
                if member < 0 or at[other] > at[member]:
                    member = other
            if hope <= 1 + FRACTIONAL:
                break
        if total > 1 + FRACTIONAL:
            draft.side[0] = 1.0
            for k in range(size):
                growth.used[growth.members[k]] = True
                add_literal(draft, space, growth.members[k], 1.0)
            finish(draft, space.x, heap)
