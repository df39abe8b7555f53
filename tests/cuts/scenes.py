"""Small scenes for the families of linear cuts, and their feasible points in exact fractions."""

import itertools
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

import qbb
from qbb.cuts.linear import Columns, Linear, Scene
from qbb.cuts.survey import survey_of
from qbb.model.problem import Constraints
from qbb.presolve.finite_rows import constrained
from qbb.standard import sparse
from qbb.standard.form import build_model
from qbb.standard.rows import compress
from qbb.standard.structure import find_structure
from qbb.standard.table import has_interval

GO = np.zeros(1, bool)

TWO_VALUED = [qbb.Spin(), qbb.Values(0.1, 0.7), qbb.Values(0, 3), qbb.Integer(10**12, 10**12 + 1)]
INTEGERS = [qbb.Integer(0, 3), qbb.Integer(-2, 1), qbb.Integer(10**15 - 2, 10**15)]
INTERVALS = [
    qbb.Interval(0, 2),
    qbb.Interval(0, 7.3),
    qbb.Interval(-1.1, 0.3),
    qbb.Interval(0, 1e15),
    qbb.Interval(1e9, 1e9 + 3),
    qbb.Interval(0, 1e-7),
]


def matrix(A):
    A = np.array(A, float)
    return sparse.from_entries(*np.nonzero(A), A[A != 0], len(A))


def scene_of(domains, A, lower, upper, x, pairs=(), give=0.0, box=None, combinations=None):
    """A scene with these very rows. The columns' box is `box`, if that is not the domains' own."""
    n, A = len(domains), np.array(A, float)
    lower, upper, give = (np.zeros(len(A)) + side for side in (lower, upper, give))
    model = build_model(sparse.square(np.eye(n)), np.zeros(n), 0.0, domains)
    far = 2 * np.abs(A) @ np.maximum(-model.lower, model.upper) + 1
    rows = compress(Constraints(A, np.maximum(lower, -far), np.minimum(upper, far)))._replace(give=give)
    structure = find_structure(constrained(model, rows), rows)

    (low, high), (left, right) = (
        box or (model.lower, model.upper),
        np.array(pairs, int).reshape(-1, 2).T.copy(),
    )
    whole = ~has_interval(model.table) & (model.lower == np.rint(model.lower))
    corners = np.array([a[left] * b[right] for a in (low, high) for b in (low, high)])
    columns = Columns(
        np.append(low, np.nextafter(corners.min(axis=0), -np.inf)),
        np.append(high, np.nextafter(corners.max(axis=0), np.inf)),
        np.append(whole, whole[left] & whole[right]),
        np.append(structure.two_valued, np.zeros(len(left), bool)),
        left,
        right,
    )
    combinations = sparse.empty(0) if combinations is None else matrix(combinations)
    stated = Linear(matrix(A), lower, upper, give)
    return Scene(columns, stated, len(A), structure, np.array(x, float), combinations)


def proposed(family, scene):
    """The cuts of a family that are finite, as no other is ever chosen."""
    with np.errstate(all="ignore"):
        cuts, _ = family(survey_of(scene), GO)
    finite = np.isfinite(cuts.A.dense(len(scene.x))).all(axis=1) & np.isfinite(cuts.upper)
    return cuts.take(np.flatnonzero(finite))


class Points(NamedTuple):
    """Points in fractions, and as the nearest floats."""

    exact: list
    near: np.ndarray


class Case(NamedTuple):
    """A scene, and the feasible points at which a linear cut is tightest, with a few between them."""

    scene: Scene
    points: Points


@cache
def random_case(seed):
    """Rows that a corner of the box meets or nearly meets, so that ties are common. Odd seeds scale badly."""
    rng, wild = np.random.default_rng(seed), seed % 2
    domains = [qbb.Binary()] * rng.integers(2, 5)
    for kind, most, plain in (TWO_VALUED, 1, 3), (INTEGERS, 1, 2), (INTERVALS, 2, 3):
        domains += [kind[k] for k in rng.integers(len(kind) if wild else plain, size=rng.integers(most + 1))]
    domains = [domains[k] for k in rng.permutation(len(domains))]
    n, m = len(domains), rng.integers(2, 6)
    low, high = np.array([(domain.lower, domain.upper) for domain in domains], float).T.copy()
    corner = np.where(rng.random(n) < 0.4, high, low)

    A = rng.choice([1, 1, 1, -1, -1, 2, -2, 3, 5, -7], (m, n)) * (rng.random((m, n)) < rng.uniform(0.3, 0.9))
    A[np.arange(m), rng.integers(n, size=m)] = 1
    unit = rng.choice([1, 1, 0.1, 1 / 3, 1e-9, 1e10][: 6 if wild else 4], m)
    A = unit[:, None] * A * (10 ** rng.uniform(-6, 0, n) if seed % 6 == 1 else 1)
    lower = A @ corner - unit * rng.choice([0, 1, 2.5, np.inf, np.inf], m)
    upper = A @ corner + unit * rng.choice([0, 0, 0.5, 1, 3], m)
    give = unit * rng.choice([0, 0, 1e-9, 0.3], m)

    for j in np.flatnonzero(rng.random(n) < 0.15):  # shrink the box toward the corner
        inner = (low[j] + high[j]) / 2 if domains[j] in INTERVALS else corner[j]
        low[j], high[j] = sorted((corner[j], inner))
    pairs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < 0.4]
    scene = scene_of(domains, A, lower, upper, np.zeros(n + len(pairs)), pairs, give, (low, high))
    points = [[*x, *(x[i] * x[j] for i, j in pairs)] for x in _feasible(domains, scene)]
    return Case(scene, Points(points, np.array(points, float)))


def at_random_point(scene, rng):
    """The scene at a point of its box with many columns at an end, and with random combinations."""
    (lower, upper, *_), m = scene.columns, scene.rows.m
    share = np.where(rng.random(len(lower)) < 0.4, rng.integers(2, size=len(lower)), rng.random(len(lower)))
    multipliers = (
        rng.normal(size=(3, m)) * (rng.random((3, m)) < 0.7) / scene.rows.A.largest(np.ones(len(lower)))
    )
    return scene._replace(x=lower + share * (upper - lower), combinations=matrix(multipliers))


def assert_valid(cuts, points):
    """No cut excludes a point, in exact arithmetic. Floats settle only what is clear by a wide margin."""
    if not (cuts.m and points.exact):
        return
    A, near = cuts.A.dense(len(points.exact[0])), points.near
    with np.errstate(all="ignore"):
        clear = near @ A.T + 1e-12 * (np.abs(near) @ np.abs(A).T) + 1e-100 < cuts.upper
    for r in np.flatnonzero(~clear.all(axis=0)):
        support = np.flatnonzero(A[r]).tolist()
        a, side, doubtful = [Fraction(c) for c in A[r, support]], Fraction(cuts.upper[r]), ~clear[:, r]
        for x in {tuple(points.exact[p][j] for j in support) for p in np.flatnonzero(doubtful)}:
            assert _dot(a, x) <= side, (A[r], cuts.upper[r], x)


def _dot(a, x):
    return sum(c * value for c, value in zip(a, x, strict=True) if c)


def _feasible(domains, scene):
    """For each choice of discrete values, the vertices of what is left, and their mean."""
    n, rows = len(domains), scene.rows
    free = [j for j in range(n) if domains[j] in INTERVALS]
    halves = []  # each is a'x <= b
    for a, lower, upper, give in zip(rows.A.dense(n), *rows[1:], strict=True):
        sides = [(sign, side) for sign, side in ((-1, lower), (1, upper)) if np.isfinite(side)]
        halves += [
            ([sign * Fraction(c) for c in a], sign * Fraction(side) + Fraction(give)) for sign, side in sides
        ]
    choices = [_values(domains[j], scene.columns.lower[j], scene.columns.upper[j]) for j in range(n)]
    for x in itertools.product(*([values[0]] if j in free else values for j, values in enumerate(choices))):
        polygon = [list(x)]
        for j in free:
            polygon += [[*vertex[:j], choices[j][1], *vertex[j + 1 :]] for vertex in reversed(polygon)]
        for a, b in halves:
            polygon = _clipped(polygon, a, b)
        yield from polygon
        if len(polygon) > 1:
            yield [sum(values) / len(polygon) for values in zip(*polygon, strict=True)]


def _values(domain, low, high):
    if domain in INTERVALS:
        return [Fraction(low), Fraction(high)]
    values = range(int(low), int(high) + 1) if domain in INTEGERS else sorted({low, high})
    return [Fraction(value) for value in values]


def _clipped(polygon, a, b):
    """The part of a convex polygon with a'x <= b."""
    excess, kept = [_dot(a, vertex) - b for vertex in polygon], []
    for k, vertex in enumerate(polygon):
        if excess[k - 1] * excess[k] < 0:
            share = excess[k] / (excess[k] - excess[k - 1])
            kept.append([v + share * (w - v) for v, w in zip(vertex, polygon[k - 1], strict=True)])
        if excess[k] <= 0:
            kept.append(vertex)
    return kept
