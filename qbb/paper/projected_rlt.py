"""Alg 1+ of the paper: Algorithm 2's surfaces, and projected RLT cuts on the split C = C+ + C-.

At the master's point z, the program of Saxena, Bonami and Lee (ProjLP) is

    minimise v   subject to   v >= z'C+z + tau,   v >= <C+, X> + tau,   tau >= <C-, X>,

over tau, v and the X that the RLT inequalities allow at z. With theta the dual of the first row, its cut is

    v  >=  theta z'C+z  +  the RLT linearisation at z of  z'(C - theta C+)z.

That is a cutting surface. So tau needs no place in the master, and the certificate proves the cut.
"""

import numpy as np
from scipy import sparse

from qbb.bounding.cutting_surfaces import MasterSolution, Separator
from qbb.bounding.pool import Pool
from qbb.bounding.separators.barrier import BarrierSeparator
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal
from qbb.paper import rlt
from qbb.support.jit import Flag, Vector

_WORTHWHILE = 1e-4  # a cut must be violated by this share of what the master gives away
_NEGLIGIBLE = 1e-6  # and by this share of the largest entry of C, which is above the LP's tolerance
_MAX_CUTS = 200  # like all cutting planes, these tail off
_TIE = 1e-7  # both RLT inequalities of a product count as active if they differ by less


class ProjectedRltSeparator(Separator):
    """Finds the most violated projected RLT cut."""

    def __init__(self, stop: Flag) -> None:
        self._stop = stop

    def start(self, sub: Subproblem, pool: Pool, factor: object) -> None:
        """Begin a node: split its matrix."""
        eigenvalues, vectors = np.linalg.eigh(sub.C[1:, 1:])
        self._convex = np.zeros_like(sub.C)
        self._convex[1:, 1:] = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        self._scale = np.abs(sub.C).max() or 1.0
        self._cuts = 0

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """The cut of ProjLP, if it cuts off the master's solution."""
        if solution is None or solution.value == np.inf or self._cuts >= _MAX_CUTS:
            return None
        z, value = solution.proposal.z, solution.value - sub.frame.constant
        found = self._solve_projection(sub, z)
        if found is None:
            return None
        v, theta = found
        violation = v + 2 * sub.C[0] @ z - value
        if violation <= _WORTHWHILE * abs(z @ sub.C @ z - value) + _NEGLIGIBLE * self._scale:
            return None
        self._cuts += 1
        terms = rlt.products(sub.C - theta * self._convex)
        side = z[terms.i] + np.sign(terms.c) * z[terms.j]
        surface = rlt.linearised(terms, np.sign(side) * (np.abs(side) > _TIE), len(z))
        return Proposal(surface, z, solution.proposal.multipliers)

    def _solve_projection(self, sub: Subproblem, z: Vector) -> tuple[float, float] | None:
        """ProjLP's value v and its dual theta. Its columns are the upper triangle of X, tau and v."""
        i, j = np.add(np.triu_indices(len(z) - 1), 1)
        weight, free = np.where(i == j, 1, 2) / self._scale, [np.inf, np.inf]
        convex, concave = self._convex[i, j] * weight, (sub.C - self._convex)[i, j] * weight
        A = np.block([[0 * convex, 1, -1], [convex, 1, -1], [concave, -1, 0]])
        bounds = -np.append(1 - np.abs(z[i] + z[j]), free), np.append(1 - np.abs(z[i] - z[j]), free)
        sides = np.full(3, -np.inf), np.array([-(z @ self._convex @ z) / self._scale, 0, 0])
        cost = np.append(np.zeros(len(i) + 1), 1.0)
        found = rlt.solve_lp(cost, bounds, sparse.csc_array(A), sides, self._stop)
        if found is None:
            return None
        x, duals = found
        return x[-1] * self._scale, float(np.clip(-duals[0], 0, 1))


class AugmentedSeparator(Separator):
    """Takes turns between Algorithm 2 and projected RLT cuts, until neither has a surface."""

    def __init__(self, stop: Flag) -> None:
        self._turns: list[Separator] = [BarrierSeparator(stop, converge=True), ProjectedRltSeparator(stop)]

    def start(self, sub: Subproblem, pool: Pool, factor: object) -> None:
        """Begin a node."""
        for separator in self._turns:
            separator.start(sub, pool, None)

    def separate(self, sub: Subproblem, solution: MasterSolution | None, cutoff: float) -> Proposal | None:
        """The surface of the first separator in turn that has one."""
        first, second = self._turns
        self._turns.reverse()
        return first.separate(sub, solution, cutoff) or second.separate(sub, solution, cutoff)
