"""The search for violated cliques: exhaustive for triangles, by local search for pentagons."""

import numpy as np
from numpy import float32, uint64

from qbb.bounding.separators.lowrank.clique_prices import enlist
from qbb.bounding.separators.lowrank.selection import LEAST_VIOLATION, keep_most_violated
from qbb.bounding.separators.lowrank.workspace import Candidates, Factor, Family
from qbb.cuts.cliques import ABSENT
from qbb.support.jit import Flag, Matrix32, Random, Single, fast_routine, int64, uniform
from qbb.support.lane_math import greater
from qbb.support.lanes import (
    LANES,
    axpy,
    entry,
    load,
    scaled,
    splat,
    store,
    tag_of,
    tagged_argmax,
    tagged_max,
    zero,
)

_EXCHANGES = 12  # of members, in the search from one seed


@fast_routine
def _tag_limit(N: int) -> int:
    tags = LANES
    while tags < N:
        tags *= 2
    return tags


@fast_routine
def find_triangles(X: Matrix32, N: int, found: Candidates, stop: Flag) -> int:
    """For each pair j < i, find the k > i that makes the most violated triangle.

    The four triangles on j, i, k say |X_ki + X_kj| - X_ij <= 1 and |X_ki - X_kj| + X_ij <= 1.
    Returns the number found. If there is no room for them all, the least violated go.
    """
    tags, lines, members, count = _tag_limit(N), found.lines, found.members, 0
    least = LEAST_VIOLATION
    for i in range(1, N - 1):
        if stop[0]:
            break
        for column in range(0, i, LANES):
            sums, differences = zero(X), zero(X)
            for k in range(i + 1, N):
                a, b = splat(entry(X, k, i)), load(X, k, column)
                sums = tagged_max(sums, axpy(float32(1), b, a), k, tags)
                differences = tagged_max(differences, axpy(float32(-1), b, a), k, tags)
            store(lines, 0, column, sums)
            store(lines, 1, column, differences)
        if count + i > len(members):
            count, least = keep_most_violated(
                found.members, found.violation, found.histogram, count, len(members) // 2, least
            )
        for j in range(i):
            x = entry(X, i, j)
            same, opposite = entry(lines, 0, j) - x, entry(lines, 1, j) + x
            if max(same, opposite) > float32(1 + least):
                flip = int(opposite > same)
                k = tag_of(entry(lines, flip, j), tags)
                pull = entry(X, k, j) + (1 - 2 * flip) * entry(X, k, i)
                t = uint64(count)
                members[t, 0], members[t, 1], members[t, 2] = 2 * j, 2 * i + flip, 2 * k + (pull > 0)
                members[t, 3], members[t, 4] = ABSENT, ABSENT
                found.violation[t] = max(same, opposite) - 1
                count += 1
    return count


@fast_routine
def _sign(code: int) -> Single:
    return float32(1 - 2 * (code & 1))


@fast_routine
def _best_partner(X: Matrix32, N: int, a: int, b: int, c: int, d: int) -> int:
    """The member that, added to these four, lowers the left side most. d may be ABSENT.

    With u the sum of the members' signed rows of X, it is where |u| is largest, with the opposite sign.
    The diagonal of X is NaN, which rules the members out.
    """
    tags, weight, best = _tag_limit(N), _sign(d) if d != ABSENT else float32(0), zero(X)
    d = d if d != ABSENT else a
    for column in range(0, N, LANES):
        u = axpy(_sign(a), load(X, a >> 1, column), scaled(_sign(b), load(X, b >> 1, column)))
        u = axpy(_sign(c), load(X, c >> 1, column), axpy(weight, load(X, d >> 1, column), u))
        best = tagged_max(best, greater(u * u, 0), column, tags)
    k = min(tagged_argmax(best, tags), N - 1)
    pull = _sign(a) * entry(X, a >> 1, k) + _sign(b) * entry(X, b >> 1, k) + _sign(c) * entry(X, c >> 1, k)
    pull += weight * entry(X, d >> 1, k)
    return 2 * k + (pull > 0) if abs(pull) > 0 else ABSENT


@fast_routine
def find_pentagons(X: Matrix32, N: int, seeds: Family, tries: int, found: Candidates, random: Random) -> int:
    """Grow active triangles into pentagons, then exchange one member at a time while that helps.

    X must be whole. Returns the number found.
    """
    members, count = found.members, 0
    for i in range(N):
        found.lines[0, i], X[i, i] = X[i, i], np.nan
    for _ in range(min(tries, len(members)) if seeds.active[0] else 0):
        seed = seeds.members[int(uniform(random) * seeds.active[0])]
        a, b, c, d, e = int64(seed[0]), int64(seed[1]), int64(seed[2]), ABSENT, ABSENT
        unchanged = 0
        for _ in range(_EXCHANGES):  # e is chosen anew, and then the roles rotate
            new = _best_partner(X, N, a, b, c, d)
            unchanged = unchanged + 1 if new == e else 0
            a, b, c, d, e = new, a, b, c, d
            if new == ABSENT or unchanged == 4:
                break
        if a == ABSENT:
            continue
        clique, left = members[count], float32(0)
        clique[0], clique[1], clique[2], clique[3], clique[4] = a, b, c, d, e
        for i in range(1, 5):
            for j in range(i):
                left += _sign(clique[i] ^ clique[j]) * entry(X, clique[i] >> 1, clique[j] >> 1)
        found.violation[count] = -2 - left
        count += bool(-2 - left > LEAST_VIOLATION)
    for i in range(N):
        X[i, i] = found.lines[0, i]
    return count


@fast_routine
def enlist_best(
    factor: Factor, family: Family, found: Candidates, count: int, wanted: int, mask: int
) -> None:
    """Make the `wanted` most violated candidates active."""
    for t in range(
        keep_most_violated(found.members, found.violation, found.histogram, count, wanted, 0.0)[0]
    ):
        place = enlist(factor, family, found.members, t, found.table, mask)
        if place >= 0 and family.gamma[place] == 0:
            family.violation[place] = found.violation[t]
