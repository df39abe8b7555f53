"""Seeded random problems, and their optima by enumeration."""

import itertools
from fractions import Fraction
from random import Random

import numpy as np

import qbb
from scripts import stress_rows

SHAPES = ("convex", "singular", "indefinite", "concave", "sparse", "uneven", "whole")


def random_domain(rng):
    """A finite domain, and its values."""
    kind = rng.integers(6)
    if kind == 0:
        return qbb.Binary(), [0, 1]
    if kind == 1:
        return qbb.Spin(), [-1, 1]
    if kind == 2:
        values = sorted(set(rng.normal(0, 2, rng.integers(1, 5)).round(2)))
        return qbb.Values(values), values
    low = int(rng.integers(-3, 1))
    values = list(range(low, low + int(rng.integers(2, 6))))
    if kind == 3:
        extra = round(rng.uniform(-4, 4), 1)
        return qbb.Union(qbb.Integer(low, values[-1]), qbb.Values([extra])), sorted({*values, extra})
    return qbb.Integer(low, values[-1]), values


def random_objective(rng, n, shape):
    G, q = rng.normal(size=(n, n)), rng.normal(size=n)
    if shape == "convex":
        return G @ G.T, 3 * q
    if shape == "singular":
        return G[:, :2] @ G[:, :2].T, q * rng.integers(2)
    if shape == "concave":
        return -G @ G.T, q
    if shape == "sparse":
        return G * (rng.random((n, n)) < 2 / n), q * (rng.random(n) < 0.5)
    if shape == "uneven":
        scales = 10.0 ** rng.uniform(-4.5, 5, n)
        return G * np.outer(scales, scales), q * scales**2
    if shape == "whole":
        return rng.integers(-3, 4, (n, n)), rng.integers(-3, 4, n)
    return G, q


def discrete(seed, scale=1.0, points=40_000):
    """A problem with at most so many points, and those points."""
    rng = np.random.default_rng(seed)
    domains, values = [], []
    while True:
        domain, own = random_domain(rng)
        if np.prod([len(v) for v in values]) * len(own) > points or len(values) == 16:
            break
        domains.append(domain)
        values.append(own)
    Q, q = random_objective(rng, len(domains), SHAPES[seed % len(SHAPES)])
    sense = "max" if rng.random() < 0.3 else "min"
    sign = scale if sense == "min" else -scale
    problem = qbb.Problem(sign * Q, sign * q, domains, constant=sign * rng.integers(-2, 3), sense=sense)
    return problem, grid(values)


def with_inequalities(shape, seed, n=10):
    """Binaries under rows of one of the stress test's shapes, and the feasible points."""
    rng, rows = np.random.default_rng(seed), stress_rows.SHAPES[shape](Random(seed), n)
    A, lower, upper = map(np.array, zip(*rows, strict=True))
    Q, q = random_objective(rng, n, ("indefinite", "whole", "sparse")[seed % 3])
    q = q - (Q + Q.T).sum(axis=1) / 2 - (shape not in ("orderings", "precedences"))  # so that the rows bind
    points = grid([[0, 1]] * n)
    feasible = np.all((points @ A.T >= lower) & (points @ A.T <= upper), axis=1)
    return qbb.Problem(Q, q, qbb.Binary(), constraints=(A, lower, upper)), points[feasible]


def grid(values):
    return np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, len(values)).astype(float)


def values_at(Q, q, constant, points):
    return np.einsum("pi,pi->p", points @ Q, points) + points @ q + constant


def best_of(problem, points):
    values = values_at(problem.Q, problem.q, problem.constant, points)
    return problem.evaluate(points[values.argmin() if problem.sense == "min" else values.argmax()])


def least_over_faces(Q, q, pieces):
    """The minimum over a product of unions of intervals: a stationary point of some face of some box."""
    choices = [
        [(end,) for piece in own for end in set(piece)] + [p for p in own if p[0] < p[1]] for own in pieces
    ]
    S, best = (Q + Q.T) / 2, np.inf
    for face in itertools.product(*choices):
        free = np.array([len(choice) == 2 for choice in face])
        x = np.array([choice[0] for choice in face], float)
        if free.any():
            block = S[np.ix_(free, free)]
            if np.linalg.eigvalsh(block)[0] < 1e-9 * np.abs(S).max():
                continue  # a smaller face does as well
            x[free] = np.linalg.solve(block, -q[free] / 2 - S[np.ix_(free, ~free)] @ x[~free])
        if all(choice[0] <= value <= choice[-1] for choice, value in zip(face, x, strict=True)):
            best = min(best, x @ Q @ x + q @ x)
    return best


def rational_value(problem, x):
    x = [Fraction(value) for value in x]
    terms = (Fraction(problem.Q[i, j]) * x[i] * x[j] for i in range(problem.n) for j in range(problem.n))
    return (
        sum(terms)
        + sum(Fraction(c) * value for c, value in zip(problem.q, x, strict=True))
        + Fraction(problem.constant)
    )


def assert_proves(result, problem, optimum, slack=0.0):
    """The result is optimal, its point is real, and its bound is on the right side of the optimum."""
    sign = 1 if problem.sense == "min" else -1
    assert result.status == "optimal"
    assert all(value in domain for value, domain in zip(result.x, problem.domains, strict=True))
    assert result.objective == problem.evaluate(result.x)
    assert abs(result.objective - optimum) <= 1e-6 * abs(optimum) + slack
    assert sign * (result.bound - optimum) <= 1e-12 * abs(optimum) + slack


def linear(q, domains, A, lower, upper, **fields):
    """A problem with rows and no products."""
    return qbb.Problem(np.zeros((len(q), len(q))), q, domains, constraints=(A, lower, upper), **fields)


def between_floats():
    """(3a + 3b - 1)^2 + 2^-10, along whose flat valley no split sharpens the bound, and its optimum."""
    domains = [qbb.Interval(-2, 2), qbb.Interval(-2, 1.5)]  # a symmetry would halve the valley
    problem = qbb.Problem(np.full((2, 2), 9), [-6, -6], domains, constant=1 + 2**-10, names=["a", "b"])
    return problem, Fraction(1, 1024)


def odd_cycle(domain, total):
    """Neighbours on a cycle of seven conflict, so that binaries add up to 3 at most, and intervals to 3.5."""
    A = [*np.eye(7) + np.roll(np.eye(7), 1, axis=1), np.ones(7)]
    Q = np.random.default_rng(0).normal(size=(7, 7))
    return qbb.Problem(Q, domains=domain, constraints=(A, [None] * 7 + [total], [1] * 7 + [None]))
