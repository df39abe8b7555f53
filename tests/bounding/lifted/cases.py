"""Small programs, with all of their points."""

import itertools
from typing import NamedTuple

import numpy as np

import qbb
from qbb.bounding.lifted.formulation import Formulation
from qbb.bounding.lifted.root import Root
from qbb.presolve.presolve import presolve
from qbb.support.stopwatch import Stopwatch

NEVER = np.zeros(1, bool)


class Case(NamedTuple):
    part: object
    points: np.ndarray
    values: np.ndarray

    def inside(self, lower, upper):
        return np.all((lower <= self.points) & (self.points <= upper), axis=1)

    def least(self, lower, upper):
        return self.values[self.inside(lower, upper)].min(initial=np.inf)


def root_of(part, relaxation="auto"):
    box = np.array([part.model.lower, part.model.upper])
    return Root(part, Formulation(part, relaxation, NEVER), box, NEVER, Stopwatch())


def box_of(model, rng):
    """The model's box, with some ranges cut at a whole number."""
    lower, upper = model.lower.copy(), model.upper.copy()
    for j in np.flatnonzero(rng.random(model.n) < 0.25):
        (lower if rng.random() < 0.5 else upper)[j] = rng.integers(lower[j], upper[j] + 1)
    return lower, upper


def part_of(problem):
    return max(presolve(problem, NEVER).parts, key=lambda part: part.model.n)


def enumerated(problem):
    """The case of a problem whose domains are ranges of integers."""
    part = part_of(problem)
    model = part.model
    points = np.array(list(itertools.product(*map(np.arange, model.lower, model.upper + 0.5))))
    activity = points @ model.A.dense(model.n).T
    points = points[
        np.all((model.row_lower - 1e-9 <= activity) & (activity <= model.row_upper + 1e-9), axis=1)
    ]
    values = np.einsum("pi,ij,pj->p", points, model.Q.dense(model.n), points) + points @ model.q
    return Case(part, points, values + model.constant)


def portfolio(seed, n=4, k=2, domain=None, M=4, coupled=True):
    """At most k of n variables leave 0, each at a fee, and they add up to 4."""
    rng, eye = np.random.default_rng(seed), np.eye(n)
    Q, G = np.zeros((2 * n, 2 * n)), rng.normal(size=(n, n)) * coupled / np.sqrt(n)
    Q[:n, :n] = G @ G.T + np.diag(rng.uniform(0.5, 2, n))
    rows = [
        (np.hstack((eye, -M * eye)), None, 0),
        (np.hstack((eye, -eye)), 0, None),
        ([[0] * n + [1] * n], None, k),
        ([[1] * n + [0] * n], 4, 4),
    ]
    domains = [domain or qbb.Integer(0, 4)] * n + [qbb.Binary()] * n
    return qbb.Problem(Q, np.append(rng.normal(size=n), rng.random(n)), domains, constraints=rows)


def knapsacks(seed, n=11):
    """Binaries with a few products, and two integers with a convex and a concave square."""
    rng = np.random.default_rng(seed)
    Q = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < 3 / n), 1)
    Q[0, :2], Q[1, 1] = (0.7, 0), -0.4
    A, domains = rng.integers(1, 20, (2, n)), [qbb.Integer(0, 3)] * 2 + [qbb.Binary()] * (n - 2)
    return qbb.Problem(
        Q, -A.mean(axis=0) / 5 - rng.random(n), domains, constraints=(A, None, A.sum(axis=1) // 2)
    )
