"""The problem while presolve works on it: a box that only shrinks, and rows that only get simpler."""

from functools import cached_property

import numpy as np

from qbb.model import exact
from qbb.model.arrays import AnyMatrix
from qbb.model.problem import Problem
from qbb.model.settings import Settings
from qbb.presolve.lattice import for_each, lattice_of
from qbb.standard.feasibility import give_over
from qbb.standard.gate import build_gate
from qbb.standard.rows import Rows
from qbb.standard.table import DomainTable, neighbours
from qbb.support.jit import Indices, Mask, Vector, kernel

# A range wider than this is likely a stand-in for infinity, such as 1e15, and is worth some work to narrow.
_WIDE = 1e6


class Infeasible(Exception):
    """It is proven that no point meets the domains and rows. `row` is the user's row that failed, or -1."""

    def __init__(self, row: int = -1) -> None:
        self.row = int(row)


class Unbounded(Exception):
    """It is proven that the objective falls without end along a ray from the feasible point x."""

    def __init__(self, x: Vector) -> None:
        self.x = x


class Stopped(Exception):
    """The stop flag was set during work that cannot be skipped."""


class Reduction:
    """Minimise x'Qx + q'x over the user's domains within [lower, upper], subject to `rows`.

    Variables keep the user's numbers. One is fixed by making its bounds equal. Whatever is reduced, the
    user's problem keeps an optimal point here, and every point that is feasible here is feasible there.

    Attributes:
        sign: -1 if the user maximises, else 1.
        Q: Symmetric, and sparse if the user's is.
        Q_low: What rounding took from Q in making it symmetric, or None if nothing.
        lower, upper: Values of the domains, or infinite.
        margins: The last lower and upper bounds that propagation gave. Each lies a little outside its row.
        gate: The user's domains and rows.
    """

    def __init__(self, problem: Problem, tolerance: float = Settings.feasibility_tolerance) -> None:
        self.problem = problem
        self.sign = 1.0 if problem.sense == "min" else -1.0
        self.Q, self.Q_low = exact.symmetric_part(problem.Q, self.sign)
        self.q: Vector = self.sign * problem.q
        self.gate = build_gate(problem, tolerance)
        table = self.gate.table
        self.lower: Vector = table.lower[table.start[:-1]]
        self.upper: Vector = table.upper[table.start[1:] - 1]
        self.margins = np.full((2, problem.n), np.nan)
        self.rows = _uncrossed(self.gate.rows)
        self.rows.give[:] = give_over(self.rows, self.lower, self.upper, self.gate.width)

    @property
    def free(self) -> Mask:
        """Which variables are not fixed."""
        return self.lower < self.upper

    @property
    def wide(self) -> Mask:
        """Which variables have an open bound, or as good as one."""
        return self.upper - self.lower > _WIDE

    @property
    def open(self) -> Mask:
        """Which variables have an infinite bound."""
        return np.isinf(self.upper - self.lower)

    @property
    def continuous(self) -> Mask:
        """Which variables have an interval in their domain."""
        return self.gate.width > 0

    @cached_property
    def lattice(self) -> tuple[Vector, Vector]:
        """The origin and the pitch of each variable's `Lattice`."""
        origin, _, pitch, _ = np.array(for_each(lattice_of, self.problem.domains)).reshape(-1, 4).T
        return origin, pitch

    def values_around(self, t: Vector) -> tuple[Vector, Vector]:
        """The values of each domain next below and next above t, which is first clipped to the box."""
        below = np.minimum(np.maximum(t, self.lower), self.upper)
        above = below.copy()
        _round_outward(self.gate.table, below, above)
        return below, above

    def nearest(self, t: Vector) -> Vector:
        """The point of the domains, within the box, that is nearest to the finite point t."""
        below, above = self.values_around(t)
        return np.where(t - below <= above - t, below, above)

    def narrow(self, lower: Vector, upper: Vector) -> None:
        """Intersect the box with another, and move its ends inward to values of the domains."""
        if np.any(lower > self.upper) or np.any(upper < self.lower):
            raise Infeasible
        self.lower, self.upper = self.values_around(lower)[1], self.values_around(upper)[0]
        if np.any(self.lower > self.upper):
            raise Infeasible

    def linear_terms(self, less: Vector | None = None) -> Vector:
        """The free variables' linear coefficients once the fixed ones are substituted, correctly rounded.

        With these as `less`, the result is what their rounding lost.
        """
        free, less = self.free, np.zeros(len(self.q)) if less is None else less
        q, fixed = self.q - less, np.flatnonzero(~free & (self.lower != 0))
        if len(fixed):
            values = 2 * self.lower[fixed]
            couplings = [Q[:, fixed] for Q in (self.Q, self.Q_low) if Q is not None]
            for i in np.flatnonzero(free & (abs(couplings[0]) @ np.ones(len(fixed)) > 0)).tolist():
                row, columns = map(np.concatenate, zip(*(_nonzeros(Q, i) for Q in couplings), strict=True))
                q[i] = exact.dot(row, values[columns], self.q[i], -less[i])
        return q


def principal(Q: AnyMatrix, variables: Indices) -> AnyMatrix:
    """The principal sub-matrix on some variables, which are in order. It is Q itself if they are all."""
    if len(variables) == Q.shape[0]:
        return Q
    return Q[np.ix_(variables, variables)] if isinstance(Q, np.ndarray) else Q[variables][:, variables]


def _uncrossed(rows: Rows) -> Rows:
    """A copy in which a row whose sides cross is two rows: its allowance may yet reconcile them."""
    crossed, m = np.flatnonzero(rows.lower > rows.upper), rows.m
    rows = rows.take(np.append(np.arange(m), crossed))
    rows.lower[crossed], rows.upper[m:] = -np.inf, np.inf
    return rows


def _nonzeros(matrix: AnyMatrix, i: int) -> tuple[Vector, Indices]:
    if isinstance(matrix, np.ndarray):
        columns = np.flatnonzero(matrix[i])
        return matrix[i, columns], columns
    span = slice(matrix.indptr[i], matrix.indptr[i + 1])
    return matrix.data[span], matrix.indices[span]


@kernel
def _round_outward(table: DomainTable, below: Vector, above: Vector) -> None:
    for j in range(len(below)):
        below[j], above[j] = neighbours(table, j, below[j])
