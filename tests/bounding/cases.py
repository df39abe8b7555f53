"""Small nodes whose points are all known, and surfaces for them."""

from typing import NamedTuple

import numpy as np

import qbb
from qbb.bounding.certificate import certify
from qbb.bounding.surface import ABSENT, WIDTH, Proposal, Surface, assemble
from qbb.standard.form import Model, build_model
from qbb.standard.subproblem import Subproblem, restrict_model
from tests.solving.cases import SHAPES, grid, random_domain, random_objective, values_at

GO, STOP = np.zeros(1, bool), np.ones(1, bool)


class Node(NamedTuple):
    """A model's root, its feasible points, their values, and the rounding error of those."""

    model: Model
    sub: Subproblem
    points: np.ndarray
    values: np.ndarray
    noise: float

    def box(self):
        return self.model.lower.copy(), self.model.upper.copy()

    def inside(self, lower, upper):
        return np.all((lower <= self.points) & (self.points <= upper), axis=1)


def node_of(Q, q, domains, points, rows=None):
    model = build_model((Q + Q.T) / 2, q, 0.0, domains, rows)
    points = points[np.all(points @ model.A.T == model.b, axis=1)]
    values = values_at(model.Q, model.q, 0.0, points.astype(np.longdouble))
    noise = 4 * np.finfo(np.longdouble).eps * values_at(abs(model.Q), abs(model.q), 0.0, abs(points)).max()
    return Node(model, restrict_model(model, model.lower, model.upper, GO), points, values, float(noise))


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
        rows = A, A @ rng.choice(points), [-1]
    return node_of(Q, q, domains, points, rows)


def random_cliques(rng, N, count, distinct=True):
    cliques = np.full((count, WIDTH), ABSENT, np.int16)
    for clique in cliques:
        size = rng.choice([3, 5])
        clique[:size] = 2 * rng.choice(N, size, replace=not distinct) + rng.integers(2, size=size)
    return cliques


def convex_proposal(sub, rng, cliques=3):
    """A surface that is barely convex, with some d_i < 0 if the objective allows, and its least point."""
    N, scale = len(sub.C), np.abs(sub.C).max()
    gamma = (0.05 * scale * rng.random(cliques)).astype(np.float32)
    surface = Surface(0.1 * scale * rng.normal(size=N), random_cliques(rng, N, cliques), gamma)
    for _ in range(20 if len(sub.rows) else 1):  # with rows, a shift of d reaches only their null space
        surface.d[:] += 0.02 * scale - np.linalg.eigvalsh(assemble(sub, surface)[0][1:, 1:])[0]
    surface.d[0] = 0
    H, z = assemble(sub, surface)[0], np.r_[1.0, np.zeros(N - 1)]
    for i in list(range(1, N)) * 10:
        z[i] = np.clip(z[i] - H[i] @ z / H[i, i], -1, 1)
    return Proposal(surface, z, np.zeros(len(sub.rows)))


def certificate_of(node, seed):
    certificate = certify(node.sub, convex_proposal(node.sub, np.random.default_rng(seed)), np.inf, GO)
    assert certificate.bound > -np.inf
    return certificate


def in_z(sub, points):
    """The points in the subproblem's coordinates, with z_0."""
    z = (points.astype(np.longdouble)[:, sub.variable] - sub.centre) / sub.radius
    z[:, 0] = 1
    return z
