"""The order in which a node is enumerated, what each level adds to its bound, and the size of that tree.

A certificate says that the objective is at least

    bound + |R(z - w)|^2 + sum_i (2 slope_i z_i - d_i z_i^2 - least_i),   with B = R'R.

R is triangular, so fixing the variables from the last to the first settles one square and one term of the
sum at a time, and none of the rest is negative (Fincke and Pohst; Buchheim, Caprara and Lodi). The size of
that tree is estimated first, by a small random population of its nodes (Knuth; Rubinstein).
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.cholesky import padded
from qbb.standard.frame import Frame
from qbb.support.jit import EPSILON, Indices, Matrix, Random, kernel, routine, uniform
from qbb.support.lanes import WIDE_LANES, axpy, load, store

_POPULATION = 24
_MAX_VALUES = 64  # a variable with more candidates than this at one node is better branched on


class Level(NamedTuple):
    """One variable's part of a certificate. Its values are z = step spacing - 1, from step 0 to `steps`.

    Attributes:
        pivot: Its diagonal entry of R.
        reach: 1 / (pivot spacing).
    """

    w: float
    slope: float
    d: float
    least: float
    spacing: float
    steps: float
    pivot: float
    reach: float


class Plan(NamedTuple):
    """An order of the variables, with the certificate in that order. Level k fixes z[order[k]].

    Attributes:
        columns: Row k is column k of R.
        terms: Row k holds the fields of the k-th `Level`.
        bound: The certificate's, less the rounding errors of R and of the enumeration.
        size: The estimated number of nodes: infinite if beyond the budget.
    """

    order: Indices
    columns: Matrix
    terms: Matrix
    bound: float
    size: float


@routine
def skew_of(frame: Frame, i: int) -> float:
    """How far off the grid a centre that was rounded puts the values of z_i."""
    return abs((frame.centre[i] - frame.lower[i]) - (frame.upper[i] - frame.centre[i])) / frame.radius[i]


@routine
def _factorise_sorted(frame: Frame, B: Matrix, order: Indices, columns: Matrix, row: Matrix) -> bool:
    """Cholesky's method on B, taking the smallest pivot first. That leaves large ones for the top levels."""
    n = len(order)
    for k in range(n):
        best, least = k, np.inf
        for level in range(k, n):
            i = order[level]
            if B[i, i] * frame.spacing[i + 1] ** 2 < least:
                best, least = level, B[i, i] * frame.spacing[i + 1] ** 2
        order[k], order[best] = order[best], order[k]
        pivot = order[k]
        if not 0 < B[pivot, pivot] < np.inf:
            return False
        root = np.sqrt(B[pivot, pivot])
        for j in range(n):
            row[0, j] = B[pivot, j] / root
        for level in range(k + 1, n):
            i = order[level]
            columns[i, k] = row[0, i]
            for column in range(0, n, WIDE_LANES):
                store(B, i, column, axpy(-row[0, i], load(row, 0, column), load(B, i, column)))
        columns[pivot, k] = root
    return True


@routine
def room_below(bound: float, cutoff: float, n: int) -> float:
    """What n levels may add to the bound of a point below the cutoff, with the rounding of that sum."""
    return max(cutoff - bound, 0.0) * (1 + 4 * (n + 2) * EPSILON)


@routine
def level_of(terms: Matrix, k: int) -> Level:
    """Level k of a plan."""
    row = terms[k]
    return Level(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@routine
def candidates(level: Level, offset: float, room: float) -> tuple[float, float]:
    """The first and last step of a level at which (pivot (z - w) + offset)^2 may be below `room`."""
    centre, radius = ((level.w + 1) * level.pivot - offset) * level.reach, np.sqrt(room) * level.reach
    radius += 1e-9 * (radius + abs(centre) + abs(offset) * level.reach + level.steps)
    return max(np.ceil(centre - radius), 0.0), min(np.floor(centre + radius), level.steps)


@routine
def cost_of(level: Level, offset: float, step: float) -> tuple[float, float]:
    """What a level adds to the bound at this step of its variable, and z - w there."""
    z = step * level.spacing - 1
    move = z - level.w
    return (level.pivot * move + offset) ** 2 + (z * (2 * level.slope - level.d * z) - level.least), move


@routine
def descend(columns: Matrix, k: int, move: float, offsets: Matrix, source: int, target: int) -> None:
    """Carry the offsets R(z - w) of the levels below k from a node to its child."""
    for column in range(0, k, WIDE_LANES):
        store(offsets, target, column, axpy(move, load(columns, k, column), load(offsets, source, column)))


@routine
def _estimate(
    columns: Matrix, terms: Matrix, room: float, budget: float, offsets: Matrix, rooms: Matrix, random: Random
) -> float:
    """The size of the tree, from a population that is thinned to a random sample at each level."""
    offsets[0, :], rooms[0, 0] = 0.0, room
    alive, weight, size, base = 1, 1.0, 0.0, 0
    for k in range(len(terms) - 1, -1, -1):
        level, born, other = level_of(terms, k), 0, _POPULATION - base
        for member in range(base, base + alive):
            offset, left = offsets[member, k], rooms[member, 0]
            step, last = candidates(level, offset, left)
            if last - step > _MAX_VALUES:
                return np.inf
            while step <= last:
                cost, move = cost_of(level, offset, step)
                step += 1
                if cost < left:
                    slot = born if born < _POPULATION else int(uniform(random) * (born + 1))
                    born += 1
                    if slot < _POPULATION:
                        rooms[other + slot, 0], rooms[other + slot, 1] = left - cost, move
                        rooms[other + slot, 2] = member
        size += weight * born
        if size > budget:
            return np.inf
        if born == 0:
            break
        alive, base = min(born, _POPULATION), other
        weight *= born / alive
        for member in range(base, base + alive):
            descend(columns, k, rooms[member, 1], offsets, int(rooms[member, 2]), member)
    return size


@kernel
def plan_enumeration(
    frame: Frame, certificate: Certificate, cutoff: float, budget: float, random: Random
) -> Plan:
    """Prepare to enumerate a node whose variables all have a regular spacing."""
    n = len(frame.variable) - 1
    width = padded(n)
    B, unsorted, columns = np.empty((n, width)), np.empty((n, width)), np.empty((n, width))
    order, terms, offsets = np.empty(n, np.int64), np.empty((n, 8)), np.empty((2 * _POPULATION, width))
    offsets[0, :] = 0.0
    for i in range(n):
        order[i] = i
        for j in range(width):
            B[i, j], unsorted[i, j] = certificate.H[i + 1, j + 1] if j < n else 0.0, 0.0
    if not (certificate.bound > -np.inf and _factorise_sorted(frame, B, order, unsorted, offsets)):
        return Plan(order, columns, terms, -np.inf, np.inf)
    scale, drift, span, off_grid = 0.0, 0.0, 0.0, 0.0
    for k in range(n):
        i = order[k] + 1
        for j in range(width):
            columns[k, j] = unsorted[i - 1, j]
        w, slope, d, spacing = (
            certificate.w[i],
            certificate.slope[i],
            certificate.d[i],
            frame.spacing[i],
        )
        least, pivot = certificate.least[i], columns[k, k]
        level = Level(w, slope, d, least, spacing, np.rint(2 / spacing), pivot, 1 / (pivot * spacing))
        for field in range(len(level)):
            terms[k, field] = level[field]
        scale += n * certificate.H[i, i] * (1 + abs(w)) ** 2 + 2 * abs(slope) + abs(d)
        # On the grid, |R(z - w)| is at most `span`. The skews move it by at most `drift`.
        skew, length = skew_of(frame, i), np.sqrt(certificate.H[i, i])
        drift, span = drift + skew * length, span + (1 + abs(w)) * length
        off_grid += 2 * skew * (abs(slope) + abs(d))
    bound = certificate.bound - 8 * (n + 4) * EPSILON * scale - 2 * drift * span - off_grid
    room = room_below(bound, cutoff, n)
    size = _estimate(columns, terms, room, budget, offsets, np.empty((2 * _POPULATION, 3)), random)
    return Plan(order, columns, terms, bound, size)


def has_narrow_top(plan: Plan, cutoff: float) -> bool:
    """Whether a few steps of the variable that is fixed first use up the gap, so that its split pays."""
    if plan.bound == -np.inf:
        return False
    return bool(2 * np.sqrt(max(cutoff - plan.bound, 0.0)) * Level(*plan.terms[-1]).reach <= _MAX_VALUES)
