"""Small graphs, and models on them."""

import numpy as np

import qbb
from qbb.bounding.graph.form import form_of
from qbb.cuts.cycle_search import graph_of
from qbb.standard.frame import frame_of
from tests.bounding.cases import node_of
from tests.solving.cases import SHAPES, grid, random_domain, random_objective


def random_graph(rng, N, degree):
    """A graph with the ground."""
    left, right = np.nonzero(np.triu(rng.random((N - 1, N - 1)) < degree / N, 1))
    return graph_of(N, left + 1, right + 1)


def free_node(seed, n=7):
    """A model without rows, over any finite domains."""
    rng, domains, values = np.random.default_rng(seed), [], []
    while len(domains) < n:
        domain, own = random_domain(rng)
        if 1 < len(own) <= (2 if seed % 2 else 4):
            domains.append(domain)
            values.append(own)
    Q, q = random_objective(rng, n, SHAPES[seed % len(SHAPES)])
    return node_of(Q * 1.0, q * 1.0, domains, grid(values))


def form_at(model, lower=None, upper=None):
    lower, upper = (model.lower, model.upper) if lower is None else (lower, upper)
    return form_of(model, frame_of(model, lower, upper))


def spin_glass(seed, side, domain=None, field=0.2):
    """Whole couplings on a torus, in a weak field."""
    rng, n = np.random.default_rng(seed), side * side
    site, Q = np.arange(n).reshape(side, side), np.zeros((n, n))
    for axis in 0, 1:
        Q[site.ravel(), np.roll(site, 1, axis).ravel()] = np.rint(100 * rng.normal(size=n))
    q, domain = np.rint(100 * field * rng.normal(size=n)), domain or qbb.Spin()
    middle = np.full(n, (domain.lower + domain.upper) / 2)
    return qbb.Problem(Q, q - (Q + Q.T) @ middle, [domain] * n)
