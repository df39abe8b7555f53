"""Problems on graphs, and their values in exact arithmetic."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
from scipy.sparse import csr_array

import qbb
from qbb.presolve.graph.shrink import shrink
from qbb.standard.gate import build_gate

GO = np.zeros(1, bool)


def core_of(problem):
    """The core and its rounding, however small the problem is; or None."""
    return shrink(problem, build_gate(problem, 1e-9).table, GO)


def spin_glass(n, i, j, weights, fields=None, **options):
    return qbb.Problem(csr_array((weights, (i, j)), shape=(n, n)), fields, qbb.Spin(), **options)


def sparse_cut(n, edges, seed=0, scale=1.0):
    """Max-Cut in binaries on a random graph."""
    i, j = np.random.default_rng(seed).integers(n, size=(2, edges))
    W = csr_array((scale * (i != j), (i, j)), shape=(n, n))
    return qbb.Problem(-(W + W.T), (W + W.T).sum(axis=1), qbb.Binary(), sense="max")


def lattice(side):
    """The edges of a square grid."""
    place = np.arange(side * side).reshape(side, side)
    return np.append(place[:, 1:], place[1:]), np.append(place[:, :-1], place[:-1])


def cliques(count, size):
    """The edges of cliques in a row, each of which shares a vertex with the next."""
    firsts = range(0, count * (size - 1), size - 1)
    return np.array([pair for first in firsts for pair in combinations(range(first, first + size), 2)]).T


def points_of(problem):
    """Every point of a discrete problem whose rows are whole."""
    values = [
        [a + k for a, b, _ in domain.pieces for k in range(int(b - a) + 1)] for domain in problem.domains
    ]
    points, (A, lower, upper) = np.array(list(product(*values))), problem.constraints
    sums = (A @ points.T).T
    return points[((lower <= sums) & (sums <= upper)).all(axis=1)]


def values_at(problem, points):
    """The objective to be minimised."""
    values = np.einsum("ik,ki->k", problem.Q @ points.T, points) + points @ problem.q + problem.constant
    return values if problem.sense == "min" else -values


def exact_value(problem, x):
    Q, x = csr_array(problem.Q).tocoo(), [Fraction(value) for value in x]
    products = sum(Fraction(a) * x[i] * x[j] for i, j, a in zip(Q.row, Q.col, Q.data, strict=True))
    return products + sum(Fraction(a) * b for a, b in zip(problem.q, x, strict=True))


def random_graph(seed):
    """Up to twelve variables, of which a few may have three values or a row."""
    random = np.random.default_rng(seed)
    n = int(random.integers(4, 13))
    if seed % 4:
        present = np.triu(random.random((n, n)) < random.choice([2, 3, 5, 7]) / n, 1)
    else:
        n = 9
        present = np.zeros((n, n), bool)
        present[tuple(cliques(2, 5))] = True
    Q = present * random.choice([-3, -2, -1, 1, 2, 3][random.choice([0, 2]) :], (n, n))
    side = random.choice([-1, 1], n)
    if seed % 4 == 1:
        Q = np.abs(Q) * np.outer(side, side) * np.where(random.random((n, n)) < 0.05, 1, -1)
    q = random.integers(-6, 7, n) * (random.random(n) < random.choice([0, 0.2, 1]))
    pool = [qbb.Spin(), qbb.Binary(), qbb.Values(0, 3), qbb.Values(0.1, 0.7), qbb.Values(2)]
    domains = [pool[k] for k in random.integers(random.choice([1, 1, 1, 2, 5]), size=n)]
    rows = None
    if random.random() < 0.3:
        domains[0], Q[0, 0] = qbb.Integer(-1, 1), random.choice([-1, 2])
    if random.random() < 0.3:
        domains[1] = domains[2] = qbb.Spin()
        rows = [[0, 1, 1] + [0] * (n - 3)], 0, random.choice([0, 2])
    sign, store = random.choice([1, -1]), csr_array if seed % 3 else np.asarray
    scale, sense = sign * random.choice([1, 1, 0.1, 1 / 3]), "min" if sign > 0 else "max"
    return qbb.Problem(store(scale * Q), scale * q, domains, constant=3, sense=sense, constraints=rows)
