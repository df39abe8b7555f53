"""Families of the stress test whose rows crowd the variables: simplices and one-hot rows."""

import math
from collections.abc import Callable
from dataclasses import replace
from random import Random

import numpy as np

from qbb.model.domains import Binary, Domain, Interval, Spin, Values
from scripts import stress_draws as draw
from scripts.stress_case import Case, Row


def simplex(random: Random) -> Case:
    """Shares of one budget, some with switches. Caps, floors and other rows may bar an exchange of two."""
    n, switches = random.choice(((4, 0), (5, 0), (3, 2), (3, 3)))
    total, number = random.choice((1, 1, 2, 0.7)), random.choice((draw.whole, draw.decimal, _tied))
    ranges = [(0, 1), (0, 2), (0, 2), (0, 5), (0, 5), (0, 0.6), (0.1, 2), (-0.5, 2)]
    sets: list[Domain] = [Interval(*random.choice(ranges[: random.choice((5, 8))])) for _ in range(n)]
    case = draw.model(random, sets + [Binary()] * switches, number)
    case.Q[:n, :n] += random.choice((0, 3, 20)) * (1 - np.eye(n))
    budget = np.pad([random.choice((1.0,) * 6 + (2.0, -1.0)) for _ in range(n)], (0, switches))
    rows = [Row(budget, random.choice((total, total, total / 2, -math.inf)), total)]
    for j in range(switches):
        for sign, end in ((1, random.choice((1, 2, 2, 0.5, 9))), (-1, 0.2))[: random.choice((1, 1, 1, 2))]:
            a = np.zeros(case.n)
            a[j], a[n + j] = sign, -sign * end
            rows.append(Row(a, -math.inf, random.choice((0, 0, 0, 0, 0.25))))
    if switches:
        rows.append(Row(np.pad(np.ones(switches), (n, 0)), -math.inf, random.randint(1, 2)))
    return draw.with_rows(random, replace(case, rows=tuple(rows)), number, random.random() < 0.2)


def one_hot(random: Random) -> Case:
    """A grid of two-valued variables with one true in each row, and at times in each column or a capacity."""
    height, width = random.choice(((3, 3), (3, 3), (3, 4), (4, 3), (2, 5)))
    domain = random.choice((Binary(), Binary(), Spin(), Values(0.5, 2.5)))
    number, cells = random.choice((draw.whole, draw.decimal, _tied)), np.arange(height * width)
    case = draw.model(random, [domain] * len(cells), number)
    false, true = random.choice(((domain.lower, domain.upper),) * 3 + ((domain.upper, domain.lower),))

    def count(members: np.ndarray, is_exact: bool) -> Row:
        a = members / (true - false)
        side = 1 + false * a.sum()
        return Row(a, side if is_exact else -math.inf, side)

    rows = [count(cells // width == r, random.random() < 0.9) for r in range(height)]
    if height <= width and random.random() < 0.6:
        rows += [count(cells % width == c, height == width) for c in range(width)]
    return draw.with_rows(random, replace(case, rows=tuple(rows)), number, random.choice((0, 0, 1, 2)))


def _tied(random: Random) -> float:
    return random.choice((0.0, 1.0, 1.0, 2.0, -1.0))


FAMILIES: dict[str, Callable[[Random], Case]] = {"simplex": simplex, "one_hot": one_hot}
