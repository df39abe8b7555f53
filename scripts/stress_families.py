"""The families of the stress test. A family is a function that draws a model to minimise, and a line in
`FAMILIES`. The sense, the order of the variables and the settings are drawn here for all of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import combinations
from random import Random

import numpy as np

from qbb.model.domains import Binary, Domain, Integer, Interval, Spin, Union, Values, clip
from scripts import stress_draws as draw
from scripts import stress_graphs as graphs
from scripts import stress_packings as packings
from scripts import stress_presolve as presolve
from scripts import stress_programs as programs
from scripts import stress_symmetry as symmetry
from scripts.stress_case import DEFAULT_TOLERANCE, Case, Known, Row, corners, has_interval
from scripts.stress_referee import witnesses
from scripts.stress_rows import SHAPES

RESOLVED = 2.0**48  # a discrete model is extreme if its terms add up to more steps than this
TWIN_NODES = 100  # for a case that takes thousands of nodes to reach the precision limit


def plain(random: Random) -> Case:
    """Small whole numbers."""
    case = draw.model(random, draw.domains(random, draw.integer_domain), draw.whole)
    return draw.with_rows(random, case, draw.whole, random.randint(0, 3))


def decimals(random: Random) -> Case:
    """Short decimals, and irregular sets of values."""
    case = draw.model(random, draw.domains(random, draw.irregular_domain), draw.decimal)
    return draw.with_rows(random, case, draw.decimal, random.randint(0, 3))


def scaled(random: Random) -> Case:
    """The objective and each row in units of their own, from 1e-9 to 1e9."""
    case = random.choice((plain, decimals, mixed))(random)
    factor, *factors = (10.0 ** random.randint(-9, 9) for _ in range(len(case.rows) + 1))
    rows = tuple(Row(f * r.a, f * r.lower, f * r.upper) for f, r in zip(factors, case.rows, strict=True))
    return replace(case, Q=factor * case.Q, q=factor * case.q, constant=factor * case.constant, rows=rows)


def digits(random: Random) -> Case:
    """Rows of thirds and sevenths, written with 12 digits, or with so few that they nearly hold."""
    case = draw.model(random, draw.domains(random, draw.integer_domain), draw.whole)
    case = draw.with_rows(random, case, draw.ratio, random.randint(1, 3))
    return _written(case, random.choice((12, 12, 12, 15, 9, 8)))


def epsilon(random: Random) -> Case:
    """Sides a hair away from an activity that is reached, as for a strict inequality."""
    number = random.choice((draw.whole, draw.whole, draw.decimal))
    case = draw.model(random, draw.domains(random, draw.integer_domain), draw.whole)
    x, rows = draw.point(random, case.domains), []
    for _ in range(random.randint(1, 2)):
        a = draw.vector(random, case.n, number, 0.8)
        a[random.randrange(case.n)] *= random.choice((1, 1, 1e3, 1e6))
        rows.append(draw.row_at(random, a, _nudged(random, draw.activity(a, x))))
    return replace(case, rows=tuple(rows))


def big_m(random: Random) -> Case:
    """Switches with coefficients up to 1e10, and a large coefficient on a variable that is held at 0."""
    M, real = 10.0 ** random.randint(3, 10), random.random() < 0.5
    loads = [random.choice((Interval(0, 1), Interval(0, 5))) if real else Integer(0, 4) for _ in range(2)]
    case = draw.model(random, [*loads, Binary(), Binary()], random.choice((draw.whole, draw.decimal)))
    shapes = (
        [([1, 0, -M, 0], -math.inf, 0), ([0, 1, 0, -M], -math.inf, 0), ([1, 1, 0, 0], 1, math.inf)],
        [([1, 1, M, 0], -math.inf, M), ([1, -1, 0, M], 0.5, math.inf)],
        [([M, 0, 1, 1], 1, math.inf), ([1, 0, 0, 0], -math.inf, 0)],
        [([1, -1, M, 0], -math.inf, M - 1), ([-1, 1, -M, 0], -math.inf, -1)],
        [([0.1, 0.3, M, -M], -math.inf, 0.4), ([0, 1, M + 0.5, 1], M + 1.5, math.inf)],
    )
    rows = tuple(Row(np.array(a, float), lower, upper) for a, lower, upper in random.choice(shapes))
    return replace(case, rows=rows, extreme=real and M > 1e9)


def penalty(random: Random) -> Case:
    """Equalities as squares with weights from 1e5 to 1e12, over a small objective."""
    number, step = random.choice(((draw.whole, 1.0), (draw.whole, 1.0), (draw.decimal, 0.01)))
    case = draw.model(random, draw.domains(random, draw.integer_domain), number)
    x, weight = draw.point(random, case.domains), 10.0 ** random.randint(5, 12)
    for _ in range(random.randint(1, 2)):
        a = draw.vector(random, case.n, random.choice((draw.unit, draw.whole)))
        case = draw.with_square(case, weight, a, float(a @ x))
    return _graded(case, step)


def subset_sum(random: Random) -> Case:
    """(a'x - b)^2 over binaries. The weights are large and close, so that many sums nearly hit."""
    n, size = random.randint(4, 10), 10 ** random.randint(3, 6)
    spread = random.choice((30, size // 2))
    a = np.array([size - random.randint(0, spread) for _ in range(n)], float)
    case = draw.blank([Binary()] * n)
    return _graded(draw.with_square(case, 1, a, a @ draw.point(random, case.domains) + draw.unit(random)), 1)


def ties(random: Random) -> Case:
    """Coefficients of 0 and 1 in size, and interchangeable variables: many optima, and weak dominance."""
    domain = random.choice((Binary(), Spin(), Integer(-1, 1), Integer(0, 2)))
    case = draw.model(random, draw.domains(random, lambda _: domain), draw.unit)
    if random.random() < 0.3:
        case = draw.with_square(draw.blank(case.domains), draw.unit(random), np.ones(case.n), 1)
    factor = random.choice((1, 1, 0.1))
    case = replace(case, Q=factor * case.Q, q=factor * case.q)
    return draw.with_rows(random, case, draw.unit, random.randint(0, 2))


def mirror(random: Random) -> Case:
    """Models that are their own mirror image about the centre of the box, or just fail to be."""
    choices = (Binary(), Spin(), Integer(-1, 1), Integer(-3, 0), Values(-2.5, 0, 2.5), Values(-2, 1, 2))
    sets = draw.domains(random, lambda _: random.choice(choices), 100)
    sets += random.choice(([], [], [Interval(-1, 1)]))
    case = draw.model(random, sets, draw.whole)
    centre = np.array([domain.lower + domain.upper for domain in sets]) / 2
    q, rows = -(case.Q + case.Q.T) @ centre, []
    q[0] += random.choice((0, 0, 0, 1, 1e-3))
    for _ in range(random.randint(0, 2)):
        a, radius = draw.vector(random, case.n, draw.whole, 0.7), random.randint(0, 12) / 2
        rows.append(Row(a, a @ centre - radius, a @ centre + radius + random.choice((0, 0, 0, 1))))
    return replace(case, q=q, rows=tuple(rows))


def row_shapes(random: Random) -> Case:
    """Singleton, duplicate, dependent and forcing rows."""
    real = random.random() < 0.4
    sets = _mixed_domains(random, draw.interval, 2) if real else draw.domains(random, draw.irregular_domain)
    case, number = draw.model(random, sets, draw.whole), random.choice((draw.whole, draw.decimal))
    x, n = draw.point(random, sets), len(sets)
    a, b = (draw.vector(random, n, number, 0.8) for _ in range(2))
    factor = random.choice((1, -1, 2, 0.1, -3, 1 / 3))
    rows = []
    match random.choice(("singleton", "duplicate", "dependent", "forcing")):
        case "singleton":
            vectors = [a, *(np.eye(n)[random.randrange(n)] * number(random) for _ in range(2))]
        case "duplicate":
            vectors = [a, factor * a]
        case "dependent":
            rows = [Row(v, draw.activity(v, x), draw.activity(v, x)) for v in (a, b)]
            vectors = [a + factor * b]
        case _:
            x = np.where(b > 0, [d.lower for d in sets], np.where(b < 0, [d.upper for d in sets], x))
            rows, vectors = [Row(b, -math.inf, draw.activity(b, x))], [a]
    rows += [draw.row_at(random, v, draw.activity(v, x), random.choice((0, 1))) for v in vectors]
    return replace(case, rows=tuple(rows))


def inequalities(shape: Callable[[Random, int], list[Row]], random: Random) -> Case:
    """Many rows of one shape, which become cuts. Some are inexact, and some have a quota beside them."""
    sets: list[Domain] = [Binary()] * random.randint(6, 10)
    match random.choices(("binary", "discrete", "mixed"), (6, 2, 1))[0]:
        case "discrete":
            wider = (Binary(), Spin(), Integer(0, 2), Values(0, 0.3, 1))
            sets[:] = [random.choice(wider) for _ in range(6)]
        case "mixed":
            sets[:] = [Interval(0, 1), Binary(), Binary(), random.choice((Binary(), Interval(0, 1)))]
    n, number = len(sets), random.choice((draw.whole, draw.decimal))
    case, rows = draw.model(random, sets, number), shape(random, n)
    if random.random() < 0.4:
        rows.append(draw.row_at(random, np.ones(n), random.randint(1, n // 2 + 1), 1))
    if random.random() < 0.3:
        factors = (random.choice((0.1, 1 / 3, 7e5)) for _ in rows)
        rows = [Row(f * r.a, f * r.lower, f * r.upper) for f, r in zip(factors, rows, strict=True)]
    q = case.q - random.choice((0, 5, 20))  # so that the rows bind
    return _written(replace(case, q=q, rows=tuple(rows)), 12)


def continuous(random: Random) -> Case:
    """Intervals only."""
    return _with_intervals(random, [draw.interval(random) for _ in range(random.randint(1, 3))])


def mixed(random: Random) -> Case:
    """Intervals beside discrete variables."""
    return _with_intervals(random, _mixed_domains(random, draw.interval, random.randint(1, 2)))


def semicontinuous(random: Random) -> Case:
    """Intervals with a gap."""
    return _with_intervals(random, _mixed_domains(random, draw.broken_interval, random.randint(1, 2)))


def shares(random: Random) -> Case:
    """Continuous models that hold only before rounding: caps that add up to 1, and redundant equalities."""
    if random.random() < 0.5:
        parts = [random.randint(1, 4) for _ in range(3)]
        ends = [draw.written(part / sum(parts)) for part in parts]
        capped = random.random() < 0.5
        sets = [Interval(0, end) if capped else Interval(end, 1) for end in ends]
        a = np.array([1, 1, 1, random.choice((0, 1 if capped else -1))], float)
        return replace(draw.model(random, [*sets, Binary()], draw.whole), rows=(Row(a, 1, 1),))
    case = draw.model(random, _mixed_domains(random, draw.interval, 2), draw.whole)
    a = draw.vector(random, case.n, draw.whole)
    side = draw.activity(a, draw.point(random, case.domains))
    rows = tuple(Row(a / k, side / k, side / k) for k in random.sample((1, 3, 7, 9), 2))
    return _written(replace(case, rows=rows), 12)


def blocks(random: Random) -> Case:
    """Independent blocks with more variables together than one part holds."""
    kinds = random.choice(((plain, ties, mirror), (plain, decimals, digits, epsilon), (plain, mixed, shares)))
    cases: list[Case] = []
    while sum(case.n for case in cases) <= 12:
        case = random.choice(kinds)(random)
        if random.random() < 0.2 or witnesses(case):  # one infeasible block hides the others
            cases.append(case)
    return draw.side_by_side(cases)


def cancellation(random: Random) -> Case:
    """Huge terms that cancel: in the constant, through a fixed variable, or across the diagonal."""
    number, step = random.choice(((draw.whole, 1.0), (draw.decimal, 0.01)))
    sets = [Binary(), Binary(), *draw.domains(random, draw.integer_domain, 30), Values(1)]
    case, huge = draw.model(random, sets, number), 10.0 ** random.randint(6, 17)
    Q, q, constant, rows = case.Q.copy(), case.q.copy(), case.constant, []
    match random.choice(("constant", "fixed", "choice", "skew", "product")):
        case "constant":
            Q[-1, -1], constant = huge, -huge
        case "fixed":
            Q[0, -1], Q[-1, 0] = huge, number(random)
            q[0] = -huge
        case "choice":
            Q[:2, -1], constant = huge, -huge
            rows.append(Row(np.append([1.0, 1.0], np.zeros(case.n - 2)), 1, 1))
        case "skew":
            Q[0, 1] += huge
            Q[1, 0] -= huge
        case _:
            Q[0, 1], q[:2], constant = huge, -huge, huge
    return _graded(replace(case, Q=Q, q=q, constant=constant, rows=tuple(rows)), step)


def far(random: Random) -> Case:
    """Short ranges far from 0, with an objective that is small there."""
    n, real = random.randint(1, 3), random.random() < 0.3
    origin = np.array([random.choice((-1, 1)) * 10.0 ** random.randint(2, 7) for _ in range(n)])
    sets = [(Interval if real and j == 0 else Integer)(c, c + 4) for j, c in enumerate(origin)]
    near = draw.model(random, sets, draw.whole)
    q, constant = near.q - (near.Q + near.Q.T) @ origin, origin @ near.Q @ origin - near.q @ origin
    case = replace(near, q=q, constant=float(constant))
    case = draw.with_rows(random, case, random.choice((draw.whole, draw.decimal)), random.randint(0, 2))
    return _graded(case, 1e-7 if real else 1)


def covering(random: Random) -> Case:
    """Open or wide integers that only cost, and must cover a side. None need exceed what covers it alone."""
    n = random.randint(1, 3)
    a = np.array([random.choice((2, 3, 5, 2.5, 1.7, 1e6)) for _ in range(n)], float)
    side = abs(_nudged(random, random.choice((0, 5, 6, 10))))
    sets = [Integer(0, random.choice((None, None, 20_000, 1e9))) for _ in range(n)]
    case = draw.model(random, sets, draw.whole)
    window = tuple(Integer(0, side // each + 1) for each in a)
    return replace(
        case, Q=np.abs(case.Q), q=np.abs(case.q) + 1, rows=(Row(a, side, math.inf),), window=window
    )


def enclosed(random: Random) -> Case:
    """Open domains that only the rows close: a simplex, or a diamond."""
    kinds, size = [random.choice((Integer, Integer, Interval)) for _ in range(3)], random.randint(1, 5)
    if random.random() < 0.5:
        sets = [kind(0, None) for kind in kinds]
        a = np.array([random.choice((1, 2, 1.1, 2.5)) for _ in sets], float)
        rows = [Row(a, random.choice((-math.inf, size)), size)]
    else:
        sets = [kind() for kind in kinds[:2]]
        rows = [Row(np.array([1.0, way]), -size, size) for way in (1, -1)]
    case = draw.model(random, sets, random.choice((draw.whole, draw.decimal)))
    return replace(case, rows=tuple(rows), window=tuple(clip(d, -size - 1, size + 1) for d in sets))


def convex(random: Random) -> Case:
    """Free variables under |x - c|^2 plus squares. No optimum is further from c than a value's root."""
    sets = [random.choice((Integer, Integer, Interval))() for _ in range(random.randint(1, 3))]
    case, n = draw.blank(sets), len(sets)
    centre = draw.vector(random, n, draw.decimal) + random.choice((0, 0, 100))
    B, x = np.vstack([np.eye(n), draw.vector(random, 2 * n, draw.unit).reshape(2, n)]), np.rint(centre)
    for b in B:
        case = draw.with_square(case, 1, b, b @ centre)
    a = draw.vector(random, n, draw.whole)
    rows = random.choice(((), (draw.row_at(random, a, float(a @ x)),)))
    radius = math.ceil(np.linalg.norm(B @ (x - centre)) + 0.6)
    window = tuple(clip(domain, c - radius, c + radius) for domain, c in zip(sets, x, strict=True))
    return replace(case, rows=rows, window=window)


def rays(random: Random) -> Case:
    """The objective falls for ever along (u, v, 0) from the origin, by its curvature or by its slope."""
    u, v = random.randint(1, 4), random.randint(1, 4)
    opened = (Integer(), Integer(0, None), Interval(), Interval(0, None), Union(Values(0), Interval(2, None)))
    case = draw.blank([random.choice(opened), random.choice(opened), Integer(0, 3)])
    across = np.array([v, -u, draw.whole(random)])
    case = draw.with_square(case, random.randint(0, 3), across, draw.whole(random))
    if random.random() < 0.5:
        case.q[0] -= random.choice((1, 0.1, 1e-3))
    else:
        case.Q[0, random.randint(0, 1)] -= random.choice((1, 0.1))
    return replace(case, rows=random.choice(((), (draw.row_at(random, across, 0, 2),))), known=Known(None))


def flat(random: Random) -> Case:
    """(a'x - b)^2 over free integers, expanded in decimals. a'x takes the multiples of a's divisor."""
    a = [random.choice((-1, 1)) * random.randint(1, 9) for _ in range(random.randint(2, 3))]
    unit, b = random.choice((1, 1, Fraction(1, 10))), Fraction(random.randint(-30, 30), 10)
    exact, step = np.array(a, object) * unit, math.gcd(*a) * unit
    Q, q = np.outer(exact, exact).astype(float), (-2 * b * exact).astype(float)
    known = Known(min(b % step, -b % step) ** 2, 40)
    return Case(Q, q, (Integer(),) * len(a), constant=float(b * b), known=known, extreme=unit != 1, flat=True)


def singular(random: Random) -> Case:
    """Least squares with a perfect fit plus a constant: too few equations, or dummies and an intercept."""
    n, sets = 5, [Interval(), Interval(), Interval(), Interval(), random.choice((Interval(), Integer()))]
    if random.random() < 0.5:
        B = [np.array([1, *np.eye(3)[k % 3], random.gauss(0, 1)]) for k in range(random.randint(6, 24))]
    else:
        B = [draw.vector(random, n, draw.decimal) for _ in range(random.randint(1, 4))]
    x = np.append(draw.vector(random, n - 1, draw.decimal), draw.whole(random))
    rest = random.choice((0.0, 0.01, 2.5))
    case = replace(draw.blank(sets), constant=rest)
    for b in B:
        case = draw.with_square(case, 1, b, b @ x)
    return replace(case, known=Known(Fraction(rest), 9), flat=True)


FAMILIES: dict[str, Callable[[Random], Case]] = {
    "plain": plain,
    "decimals": decimals,
    "scaled": scaled,
    "digits": digits,
    "epsilon": epsilon,
    "big_m": big_m,
    "penalty": penalty,
    "subset_sum": subset_sum,
    "ties": ties,
    "mirror": mirror,
    "row_shapes": row_shapes,
    **{name: partial(inequalities, shape) for name, shape in SHAPES.items()},
    "continuous": continuous,
    "mixed": mixed,
    "semicontinuous": semicontinuous,
    "shares": shares,
    "blocks": blocks,
    "cancellation": cancellation,
    "far": far,
    "covering": covering,
    "enclosed": enclosed,
    "convex": convex,
    "rays": rays,
    "flat": flat,
    "singular": singular,
    "switches": presolve.switches,
    "big_m_product": presolve.big_m_product,
    "implications": presolve.implications,
    "best_subset": presolve.best_subset,
    "slacks": presolve.slacks,
    "definitions": presolve.definitions,
    "buy_in": presolve.buy_in,
    "helpers": presolve.helpers,
    "portfolio": programs.portfolio,
    "facilities": programs.facilities,
    "projects": programs.projects,
    "economies": programs.economies,
    **packings.FAMILIES,
    **symmetry.FAMILIES,
    **graphs.FAMILIES,
}


def generate(family: str, seed: int, tolerance: float | None = None) -> Case:
    """The case of this family and seed. `tolerance` replaces the one that is drawn."""
    random = Random(f"{family} {seed}")
    case = FAMILIES[family](random)
    case = case.select(random.sample(range(case.n), case.n))
    drawn = random.choices((DEFAULT_TOLERANCE, 0.0, 1e-6), (8, 1, 1))[0]
    tolerance = drawn if tolerance is None else tolerance
    case = replace(
        case.negated() if random.random() < 0.3 else case,
        rows=tuple(random.choice((row, Row(0 - row.a, 0 - row.upper, 0 - row.lower))) for row in case.rows),
        sparse=random.random() < 0.25,
        tolerance=tolerance,
        node_limit=random.choices((None, 1, 2, 5), (7, 1, 1, 1))[0],
        heuristics=random.random() < 0.5,
        enumeration=random.random() < 0.6,
        full=random.random() < 0.7,
        dense_limit=random.choices((None, 0, 4), (7, 2, 1))[0],
        relaxation=random.choices(("auto", "surfaces", "active-set", "simplex", "network"), (3, 2, 2, 2, 1))[
            0
        ],
        cuts=random.random() < 0.7,
        nonnegative=random.random() < (0.5 if family in packings.FAMILIES else 0.1),
        graphs=random.random() < 0.25 or family in graphs.FAMILIES,
        factorises=random.random() < 0.6,
    )
    if tolerance == 0 and _has_twin_rows(case):
        return replace(case, extreme=True, node_limit=case.node_limit or TWIN_NODES)
    return case


def _has_twin_rows(case: Case) -> bool:
    """Whether two rows on several continuous variables are multiples but for their last digits.

    Only a tolerance makes them one row. Without it, float64 cannot tell where they cross.
    """
    real = [has_interval(domain) for domain in case.domains]
    for pair in combinations([row.a[real] for row in case.rows if np.count_nonzero(row.a[real]) > 1], 2):
        if np.linalg.matrix_rank(np.array(pair), rtol=1e-10) < np.linalg.matrix_rank(np.array(pair)):
            return True
    return False


def _mixed_domains(random: Random, real: Callable[[Random], Domain], count: int) -> list[Domain]:
    return [real(random) for _ in range(count)] + draw.domains(
        random, draw.irregular_domain, draw.MIXED_POINTS
    )


def _with_intervals(random: Random, sets: list[Domain]) -> Case:
    number = random.choice((draw.whole, draw.decimal))
    return draw.with_rows(random, draw.model(random, sets, number), number, random.randint(0, 2))


def _nudged(random: Random, side: float) -> float:
    """The side, moved by 1e-5 to 1e-15: outright, or of its size."""
    hair = random.choice((-1, 1)) * random.choice((1, 1, 2, 5)) * 10.0 ** -random.randint(5, 15)
    return side + hair * random.choice((1, max(abs(side), 1)))


def _written(case: Case, count: int) -> Case:
    """The case with its rows rounded to so many digits."""
    rounded = ([draw.written(v, count) for v in (*row.a, row.lower, row.upper)] for row in case.rows)
    return replace(case, rows=tuple(Row(np.array(a), lower, upper) for *a, lower, upper in rounded))


def _graded(case: Case, step: float) -> Case:
    """The case, marked as extreme if float64 can hardly tell this step among its terms."""
    largest = np.array([max(map(abs, corners(domain))) for domain in case.domains])
    return replace(case, extreme=case.magnitude(largest) > RESOLVED * step)
