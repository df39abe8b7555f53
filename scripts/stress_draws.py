"""The random pieces that the stress test's families are made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np

from qbb.model.domains import Binary, Domain, Integer, Interval, Spin, Union, Values
from scripts.stress_case import Array, Case, Row, corners, has_interval

Number = Callable[[Random], float]

POINTS = 1500  # the most choices of values in a discrete model: the referee visits each
MIXED_POINTS = 24  # and in a mixed one, where it visits each on every face


def whole(random: Random) -> float:
    return float(random.randint(-9, 9))


def unit(random: Random) -> float:
    return float(random.randint(-1, 1))


def decimal(random: Random) -> float:
    return round(random.uniform(-5, 5), random.choice((1, 1, 2)))


def ratio(random: Random) -> float:
    """A fraction whose decimals do not end, as a rule."""
    return random.randint(-9, 9) / random.choice((3, 3, 6, 7, 9))


def written(number: float, digits: int = 12) -> float:
    """The number as a file with this many significant digits holds it."""
    return float(f"{number:.{digits}g}")


def vector(random: Random, n: int, number: Number, density: float = 1.0) -> Array:
    return np.array([number(random) if random.random() < density else 0.0 for _ in range(n)])


def integer_domain(random: Random) -> Domain:
    lower = random.randint(-3, 1)
    return random.choice(
        (
            Binary(),
            Binary(),
            Spin(),
            Integer(lower, lower + random.randint(0, 4)),
            Integer(0, random.randint(2, 5)),
            Values(random.sample(range(-6, 9), 3)),
            Union(Values(0), Integer(2, 4)),
        )
    )


def irregular_domain(random: Random) -> Domain:
    if random.random() < 0.5:
        return integer_domain(random)
    return Values([decimal(random) for _ in range(random.randint(1, 4))])


def interval(random: Random) -> Domain:
    ends = sorted(random.choice((whole, decimal))(random) for _ in range(2))
    return random.choice((Interval(0, 1), Interval(0, random.randint(2, 9)), Interval(*ends)))


def broken_interval(random: Random) -> Domain:
    """A semi-continuous domain, or another with an interval and a gap."""
    lower = random.choice((0.1, 0.5, 1, 2, 2.3))
    rest = random.choice((Values(0), Values(0), Values(-1.5, 0), Interval(-2, -0.7), Integer(-1, 0)))
    return Union(rest, Interval(lower, round(lower + random.choice((0.4, 1, 3)), 1)))


def domains(random: Random, domain: Callable[[Random], Domain], points: int = POINTS) -> list[Domain]:
    """Two to ten discrete domains, or as many as have no more than so many points together."""
    drawn = [domain(random) for _ in range(random.randint(2, 10))]
    while math.prod(len(corners(each)) for each in drawn) > points:
        drawn.pop()
    return drawn


def model(random: Random, sets: Sequence[Domain], number: Number) -> Case:
    """A model without rows. Q is zero, sparse or full, and symmetric, triangular, convex or neither."""
    n = len(sets)
    Q = vector(random, n * n, number, random.choice((0, 0.2, 0.5, 1, 1))).reshape(n, n)
    convex = Q + np.diag(np.ceil(np.abs(Q + Q.T).sum(axis=1)))
    Q = random.choice((Q, np.triu(Q), np.triu(Q) + np.triu(Q, 1).T, convex))
    q = vector(random, n, number, random.choice((0.5, 1)))
    return Case(Q, q, tuple(sets), constant=random.choice((0.0, number(random))))


def point(random: Random, sets: Sequence[Domain]) -> Array:
    """A point in finite domains, with short decimals."""
    x = []
    for domain in sets:
        inner = round(random.uniform(domain.lower, domain.upper), 1)
        x.append(inner if has_interval(domain) and inner in domain else random.choice(corners(domain)))
    return np.array(x)


def activity(a: Array, x: Array) -> float:
    """a'x as a person computes it: in decimals, and rounded once."""
    return float(sum(Fraction(str(u)) * Fraction(str(v)) for u, v in zip(a, x, strict=True)))


def row_at(random: Random, a: Array, side: float, room: float = 0.0) -> Row:
    """An equality, an inequality or a range that this activity meets, with `room` to spare or without."""
    lower, upper = (written(side + way * random.choice((0, room)), 15) if room else side for way in (-1, 1))
    sides = ((side, side), (lower, math.inf), (-math.inf, upper), (min(lower, side), max(upper, side)))
    return Row(a, *random.choices(sides, (2, 3, 3, 1))[0])


def with_rows(random: Random, case: Case, number: Number, count: int) -> Case:
    """The case with more rows. One point meets them all, except that now and then a row is moved."""
    x, rows = point(random, case.domains), list(case.rows)
    for _ in range(count):
        a = vector(random, case.n, number, random.choice((0.6, 1)))
        side = activity(np.append(a, number(random)), np.append(x, random.random() < 0.1))
        rows.append(row_at(random, a, side, abs(number(random))))
    return replace(case, rows=tuple(rows))


def with_square(case: Case, weight: float, a: Array, b: float) -> Case:
    """The case with weight * (a'x - b)^2 added, expanded in float64."""
    return replace(
        case,
        Q=case.Q + weight * np.outer(a, a),
        q=case.q - 2 * weight * b * a,
        constant=float(case.constant + weight * b * b),
    )


def blank(sets: Sequence[Domain]) -> Case:
    """A model with no objective and no rows."""
    return Case(np.zeros((len(sets), len(sets))), np.zeros(len(sets)), tuple(sets))


def side_by_side(cases: Sequence[Case]) -> Case:
    """One model with these as its independent blocks."""
    joined = blank([domain for case in cases for domain in case.domains])
    rows, start = [], 0
    for case in cases:
        end = start + case.n
        joined.Q[start:end, start:end], joined.q[start:end] = case.Q, case.q
        rows += [row._replace(a=np.pad(row.a, (start, joined.n - end))) for row in case.rows]
        start = end
    constant, extreme = sum(case.constant for case in cases), any(case.extreme for case in cases)
    return replace(joined, rows=tuple(rows), constant=constant, extreme=extreme)
