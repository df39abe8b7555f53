"""Systems of inequalities from practice, over n variables between 0 and 1. The origin meets them."""

import math
from collections.abc import Callable
from itertools import combinations
from random import Random

import numpy as np

from scripts.stress_case import Array, Row


def orderings(random: Random, n: int) -> list[Row]:
    """A variable says which of two items comes first, and no three items form a cycle."""
    items = (1 + math.isqrt(1 + 8 * n)) // 2
    pair = dict(zip(combinations(range(items), 2), np.eye(n), strict=False))
    rows = [Row(pair[i, j] + pair[j, k] - pair[i, k], 0, 1) for i, j, k in combinations(range(items), 3)]
    if random.random() < 0.5:
        return rows
    return [half for a, _, _ in rows for half in (Row(a, 0, math.inf), Row(a, -math.inf, 1))]


def conflicts(random: Random, n: int) -> list[Row]:
    """x + y <= 1 on the edges of a graph."""
    return [Row(x + y, -math.inf, 1) for x, y in _groups(random, n, 2)]


def triples(random: Random, n: int) -> list[Row]:
    """x + y + z <= 2."""
    return [Row(x + y + z, -math.inf, 2) for x, y, z in _groups(random, n, 3)]


def precedences(random: Random, n: int) -> list[Row]:
    """x <= y on the arcs of a graph without cycles."""
    return [Row(x - y, -math.inf, 0) for x, y in _groups(random, n, 2)]


def knapsacks(random: Random, n: int) -> list[Row]:
    """Two to five, each of which holds a quarter to a half of its items' weight."""
    weights = [
        np.array([random.randint(0, 20) for _ in range(n)], float) for _ in range(random.randint(2, 5))
    ]
    return [Row(a, -math.inf, a.sum() // random.randint(2, 4)) for a in weights]


SHAPES: dict[str, Callable[[Random, int], list[Row]]] = {
    "orderings": orderings,
    "conflicts": conflicts,
    "triples": triples,
    "precedences": precedences,
    "knapsacks": knapsacks,
}


def _groups(random: Random, n: int, size: int) -> list[tuple[Array, ...]]:
    """n to 2n groups of distinct unit vectors, or all that there are."""
    groups = list(combinations(np.eye(n), size))
    return random.sample(groups, min(random.randint(n, 2 * n), len(groups)))
