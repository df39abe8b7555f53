"""Random problems with rows, and their answers by enumeration."""

import itertools
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

import qbb
from qbb.presolve.presolve import presolve
from qbb.presolve.presolved import Verdict

DISCRETE = [
    qbb.Binary(),
    qbb.Binary(),
    qbb.Spin(),
    qbb.Integer(-2, 2),
    qbb.Integer(0, 3),
    qbb.Integer(2, 2),
    qbb.Values(-1.5, 0.25, 2),
    qbb.Values(0, 3, 6),
    qbb.Values(0.1, 0.2, 0.7),
    qbb.Union(qbb.Values(-3), qbb.Integer(0, 2)),
]
SCALES = [1, 1, 1, 0.1, 1 / 3, 1e-9, 1e9, 2.0**-20, 7e13, -1, -0.3]


def run_presolve(problem, stopped=False):
    return presolve(problem, np.array([stopped]))


def presolve_fully(problem):
    """As for a search, where variables may leave the model."""
    return presolve(problem, np.zeros(1, bool), eliminating=True)


def values_of(pieces):
    return [low + k for low, high, _ in pieces for k in range(int(high - low) + 1)]


def random_rows(random, point, m):
    """Rows in tenths around a point: tight, loose, repeated, combined and now and then impossible."""
    n, rows = len(point), []
    for _ in range(m):
        kind = random.random()
        if rows and kind < 0.15:
            a = rows[random.integers(len(rows))][0] * random.integers(1, 4)
        elif len(rows) > 1 and kind < 0.3:
            a = rows[0][0] - 2 * rows[-1][0]
        else:
            a = random.integers(-4, 5, n) * (random.random(n) < random.choice([0.3, 0.6, 1]))
        activity = float(sum(Fraction(f"{x:.6f}") * int(k) for x, k in zip(point, a, strict=True)))
        centre = round(activity + (random.integers(-30, 31) / 10 if random.random() < 0.12 else 0), 6)
        below, above = (random.choice([0, 0, 0.5, 2, 50, np.inf, np.inf]) for _ in range(2))
        if random.random() < 0.3:
            below = above = 0
        rows.append((a, round(centre - below, 6), round(centre + above, 6)))
    return [np.array(column, float) for column in zip(*rows, strict=True)] if m else None


def badly_scaled(random, rows):
    A, lower, upper = rows
    scale = random.choice(SCALES, len(A))
    ends = lower * scale, upper * scale
    return A * scale[:, None], np.minimum(*ends), np.maximum(*ends)


def random_discrete(seed):
    """A small problem, and all of its feasible points."""
    random = np.random.default_rng(seed)
    n = int(random.integers(1, 7))
    pool = DISCRETE if random.random() < 0.6 else [DISCRETE[random.integers(5)]]
    domains = [pool[k] for k in random.integers(len(pool), size=n)]
    points = np.array(list(itertools.product(*(values_of(domain.pieces) for domain in domains))))
    Q = random.integers(-5, 6, (n, n)) * (random.random((n, n)) < random.choice([0, 0.2, 0.5, 1]))
    q = random.integers(-9, 10, n) * (random.random() < 0.7)
    scale = random.choice([1, 1, 1, 1e9, 1e-9, 0.37])
    rows = random_rows(random, points[random.integers(len(points))], int(random.integers(0, 5)))
    if rows is not None:
        activity = points @ rows[0].T
        points = points[np.all((activity > rows[1] - 1e-7) & (activity < rows[2] + 1e-7), axis=1)]
        rows = badly_scaled(random, rows)
    store = csr_array if random.random() < 0.3 else np.asarray
    problem = qbb.Problem(
        store(Q * scale),
        q * scale,
        domains,
        constant=scale * random.integers(-3, 4),
        sense=random.choice(["min", "max"]),
        constraints=rows and (store(rows[0]), *rows[1:]),
    )
    return problem, points


def random_mixed(seed, n=5):
    """A small problem with continuous, semi-continuous and integer variables, and unscaled rows."""
    random = np.random.default_rng(seed)
    pool = [qbb.Interval(0, 1), qbb.Interval(-2, 3), qbb.Integer(-2, 2), qbb.Binary(), qbb.Values(1)]
    pool.append(qbb.Union(qbb.Values(0), qbb.Interval(1, 2)))
    kinds = random.integers(len(pool) if seed % 3 else 2, size=n)
    domains = [pool[k] for k in kinds]
    point = [
        round(random.uniform(low, high), 0 if integer else int(random.integers(2)))
        for low, high, integer in (domain.pieces[random.integers(len(domain.pieces))] for domain in domains)
    ]
    rows = random_rows(random, point, int(random.integers(1, 5)))
    Q = random.integers(-5, 6, (n, n)) * (random.random((n, n)) < random.choice([0, 0.5, 1, 1]))
    q = random.integers(-9, 10, n)
    plain = qbb.Problem(Q, q, domains, constraints=tuple(rows))
    return plain, qbb.Problem(Q, q, domains, constraints=badly_scaled(random, rows))


def objectives(Q, q, constant, points):
    return np.einsum("ki,ki->k", points @ Q, points) + points @ q + constant


def best_value(problem, points):
    values = objectives(problem.Q, problem.q, problem.constant, points)
    return values.min() if problem.sense == "min" else values.max()


def objective_scale(problem):
    return abs(problem.Q).sum() + abs(problem.q).sum() + abs(problem.constant)


def model_points(part):
    """Every point of a discrete part that meets the model's own rows."""
    model, A = part.model, part.model.A.dense(part.model.n)
    pieces = list(zip(*model.table[1:], strict=True))
    spans = itertools.pairwise(model.table.start)
    points = np.array(list(itertools.product(*(values_of(pieces[a:b]) for a, b in spans))))
    activity = points @ A.T
    nearest = np.clip(activity, model.row_lower, model.row_upper)
    level = 4 * np.finfo(float).eps * (np.abs(points) @ np.abs(A.T) + np.abs(nearest))
    return points[np.all(np.abs(activity - nearest) <= level, axis=1)]


def solve_by_enumeration(problem, stopped):
    """Presolve, and enumerate each part. Return the point and the value that the parts claim, or None."""
    presolved = run_presolve(problem, stopped)
    if isinstance(presolved, Verdict):
        assert presolved.status == "infeasible"
        return None
    best, total = [], presolved.offset
    for part in presolved.parts:
        points = model_points(part)
        if not len(points):
            return None
        values = objectives(part.model.Q.dense(part.model.n), part.model.q, part.model.constant, points)
        best.append(part.admit(points[values.argmin()]))
        total += values.min()
    return presolved.restore(best), presolved.sign * total
