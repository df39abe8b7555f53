"""Small seeded problems, and their relaxations and optima by other means than qbb's."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

import qbb
from qbb.bounding.masters.native import NativeMaster
from qbb.bounding.pool import Pool
from qbb.bounding.separators.barrier import BarrierSeparator
from qbb.bounding.subproblem import Equalities
from qbb.standard.sides import NO_SIDES
from scripts.stress_case import Case, Row
from scripts.stress_referee import witnesses
from tests.bounding import cases

DOMAINS = (
    qbb.Integer(-3, 3),
    qbb.Binary(),
    qbb.Values(-1, 0.3, 0.4, 2),
    qbb.Interval(-1, 2),
    qbb.Union(qbb.Values(0), qbb.Interval(1, 3)),
    qbb.Integer(-20, 25),
)
SHAPES = ("indefinite", "convex", "singular", "linear", "concave")


def running():
    return np.zeros(1, bool)


def needs_master(name):
    if name == "gurobi":
        pytest.importorskip("gurobipy")


def matrix(rng, n, shape):
    G = rng.normal(size=(n, n))
    thin = G[:, : n // 3]
    return {
        "indefinite": (G + G.T) / 2,
        "convex": G @ G.T / n,
        "singular": thin @ thin.T,
        "linear": np.zeros((n, n)),
        "concave": -G @ G.T / n,
    }[shape]


def problem(seed, n, shape, kinds=6, scale=1.0):
    """The first `kinds` of DOMAINS in turn."""
    rng = np.random.default_rng(seed)
    domains = [DOMAINS[(seed + i) % kinds] for i in range(n)]
    return qbb.Problem(scale * matrix(rng, n, shape), scale * rng.normal(size=n), domains)


def inequalities(seed, n, equality=False):
    """Three rows around the point 0.6: one from above, one from below, and a range or an equality."""
    A = np.random.default_rng(seed).normal(size=(3, n))
    activity, width = A @ np.full(n, 0.6), 0.0 if equality else 0.3
    return A, activity - [100, 0.1, width], activity + np.array([0.2, 100, width])


@cache
def with_inequalities(seed, shape):
    """A mixed problem with rows, and its optimum by the stress test's referee."""
    base, rows = problem(seed, 4, shape, kinds=5), inequalities(seed, 4)
    case = Case(base.Q, base.q, tuple(base.domains), tuple(map(Row, *rows)))
    return case.problem(), float(min(witness.value for witness in witnesses(case)))


def subproblem(problem, A=None, b=None, upper=None):
    """With the rows Ax = b, or b <= Ax <= upper."""
    rows = None if A is None else (A, b, b if upper is None else upper)
    return cases.subproblem(cases.model_of(problem.Q, problem.q, problem.domains, rows, problem.constant))


def pool_of(sub, count):
    """The first surfaces of Algorithm 1, as if the subproblem had no rows."""
    rows, error, penalty, origin = sub.equalities
    sub, pool = (
        sub._replace(equalities=Equalities(rows[:0], error[:0], penalty, origin[:0]), sides=NO_SIDES),
        Pool(),
    )
    master, separator = NativeMaster(running()), BarrierSeparator(running(), converge=True)
    separator.start(sub, pool, None)
    while len(pool) < count and (
        new := separator.separate(sub, master.solve(sub, pool, None, np.inf), np.inf)
    ):
        pool.add(new.surface)
    return pool


def gaps(domain):
    """Every gap of a domain."""
    for piece, following in itertools.zip_longest(domain.pieces, domain.pieces[1:]):
        if piece.integer:
            yield from itertools.pairwise(np.arange(piece.lower, piece.upper + 1))
        if following:
            yield piece.upper, following.lower


def envelope_constraints(problem, x, y):
    """y_i <= u_i(x_i), and y_i above every chord of l_i, for CVXPY."""
    for i, domain in enumerate(problem.domains):
        yield y[i] <= (domain.lower + domain.upper) * x[i] - domain.lower * domain.upper
        if ends := list(gaps(domain)):
            a, b = np.array(ends).T
            yield y[i] >= (a + b) * x[i] - a * b


def bw_value(problem):
    """(BW) by CVXPY and Clarabel, with the equalities as rows X = 0, and the inequalities on x alone."""
    cp = pytest.importorskip("cvxpy")
    X = cp.Variable((problem.n + 1, problem.n + 1), PSD=True)
    x, (A, lower, upper) = X[0, 1:], problem.constraints
    constraints = [X[0, 0] == 1, *envelope_constraints(problem, x, cp.diag(X)[1:])]
    for a, low, high in zip(A, lower, upper, strict=True):
        if low == high:
            constraints.append(np.append(-low, a) @ X == 0)
        else:
            constraints += [
                sign * (a @ x - side) <= 0 for sign, side in ((-1, low), (1, high)) if np.isfinite(side)
            ]
    objective = cp.Minimize(cp.trace(problem.Q @ X[1:, 1:]) + problem.q @ x + problem.constant)
    return cp.Problem(objective, constraints).solve(solver="CLARABEL")


def optimum(problem):
    """The minimum, by trying each variable at each of its isolated values and ends, or stationary."""
    choices = []
    for domain in problem.domains:
        values = {end for gap in gaps(domain) for end in gap} | {domain.lower, domain.upper}
        has_interval = any(not piece.integer and piece.lower < piece.upper for piece in domain.pieces)
        choices.append([*values, np.nan] if has_interval else list(values))
    best, Q, q = np.inf, problem.Q, problem.q
    for point in itertools.product(*choices):
        x = np.array(point)
        free = np.isnan(x)
        if free.any():
            x[free] = 0
            x[free] = np.linalg.lstsq(2 * Q[free][:, free], -(2 * Q @ x + q)[free])[0]
            if not all(x[i] in problem.domains[i] for i in np.flatnonzero(free)):
                continue
        best = min(best, x @ Q @ x + q @ x)
    return best + problem.constant


def mccormick_value(Q, q, A, lower, upper):
    """The linear program of binaries, with a variable for each product."""
    n, pairs = len(q), list(itertools.combinations(range(len(q)), 2))
    unit = np.eye(n + len(pairs))
    rows, sides = [*A @ unit[:n], *-A @ unit[:n]], [*upper, *-lower]
    for product, (i, j) in zip(unit[n:], pairs, strict=True):
        rows += [product - unit[i], product - unit[j], unit[i] + unit[j] - product]
        sides += [0, 0, 1]
    return linprog([*q + Q.diagonal(), *(2 * Q[pair] for pair in pairs)], rows, sides, bounds=(0, 1)).fun
