"""Families of the stress test as modellers write them: with big Ms, slacks and helper variables."""

import math
from dataclasses import replace
from random import Random

import numpy as np

from qbb.model.domains import Binary, Domain, Integer, Interval, Spin, Values
from scripts import stress_draws as draw
from scripts.stress_case import Array, Case, Row


def switches(random: Random) -> Case:
    """Rows that a large coefficient lifts unless one or two discrete variables are at an end."""
    number, real = _number(random), random.randint(0, 2)
    loads = [draw.interval(random) if k < real else Integer(-1, random.randint(1, 3)) for k in range(2)]
    keys = [random.choice((Binary(), Binary(), Spin(), Integer(0, 2), Values(0, 3))) for _ in range(2)]
    case, rows = draw.model(random, loads + keys, _number(random)), []
    for _ in range(random.randint(1, 3)):
        a, x = np.append(draw.vector(random, 2, number), [0, 0]), draw.point(random, case.domains)
        for j in random.sample((2, 3), random.choice((1, 1, 2))):
            a[j] = random.choice((-1, 1)) * (10.0 ** random.randint(1, 6) + random.choice((0, 0, 0, 0.5)))
            x[j] = case.domains[j].upper if a[j] > 0 else case.domains[j].lower
        side = draw.activity(a, x)
        rows.append(Row(a, random.choice((-math.inf, -math.inf, side - np.abs(a).max())), side))
    return replace(case, rows=tuple(rows))


def big_m_product(random: Random) -> Case:
    """A variable that four big-M rows make the product of a binary and a linear term."""
    M, number = 10.0 ** random.randint(3, 9), _number(random)
    factor = random.choice((draw.interval(random), Integer(-2, 3), draw.broken_interval(random)))
    case = draw.model(random, [factor, Interval(-M, M), Binary(), Binary()], number)
    case.Q[1, 1] *= random.randint(0, 1)
    a, b = random.choice((1, 1, number(random))), random.choice((0, number(random)))
    rows = [
        Row(np.array([0, 1, -M, 0]), -math.inf, 0),
        Row(np.array([0, 1, M, 0]), 0, math.inf),
        Row(np.array([-a, 1, M, -b]), -math.inf, M),
        Row(np.array([-a, 1, -M, -b]), -M, math.inf),
    ]
    if random.random() < 0.5:
        rows.append(Row(np.array([0, 0, 1.0, random.choice((-1, 1))]), random.choice((-math.inf, 0, 1)), 1))
    return replace(case, rows=tuple(rows))


def implications(random: Random) -> Case:
    """Short rows that pass the value of one binary on to others, and to a load."""
    load = random.choice((Integer(0, 5), Interval(0, 5), draw.interval(random)))
    n = random.randint(3, 6 if load == Integer(0, 5) else 4)
    case = draw.model(random, [load, *[Binary()] * n], _number(random))
    x, rows = draw.point(random, case.domains), []
    for _ in range(random.randint(3, 8)):
        a = np.zeros(case.n)
        for j in random.sample(range(1, case.n), random.choice((1, 2, 2, 3))):
            a[j] = random.choice((-1, 1))
        if np.count_nonzero(a) == 1 or random.random() < 0.2:
            a *= abs(_number(random)(random))
            a[0] = random.choice((-1, 1))
        rows.append(Row(a, -math.inf, draw.activity(a, x) + random.choices((0, 1, -1), (8, 3, 1))[0]))
    return replace(case, rows=tuple(rows))


def best_subset(random: Random) -> Case:
    """Least squares on two coefficients, each of which a big M switches off."""
    M, number = 10.0 ** random.randint(1, 5), _number(random)
    case = draw.blank([Interval(-M, M), Interval(random.choice((-M, 0)), M), Binary(), Binary()])
    for a in ([1, 0], [0, 1], draw.vector(random, 2, number)):
        case = draw.with_square(case, 1.0, np.append(a, [0, 0]), number(random))
    case.q[2:] = draw.vector(random, 2, number)
    rows = [_row(4, {j: sign, j + 2: -M}, -math.inf, 0) for j in range(2) for sign in (-1, 1)]
    rows += random.sample([_row(4, {2: 1, 3: 1}, 0, 1), _row(4, {0: 1, 1: 1}, 1, 1)], random.randint(0, 2))
    return replace(case, rows=tuple(rows))


def slacks(random: Random) -> Case:
    """Equalities that a variable of their own fills, with or without a cost."""
    case, number = _base(random, random.randint(0, 1)), _number(random)
    x = draw.point(random, case.domains)
    for _ in range(random.randint(1, 2)):
        a = np.pad(draw.vector(random, len(x), number, 0.8), (0, case.n - len(x)))
        case = _with_variable(case, draw.interval(random), random.choice((0.0, _number(random)(random))))
        a = np.append(a, random.choice((1, -1, 1, 0.5, 3, number(random))))
        case = _with_equality(random, case, a, x)
    return case


def definitions(random: Random) -> Case:
    """Variables with products and rows, each of which an equality ties to one or two others."""
    sets, number = [draw.interval(random) for _ in range(random.randint(1, 3))], _number(random)
    real, sets = len(sets), sets + draw.domains(random, draw.irregular_domain, 8)
    case = draw.model(random, sets, _number(random))
    x = draw.point(random, sets)
    for j in range(random.randint(1, min(real, 2))):
        a = np.zeros(case.n)
        for k in random.sample(range(case.n), min(random.randint(1, 2), case.n)):
            a[k] = number(random)
        a[j] = random.choice((1, -1, 2))
        case = _with_equality(random, case, a, x)
        if random.random() < 0.5:
            case.Q[j, :j] = case.Q[j, j + 1 :] = case.Q[:j, j] = case.Q[j + 1 :, j] = 0
    rows = [draw.vector(random, case.n, number, 0.7) for _ in range(random.randint(0, 2))]
    more = (draw.row_at(random, a, draw.activity(a, x), abs(number(random))) for a in rows)
    return replace(case, rows=(*case.rows, *more))


def buy_in(random: Random) -> Case:
    """x is 0 or between two thresholds, and a helper z = x - threshold y has the same switch."""
    least, room = (random.choice((0.1, 0.25, 0.3, 1, 2, draw.written(1 / 3))) for _ in range(2))
    case = draw.model(
        random, [Interval(0, 4), Interval(0, 4), Binary(), draw.interval(random)], _number(random)
    )
    case.Q[1, [0, 3]] = case.Q[[0, 3], 1] = 0
    most = draw.written(least + room + random.choice((0, 0, 1e-7, -1e-7, 1)))
    rows = [_row(4, {0: 1, 2: -most}, -math.inf, 0), _row(4, {0: 1, 2: -least}, 0, math.inf)]
    rows = random.sample(rows, random.randint(0, 2))
    rows += [_row(4, {0: 1, 1: -1, 2: -least}, 0, 0), _row(4, {1: 1, 2: -room}, -math.inf, 0)]
    return draw.with_rows(random, replace(case, rows=tuple(rows)), draw.unit, random.randint(0, 1))


def helpers(random: Random) -> Case:
    """Variables whose cost pushes them against several expressions, often in a single variable."""
    case, number = _base(random, random.randint(0, 1)), _number(random)
    n = case.n
    for _ in range(random.randint(1, 2)):
        way, single = random.choice((-1, 1)), np.eye(n)[random.randrange(n)]
        domain = Interval(*sorted((way * random.choice((-50, 0, 0.3)), way * random.choice((4, 50, 50)))))
        case, rows = _with_variable(case, domain, way * (abs(number(random)) or 1.0)), []
        a = random.choice((single * number(random), single, draw.vector(random, n, draw.unit)))
        b = number(random)
        for slope, side in ((a, b), random.choice(((-a, -b), (single * number(random), number(random))))):
            rows.append(Row(np.append(np.pad(slope, (0, case.n - n - 1)), way), side, math.inf))
        if random.random() < 0.3:
            rows.append(Row(draw.vector(random, case.n, draw.unit), -math.inf, abs(number(random))))
        case = replace(case, rows=(*case.rows, *rows))
    return case


def _number(random: Random) -> draw.Number:
    return random.choice((draw.whole, draw.whole, draw.decimal, draw.decimal, _twelve_digits))


def _twelve_digits(random: Random) -> float:
    return draw.written(draw.ratio(random))


def _row(n: int, entries: dict[int, float], lower: float, upper: float) -> Row:
    return Row(np.array([entries.get(j, 0.0) for j in range(n)], float), lower, upper)


def _base(random: Random, real: int) -> Case:
    """A model without rows, on so many intervals and a few discrete variables."""
    sets = [draw.interval(random) for _ in range(real)] + [random.choice((Binary(), Spin()))]
    return draw.model(random, sets + draw.domains(random, draw.irregular_domain, 8), _number(random))


def _with_variable(case: Case, domain: Domain, cost: float) -> Case:
    """The case with one more variable, which is in no product and no row."""
    return draw.side_by_side([case, replace(draw.blank([domain]), q=np.array([cost], float))])


def _with_equality(random: Random, case: Case, a: Array, x: Array) -> Case:
    """The case with a row that some point meets to 12 digits. Its first entries are x."""
    side = draw.written(draw.activity(a, np.append(x, draw.point(random, case.domains[len(x) :]))))
    return replace(case, rows=(*case.rows, Row(a, side, side)))
