"""The inverse of a working set's KKT matrix, kept up by Gauss-Jordan sweeps of one element or two.

The *elements* of a quadratic program are its pieces and its rows. Each has an unknown u, a piece's value or a
row's multiplier, and a response s = Mu, its gradient or its activity. M is symmetric. With K the part of M on
the working set, T is minus the inverse of K. An element on its way in borders T with its Schur complement.
"""

from typing import NamedTuple

import numpy as np

from qbb.standard.sparse import Sparse, add_row
from qbb.support.jit import Indices, Matrix, Vector, fast_routine

SIZE, PIVOTS, WORK = range(3)  # in `counts`: the order of T, the sweeps since it was rebuilt, operations

_SINGULAR = 1e-11  # a scaled pivot below this is rounding
_STALE = 200  # sweeps, and two for each member, after which T is rebuilt
_DOMINANT = 0.5  # of its row's largest entry: a smaller diagonal entry is swept only with a partner


class System(NamedTuple):
    """M. The pieces of a variable add up to it, and share its *site*; each row has a site of its own.

    Attributes:
        P: Between the first sites. M has it twice.
        links: The rows' entries between the sites, both ways.
        curvature: Each element's own entry on the diagonal.
        scale: A natural size of each u. That of its s is `unit`, the objective's, over this.
    """

    P: Sparse
    links: Sparse
    site: Indices
    curvature: Vector
    scale: Vector
    unit: float


class Inverse(NamedTuple):
    """T, the element in each of its slots, the slot of each element or -1, and room to work in."""

    T: Matrix
    member: Indices
    slot: Indices
    counts: Indices
    pull: Vector
    spare: Matrix


def new_inverse(system: System, capacity: int) -> Inverse:
    """That of an empty working set. Memory is touched only as the set grows."""
    order, sites = capacity + 2, len(system.links.start) - 1
    member, slot, counts = np.zeros(order, np.int64), np.full(len(system.site), -1), np.zeros(3, np.int64)
    return Inverse(np.empty((order, order)), member, slot, counts, np.zeros(sites), np.zeros((4, order)))


def begin_with(inverse: Inverse, members: Indices) -> None:
    """Put these into an empty working set, whose T is then stale."""
    members = members[: len(inverse.T) - 2]
    inverse.member[: len(members)], inverse.slot[members] = members, np.arange(len(members))
    inverse.counts[SIZE] = len(members)
    distrust(inverse, False)


@fast_routine
def distrust(inverse: Inverse, wholly: bool) -> None:
    """Make T stale, and `wholly` empty the working set too."""
    inverse.counts[PIVOTS] = 2**62
    if wholly:
        inverse.slot[:], inverse.counts[SIZE] = -1, 0


@fast_routine
def is_stale(inverse: Inverse) -> bool:
    """Whether T is to be rebuilt."""
    return inverse.counts[PIVOTS] > _STALE + 2 * inverse.counts[SIZE]


@fast_routine
def pull_by(system: System, inverse: Inverse, e: int, amount: float) -> None:
    """Add to `pull` what every site feels when u_e moves by this amount."""
    site, links, pull = system.site[e], system.links, inverse.pull
    if site < len(system.P.start) - 1 and len(system.P.value):
        add_row(system.P, site, 2 * amount, pull)
        inverse.counts[WORK] += (system.P.start[site + 1] - system.P.start[site]) >> 2
    for k in range(links.start[site], links.start[site + 1]):
        pull[np.uint64(links.column[k])] += amount * links.value[k]
    inverse.counts[WORK] += 4 + links.start[site + 1] - links.start[site]


@fast_routine
def add_multiple(inverse: Inverse, factor: float, source: Vector, target: Vector) -> None:
    """target += factor source, over the slots. Most factors are 0 where the rows are sparse."""
    if factor != 0:
        for i in range(inverse.counts[SIZE]):
            target[i] += factor * source[i]
        inverse.counts[WORK] += 4 + (inverse.counts[SIZE] >> 2)


@fast_routine
def border(system: System, inverse: Inverse, e: int, swept: int) -> int:
    """The slot of e, which is new if it had none. Only the first `swept` slots are in the working set."""
    if inverse.slot[e] >= 0:
        return inverse.slot[e]
    T, member, pull, k = inverse.T, inverse.member, inverse.pull, inverse.counts[SIZE]
    pull[:] = 0.0
    pull_by(system, inverse, e, 1.0)
    row, own = T[k], pull[system.site[e]] + system.curvature[e]
    for i in range(k):
        row[i] = pull[system.site[member[i]]] if i >= swept else 0.0
    for i in range(swept):
        add_multiple(inverse, -pull[system.site[member[i]]], T[i], row)
    for i in range(k):
        T[i, k] = row[i]
        own -= row[i] * pull[system.site[member[i]]] if i < swept else 0.0
    T[k, k], member[k], inverse.slot[e], inverse.counts[SIZE] = own, e, k, k + 1
    return k


@fast_routine
def drop(inverse: Inverse, e: int) -> None:
    """Give up the slot of an element that is not in the working set."""
    T, i, last = inverse.T, inverse.slot[e], inverse.counts[SIZE] - 1
    for k in range(last):
        T[i, k] = T[k, i] = T[last, k if k != i else last]
    inverse.member[i], inverse.counts[SIZE] = inverse.member[last], last
    inverse.slot[inverse.member[i]] = i
    inverse.slot[e] = -1


@fast_routine
def sweep(inverse: Inverse, i: int, j: int) -> None:
    """Pivot on two slots at once, or on one if they are the same. One that leaves must then be dropped."""
    T, size = inverse.T, inverse.counts[SIZE]
    first, second = inverse.spare[0], inverse.spare[1]
    by_first, by_second = inverse.spare[2], inverse.spare[3]
    a, b, c = 1 / T[i, i], 0.0, 0.0  # the inverse of the pivot
    if i != j:
        determinant = T[i, i] * T[j, j] - T[i, j] * T[i, j]
        a, b, c = T[j, j] / determinant, -T[i, j] / determinant, T[i, i] / determinant
    for k in range(size):
        first[k], second[k] = T[i, k], T[j, k]
        by_first[k], by_second[k] = a * first[k] + b * second[k], b * first[k] + c * second[k]
    for k in range(size):
        add_multiple(inverse, -by_first[k], first, T[k])
        add_multiple(inverse, -by_second[k], second, T[k])
    for k in range(size):
        T[j, k] = T[k, j] = by_second[k]
        T[i, k] = T[k, i] = by_first[k]
    T[j, j], T[i, j], T[j, i] = -c, -b, -b
    T[i, i] = -a
    inverse.counts[PIVOTS] += 1
    inverse.counts[WORK] += 8 * size


@fast_routine
def _partner(system: System, inverse: Inverse, i: int, waiting: Vector) -> tuple[int, float]:
    """The slot to sweep for slot i, or to sweep with it, and the scaled size of their entry."""
    T, best, most = inverse.T, i, 0.0
    for k in range(inverse.counts[SIZE]):
        size = abs(T[i, k]) * waiting[k] * (1 / _DOMINANT if k == i else 1.0)
        if size > most:
            best, most = k, size
    return best, most * waiting[i] / system.unit


@fast_routine
def rebuild(system: System, inverse: Inverse, waiting: Vector) -> None:
    """Compute T anew, without any members that would make K singular. `waiting` is room for the slots."""
    T, member, size = inverse.T, inverse.member, inverse.counts[SIZE]
    inverse.counts[SIZE] = 0
    for i in range(size):
        inverse.slot[member[i]], waiting[i] = -1, system.scale[member[i]]
        border(system, inverse, member[i], 0)
    i = 0
    while i < inverse.counts[SIZE]:
        j, entry = _partner(system, inverse, i, waiting)
        if waiting[i] == 0:
            i += 1
        elif not entry > _SINGULAR:
            waiting[i] = waiting[inverse.counts[SIZE] - 1]
            drop(inverse, member[i])
        else:
            alone = abs(T[j, j]) * waiting[j] >= _DOMINANT * abs(T[i, j]) * waiting[i]
            sweep(inverse, j if alone else i, j)
            waiting[j] = waiting[j if alone else i] = 0.0
    inverse.counts[PIVOTS] = 0
