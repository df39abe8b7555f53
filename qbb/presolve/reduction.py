"""The problem while presolve works on it: a box that only shrinks, and rows that only get simpler."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from qbb.model import exact
from qbb.model.arrays import AnyMatrix, dense
from qbb.model.problem import Problem
from qbb.model.settings import Settings
from qbb.presolve.lattice import lattice_of
from qbb.presolve.row_sums import NO_PRODUCTS, products, row_sums
from qbb.standard.feasibility import give_over
from qbb.standard.gate import build_gate, distinct, first_fault
from qbb.standard.rows import Rows
from qbb.standard.sparse import spans
from qbb.standard.table import DomainTable, neighbours
from qbb.support.jit import Flag, Indices, Mask, Vector, kernel

# A range wider than this is likely a stand-in for infinity, such as 1e15, and is worth some work to narrow.
_WIDE = 1e6
_DENSE = 32  # variables: with no more, one call of SciPy's costs more than a pass over a dense matrix
_FEW = 0.01  # of the variables: SciPy's indexing visits every column, which so few of them are not worth
_PRODUCTS_PER_ENTRY = 32  # a pass only multiplies by Q, and takes a row's entry through dozens of steps


class Infeasible(Exception):
    """It is proven that no point meets the domains and rows. `row` is the user's row that failed, or -1."""

    def __init__(self, row: int = -1) -> None:
        self.row = int(row)


class Unbounded(Exception):
    """It is proven that the objective falls without end along a ray from the feasible point x."""

    def __init__(self, x: Vector, ray: dict[int, Fraction]) -> None:
        self.x, self.ray = x, ray


class Stopped(Exception):
    """The stop flag was set during work that cannot be skipped."""


def heed(stop: Flag) -> None:
    """Raise Stopped if the flag is set."""
    if stop[0]:
        raise Stopped


class Reduction:
    """Minimise x'Qx + q'x over the user's domains within [lower, upper], subject to `rows`.

    Variables keep the user's numbers. One is fixed by making its bounds equal. Whatever is reduced, the
    user's problem keeps an optimal point here, and every point that is feasible here is feasible there.

    Attributes:
        sign: -1 if the user maximises, else 1.
        Q: Symmetric, and sparse if the user's is and it is not tiny.
        Q_low, q_low: What rounding took from Q and q. The first is None if nothing.
        lower, upper: Values of the domains, or infinite.
        margins: The last lower and upper bounds that propagation gave. Each lies a little outside its row.
        gate: The user's domains and rows.
        abandoned: Set once nobody waits for the outcome. Even work that a stop does not skip heeds this.
    """

    def __init__(
        self,
        problem: Problem,
        tolerance: float = Settings.feasibility_tolerance,
        abandoned: Flag | None = None,
    ) -> None:
        self.problem = problem
        self.abandoned = np.zeros(1, bool) if abandoned is None else abandoned
        self.sign = 1.0 if problem.sense == "min" else -1.0
        self.Q, self.Q_low = exact.symmetric_part(
            problem.Q if problem.n > _DENSE else dense(problem.Q), self.sign
        )
        self.q: Vector = self.sign * problem.q
        self.q_low: Vector = np.zeros(problem.n)
        heed(self.abandoned)
        self.gate = build_gate(problem, tolerance)
        heed(self.abandoned)
        table = self.gate.table
        self.lower: Vector = table.lower[table.start[:-1]]
        self.upper: Vector = table.upper[table.start[1:] - 1]
        self.margins = np.full((2, problem.n), np.nan)
        self.rows = _uncrossed(self.gate.rows)
        if self.rows.m:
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

    @property
    def switches(self) -> Mask:
        """Which variables have two values left, one pitch apart."""
        return self.free & (self.upper - self.lower <= self.lattice[1])

    @property
    def size(self) -> int:
        """What a pass over the problem costs, in variables and entries of rows."""
        return len(self.q) + len(self.rows.value) + int(self.Q.size) // _PRODUCTS_PER_ENTRY

    @cached_property
    def lattice(self) -> tuple[Vector, Vector]:
        """The origin and the pitch of each variable's `Lattice`."""
        table, domains = self.gate.table, self.problem.domains
        lower, upper = table.lower[table.start[:-1]], table.upper[table.start[:-1]]
        ranged = (np.diff(table.start) == 1) & table.integer[table.start[:-1]] & (lower < upper)
        origin, pitch = np.where(ranged, np.minimum(np.maximum(lower, 0.0), upper - 1), 0.0), 1.0 * ranged
        others = np.flatnonzero(~(ranged | self.continuous))
        if not len(others):
            return origin, pitch
        kinds, kind = distinct([domains[j] for j in others.tolist()])
        lattices = np.empty((len(kinds), 4))
        for k, domain in enumerate(kinds):
            heed(self.abandoned)
            lattices[k] = lattice_of(domain)
        origin[others], pitch[others] = lattices[kind, 0], lattices[kind, 2]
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

    def check_rows(self, chosen: Indices, x: Vector) -> None:
        """Raise Infeasible if x, a point of the box, violates one of these rows of the user's."""
        table, width, rows = self.gate
        if len(chosen) and (fault := first_fault(table, width, rows.take(chosen), x)) >= 0:
            raise Infeasible(chosen[fault - len(x)])

    def linear_terms(self, less: Vector | None = None) -> Vector:
        """The free variables' linear coefficients once the fixed ones are substituted, correctly rounded.

        With these as `less`, the result is what their rounding lost.
        """
        free, less = self.free, np.zeros(len(self.q)) if less is None else less
        q, fixed = self.q - less + self.q_low, np.flatnonzero(~free & (self.lower != 0))
        if len(fixed):
            variables, values = np.flatnonzero(free), 2 * self.lower[fixed]
            high, low = (
                NO_PRODUCTS if Q is None else products(_submatrix(Q, variables, fixed), values)
                for Q in (self.Q, self.Q_low)
            )
            q[free] = row_sums(np.column_stack((self.q[free], self.q_low[free], -less[free])), high, low)
        return q


def principal(Q: AnyMatrix, variables: Indices) -> AnyMatrix:
    """The principal sub-matrix on some variables, which are in order. It is Q itself if they are all.

    Its cost follows the entries in their rows, however large Q is.
    """
    n = len(variables)
    if n == Q.shape[0]:
        return Q
    if isinstance(Q, np.ndarray) or not 0 < n < _FEW * Q.shape[0]:
        return _submatrix(Q, variables, variables)
    start, entry = spans(Q.indptr[variables], Q.indptr[variables + 1])
    columns = np.searchsorted(variables, Q.indices[entry]).clip(max=n - 1)
    kept = np.flatnonzero(variables[columns] == Q.indices[entry])
    return type(Q)((Q.data[entry[kept]], columns[kept], np.searchsorted(kept, start)), shape=(n, n))


def _submatrix(Q: AnyMatrix, rows: Indices, columns: Indices) -> AnyMatrix:
    return Q[np.ix_(rows, columns)] if isinstance(Q, np.ndarray) else Q[rows][:, columns]


def _uncrossed(rows: Rows) -> Rows:
    """A copy in which a row whose sides cross is two rows: its allowance may yet reconcile them."""
    crossed, m = np.flatnonzero(rows.lower > rows.upper), rows.m
    rows = rows.take(np.append(np.arange(m), crossed))
    rows.lower[crossed], rows.upper[m:] = -np.inf, np.inf
    return rows


@kernel
def _round_outward(table: DomainTable, below: Vector, above: Vector) -> None:
    for j in range(len(below)):
        below[j], above[j] = neighbours(table, j, below[j])
