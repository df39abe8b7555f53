"""The active cliques, and the ascent on their multipliers."""

import numpy as np
from numpy import float32, uint64

from qbb.bounding.separators.lowrank.workspace import Factor, Family
from qbb.cuts.cliques import WIDTH, Cliques, Members, clique_size
from qbb.support.jit import Indices, Single, Vector32, fast_routine

_PLACE_BITS = 22
_MIXER = uint64(6364136223846793005)


@fast_routine
def size_of(family: Family) -> int:
    """The number of members of each clique."""
    return 3 if family.signs.shape[1] == 3 else 5


@fast_routine
def _remember(table: Indices, mask: int, members: Members, t: int) -> int:
    """Enter clique t, in canonical form, into a hash table. Return t, or the place of its twin there."""
    mixed = uint64(members[t, WIDTH - 1] + 2) * _MIXER
    for a in range(WIDTH - 1):
        mixed += uint64(members[t, a] + 1) << uint64(16 * a)
    mixed = (mixed ^ mixed >> uint64(31)) * _MIXER
    mixed ^= mixed >> uint64(29)
    # An entry is 40 bits of hash and a place. The rare collision only mistakes one clique for another.
    key, slot = (np.int64(mixed >> uint64(24)) | 1) << _PLACE_BITS, np.int64(mixed >> uint64(1)) & mask
    while table[slot] != 0:
        if table[slot] ^ key <= t and table[slot] >= key:
            return table[slot] ^ key
        slot = (slot + 1) & mask
    table[slot] = key | t
    return t


@fast_routine
def forget_all(table: Indices, entries: int) -> int:
    """Clear enough of the hash table for this many entries, and return the mask of that part."""
    size = 64
    while size < 2 * entries:
        size *= 2
    table[:size] = 0
    return min(size, len(table)) - 1


@fast_routine
def enlist(factor: Factor, family: Family, source: Members, s: int, table: Indices, mask: int) -> int:
    """Make source[s] active, with multiplier 0 if it is new. Return its place, or -1 if there is no room."""
    t, members, size = family.active[0], family.members, size_of(family)
    if t == len(members):
        return -1
    for a in range(WIDTH):  # the canonical form: sorted, with the first sign positive
        code, b = source[s, a], a
        while 0 < b < size and members[t, b - 1] > code:
            members[t, b] = members[t, b - 1]
            b -= 1
        members[t, b] = code
    flip = members[t, 0] & 1
    for a in range(size):
        members[t, a] ^= flip
    place = _remember(table, mask, members, t)
    if place != t:
        return place
    pair = 0
    for a in range(1, size):
        for b in range(a):
            family.offsets[t, pair] = (members[t, a] >> 1) * len(factor.C) + (members[t, b] >> 1)
            family.signs[t, pair] = 1 - 2 * ((members[t, a] ^ members[t, b]) & 1)
            pair += 1
    family.gamma[t], family.violation[t] = 0, 0
    family.active[0] += 1
    return t


@fast_routine
def drop_idle(family: Family, table: Indices, mask: int) -> None:
    """Drop the cliques whose multiplier is 0, and enter the others into the hash table."""
    t, end = 0, family.active[0]
    while t < end:
        if family.gamma[t] > 0:
            _remember(table, mask, family.members, t)
            t += 1
            continue
        end -= 1
        family.gamma[t], family.violation[t] = family.gamma[end], family.violation[end]
        for a in range(WIDTH):
            family.members[t, a] = family.members[end, a]
        for pair in range(family.signs.shape[1]):
            family.offsets[t, pair], family.signs[t, pair] = (
                family.offsets[end, pair],
                family.signs[end, pair],
            )
    family.active[0] = end


@fast_routine
def inherit(factor: Factor, family: Family, start: Cliques, scale: float, table: Indices, mask: int) -> None:
    """Make a surface's cliques of this family the active ones, with their multipliers times `scale`.

    C holds their multiples already. One that finds no room makes the proposal worse, never wrong.
    """
    family.active[0] = 0
    for s in range(len(start.gamma)):
        if clique_size(start.members, s) == size_of(family):
            t = enlist(factor, family, start.members, s, table, mask)
            if t >= 0:
                family.gamma[t] += start.gamma[s] * scale


@fast_routine
def export(family: Family, scale: float, cliques: Members, gamma: Vector32, count: int) -> int:
    """Append the cliques in use, with their multipliers times `scale`, after the first `count`."""
    for t in range(family.active[0]):
        gamma[count] = family.gamma[t] * scale
        for a in range(WIDTH):
            cliques[count, a] = family.members[t, a]
        count += family.gamma[t] > 0
    return count


@fast_routine
def count_members(family: Family, load: Vector32) -> None:
    """Add 1 to load[i] for each clique that z_i is in."""
    for t in range(family.active[0]):
        for a in range(size_of(family)):
            load[uint64(family.members[t, a] >> 1)] += float32(1)


@fast_routine
def set_steps(family: Family, sigma: float, give: Vector32) -> None:
    """Give each clique the step sigma / (the sum of give[i] over its members).

    give[i] is the number of cliques that pull at row i over the row's stiffness, so no row is thrown
    further than it can follow, however sparse or unevenly scaled the data are.
    """
    for t in range(family.active[0]):
        resistance = float32(1e-30)
        for a in range(size_of(family)):
            resistance += give[uint64(family.members[t, a] >> 1)]
        family.step[t] = float32(sigma) / resistance


@fast_routine
def _advance(family: Family, t: int, violation: Single) -> Single:
    """Step multiplier t along its violation, extrapolated by one step. Return half of the change."""
    old = family.gamma[t]
    new = max(float32(0), old + family.step[t] * (violation + (violation - family.violation[t])))
    family.gamma[t], family.violation[t] = new, violation
    return float32(0.5) * (new - old)


@fast_routine
def ascend_triangles(factor: Factor, family: Family) -> None:
    """One step on the multipliers of the triangles."""
    C, X, offsets, signs = factor.C.flat, factor.X.flat, family.offsets, family.signs
    for t in range(uint64(family.active[0])):
        i, j, k = offsets[t, 0], offsets[t, 1], offsets[t, 2]
        r, s, u = signs[t, 0], signs[t, 1], signs[t, 2]
        change = _advance(family, t, float32(-1) - r * X[i] - s * X[j] - u * X[k])
        C[i] -= change * r
        C[j] -= change * s
        C[k] -= change * u


@fast_routine
def ascend_pentagons(factor: Factor, family: Family) -> None:
    """One step on the multipliers of the pentagons."""
    C, X, offsets, signs = factor.C.flat, factor.X.flat, family.offsets, family.signs
    for t in range(uint64(family.active[0])):
        violation = float32(-2)
        for pair in range(10):
            violation -= signs[t, pair] * X[offsets[t, pair]]
        change = _advance(family, t, violation)
        for pair in range(10):
            C[offsets[t, pair]] -= change * signs[t, pair]


@fast_routine
def price(family: Family) -> float:
    """What the multipliers take from the objective's constant."""
    result = 0.0
    for t in range(family.active[0]):
        result += np.float64(family.gamma[t])
    return result * (size_of(family) // 2)
