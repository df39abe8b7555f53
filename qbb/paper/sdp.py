"""(BW), the semidefinite relaxation of Buchheim and Wiegele, by CVXOPT's interior-point method.

    minimise <C, X>  subject to  X_00 = 1,  l_i(X_0i) <= X_ii <= 1,  rows X = 0,  X positive semidefinite.

An inequality is an equality here, with a slack in [-1, 1] whose X_ii <= 1 is the row's square.

The dual solution is the best diagonal surface over all z. As a separator it gives the root bound that
Algorithm 1 is measured against and, in the tree, a search in the style of Q-MIST.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from qbb.bounding.masters.diagr import envelope_cuts
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal, Surface
from qbb.cuts.products import SQUARE, products
from qbb.model.extras import needs
from qbb.paper.one_shot import OneShotSeparator
from qbb.standard.frame import CONTINUOUS, TWO_VALUES, lower_envelope
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Indices, Mask, Matrix, Vector

with needs("cvxopt", "sdp"):
    import cvxopt
    import cvxopt.solvers

# The gap closes to 1e-6 in about 15 iterations. Residuals stall near 1e-7, and the certificate absorbs them.
_OPTIONS = {"show_progress": False, "feastol": 1e-6, "maxiters": 40, "refinement": 0}
_SHIFT = 1e-9  # about how far the surface then falls short of convex
_BELOW_ENVELOPE = 1e-5  # X_ii this far below l_i asks for more chords
_MAX_PASSES = 6  # a second pass is rare; what is still missing after this many only weakens the bound
_RIDGE = 1e-14  # relative, on the Schur complement: dependent constraints make it singular
_RAY_LENGTH = 10.0  # times the objective's range: a dual ray this long proves infeasibility


class _Constraints(NamedTuple):
    """b X_0i + c X_ii <= e, with i the owner. The first `equalities` of them hold with equality."""

    owner: Indices
    b: Vector
    c: Vector
    e: Vector
    equalities: int


class _Stopped(Exception):
    """Leaves CVXOPT's loop."""


class SdpSeparator(OneShotSeparator):
    """Proposes the surface that attains (BW)."""

    def _propose(self, sub: Subproblem) -> Proposal | None:
        chosen, rows = sub.sides.inequalities, _with_slacks(sub)
        try:
            d, z = self._solve(sub, rows)
        except _Stopped:
            return None
        half_width = rows[sub.p :, sub.N :].diagonal() * sub.sides.unit[chosen]
        gamma = np.divide(d[sub.N :], half_width**2, np.zeros(len(chosen)), where=half_width != 0)
        squares = products(sub.sides, 2 * chosen, SQUARE, gamma)
        return Proposal(Surface(d[: sub.N], (squares,)), z, np.zeros(sub.p), _SHIFT)

    def _solve(self, sub: Subproblem, rows: Matrix) -> tuple[Vector, Vector]:
        """The dual's d, with the slacks', and the primal's z, with as many chords of l_i as it takes."""
        frame, N, size, scale = sub.frame, sub.N, rows.shape[1], np.abs(sub.C).max() or 1.0
        basis, C = linalg.null_space(rows) if len(rows) else np.eye(N), np.pad(sub.C, (0, size - N)) / scale
        two_values = np.append(frame.spacing == TWO_VALUES, sub.sides.two_valued[sub.sides.inequalities])
        d, z = np.zeros(size), np.eye(1, N)[0]
        chords: set[tuple[float, ...]] = set()
        short = np.flatnonzero((frame.spacing != TWO_VALUES) & (frame.spacing != CONTINUOUS))
        for _ in range(_MAX_PASSES):
            owner, terms = envelope_cuts(frame, short, z)
            chords |= {(i, b, c, e) for i, (a, b, c, e) in zip(owner, terms, strict=True) if a == 0 and c < 0}
            constraints = _constraints(two_values, chords)
            u, X = _Program(C, basis, constraints, self._stop).solve()
            if u is None:
                break
            d[1:] = np.bincount(constraints.owner, constraints.c * u * scale, size)[1:]
            if X is None:
                return d * (_RAY_LENGTH * np.abs(C).sum() + 1), z
            z = np.append(1.0, X[0, 1:N])
            short = np.flatnonzero(lower_envelope(frame, z) - X.diagonal()[:N] > _BELOW_ENVELOPE)
            if not len(short):
                break
        return d, z


def _with_slacks(sub: Subproblem) -> Matrix:
    """The equalities, and for each inequality: activity = its range's middle + half its width * slack."""
    sides, chosen = sub.sides, sub.sides.inequalities
    below, above = sides.room[2 * chosen], sides.room[2 * chosen + 1]
    A = Sparse(sides.start, sides.member, sides.value).block(chosen, np.arange(sub.N))
    A[:, 0] = (below - above) / 2
    inequalities = np.hstack((A, np.diag(-(below + above) / 2))) / sides.unit[chosen, None]
    return np.vstack((np.pad(sub.equalities.rows, ((0, 0), (0, len(chosen)))), inequalities))


def _constraints(two_values: Mask, chords: set[tuple[float, ...]]) -> _Constraints:
    """X_ii = 1 for z_0 and where z_i has two values, X_ii <= 1 elsewhere, and the chords."""
    diagonal = [(i, 0.0, 1.0, 1.0) for i in np.argsort(~two_values, kind="stable")]
    owner, b, c, e = np.array(diagonal + sorted(chords)).T
    return _Constraints(owner.astype(np.int64), b, c, e, int(two_values.sum()))


class _Program:
    """The dual of (BW) in CVXOPT's form, with A_j the matrix of constraint j and Z the rows' null space:

        minimise e'u  subject to  Z'(C + sum_j u_j A_j)Z positive semidefinite,  u_j >= 0 for inequalities.

    Each A_j has three entries, so Newton's equations come from entrywise products, as in CSDP.
    """

    def __init__(self, C: Matrix, Z: Matrix, constraints: _Constraints, stop: Flag) -> None:
        self._C, self._Z, self._constraints, self._stop = C, Z, constraints, stop
        self._free = constraints.equalities
        self._signed = len(constraints.e) - constraints.equalities

    def solve(self) -> tuple[Vector | None, Matrix | None]:
        """The multipliers u and the matrix X. Without X, u is a ray; without u, the solver has failed."""
        Z = self._Z
        h = np.append(np.zeros(self._signed), Z.T @ self._C @ Z)
        cones = {"l": self._signed, "q": [], "s": [Z.shape[1]]}
        cost = cvxopt.matrix(self._constraints.e.copy())
        try:
            answer = cvxopt.solvers.conelp(
                cost, self._apply, cvxopt.matrix(h), cones, kktsolver=self._factorise, options=_OPTIONS
            )
        except (ArithmeticError, ValueError):
            return None, None
        u = None if answer["x"] is None else _view(answer["x"]).copy()
        return u, None if answer["z"] is None else Z @ self._matrix(_view(answer["z"])) @ Z.T

    def _matrix(self, point: Vector) -> Matrix:
        """The semidefinite part of a point of the cone, of which CVXOPT keeps one triangle."""
        upper = np.triu(point[self._signed :].reshape(self._Z.shape[1], -1))
        return upper + np.triu(upper, 1).T

    def _combine(self, u: Vector, basis: Matrix) -> Matrix:
        """basis' (sum_j u_j A_j) basis."""
        owner, b, c, _, _ = self._constraints
        half = np.outer(basis[0], np.bincount(owner, b * u / 2) @ basis)
        return (basis.T * np.bincount(owner, c * u)) @ basis + half + half.T

    def _measure(self, Y: Matrix, basis: Matrix) -> Vector:
        """<A_j, basis Y basis'> for each j."""
        owner, b, c, _, _ = self._constraints
        product = basis @ Y
        return b * (basis @ product[0])[owner] + c * np.einsum("ij,ij->i", product, basis)[owner]

    def _apply(self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        """y = alpha G x + beta y, or the same with G', where G u = -(u's signed part, Z'(sum u_j A_j)Z)."""
        x, y = _view(x), _view(y)
        if trans == "N":
            image = np.append(x[self._free :], self._combine(x, self._Z))
        else:
            image = self._measure(self._matrix(x), self._Z)
            image[self._free :] += x[: self._signed]
        y[:] = beta * y - alpha * image

    def _factorise(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        """The solver of CVXOPT's KKT system for a scaling of the cone."""
        if self._stop[0]:
            raise _Stopped
        owner, b, c, _, _ = self._constraints
        inverse, root = _view(scaling["di"]), np.array(scaling["rti"][0])
        basis = self._Z @ root
        W = basis @ basis.T
        pairs, edge = W[np.ix_(owner, owner)], W[0, owner]
        mixed = np.outer(b, c * edge)
        schur = pairs * (np.outer(c, c) * pairs + mixed + mixed.T + np.outer(b, b * W[0, 0] / 2))
        schur += np.outer(b * edge, b * edge / 2)
        schur[np.diag_indices(len(b))] += _RIDGE * schur.diagonal() + np.append(
            np.zeros(self._free), inverse**2
        )
        try:
            factor = linalg.cho_factor(schur, check_finite=False)
        except linalg.LinAlgError:
            raise ArithmeticError from None  # CVXOPT then returns its last iterate

        def solve(x: Any, _: Any, z: Any) -> None:
            x, z = _view(x), _view(z)
            linear, matrix = inverse * z[: self._signed], root.T @ self._matrix(z) @ root
            x -= self._measure(matrix, basis)
            x[self._free :] -= inverse * linear
            x[:] = linalg.cho_solve(factor, x, check_finite=False)
            z[:] = -np.append(inverse * x[self._free :] + linear, self._combine(x, basis) + matrix)

        return solve


def _view(matrix: Any) -> Vector:
    """A column of CVXOPT's, sharing its memory."""
    return np.asarray(matrix).reshape(-1)
