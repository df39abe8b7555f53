"""A stand-in for the tree, and models whose best points are known."""

import numpy as np
from scipy.sparse import csr_array

import qbb
from qbb.heuristics.rows import RowHeuristics
from qbb.presolve.presolved import Verdict
from qbb.standard.form import objective
from qbb.support.jit import random_state
from tests.presolve.cases import run_presolve


class Best:
    """Keeps the best point that the gate admits."""

    def __init__(self, part):
        self.part, self.x, self.value, self.cutoff = part, None, np.inf, np.inf

    def offer(self, x):
        x = self.part.admit(x)
        if x is not None and (value := objective(self.part.model, x)) < self.value:
            self.x, self.value, self.cutoff = x.copy(), value, value


def flag(stopped=False):
    return np.array([stopped])


def search(part, effort, stopped=False):
    best = Best(part)
    RowHeuristics(part, best, random_state(0, 0), flag(stopped)).search(effort)
    return best


def improve(part, x):
    best = Best(part)
    RowHeuristics(part, best, random_state(0, 0), flag()).improve(x, part.model.lower, part.model.upper)
    return best


def parts_with_rows(problem):
    presolved = run_presolve(problem)
    return [] if isinstance(presolved, Verdict) else [part for part in presolved.parts if part.model.m]


def rows_of(columns, values, n):
    """A matrix with these columns in each row."""
    columns = np.asarray(columns)
    row = np.repeat(np.arange(len(columns)), columns.shape[1])
    data = np.broadcast_to(values, columns.shape).ravel().astype(float)
    return csr_array((data, (row, columns.ravel())), shape=(len(columns), n))


def assignment(side, seed=0):
    eye, ones = np.eye(side), np.ones(side)
    rows = (np.vstack((np.kron(eye, ones), np.kron(ones, eye))), 1, 1)
    Q = np.random.default_rng(seed).normal(size=(side**2, side**2))
    return parts_with_rows(qbb.Problem(Q, None, qbb.Binary, constraints=rows))[0]


def facilities(sites, customers):
    """The switches come first, and then each customer's shares. A share x costs c x^2; return c too."""
    c, n = np.random.default_rng(0).uniform(1, 9, (customers, sites)), sites * (customers + 1)
    share = np.arange(sites, n).reshape(customers, sites)
    links = np.column_stack((share.ravel(), np.tile(np.arange(sites), customers)))
    rows = [(rows_of(links, [1, -1], n), None, 0), (rows_of(share, 1, n), 1, 1)]
    Q = csr_array((c.ravel(), (share.ravel(), share.ravel())), shape=(n, n))
    domains = [qbb.Binary()] * sites + [qbb.Interval(0, 1)] * c.size
    return parts_with_rows(qbb.Problem(Q, 5.0 * (np.arange(n) < sites), domains, constraints=rows))[0], c
