"""Algorithm 2 of the paper: (SEP) by coordinate minimisation of a primal barrier, and its separator.

    (SEP)  minimise sum_i g_i(d_i)  subject to  Q + diag(d) positive semidefinite,

where g_i(d_i) is alpha_i d_i below 0 and beta_i d_i above. The barrier subtracts sigma log det(Q + diag(d)),
and V is the inverse of Q + diag(d).
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution, Separator
from qbb.bounding.pool import Pool
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal, Surface, assemble
from qbb.model.settings import Settings
from qbb.standard.frame import lower_envelope
from qbb.support.jit import Flag, Matrix, Random, Vector, fast_kernel, fast_routine

_START = 0.5  # the paper starts from d = -1.5 lambda_min, half of |lambda_min| inside the cone
_LEAST_START = 0.05  # and this share of the norm inside it if Q is convex, singular or nearly so
_REFRESH = 32  # sweeps between inversions, as Sherman-Morrison updates drift
_MAX_REFRESHES = 16  # the rule on progress ends a run after 10 to 50 sweeps

_FIRST_MARGIN = 1e-9  # the first surface is convex by this share of the norm
_ROW_PENALTY = 30.0  # times the norm: nearly frees d from the rows' directions, yet keeps (SEP) bounded
# Where z_i is at a bound, beta_i is 0, d_i runs off, and the surface cuts off that one point alone.
# Adding this to alpha and beta asks for a surface that is also good around the point.
_SPREAD = 0.15
_SPREAD_DECAY = 0.4  # to converge, it shrinks by this whenever its surface is no longer worth adding
_LEAST_SPREAD = 5e-3
_CONVERGED = 1e-4  # a violation below this share of what the surface gives away is not worth a round
_NEGLIGIBLE = 1e-10  # nor is one below this share of the norm
_MAX_ROUNDS = 200
_HORIZON = 2.0  # in the tree, go on while this many rounds at the last one's pace would reach the cutoff


class Schedule(NamedTuple):
    """The parameters of Algorithm 2, with the paper's values, for a Q whose 2-norm is 1.

    Attributes:
        least_sigma: SML_SIG, the floor of sigma.
        sigma_factor: SIG_UPD, which multiplies sigma when its barrier problem is solved.
        subgradient_tolerance: SUBG_TOL: it is solved when |s(d)| is at most this share of |beta|.
        least_progress: SMLL_PRGRSS: a sweep that gains less than this share of the objective is the last.
        sweep: The steps in a sweep, over n.
    """

    least_sigma: float = 1e-5
    sigma_factor: float = 0.8
    subgradient_tolerance: float = 0.03
    least_progress: float = 5e-4
    sweep: int = 1


class BarrierMethod:
    """Algorithm 2 for one symmetric matrix Q."""

    def __init__(self, Q: Matrix) -> None:
        eigenvalues = np.linalg.eigvalsh(Q)
        self.least_eigenvalue = float(eigenvalues[0])
        self.norm = float(max(-eigenvalues[0], eigenvalues[-1])) or 1.0
        self._Q = Q / self.norm

    def penalise(self, rows: Matrix) -> None:
        """Ask for little more than convexity on the null space of these orthonormal rows."""
        self._Q += _ROW_PENALTY * (rows.T @ rows)

    def solve(self, alpha: Vector, beta: Vector, schedule: Schedule, stop: Flag) -> Vector:
        """A strictly feasible d that nearly solves (SEP), for 0 <= alpha <= beta and beta > 0."""
        least = self.least_eigenvalue / self.norm
        d = np.full(len(alpha), max(-_START * least, _LEAST_START) - least)
        V = self._inverse(d)
        sigma = float(np.median(np.where((d < 0) & (alpha > 0), alpha, beta) / V.diagonal()))
        for _ in range(_MAX_REFRESHES):
            sigma = _descend(V, d, alpha, beta, sigma, schedule, stop)
            if not sigma:
                break
            V = self._inverse(d)
        return d * self.norm

    def _inverse(self, d: Vector) -> Matrix:
        return np.ascontiguousarray(np.linalg.inv(self._Q + np.diag(d)), np.float64)


class BarrierSeparator(Separator):
    """Finds the best diagonal d for the master's point. With `converge`, it ignores the cutoff."""

    def __init__(self, stop: Flag, converge: bool = False) -> None:
        self._stop = stop
        self._converge = converge
        self._method: BarrierMethod | None = None
        self._values: list[float] = []
        self._spread = _SPREAD

    def start(self, sub: Subproblem, pool: Pool, factor: object) -> None:
        """Begin a node, from the paper's first surface if the pool is empty."""
        self._method, self._values, self._spread = None, [], _SPREAD
        if not pool:
            pool.add(Surface(self._first(sub)))

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """A surface that cuts off the master's solution, or None if there is none worth the effort."""
        if solution is None:
            return self._without_master(sub)
        self._values.append(solution.value)
        if sub.N == 1 or solution.value == np.inf or self._stalled(cutoff):
            return None
        z, method = solution.proposal.z, self._method_for(sub)
        alpha, beta = (lower_envelope(sub.frame, z) - z**2)[1:], (1 - z**2)[1:]
        alpha = np.minimum(alpha, beta)
        given_away = z @ sub.C @ z - (solution.value - sub.frame.constant)
        worthwhile = _CONVERGED * abs(given_away) + _NEGLIGIBLE * method.norm
        while not self._stop[0]:
            d = method.solve(alpha + self._spread, beta + self._spread, Schedule(), self._stop)
            if given_away - np.maximum(alpha * d, beta * d).sum() > worthwhile:
                return Proposal(Surface(np.append(0.0, d)), z, solution.proposal.multipliers)
            if not self._converge or self._spread <= _LEAST_SPREAD:
                break
            self._spread *= _SPREAD_DECAY
        return None

    def _stalled(self, cutoff: float) -> bool:
        values = self._values
        if len(values) > _MAX_ROUNDS:
            return True
        if self._converge or len(values) < 2:
            return False
        return values[-1] + _HORIZON * (values[-1] - values[-2]) < cutoff

    def _without_master(self, sub: Subproblem) -> Proposal | None:
        """Where the master has failed at once, the first surface still gives the node a bound."""
        if self._values:
            return None
        self._values.append(-np.inf)
        centre = np.append(1.0, np.zeros(sub.N - 1))
        return Proposal(Surface(self._first(sub)), centre, np.zeros(sub.p))

    def _first(self, sub: Subproblem) -> Vector:
        """The least multiple of the identity that makes a surface convex."""
        d = np.zeros(sub.N)
        if len(d) > 1:
            method = self._method_for(sub)
            d[1:] = _FIRST_MARGIN * method.norm - method.least_eigenvalue
        return d

    def _method_for(self, sub: Subproblem) -> BarrierMethod:
        """Algorithm 2 for this node, made at its first use: an inherited pool often prunes without it."""
        if self._method is None:
            H = assemble(sub, Surface(np.zeros(sub.N)), self._stop).H
            self._method = BarrierMethod(H[1:, 1:])
            if sub.p:
                self._method.penalise(sub.equalities.rows[:, 1:])
        return self._method


def for_settings(settings: Settings, random: Random, stop: Flag, converge: bool) -> BarrierSeparator:
    """The separator as a search makes it. It has no options, and draws no random numbers."""
    return BarrierSeparator(stop, converge)


@fast_routine
def _steepest(V: Matrix, d: Vector, alpha: Vector, beta: Vector, sigma: float) -> tuple[int, float]:
    """The largest entry's index, and the squared length, of the barrier's least subgradient s(d)."""
    index, largest, length = 0, 0.0, 0.0
    for i in range(len(d)):
        low, high, pull = (
            beta[i] if d[i] > 0 else alpha[i],
            alpha[i] if d[i] < 0 else beta[i],
            sigma * V[i, i],
        )
        s = max(low - pull, pull - high, 0.0)
        length += s * s
        if s > largest:
            index, largest = i, s
    return index, length


@fast_routine
def _best_step(V_ii: float, d_i: float, alpha_i: float, beta_i: float, sigma: float) -> float:
    """The change of d_i that minimises the barrier, in closed form."""
    room = 1 - d_i * V_ii  # positive if d_i = 0 is feasible
    if sigma * V_ii > beta_i * room:
        return sigma / beta_i - 1 / V_ii
    if sigma * V_ii >= alpha_i * room:
        return -d_i
    return sigma / alpha_i - 1 / V_ii


@fast_kernel
def _descend(
    V: Matrix, d: Vector, alpha: Vector, beta: Vector, sigma: float, schedule: Schedule, stop: Flag
) -> float:
    """Improve d, and V's lower triangle, for _REFRESH sweeps. Return the next sigma, or 0 at the end."""
    n, column = len(d), np.empty(len(d))
    solved, previous = 0.0, np.inf
    for i in range(n):
        solved += (schedule.subgradient_tolerance * beta[i]) ** 2
    for _ in range(_REFRESH):
        for _ in range(schedule.sweep * n):
            i, length = _steepest(V, d, alpha, beta, sigma)
            if length <= solved and sigma > schedule.least_sigma:
                sigma = max(schedule.least_sigma, schedule.sigma_factor * sigma)
                i, length = _steepest(V, d, alpha, beta, sigma)
            if stop[0] or not V[i, i] > 0:
                return 0.0
            step = _best_step(V[i, i], d[i], alpha[i], beta[i], sigma)
            d[i] += step
            factor = step / (1 + step * V[i, i])
            for j in range(n):
                column[j] = V[max(i, j), min(i, j)]
            for j in range(n):
                row, weight = V[j], factor * column[j]
                for k in range(j + 1):
                    row[k] -= weight * column[k]
        value, size = 0.0, 0.0
        for i in range(n):
            g = max(alpha[i] * d[i], beta[i] * d[i])
            value, size = value + g, size + abs(g)
        if abs(previous - value) <= schedule.least_progress * size:
            return 0.0
        previous = value
    return sigma
