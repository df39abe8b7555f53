"""Families of the stress test whose products form thin graphs: sparse ones, blocks, and minimum cuts."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from random import Random

import numpy as np

from qbb.model.domains import Binary, Domain, Integer, Interval, Spin, Values
from scripts import stress_draws as draw
from scripts.stress_case import Case

Edges = list[tuple[int, int]]

_PAIRS = (Binary(), Spin(), Values(0, 3), Values(-2.5, 0.25), Values(0.1, 0.7), Integer(4, 5))


def thin_graph(random: Random) -> Case:
    """Two-valued variables with about one to four neighbours each."""
    n = random.randint(3, 10)
    pairs = list(combinations(range(n), 2))
    return _over(random, n, random.sample(pairs, min(random.randint(n - 1, 2 * n + 2), len(pairs))))


def cut_vertices(random: Random) -> Case:
    """Cliques that share single vertices. Only the first has linear terms, if any has."""
    sizes = random.choice(((5, 5), (5, 5), (4, 5), (5, 6), (2, 5, 5), (5, 2, 5), (3, 3, 5)))
    n, edges = 1, Edges()
    for size in sizes:
        edges += combinations([random.randrange(n), *range(n, n + size - 1)], 2)
        n += size - 1
    case = _over(random, n, edges, random.choice((Spin(), Spin(), Binary())), fields=sizes[0])
    return _with_row(random, case, sizes[0]) if random.random() < 0.3 else case


def segmentation(random: Random) -> Case:
    """A graph whose edges ask for agreement, up to a flip of some variables and but for a few edges."""
    n, number = random.randint(6, 10), random.choice((draw.whole, draw.decimal, draw.ratio, draw.unit))
    case, side = draw.blank([Spin()] * n), [random.choice((-1, 1)) for _ in range(n)]
    frustrated = random.choice((0, 0, 0.1))
    for i, j in combinations(range(n), 2):
        if random.random() < 0.7:
            case.Q[i, j] = (
                abs(number(random)) * side[i] * side[j] * (1 if random.random() < frustrated else -1)
            )
    case.q[:] = random.choice((0, 1, 2, 3)) * draw.vector(random, n, number)
    return _with_row(random, case, n) if random.random() < 0.3 else case


def graph_and_rest(random: Random) -> Case:
    """A thin graph in which some variables have more values, a range or a row."""
    n = random.randint(4, 6)
    case = _over(random, n, random.sample(list(combinations(range(n), 2)), random.randint(n - 1, n + 2)))
    sets = list(case.domains)
    for j in random.sample(range(n), 2):
        sets[j] = random.choice(
            (Integer(-1, 1), Integer(0, 3), Values(0.3), Values(2), Interval(-1, 2), Interval(0.1, 0.7))
        )
        case.Q[j, j] = random.choice((0, -1, 2, 0.7))
    case = replace(case, domains=tuple(sets))
    return _with_row(random, case, n) if random.random() < 0.5 else case


def _over(random: Random, n: int, edges: Edges, domain: Domain | None = None, fields: int = 10) -> Case:
    """A model with these products. In spins, only its first few variables have linear terms."""
    pool = [domain] if domain else random.choice((_PAIRS[:1], _PAIRS[1:2], _PAIRS[:2], _PAIRS))
    case = draw.blank([random.choice(pool) for _ in range(n)])
    number = random.choice((draw.whole, draw.whole, draw.unit, draw.decimal, draw.ratio))
    for i, j in edges:
        case.Q[i, j], case.Q[j, i] = number(random), number(random) * (random.random() < 0.3)
    centre = np.array([(each.lower + each.upper) / 2 for each in case.domains])
    case.q[:] = -(case.Q + case.Q.T) @ centre * (domain is not None or random.random() < 0.5)
    case.q[:fields] += draw.vector(random, min(n, fields), number, random.choice((0, 0.3, 1)))
    if domain is None and random.random() < 0.3:
        np.fill_diagonal(case.Q, draw.vector(random, n, number, 0.5))
    return replace(case, constant=random.choice((0.0, number(random))))


def _with_row(random: Random, case: Case, among: int) -> Case:
    """The case with a row on two of its first variables."""
    a = np.zeros(case.n)
    a[random.sample(range(among), 2)] = random.choice((1, 2, -1)), 1
    row = draw.row_at(random, a, draw.activity(a, draw.point(random, case.domains)), 1.0)
    return replace(case, rows=(row,))


FAMILIES: dict[str, Callable[[Random], Case]] = {
    "thin_graph": thin_graph,
    "cut_vertices": cut_vertices,
    "segmentation": segmentation,
    "graph_and_rest": graph_and_rest,
}
