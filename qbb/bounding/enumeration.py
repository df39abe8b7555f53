"""Finish a small or convex subtree by enumeration in a fixed order, at O(n) a node.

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
from qbb.bounding.subproblem import Equalities, Subproblem
from qbb.standard.frame import Frame
from qbb.standard.sides import Sides
from qbb.support.jit import EPSILON, Flag, Indices, Matrix, Random, Vector, kernel, routine, uniform
from qbb.support.lanes import WIDE_LANES, axpy, entry, load, store

EXHAUSTED, FOUND, GAVE_UP = range(3)

_POPULATION = 24
_MAX_VALUES = 64  # a variable with more candidates than this at one node is better branched on
_OFF_GRID = 1e-9  # far more than rounding moves a row at a point of the grid, against its entries
_W, _SLOPE, _D, _LEAST, _SPACING, _STEPS, _REACH = range(7)


class Plan(NamedTuple):
    """An order of the variables, with the certificate in that order. Level k fixes z[order[k]].

    Attributes:
        columns: Row k is column k of R.
        terms: Row k holds level k's w, slope, d, least, spacing, number of steps, and 1 / (R_kk spacing).
        bound: The certificate's, less the rounding errors of R and of the enumeration.
        size: The estimated number of nodes: infinite if beyond the budget.
    """

    order: Indices
    columns: Matrix
    terms: Matrix
    bound: float
    size: float


@routine
def _skew(frame: Frame, i: int) -> float:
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
def _candidates(terms: Matrix, k: int, pivot: float, offset: float, room: float) -> tuple[float, float]:
    """The first and last step of level k at which (pivot (z - w) + offset)^2 may be below `room`."""
    reach = entry(terms, k, _REACH)
    centre, radius = ((entry(terms, k, _W) + 1) * pivot - offset) * reach, np.sqrt(room) * reach
    radius += 1e-9 * (radius + abs(centre) + abs(offset) * reach + entry(terms, k, _STEPS))
    return max(np.ceil(centre - radius), 0.0), min(np.floor(centre + radius), entry(terms, k, _STEPS))


@routine
def _cost(terms: Matrix, k: int, pivot: float, offset: float, step: float) -> tuple[float, float]:
    """What level k adds to the bound at this step of its variable, and z - w there."""
    z = step * entry(terms, k, _SPACING) - 1
    move = z - entry(terms, k, _W)
    own = z * (2 * entry(terms, k, _SLOPE) - entry(terms, k, _D) * z) - entry(terms, k, _LEAST)
    return (pivot * move + offset) ** 2 + own, move


@routine
def _descend(columns: Matrix, k: int, move: float, offsets: Matrix, source: int, target: int) -> None:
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
        pivot, born, other = columns[k, k], 0, _POPULATION - base
        for member in range(base, base + alive):
            offset, left = offsets[member, k], rooms[member, 0]
            step, last = _candidates(terms, k, pivot, offset, left)
            if last - step > _MAX_VALUES:
                return np.inf
            while step <= last:
                cost, move = _cost(terms, k, pivot, offset, step)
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
            _descend(columns, k, rooms[member, 1], offsets, int(rooms[member, 2]), member)
    return size


@kernel
def plan_enumeration(
    frame: Frame, certificate: Certificate, cutoff: float, budget: float, random: Random
) -> Plan:
    """Prepare to enumerate a node whose variables all have a regular spacing."""
    n = len(frame.variable) - 1
    width = padded(n)
    B, unsorted, columns = np.empty((n, width)), np.empty((n, width)), np.empty((n, width))
    order, terms, offsets = np.empty(n, np.int64), np.empty((n, 7)), np.empty((2 * _POPULATION, width))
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
        terms[k, _W], terms[k, _SLOPE], terms[k, _D], terms[k, _LEAST] = w, slope, d, certificate.least[i]
        terms[k, _SPACING], terms[k, _STEPS] = spacing, np.rint(2 / spacing)
        terms[k, _REACH] = 1 / (columns[k, k] * spacing)
        scale += n * certificate.H[i, i] * (1 + abs(w)) ** 2 + 2 * abs(slope) + abs(d)
        # On the grid, |R(z - w)| is at most `span`. The skews move it by at most `drift`.
        skew, length = _skew(frame, i), np.sqrt(certificate.H[i, i])
        drift, span = drift + skew * length, span + (1 + abs(w)) * length
        off_grid += 2 * skew * (abs(slope) + abs(d))
    bound = certificate.bound - 8 * (n + 4) * EPSILON * scale - 2 * drift * span - off_grid
    room = (cutoff - bound) * (1 + 2 * (n + 2) * EPSILON)
    size = _estimate(columns, terms, room, budget, offsets, np.empty((2 * _POPULATION, 3)), random)
    return Plan(order, columns, terms, bound, size)


@routine
def _may_be_feasible(frame: Frame, equalities: Equalities, sides: Sides, z: Vector) -> bool:
    """Whether z meets the rows, for all that rounding lets one tell."""
    for r in sides.inequalities:
        activity, doubt = 0.0, sides.error[r]
        for k in range(sides.start[r], sides.start[r + 1]):
            activity += sides.value[k] * z[sides.member[k]]
            doubt += abs(sides.value[k]) * (_OFF_GRID + _skew(frame, sides.member[k]))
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
        skew = _skew(frame, i) if i else 0.0
        for j in range(N if skew else 0):
            value -= 2 * skew * abs(C[i, j])
        for j in range(i + 1):
            term = C[i, j] * z[i] * z[j] * (2 if j < i else 1)
            value, size = value + term, size + abs(C[i, j])
    return frame.constant + value - 2 * EPSILON * (N * N * size + abs(frame.constant)) < cutoff


@kernel
def enumerate_points(
    sub: Subproblem, plan: Plan, cutoff: float, budget: float, z: Vector, stop: Flag
) -> tuple[int, float]:
    """Look for a point below the cutoff, in at most `budget` nodes. FOUND leaves it in z.

    EXHAUSTED proves that there is none. Also returns what is left of the budget.
    """
    frame, C, equalities, sides = sub
    columns, terms, n = plan.columns, plan.terms, len(plan.order)
    offsets, levels = np.empty((n + 1, columns.shape[1])), np.empty((n + 1, 3))  # next step, last step, room
    offsets[n, :] = 0.0
    z[0] = 1.0
    k, room = n - 1, max(cutoff - plan.bound, 0.0) * (1 + 2 * (n + 2) * EPSILON)
    step, last = _candidates(terms, k, columns[k, k], 0.0, room)
    while True:
        if step > last:
            k += 1
            if k == n:
                return EXHAUSTED, budget
            step, last, room = entry(levels, k, 0), entry(levels, k, 1), entry(levels, k, 2)
            continue
        cost, move = _cost(terms, k, entry(columns, k, k), entry(offsets, k + 1, k), step)
        step += 1
        if cost >= room and last - step < _MAX_VALUES:  # only a short run of failures is free
            continue
        budget -= 1
        if budget < 0 or stop[0]:
            return GAVE_UP, budget
        if cost >= room:
            continue
        level = np.uint64(k)
        levels[level, 0], levels[level, 1], levels[level, 2] = step, last, room
        if k > 0:
            _descend(columns, k, move, offsets, k + 1, k)
            k, room = k - 1, room - cost
            step, last = _candidates(terms, k, entry(columns, k, k), entry(offsets, k + 1, k), room)
            continue
        for above in range(n):
            z[plan.order[above] + 1] = (levels[above, 0] - 1) * terms[above, _SPACING] - 1
        budget -= (n + len(sides.value)) / 4
        if _may_be_feasible(frame, equalities, sides, z):
            if _may_improve(frame, C, z, cutoff):
                return FOUND, budget
            budget -= n * n / 16
