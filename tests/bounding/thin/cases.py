"""Seeded sparse problems over finite domains."""

import numpy as np
from scipy.sparse import coo_array

import qbb
from tests.solving.cases import grid, random_domain

KINDS = ("small", "whole", "large", "decimal", "real", "uneven")


def weights(rng, kind, count):
    if kind == "real":
        return rng.normal(size=count)
    if kind == "uneven":
        return rng.normal(size=count) * 10.0 ** rng.uniform(-6, 6, count)
    most = {"small": 2, "whole": 12, "large": 10**4, "decimal": 30}[kind]
    return rng.integers(-most, most + 1, count) / (10 if kind == "decimal" else 1)


def scattered(seed, points=30_000):
    """Q, q, the domains and all points of a problem on a random graph, which may have several components."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    domains, values = [], []
    while np.prod([len(own) for own in values]) * 6 < points and len(values) < 15:
        domain, own = random_domain(rng) if seed % 5 else (qbb.Binary(), [0, 1])
        if seed % 4 == 0 or all(value == int(value) for value in own):
            domains.append(domain)
            values.append(own)
    n = len(domains)
    Q = np.triu(weights(rng, kind, n * n).reshape(n, n) * (rng.random((n, n)) < rng.uniform(0.1, 0.9)))
    return Q + Q.T, weights(rng, kind, n), domains, grid(values)


def on_edges(edges, seed=0, kind="small", domain=None):
    """A problem with these products, whose variables are shuffled."""
    rng, n = np.random.default_rng(seed), int(np.max(edges)) + 1
    row, column = rng.permutation(n)[np.array(edges).T]
    values = weights(rng, kind, len(row))
    Q = coo_array((np.where(values == 0, 1, values), (row, column)), (n, n)).tocsr()
    return qbb.Problem(Q + Q.T, weights(rng, kind, n), domain or qbb.Spin())


def strip(length, width):
    """The edges of a grid."""
    node = np.arange(length * width).reshape(length, width)
    return [
        *zip(node[1:].flat, node[:-1].flat, strict=True),
        *zip(node[:, 1:].flat, node[:, :-1].flat, strict=True),
    ]


def layers(length, width, seed=0):
    """The edges of layers, each joined to the next by two random matchings."""
    rng = np.random.default_rng(seed)
    return [
        (layer * width + i, (layer + 1) * width + j)
        for layer in range(length - 1)
        for _ in range(2)
        for i, j in enumerate(rng.permutation(width))
    ]
