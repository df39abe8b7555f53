"""The RLT relaxation, as cutting surfaces, so that its bound passes the certificate like any other.

A term c z_i z_j of the objective, with s the sign of c, has two RLT inequalities:

    s z_i z_j  >=  +(z_i + s z_j) - 1    and    s z_i z_j  >=  -(z_i + s z_j) - 1.

Each is a triangle with the member z_0, also where i = j. Subtracting (1 + t) |c| / 2 times the first and
(1 - t) |c| / 2 times the second, for t in [-1, 1], leaves the linear function |c| (t (z_i + s z_j) - 1).
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from qbb.bounding.masters.diagr import inequality_matrix
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal, Surface
from qbb.cuts.cliques import ABSENT, WIDTH, Cliques
from qbb.paper.one_shot import OneShotSeparator
from qbb.support.jit import Flag, Indices, Matrix, Vector


class Products(NamedTuple):
    """The terms c z_i z_j, with 1 <= i <= j, of a quadratic form."""

    i: Indices
    j: Indices
    c: Vector


def products(M: Matrix) -> Products:
    """The terms of z'Mz that do not hold z_0."""
    i, j = np.nonzero(np.triu(M[1:, 1:]))
    return Products(i + 1, j + 1, M[i + 1, j + 1] * np.where(i == j, 1, 2))


def linearised(terms: Products, t: Vector, size: int) -> Surface:
    """The surface that replaces each term by the linear function for its t."""
    cliques = np.full((2, len(t), WIDTH), ABSENT, np.int16)
    cliques[:, :, 0], cliques[:, :, 1], cliques[:, :, 2] = (
        [[1], [0]],
        2 * terms.i,
        2 * terms.j + (terms.c < 0),
    )
    gamma = (np.abs(terms.c) * np.array([1 + t, 1 - t]) / 2).astype(np.float32)
    left = np.abs(np.abs(terms.c) - gamma.sum(axis=0, dtype=np.float64)) / 2  # by rounding; d dominates it
    d = np.zeros(size) + np.bincount(terms.i, left, size) + np.bincount(terms.j, left, size)
    return Surface(d, (Cliques(cliques[gamma > 0], gamma[gamma > 0]),))


def solve_lp(
    cost: Vector, bounds: tuple[Vector, Vector], A: sparse.csc_array, sides: tuple[Vector, Vector], stop: Flag
) -> tuple[Vector, Vector] | None:
    """The x that minimises cost'x with x and Ax in their ranges, and the rows' duals; or None."""
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, (lp.col_lower_, lp.col_upper_), (lp.row_lower_, lp.row_upper_) = cost, bounds, sides
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")  # it finds nothing in these programs, and takes most of the time
    highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(bool(stop[0])))
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


class RltSeparator(OneShotSeparator):
    """Proposes the one linear surface that attains the RLT bound."""

    def _propose(self, sub: Subproblem) -> Proposal:
        """Solve the dual of the RLT program, which has a row for each z_i rather than for each product.

        It chooses t, and multipliers of the rows, that maximise the least value over the box.
        """
        scale = np.abs(sub.C).max() or 1.0
        terms, N, p = products(sub.C), sub.N, sub.p
        G = inequality_matrix(sub.sides)
        k = len(G.start) - 1
        rows = sparse.vstack(
            [sparse.csr_array(sub.equalities.rows), sparse.csr_array((G.value, G.column, G.start), (k, N))],
            format="csc",
        )
        m, size = len(terms.c), np.abs(terms.c) / scale
        each = np.arange(m)
        slopes = sparse.coo_array(
            (
                np.append(np.ones(m), np.sign(terms.c)),
                (np.append(terms.i, terms.j) - 1, np.append(each, each)),
            ),
            shape=(N - 1, m),
        )
        identity = sparse.eye_array(N - 1)  # the parts of the total slope above and below 0
        A = sparse.hstack([slopes, rows[:, 1:].T, -identity, identity], format="csc")
        cost = np.concatenate((np.zeros(m), -rows[:, :1].toarray().ravel(), np.ones(2 * N - 2)))
        lower = np.concatenate((-size, np.full(p, -np.inf), np.zeros(k + 2 * N - 2)))
        upper = np.append(size, np.full(p + k + 2 * N - 2, np.inf))
        sides = -2 * sub.C[0, 1:] / scale
        found = solve_lp(cost, (lower, upper), A, (sides, sides), self._stop)
        # Without a solution the rows are infeasible, which the master proves from any surface.
        t = np.zeros(m) if found is None else np.clip(found[0][:m] / size, -1, 1)
        return Proposal(linearised(terms, t, N), np.eye(1, N)[0], np.zeros(p))
