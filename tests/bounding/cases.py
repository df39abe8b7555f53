"""Small nodes whose points are all known, and surfaces for them."""

from typing import NamedTuple

import numpy as np

import qbb
from qbb.bounding.certificate import certify
from qbb.bounding.subproblem import Subproblem, restrict_model
from qbb.bounding.surface import Proposal, Surface, assemble
from qbb.cuts.batch import Coordinates, trace_lineage
from qbb.cuts.cliques import ABSENT, WIDTH, Cliques
from qbb.model.arrays import entries
from qbb.standard import sparse
from qbb.standard.form import Model, build_model
from qbb.standard.frame import frame_of
from tests.solving.cases import SHAPES, grid, random_domain, random_objective, values_at

GO, STOP = np.zeros(1, bool), np.ones(1, bool)
POISONS = (np.nan, np.inf, -np.inf, 1e300, -1e300, 1e30, -1e30, 1e17, -1e17, 5e-324)


class Node(NamedTuple):
    """A model's root, its feasible points, their values, and the rounding error of those."""

    model: Model
    sub: Subproblem
    points: np.ndarray
    values: np.ndarray
    noise: float

    @property
    def frame(self):
        return self.sub.frame

    def box(self):
        return self.model.lower.copy(), self.model.upper.copy()

    def inside(self, lower, upper):
        return np.all((lower <= self.points) & (self.points <= upper), axis=1)


def model_of(Q, q, domains, rows=None, constant=0.0, give=0.0):
    """A model that presolve has not touched. `rows` is (A, lower, upper), with finite sides."""
    model = build_model(sparse.square(np.array(Q, float)), q, constant, domains)
    if rows is None:
        return model
    A, lower, upper = (np.array(part, float) for part in rows)
    give, integer = np.zeros(len(A)) + give, np.array([domain.is_integer for domain in domains])
    whole = np.all((A % 1 == 0) & (integer | (A == 0)), axis=1) & (lower % 1 == 0) & (upper % 1 == 0)
    return model.with_rows(sparse.from_entries(*entries(A), len(A)), lower, upper, give, whole & (give == 0))


def subproblem(model, lower=None, upper=None):
    """The subproblem of a box, which is the model's own unless it is given."""
    lower, upper = (model.lower, model.upper) if lower is None else (lower, upper)
    return restrict_model(model, frame_of(model, lower, upper), lower, GO)


def lineage(parent, child, fixed):
    return trace_lineage(Coordinates(parent.variable, parent.centre, parent.radius), child, fixed)


def with_constant(sub, constant):
    return sub._replace(frame=sub.frame._replace(constant=constant))


def node_of(Q, q, domains, points, rows=None, give=0.0):
    Q = (Q + Q.T) / 2
    model = model_of(Q, q, domains, rows, give=give)
    activity = points.astype(np.longdouble) @ model.A.dense(model.n).T
    misses = np.maximum(model.row_lower - activity, activity - model.row_upper)
    points = points[np.all(misses <= model.give, axis=1)]
    values = values_at(Q, model.q, 0.0, points.astype(np.longdouble))
    noise = 4 * np.finfo(np.longdouble).eps * values_at(abs(Q), abs(model.q), 0.0, abs(points)).max()
    return Node(model, subproblem(model), points, values, float(noise))


def random_node(seed, regular=False, n=5):
    """Every third has a row. A regular one has only domains that enumeration takes."""
    rng = np.random.default_rng(seed)
    domains, values = [qbb.Integer(-2, 2), qbb.Integer(0, 3)], [range(-2, 3), range(4)]
    while len(domains) < n:
        domain, own = random_domain(rng)
        if len(own) > 1 and (not regular or len(own) == 2 or len(domain.pieces) == 1):
            domains.append(domain)
            values.append(own)
    Q, q = random_objective(rng, n, SHAPES[seed % len(SHAPES)])
    points, rows = grid(values), None
    if seed % 3 == 0:
        A = rng.choice([-2, -1, 1, 2], (1, n)) * [domain.is_integer for domain in domains]
        b = A @ rng.choice(points)
        rows = A, b, b
    return node_of(Q, q, domains, points, rows)


def node_with_rows(seed, n=6):
    """One point lies at the edge of up to four rows: whole ones, or inexact ones with or without give.

    Every fifth has a range far from 0, whose term dwarfs the rest of its rows.
    """
    rng, offset = np.random.default_rng(seed), 10**7 * (seed % 5 == 0)
    domains, values = [qbb.Integer(offset - 1, offset + 2)], [range(offset - 1, offset + 3)]
    while len(domains) < n:
        domain, own = random_domain(rng)
        if len(own) > 1 and (seed % 2 or domain.is_integer):
            domains.append(domain)
            values.append(own)
    points, m = grid(values), rng.integers(1, 5)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.6) * 1.0
    A[np.arange(m), rng.integers(n, size=m)] = 1
    below, above = rng.choice([(0, 0), (0, 1), (1, 0), (0, 3), (0, 99), (99, 0), (99, 1), (99, 99)], m).T
    unit, give = np.ones(m), np.zeros(m)
    if seed % 2:
        unit = rng.choice([0.1, 1 / 3, 1e-9 / 7, 1e9 / 7], m)
        A, give = A * unit[:, None], unit * rng.choice([0, 1e-9, 1e-2], m)
    edge = A.astype(np.longdouble) @ rng.choice(points) + 0.99 * give * np.where(below < above, 1, -1)
    lower, upper = (edge - below * unit).astype(float), (edge + above * unit).astype(float)
    if seed % 2:
        rounded = give < 100 * np.spacing(np.maximum(abs(lower), abs(upper)))
        give += rounded * np.spacing(np.abs(edge).astype(float))
    Q, q = random_objective(rng, n, SHAPES[seed % len(SHAPES)])
    return node_of(Q, q - offset * (Q + Q.T)[0], domains, points, (A, lower, upper), give)


def random_box(node, rng):
    """A box around some feasible points, in which not every variable is fixed."""
    corners = rng.choice(node.points, rng.integers(1, 4))
    lower, upper, j = corners.min(axis=0), corners.max(axis=0), rng.integers(node.model.n)
    lower[j], upper[j] = node.model.lower[j], node.model.upper[j]
    return lower, upper


def random_cliques(rng, N, count, distinct=True):
    cliques = np.full((count, WIDTH), ABSENT, np.int16)
    for clique in cliques:
        size = rng.choice([3, 5])
        clique[:size] = 2 * rng.choice(N, size, replace=not distinct) + rng.integers(2, size=size)
    return cliques


def one_clique(size, gamma):
    """The surface that has only the clique of z_1 to z_size."""
    members = np.array([[2, 4, 6] + ([8, 10] if size == 5 else [ABSENT] * 2)], np.int16)
    return Surface(np.zeros(size + 1), (Cliques(members, np.float32([gamma])),))


def convex_proposal(sub, rng, cliques=3):
    """A surface that is barely convex, with some d_i < 0 if the objective allows, and its least point."""
    N, scale = len(sub.C), np.abs(sub.C).max()
    gamma = (0.05 * scale * rng.random(cliques)).astype(np.float32)
    surface = Surface(0.1 * scale * rng.normal(size=N), (Cliques(random_cliques(rng, N, cliques), gamma),))
    for _ in range(20 if sub.p else 1):  # with rows, a shift of d reaches only their null space
        surface.d[:] += 0.02 * scale - np.linalg.eigvalsh(assemble(sub, surface, GO).H[1:, 1:])[0]
    surface.d[0] = 0
    H, z = assemble(sub, surface, GO).H, np.r_[1.0, np.zeros(N - 1)]
    for i in list(range(1, N)) * 10:
        z[i] = np.clip(z[i] - H[i] @ z / H[i, i], -1, 1)
    return Proposal(surface, z, np.zeros(sub.p))


def certificate_of(node, seed):
    certificate = certify(node.sub, convex_proposal(node.sub, np.random.default_rng(seed)), np.inf, GO)
    assert certificate.bound > -np.inf
    return certificate


def in_z(frame, points):
    """The points in a frame's coordinates, with z_0."""
    z = (points.astype(np.longdouble)[:, frame.variable] - frame.centre) / frame.radius
    z[:, 0] = 1
    return z
