"""Reliability branching (Achterberg, Koch and Martin): by pseudocosts, which trials of the children start."""

import numpy as np

from qbb.bounding.lifted.program import Program
from qbb.search.branching import split_near
from qbb.search.runs.state import Candidates, Pseudocosts
from qbb.standard.form import Model
from qbb.standard.table import is_interval, neighbours
from qbb.support.jit import Vector, routine

_RELIABLE = 4  # gains that have been seen of each branch of a variable
_FLOOR = 1e-3  # of the mean gain: a child that gains nothing leaves the other's gain to decide
_SHALLOW = 1e-3  # of the deepest chord: a variable with less is not split yet


def new_pseudocosts(model: Model) -> Pseudocosts:
    """Nothing known. The split of a chord gains no more than its depth, which is its distance."""
    most = np.where(is_interval(model.table), 1.0, np.inf).repeat(2)
    return Pseudocosts(np.zeros(2 * model.n), np.zeros(2 * model.n), most)


@routine
def learn(pseudocosts: Pseudocosts, branch: int, gain: float, distance: float) -> None:
    """Note what a branch has gained."""
    if branch >= 0 and abs(gain / distance) < np.inf:
        pseudocosts.total[branch] += min(max(gain, 0.0) / distance, pseudocosts.most[branch])
        pseudocosts.seen[branch] += 1


@routine
def _propose(candidates: Candidates, j: int, below: float, above: float, down: float, up: float) -> None:
    candidates.end[2 * j], candidates.end[2 * j + 1] = below, above
    candidates.distance[2 * j], candidates.distance[2 * j + 1] = down, up


@routine
def list_gaps(
    program: Program, candidates: Candidates, x: Vector, lower: Vector, upper: Vector, near: float
) -> int:
    """List, and count, the variables that lie in a gap, further than this share of it from its ends."""
    count, candidates.distance[:], candidates.proven[:] = 0, 0.0, -np.inf
    for j in range(len(lower)):
        if lower[j] < x[j] < upper[j]:
            below, above = neighbours(program.table, j, x[j])
            down, up = (x[j] - below) / (above - below), (above - x[j]) / (above - below)
            if below < above and min(down, up) > near:
                _propose(candidates, j, below, above, down, up)
                count += 1
    return count


@routine
def _depth(program: Program, j: int, x: Vector, lower: Vector, upper: Vector) -> float:
    """How far the chord of a concave square lies below it."""
    if program.square[j] >= 0 or program.columns.two_valued[j] or program.passive[j]:
        return 0.0
    return max(-program.square[j] * (x[j] - lower[j]) * (upper[j] - x[j]), 0.0)


@routine
def list_chords(
    program: Program, candidates: Candidates, x: Vector, lower: Vector, upper: Vector, least: float
) -> float:
    """Add the variables whose chords give most away, if all give more than `least`. Return that, or 0."""
    total = deepest = 0.0
    for j in range(len(lower)):
        depth = _depth(program, j, x, lower, upper)
        total, deepest = total + depth, max(deepest, depth)
    for j in range(len(lower) if total > least else 0):
        depth = _depth(program, j, x, lower, upper)
        if depth > _SHALLOW * deepest and candidates.distance[2 * j] == 0:
            below, above = split_near(program.table, j, x[j], lower[j], upper[j])
            _propose(candidates, j, below, above, depth, depth)
    return total if total > least else 0.0


@routine
def expected(
    pseudocosts: Pseudocosts, candidates: Candidates, branch: int, bound: float, mean: float
) -> float:
    """The gain of a branch over the node's bound: as tried, or by its pseudocost, or else by the mean one."""
    if candidates.proven[branch] > -np.inf:
        return max(candidates.proven[branch] - bound, 0.0)
    count = pseudocosts.seen[branch]
    return candidates.distance[branch] * (
        pseudocosts.total[branch] / count if count else min(mean, pseudocosts.most[branch])
    )


@routine
def rank(pseudocosts: Pseudocosts, candidates: Candidates, bound: float) -> tuple[int, int, bool]:
    """The best candidate; the best that is neither reliable nor tried, or -1; and whether the best should go
    down first, where it loses less.
    """
    total, count = 0.0, 0.0
    for branch in range(len(pseudocosts.total)):
        total, count = total + pseudocosts.total[branch], count + pseudocosts.seen[branch]
    mean = total / count if total > 0 else 1.0
    best, doubtful, most, most_doubtful, down_first = -1, -1, -1.0, -1.0, True
    for j in range(len(candidates.end) >> 1):
        if candidates.distance[2 * j] > 0:
            down = expected(pseudocosts, candidates, 2 * j, bound, mean)
            up = expected(pseudocosts, candidates, 2 * j + 1, bound, mean)
            floor = _FLOOR * mean * min(candidates.distance[2 * j], candidates.distance[2 * j + 1])
            score = (down + floor) * (up + floor)
            if score > most or best < 0:
                best, most, down_first = j, score, down < up
            seen = min(pseudocosts.seen[2 * j], pseudocosts.seen[2 * j + 1])
            if seen < _RELIABLE and candidates.proven[2 * j] == -np.inf and score > most_doubtful:
                doubtful, most_doubtful = j, score
    return best, doubtful, down_first


@routine
def nearest_above(candidates: Candidates) -> int:
    """A dive's candidate: the one that is nearest to its next value up."""
    best = -1
    for j in range(len(candidates.end) >> 1):
        distance = candidates.distance[2 * j + 1]
        if distance > 0 and (best < 0 or distance < candidates.distance[2 * best + 1]):
            best = j
    return best
