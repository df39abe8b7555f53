"""The search for violated cliques: exhaustive for triangles, by local search for pentagons."""

from numpy import float32, uint64

from qbb.bounding.separators.lowrank.multipliers import enlist
from qbb.bounding.separators.lowrank.workspace import Candidates, Factor, Family
from qbb.bounding.surface import ABSENT
from qbb.jit import Matrix32, Random, fast_routine, uniform
from qbb.lanes import LANES, axpy, entry, load, splat, store, tag_of, tagged_argmax, tagged_max, zero


@fast_routine
def _tag_limit(N: int) -> int:
    tags = LANES
    while tags < N:
        tags *= 2
    return tags


@fast_routine
def find_triangles(X: Matrix32, N: int, least: float, found: Candidates) -> tuple[int, float]:
    """For each pair j < i, find the k > i that makes the most violated triangle, if beyond `least`.

    The four triangles on j, i, k say |X_ki + X_kj| - X_ij <= 1 and |X_ki - X_kj| + X_ij <= 1.
    Returns the number found, and the threshold, which rises if there is no room for them all.
    """
    tags, lines, members, count = _tag_limit(N), found.lines, found.members, 0
    for i in range(1, N - 1):
        for column in range(0, i, LANES):
            sums, differences = zero(X), zero(X)
            for k in range(i + 1, N):
                a, b = splat(entry(X, k, i)), load(X, k, column)
                sums = tagged_max(sums, axpy(float32(1), b, a), k, tags)
                differences = tagged_max(differences, axpy(float32(-1), b, a), k, tags)
            store(lines, 0, column, sums)
            store(lines, 1, column, differences)
        if count + i > len(members):
            count, least = _keep_most_violated(found, count, len(members) // 2, least)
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
    return count, least


@fast_routine
def find_pentagons(
    X: Matrix32, N: int, least: float, seeds: Family, tries: int, found: Candidates, random: Random
) -> int:
    """Grow active cliques into pentagons, then exchange one member at a time while that helps.

    X must be whole. With u the sum of four members' signed rows of X, the best fifth is where |u| is largest.
    """
    tags, members, count = _tag_limit(N), found.members, 0
    for _ in range(min(tries, len(members)) if seeds.count[0] and N >= 5 else 0):
        seed, clique = int(uniform(random) * seeds.count[0]), members[count]
        for a in range(5):
            clique[a] = seeds.members[seed, a]
        size = 3 if clique[3] == ABSENT else 5
        a, unchanged = 3 if size == 3 else int(5 * uniform(random)), 0
        if size == 3:
            clique[3], clique[4] = clique[0], clique[0]
        for turn in range(12):
            i0, i1, i2, i3 = clique[(a + 1) % 5], clique[(a + 2) % 5], clique[(a + 3) % 5], clique[(a + 4) % 5]
            s0 = float32(1 - 2 * (i0 & 1)) if size == 5 or turn > 0 else float32(0)
            s1, s2, s3 = float32(1 - 2 * (i1 & 1)), float32(1 - 2 * (i2 & 1)), float32(1 - 2 * (i3 & 1))
            for column in range(0, N, LANES):
                u = axpy(s0, load(X, i0 >> 1, column), zero(X))
                u = axpy(s1, load(X, i1 >> 1, column), u)
                u = axpy(s2, load(X, i2 >> 1, column), u)
                store(found.lines, 0, column, axpy(s3, load(X, i3 >> 1, column), u))
            line = found.lines[0]
            line[uint64(i0 >> 1)] = line[uint64(i1 >> 1)] = line[uint64(i2 >> 1)] = line[uint64(i3 >> 1)] = 0
            if size == 5 and turn == 0:  # a pentagon that is active already must change
                line[uint64(clique[a] >> 1)] = 0
            best = zero(X)
            for column in range(0, N, LANES):
                best = tagged_max(best, load(found.lines, 0, column), column, tags)
            k = tagged_argmax(best, tags)
            if k >= N or line[k] == 0:
                break
            code = 2 * k + (line[k] > 0)
            unchanged = unchanged + 1 if code == clique[a] else 0
            clique[a], a = code, (a + 1) % 5
            if unchanged == 4:
                break
        left, distinct = float32(0), True
        for a in range(1, 5):
            for b in range(a):
                distinct &= clique[a] >> 1 != clique[b] >> 1
                left += (1 - 2 * ((clique[a] ^ clique[b]) & 1)) * entry(X, clique[a] >> 1, clique[b] >> 1)
        if distinct and -2 - left > least:
            found.violation[count] = -2 - left
            count += 1
    return count


@fast_routine
def _keep_most_violated(found: Candidates, count: int, wanted: int, least: float) -> tuple[int, float]:
    """Keep about the `wanted` most violated candidates, and no more. Return their number and threshold."""
    if count <= wanted:
        return count, least
    histogram, most = found.histogram, float32(1e-9)
    for t in range(count):
        most = max(most, found.violation[t])
    scale = float32(len(histogram) - 1) / most
    histogram[:] = 0
    for t in range(count):
        histogram[min(uint64(found.violation[t] * scale), uint64(len(histogram) - 1))] += 1
    level, spare = len(histogram) - 1, wanted
    while level > 0 and histogram[level] < spare:
        spare -= histogram[level]
        level -= 1
    kept = 0
    for t in range(count):
        own = int(found.violation[t] * scale)
        if own > level or (own == level and spare > 0):
            spare -= own == level
            found.violation[kept] = found.violation[t]
            for a in range(5):
                found.members[kept, a] = found.members[t, a]
            kept += 1
    return kept, max(least, level / scale)


@fast_routine
def enlist_best(factor: Factor, family: Family, found: Candidates, count: int, wanted: int, mask: int) -> None:
    """Make the `wanted` most violated candidates active."""
    for t in range(_keep_most_violated(found, count, wanted, 0.0)[0]):
        place = enlist(factor, family, found.members, t, found.table, mask)
        if place >= 0 and family.gamma[place] == 0:
            family.violation[place] = found.violation[t]
