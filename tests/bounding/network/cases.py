"""Small one-hot problems in many disguises, with all of their points."""

import itertools
from typing import NamedTuple

import numpy as np

import qbb
from qbb.model.arrays import dense
from qbb.presolve.presolve import presolve

NEVER = np.zeros(1, bool)


class Shape(NamedTuple):
    """Rows on binaries, and a superset of the points that meet them."""

    A: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    candidates: np.ndarray
    group: np.ndarray


def partition(rng, sizes=None, lone=0):
    sizes = rng.integers(2, 6, 5) if sizes is None else np.array(sizes)
    group = np.repeat(np.arange(len(sizes) + lone), [*sizes, *[1] * lone])
    choices = [*(np.eye(size) for size in sizes), *[np.array([[0.0], [1.0]])] * lone]
    candidates = np.array([np.concatenate(choice) for choice in itertools.product(*choices)])
    A = (group == np.arange(len(sizes))[:, None]).astype(float)
    return Shape(A, np.ones(len(A)), np.ones(len(A)), candidates, group)


def wide(rng):
    """Groups that need more than one vector."""
    return partition(rng, [19, 3, 34])


def with_lone_variables(rng):
    return partition(rng, [3, 4, 3], lone=4)


def _with_rows(shape, A, lower, upper):
    lower, upper = (np.broadcast_to(side, len(A)) for side in (lower, upper))
    return shape._replace(
        A=np.vstack((shape.A, A)), lower=np.append(shape.lower, lower), upper=np.append(shape.upper, upper)
    )


def assignment(rng, n=5):
    return _with_rows(partition(rng, [n] * n), np.tile(np.eye(n), n), 1, 1)


def injection(rng):
    return _with_rows(partition(rng, [5] * 4), np.tile(np.eye(5), 4), -np.inf, 1)


def bins(rng):
    """Knapsacks of inexact weights, which are now and then too small for any point."""
    A = np.tile(np.eye(3), 6) * rng.uniform(1, 5, 18)
    return _with_rows(partition(rng, [3] * 6), A, -np.inf, rng.uniform(4, 9, 3))


def any_rows(rng):
    shape = partition(rng, [3, 4, 3, 4], lone=2)
    A = rng.integers(-3, 5, (3, 16)) * (rng.random((3, 16)) < 0.6)
    middle = A @ rng.permutation(shape.candidates)[0] + rng.integers(0, 2, 3)
    return _with_rows(shape, A, middle - np.array([0, 2, np.inf]), middle + np.array([0, 1, 1]))


SHAPES = (partition, wide, with_lone_variables, assignment, injection, bins, any_rows)
_COSTS = (
    lambda rng, size: rng.integers(0, 2, size),
    lambda rng, size: rng.integers(-9, 10, size),
    lambda rng, size: rng.normal(size=size),
    lambda rng, size: 1e-12 * rng.random(size),
    lambda rng, size: 1e11 * rng.normal(size=size),
    lambda rng, size: rng.integers(0, 9, size) + 10**9 * (rng.random(size) < 0.2),
    lambda rng, size: rng.normal(size=size) * 10.0 ** rng.integers(-8, 8, size),
)
_ENDS = ([(0, 1)], [(0, 1), (1, 0)], [(-1, 1), (1, -1)], [(0, 1), (3, 1), (-2, 2)])  # x where t is 0 and 1
SEEDS = range(len(_COSTS) * len(_ENDS))


def disguised(family, seed):
    """A problem of this shape, with one kind of costs and one of domains; and its feasible points."""
    rng = np.random.default_rng(seed)
    shape, costs, ends = family(rng), _COSTS[seed % len(_COSTS)], _ENDS[seed % len(_ENDS)]
    n, count = len(shape.group), shape.group.max() + 1
    are_joined = np.triu(rng.random((count, count)) < rng.choice([0.25, 0.6, 1]))
    Q, q = costs(rng, (n, n)) * are_joined[np.ix_(shape.group, shape.group)], costs(rng, n)
    rest, taken = np.array(ends, float)[rng.integers(len(ends), size=n)].T
    A, activity = shape.A / (taken - rest), shape.candidates @ shape.A.T
    points = shape.candidates[np.all((shape.lower <= activity) & (activity <= shape.upper), axis=1)]
    problem = qbb.Problem(
        Q,
        q,
        [qbb.Values(*pair) for pair in zip(rest, taken, strict=True)],
        constraints=(A, shape.lower + A @ rest, shape.upper + A @ rest),
        sense=rng.choice(["min", "max"]),
    )
    return problem, rest + points * (taken - rest)


def optimum(problem, points):
    """The best value, or None if there is no point."""
    if not len(points):
        return None
    values = np.einsum("pi,ij,pj->p", points, dense(problem.Q), points) + points @ problem.q
    return problem.evaluate(points[values.argmin() if problem.sense == "min" else values.argmax()])


def parts_of(problem, points):
    """Each part that presolve leaves, with the points in its box and their values, in extended precision."""
    for part in getattr(presolve(problem, NEVER), "parts", []):
        model, own = part.model, np.unique(points[:, part.variables], axis=0)
        own = own[np.all((model.lower <= own) & (own <= model.upper), axis=1)]
        activity = own @ model.A.dense(model.n).T
        own = own[np.all((model.row_lower <= activity) & (activity <= model.row_upper), axis=1)]
        x = own.astype(np.longdouble)
        Q = model.Q.dense(model.n).astype(np.longdouble) + model.Q_low.dense(model.n)
        yield part, own, ((x @ Q) * x).sum(axis=1) + x @ model.q + x @ model.q_low + model.constant
