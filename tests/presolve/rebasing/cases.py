"""Closest vector problems in skewed bases, and their optima by enumeration in the plain ones."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

import qbb
from tests.presolve.cases import presolve_fully
from tests.solving.cases import grid

OPEN = qbb.Integer(-np.inf, np.inf)


class Case(NamedTuple):
    """A problem, and some feasible points among which is an optimum."""

    problem: qbb.Problem
    points: np.ndarray


def skew(rng, n, largest):
    """A unimodular matrix with an entry of about this size, and its inverse."""
    U, V = np.eye(n, dtype=np.int64), np.eye(n, dtype=np.int64)
    while np.abs(U).max() < largest:
        (i, j), sign = rng.choice(n, 2, replace=False), rng.choice([-1, 1])
        U[:, i] += sign * U[:, j]
        V[j] -= sign * V[i]
    return U, V


def squares(B, target, domains, scale=1.0, **options):
    return qbb.Problem(
        scale * (B.T @ B), -2 * scale * (target @ B), domains, constant=scale * (target @ target), **options
    )


def closest(seed, n=4, largest=30, domain=OPEN, whole=True, scale=1.0, far=0, ties=False):
    """The plain basis is so nearly orthogonal that an optimum is within two steps of its centre."""
    rng = np.random.default_rng(seed)
    B = 16 * np.eye(n) + (rng.integers(-2, 3, (n, n)) if whole else rng.uniform(-2, 2, (n, n)))
    (U, V), shift = skew(rng, n, largest), rng.integers(-far, far + 1, n)
    centre = rng.integers(0, 2, n) / 2 if ties else rng.uniform(-0.5, 0.5, n)
    target = B @ (centre + U @ shift)
    target = np.rint(target) if whole and not ties else target
    sense = "min" if scale > 0 else "max"
    problem = squares(B @ U, target, domain, scale, sense=sense)
    return Case(problem, grid([range(-2, 3)] * n) @ V.T + shift)


def boxed(seed, narrow=0):
    """Three wide ranges, which often cut off the lattice's optimum, and some narrow ones."""
    rng = np.random.default_rng(seed)
    n, lower = 3 + narrow, rng.integers(-34, 3, 3)
    ranges = [(a, a + 32) for a in lower.tolist()] + [(0, 1), (-1, 1)][:narrow]
    ranges = [ranges[j] for j in rng.permutation(n)]
    B = (6 * np.eye(n) + rng.integers(-3, 4, (n, n))) @ skew(rng, n, 12)[0]
    target = B @ [rng.uniform(a, b) for a, b in ranges]
    problem = squares(B, target if seed % 2 else np.rint(target), [qbb.Integer(*ends) for ends in ranges])
    points = grid([range(a, b + 1) for a, b in ranges])
    return Case(problem, points[np.argsort(((points @ B.T - target) ** 2).sum(axis=1))[:20]])


def hard(n, seed=0, domain=OPEN):
    """A random lattice, in which the nearest planes seldom lead to the optimum."""
    rng = np.random.default_rng(seed)
    B = rng.integers(-9, 10, (n, n)) @ skew(rng, n, 20)[0]
    return squares(B, np.rint(B @ rng.uniform(-5, 5, n)), domain)


def exact_values(problem, points):
    """The objective at whole points, as a minimisation."""
    Q, q = (np.vectorize(Fraction, otypes=[object])(array) for array in (problem.Q, problem.q))
    unit = max(number.denominator for number in (*Q.flat, *q))
    Q, q = (np.vectorize(int, otypes=[object])(unit * array) for array in (Q, q))
    x, sign = np.array(points, np.int64).astype(object), 1 if problem.sense == "min" else -1
    return [
        sign * (Fraction(value, unit) + Fraction(problem.constant)) for value in ((x @ Q + q) * x).sum(axis=1)
    ]


def check(case, **options):
    """Solve a case with no gap, and hold its point and its bound to the exact optimum."""
    problem, points = case
    result, least = qbb.solve(problem, threads=1, gap=0, **options), min(exact_values(problem, points))
    assert result.status == "optimal"
    assert exact_values(problem, [result.x])[0] == least
    assert Fraction(result.bound) * (1 if problem.sense == "min" else -1) <= least + abs(least) / 2**50


def rebased(problem):
    """The parts of a problem that get a new basis."""
    return [part for part in presolve_fully(problem).parts if part.basis is not None]
