"""Finish a small or convex subtree by enumeration in the order of a plan, at O(n) a node.

The walk is depth first, but over batches of nodes. One node at a time would wait for a square root and
mispredict a branch at each step. A batch's children are listed, priced and sifted by loops that do neither,
and only those that have children in turn get their offsets. Each level holds one batch, whose members point
to their parents in the batch above.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.cholesky import padded
from qbb.bounding.enumeration_plan import Plan, candidates, cost_of, descend, level_of, room_below, skew_of
from qbb.bounding.subproblem import Equalities, Subproblem
from qbb.standard.frame import Frame
from qbb.standard.sides import Sides
from qbb.support.jit import EPSILON, Flag, Indices, Matrix, Vector, int64, kernel, routine
from qbb.support.lanes import WIDE_LANES, axpy, entry, load, splat, store

EXHAUSTED, FOUND, GAVE_UP = range(3)

_BATCH = 136  # nodes: enough to pay for each loop's start. A power of two would alias in the cache
_OFFSETS = 1_000_000  # that a walk touches: with many variables, full batches would outgrow the cache
_NODES_PER_SORT = 5e5  # so many of a tree's nodes pay for sorting one batch of each level
_OFF_GRID = 1e-9  # far more than rounding moves a row at a point of the grid, against its entries

# The rows of a batch, with a column for each node: its parent's rank, its own step, the sum of its levels'
# costs, and the next and last step of its children. Until it is priced, those two hold its parent's offsets
# at its own level and at the next.
_PARENT, _STEP, _SPENT, _NEXT, _LAST = range(5)
_FIELDS = 5


class Walk(NamedTuple):
    """An enumeration under way. The nodes of batch k have k variables left, so batch 0 holds points.

    Attributes:
        batches: Their rows, one batch after another.
        kept: Entry k _BATCH + i is the column of the i-th node of batch k that has children: i is its rank.
        offsets: Row k _BATCH + i is R(z - w) so far, for that node.
        size, cursor: For each batch, how many such nodes it has, and how many of them are done.
        filled: How often it has been filled.
    """

    batches: Matrix
    kept: Indices
    offsets: Matrix
    size: Indices
    cursor: Indices
    filled: Indices


def with_sorted_start(plan: Plan) -> Plan:
    """The plan for a cutoff that is still poor: each level's first two batches are sorted, however small."""
    return plan._replace(size=max(plan.size, 3 * _NODES_PER_SORT))


@kernel
def start_walk(plan: Plan, cutoff: float) -> Walk:
    """A walk that is at the root."""
    n, width = plan.columns.shape
    batches, kept = np.empty(((n + 1) * _FIELDS, _BATCH)), np.empty((n + 1) * _BATCH, np.int64)
    length = (n * _BATCH + 1) * width
    raw = np.empty(length + WIDE_LANES)
    skipped = -int64(raw.ctypes.data) // raw.itemsize % WIDE_LANES  # so that no vector straddles cache lines
    offsets = raw[skipped : skipped + length].reshape(-1, width)
    size, root, room = np.zeros(n + 1, np.int64), n * _FIELDS, room_below(plan.bound, cutoff, n)
    first, last = candidates(level_of(plan.terms, n - 1), 0.0, room)
    batches[root + _SPENT, 0], batches[root + _NEXT, 0], batches[root + _LAST, 0] = 0.0, first, last
    offsets[n * _BATCH, :], kept[n * _BATCH], size[n] = 0.0, 0, first <= last
    return Walk(batches, kept, offsets, size, np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64))


@routine
def _list_children(walk: Walk, k: int, ramp: Matrix) -> int:
    """Begin batch k - 1 with the next children of batch k, a vector of them at a time. Return how many."""
    batches, own, below, count = walk.batches, k * _FIELDS, (k - 1) * _FIELDS, int64(0)
    rank, size, lanes = walk.cursor[k], walk.size[k], load(ramp, 0, 0)
    most = min(_BATCH - WIDE_LANES, max(_OFFSETS // len(walk.size) ** 2, WIDE_LANES))
    while rank < size and count <= most:
        row = k * _BATCH + rank
        i = walk.kept[np.uint64(row)]
        step = entry(batches, own + _NEXT, i)
        left = entry(batches, own + _LAST, i) - step + 1
        store(batches, below + _PARENT, count, splat(np.float64(rank)))
        store(batches, below + _STEP, count, axpy(1.0, lanes, splat(step)))
        store(batches, below + _SPENT, count, splat(entry(batches, own + _SPENT, i)))
        store(batches, below + _NEXT, count, splat(entry(walk.offsets, row, k - 1)))
        store(batches, below + _LAST, count, splat(entry(walk.offsets, row, max(k - 2, 0))))
        if left > WIDE_LANES:
            count, batches[own + _NEXT, i] = count + WIDE_LANES, step + WIDE_LANES
        else:
            count, rank = count + int64(left), rank + 1
    walk.cursor[k] = rank
    return count


@routine
def _price(plan: Plan, batches: Matrix, k: int, count: int, room: float, moves: Vector) -> None:
    """Add the cost of level k to its nodes, and find their own children. One that is too dear has none."""
    level, below = level_of(plan.terms, k), level_of(plan.terms, max(k - 1, 0))
    own, link = k * _FIELDS, plan.columns[k, max(k - 1, 0)]
    step, spent, first, last = (
        batches[own + _STEP],
        batches[own + _SPENT],
        batches[own + _NEXT],
        batches[own + _LAST],
    )
    for i in range(count):
        cost, moves[i] = cost_of(level, first[i], step[i])
        spent[i] += cost
    for i in range(count):
        left = room - spent[i]
        low, high = candidates(below, last[i] + moves[i] * link, abs(left))
        first[i], last[i] = low if k else 0.0, -1.0 if left <= 0 else high if k else 0.0


@routine
def _sift(batches: Matrix, k: int, count: int, kept: Indices) -> int:
    """List the nodes of batch k that have children, and return how many."""
    size = int64(0)
    for i in range(count):
        kept[np.uint64(size)] = i
        size += entry(batches, k * _FIELDS + _NEXT, i) <= entry(batches, k * _FIELDS + _LAST, i)
    return size


@routine
def _sort(spent: Vector, kept: Indices, size: int) -> None:
    """Put the cheapest first, as Schnorr and Euchner do: a better point shrinks all of the tree after it."""
    for rank in range(1, size):
        i, place = kept[rank], rank
        while place and spent[kept[place - 1]] > spent[i]:
            kept[place], place = kept[place - 1], place - 1
        kept[place] = i


@routine
def _refill(plan: Plan, walk: Walk, k: int, room: float, ramp: Matrix, moves: Vector) -> int:
    """Make batch k anew from the batch above it. Return how many nodes that has priced."""
    batches, kept, count = walk.batches, walk.kept[k * _BATCH :], _list_children(walk, k + 1, ramp)
    _price(plan, batches, k, padded(count), room, moves)
    size = _sift(batches, k, count, kept)
    walk.size[k], walk.cursor[k], walk.filled[k] = size, 0, walk.filled[k] + 1
    if walk.filled[k] * _NODES_PER_SORT < plan.size:
        _sort(batches[k * _FIELDS + _SPENT], kept, size)
    for rank in range(size):
        i = kept[rank]
        parent = (k + 1) * _BATCH + int64(entry(batches, k * _FIELDS + _PARENT, i))
        descend(plan.columns, k, moves[np.uint64(i)], walk.offsets, parent, k * _BATCH + rank)
    return count


@routine
def _trace(plan: Plan, walk: Walk, rank: int, z: Vector) -> None:
    """Write a point of batch 0 into z."""
    z[0] = 1.0
    for k in range(len(plan.order)):
        i = walk.kept[k * _BATCH + rank]
        z[plan.order[k] + 1] = walk.batches[k * _FIELDS + _STEP, i] * level_of(plan.terms, k).spacing - 1
        rank = int64(walk.batches[k * _FIELDS + _PARENT, i])


@routine
def _may_be_feasible(frame: Frame, equalities: Equalities, sides: Sides, z: Vector) -> bool:
    """Whether z meets the rows, for all that rounding lets one tell."""
    for r in sides.inequalities:
        activity, doubt = 0.0, sides.error[r]
        for k in range(sides.start[r], sides.start[r + 1]):
            activity += sides.value[k] * z[sides.member[k]]
            doubt += abs(sides.value[k]) * (_OFF_GRID + skew_of(frame, sides.member[k]))
        if min(sides.room[2 * r] + activity, sides.room[2 * r + 1] - activity) < -doubt:
            return False
    for r in range(len(equalities.rows)):
        residual = 0.0
        for i in range(len(z)):
            residual += equalities.rows[r, i] * z[i]
        if abs(residual) > equalities.error[r] + _OFF_GRID:
            return False
    return True


@routine
def _may_improve(frame: Frame, C: Matrix, z: Vector, cutoff: float) -> bool:
    """Whether the objective at z is below the cutoff, for all that rounding lets one tell."""
    N, value, size = len(z), 0.0, 0.0
    for i in range(N):
        skew = skew_of(frame, i) if i else 0.0
        for j in range(N if skew else 0):
            value -= 2 * skew * abs(C[i, j])
        for j in range(i + 1):
            term = C[i, j] * z[i] * z[j] * (2 if j < i else 1)
            value, size = value + term, size + abs(C[i, j])
    return frame.constant + value - 2 * EPSILON * (N * N * size + abs(frame.constant)) < cutoff


@kernel
def enumerate_points(
    sub: Subproblem, plan: Plan, walk: Walk, cutoff: float, budget: float, z: Vector, stop: Flag
) -> tuple[int, float]:
    """Walk on to a point below the cutoff, in at most `budget` nodes. FOUND leaves it in z.

    EXHAUSTED proves that there is none but those already found, if the cutoff has never risen since the
    start. Also returns what is left of the budget.
    """
    frame, C, equalities, sides = sub
    n, k = len(plan.order), int64(0)
    room, ramp, moves = room_below(plan.bound, cutoff, n), np.empty((1, WIDE_LANES)), np.empty(_BATCH)
    for lane in range(WIDE_LANES):
        ramp[0, lane] = lane
    while k <= n:
        rank = walk.cursor[k]
        if rank == walk.size[k]:
            k += 1
        elif budget < 0 or stop[0]:
            return GAVE_UP, budget
        elif k:
            k -= 1
            budget -= _refill(plan, walk, k, room, ramp, moves)
        else:
            walk.cursor[0] += 1
            if walk.batches[_SPENT, walk.kept[rank]] < room:
                _trace(plan, walk, rank, z)
                budget -= (n + len(sides.value)) / 2
                if _may_be_feasible(frame, equalities, sides, z):
                    if _may_improve(frame, C, z, cutoff):
                        return FOUND, budget
                    budget -= n * n / 8
    return EXHAUSTED, budget
