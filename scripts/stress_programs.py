"""Families of the stress test for the bounds under one program: its perspectives, its cuts and its chords."""

import math
from dataclasses import replace
from random import Random

import numpy as np

from qbb.model.domains import Binary, Domain, Integer, Interval, Spin, Values
from scripts import stress_draws as draw
from scripts.stress_case import Array, Case, Row


def portfolio(random: Random) -> Case:
    """A convex form, singular at times, in variables that rest at some value unless their switches are on."""
    n, number = random.choice((2, 3, 3)), random.choice((draw.whole, draw.decimal))
    loads = [random.choice((Interval(0, 4), Interval(-3, 3), Integer(0, 4))) for _ in range(n)]
    case = draw.blank(loads + [random.choice((Binary(), Binary(), Spin(), Values(1, 3)))] * n)
    for _ in range(random.randint(1, n + 1)):
        case = draw.with_square(case, 1.0, np.pad(draw.vector(random, n, number), (0, n)), number(random))
    case.Q[:n, :n] += np.diag(np.abs(draw.vector(random, n, number, random.choice((0, 1)))))
    case.q[n:] = draw.vector(random, n, number, 0.6)
    case.Q[0, n] = number(random) * (random.random() < 0.3)
    rows = [row for j in range(n) for row in _switched(random, case, j, n + j)]
    for _ in range(random.randint(0, 2)):
        rows.append(_met(random, case, np.pad(draw.vector(random, n, lambda r: r.choice((1, 1, 2))), (n, 0))))
    if random.random() < 0.6:
        rows.append(_met(random, case, np.pad(np.ones(n), (0, n))))
    return replace(case, rows=tuple(rows))


def facilities(random: Random) -> Case:
    """Convex squares, several of which share a switch, and a demand."""
    case, number = (
        draw.blank([Interval(0, 4)] * 3 + [Binary()] * 2),
        random.choice((draw.whole, draw.decimal)),
    )
    case.Q[:3, :3], case.q[:] = (
        np.diag(np.abs(draw.vector(random, 3, number))),
        draw.vector(random, 5, number),
    )
    rows = [row for j in range(3) for row in _switched(random, case, j, random.choice((3, 4)))]
    return replace(case, rows=(*rows, _met(random, case, np.array([1.0, 1, 1, 0, 0]))))


def projects(random: Random) -> Case:
    """Knapsacks, conflicts and choices of one, under a few products: for the rounding cuts and RLT."""
    load = random.choice((Binary(), Integer(0, 3), Integer(-2, 1), Spin(), Interval(0, 2.5)))
    sets: list[Domain] = [load, *[Binary()] * random.randint(4, 5 if load == Interval(0, 2.5) else 8)]
    case, n, number = draw.blank(sets), len(sets), random.choice((draw.whole, draw.decimal))
    case.Q[:] = np.triu(draw.vector(random, n * n, number, random.choice((0, 0.3))).reshape(n, n), 1)
    case.q[:], rows = -np.abs(draw.vector(random, n, number)), []
    for _ in range(random.randint(1, 3)):
        weights = np.abs(draw.vector(random, n, random.choice((draw.whole, draw.decimal, draw.ratio)), 0.9))
        rows.append(Row(weights, -math.inf, draw.written(weights.sum() * random.choice((0.3, 0.5)), 3)))
    for _ in range(random.randint(0, 3)):
        members = np.bincount(random.sample(range(1, n), random.choice((2, 2, 3))), minlength=n)
        rows.append(Row(members.astype(np.float64), random.choice((-math.inf, -math.inf, 1)), 1))
    return replace(case, rows=tuple(rows))


def economies(random: Random) -> Case:
    """Separable costs, most of them concave, over intervals and other domains that rows tie together."""
    sets = [random.choice((draw.interval, draw.interval, draw.broken_interval))(random) for _ in range(3)]
    case, number = draw.blank([*sets, draw.integer_domain(random)]), random.choice((draw.whole, draw.decimal))
    case.Q[:] = np.diag([abs(number(random)) * random.choice((-1, -1, 1)) for _ in range(4)])
    case.q[:] = draw.vector(random, 4, number)
    return draw.with_rows(random, case, number, random.randint(1, 2))


def _switched(random: Random, case: Case, j: int, y: int) -> list[Row]:
    """Rows that hold x_j at a value while x_y is at one end, and within a range while it is at the other."""
    switch = case.domains[y]
    off, on = random.choice(((switch.lower, switch.upper),) * 3 + ((switch.upper, switch.lower),))
    rest = random.choice((0, 0, 0, 1, 0.5))
    low, high = random.choice(((0, 4), (0.5, 3), (1.1, 2.7), (-3, 3), (-1e3, 1e3), (-2, 0)))
    rows = []
    for end, sign in ((high, 1.0), (low, -1.0)):
        a, slope = np.zeros(case.n), (end - rest) / (on - off)
        a[j], a[y] = sign, -sign * slope
        rows.append(Row(a, -math.inf, sign * (rest - slope * off)))
    return rows


def _met(random: Random, case: Case, a: Array) -> Row:
    """A row that some point of the domains meets."""
    return draw.row_at(random, a, draw.activity(a, draw.point(random, case.domains)), random.randint(0, 1))
