"""The paper's master: DiagR or DiagR+ as a convex QCP, solved by Gurobi.

Gurobi only proposes. Its duals weigh the surfaces and the rows, and the certificate proves the bound.
It has no duals to give for an infeasible program, or one that it could not solve accurately: the native
method then takes that program over.
"""

import weakref
from itertools import pairwise
from typing import Any

import numpy as np

from qbb.bounding.cutting_surfaces import MasterSolution
from qbb.bounding.masters import interior_point
from qbb.bounding.masters.diagr import solve_diagr
from qbb.bounding.masters.program import Program, Solution, normalise
from qbb.bounding.pool import Pool
from qbb.bounding.subproblem import Subproblem
from qbb.bounding.surface import Proposal
from qbb.model.errors import BackendError
from qbb.standard.sparse import Sparse
from qbb.support.jit import Flag, Matrix, Vector

_PARAMETERS = {
    "OutputFlag": 0,
    "Threads": 1,
    "Method": 2,  # the barrier method
    "NonConvex": 0,  # an error is better than a search tree
    "QCPDual": 1,
    "BarConvTol": 1e-10,  # the certificate's error is of first order in the point's
    "BarQCPConvTol": 1e-9,
}
_ROUNDING = 1e-10  # Gurobi itself forgives a least eigenvalue this far below 0
_ADVICE = 'the native master (--master native, or master="native") needs no licence and has no size limit'


class GurobiMaster:
    """Solves DiagR+, or DiagR if `lifted` is False, in one model that follows the pool and the node."""

    def __init__(self, stop: Flag, lifted: bool = True) -> None:
        try:
            import gurobipy
        except ImportError as error:
            raise BackendError(
                f"the Gurobi master cannot import gurobipy ({error}): install qbb with the extra [gurobi]; "
                + _ADVICE
            ) from error
        try:
            environment = gurobipy.Env(params=_PARAMETERS)
            self._model: Any = gurobipy.Model(env=environment)
        except gurobipy.GurobiError as error:
            raise BackendError(f"Gurobi has no usable licence ({error}); {_ADVICE}") from error
        weakref.finalize(self, _release, self._model, environment)
        self._gurobipy = gurobipy
        self._stop = stop
        self._lifted = lifted
        self._v = self._model.addVar(-np.inf, obj=1.0)
        self._z: list[Any] = []
        self._y: dict[int, Any] = {}
        self._surfaces: dict[bytes, Any] = {}

    def solve(
        self, sub: Subproblem, pool: Pool, last: Proposal | None, cutoff: float
    ) -> MasterSolution | None:
        """Minimise the greatest of the pool's surfaces."""
        try:
            return solve_diagr(sub, pool.surfaces, last, cutoff, self._lifted, self._minimise, self._stop)
        except self._gurobipy.GurobiError as error:
            if error.errno == self._gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
                cause = (
                    f"a relaxation with {self._model.NumVars} variables and {self._model.NumConstrs} linear "
                    "constraints is beyond the size limit of Gurobi's free licence"
                )
            else:
                cause = f"Gurobi failed ({error})"
            raise BackendError(f"{cause}; {_ADVICE}") from error

    def _minimise(self, program: Program) -> Solution | None:
        scaled, scale = normalise(program)
        self._update_variables(scaled)
        surfaces = self._update_surfaces(scaled)
        rows = self._replace_linear(scaled)
        inequalities = self._add_inequalities(scaled.inequalities)
        parabolas = self._add_parabolas(scaled)
        try:
            self._model.optimize(self._watch)
        except self._gurobipy.GurobiError as error:
            if error.errno != self._gurobipy.GRB.Error.Q_NOT_PSD:  # by entries that it finds too small
                raise
        solution = self._read(surfaces, rows, inequalities, scale)
        self._model.remove(parabolas)
        if self._model.Status == self._gurobipy.GRB.INTERRUPTED and not self._stop[0]:
            raise KeyboardInterrupt  # on the main thread, Gurobi takes Ctrl-C for itself
        solution = solution or interior_point.minimise(program, self._stop)
        return None if self._stop[0] else solution

    def _watch(self, model: Any, where: int) -> None:
        if self._stop[0]:
            model.terminate()

    def _update_variables(self, program: Program) -> None:
        """Keep a z_i for each free variable, and a y_i for each lifted one."""
        model, n, lifted = self._model, program.d.shape[1] - 1, set(program.cuts.owner.tolist())
        model.remove(self._z[n:] + [self._y.pop(i) for i in self._y.keys() - lifted])
        self._z = self._z[:n] + [model.addVar(-1.0, 1.0) for _ in range(len(self._z), n)]
        for i in sorted(lifted - self._y.keys()):
            self._y[i] = model.addVar(0.0, 1.0)

    def _update_surfaces(self, program: Program) -> list[Any]:
        """The constraint of each surface. Those that the model has already are kept."""
        K, N = program.d.shape
        old, self._surfaces = self._surfaces, {}
        for H, d in zip(program.H.reshape(K, N, N), program.d, strict=True):
            key = H[1:].tobytes() + d.tobytes()
            while key in self._surfaces:
                key += b" again"
            self._surfaces[key] = old.pop(key) if key in old else self._add_surface(H, d)
        self._model.remove(list(old.values()))
        self._model.update()
        constraints = list(self._surfaces.values())
        self._model.setAttr("QCRHS", constraints, (-program.H[::N, 0]).tolist())
        return constraints

    def _add_surface(self, H: Matrix, d: Vector) -> Any:
        """Add z'Hz - d'y <= v, without its constant. Inherited cliques may leave H short of convex."""
        B = H[1:, 1:]
        least = np.linalg.eigvalsh(B).min(initial=0.0)
        if least < -_ROUNDING:
            B = B - least * np.eye(len(B))
        lifted = np.flatnonzero(d).tolist()
        linear = np.concatenate((2 * H[0, 1:], -d[lifted], [-1.0]))
        variables = [*self._z, *(self._y[i] for i in lifted), self._v]
        return self._model.addMQConstr(B, linear, "<", 0.0, self._z, self._z, variables)

    def _replace_linear(self, program: Program) -> Any:
        """Replace the linear constraints by the rows and the chords. Return the rows."""
        model, (owner, terms) = self._model, program.cuts
        model.remove(model.getConstrs())
        for i, (a, b, c, e) in zip(owner.tolist(), terms.tolist(), strict=True):
            if a == 0 and c < 0:  # y_i <= 1 is a bound
                model.addLConstr(self._gurobipy.LinExpr([b, c], [self._z[i - 1], self._y[i]]), "<", e)
        return [
            model.addLConstr(self._gurobipy.LinExpr(row[1:], self._z), "=", -row[0])
            for row in program.rows.tolist()
        ]

    def _add_inequalities(self, G: Sparse) -> list[Any]:
        constraints, value, z = [], G.value.tolist(), [None, *self._z]
        for first, end in pairwise(G.start.tolist()):  # the first entry of each is its constant
            left = self._gurobipy.LinExpr(value[first + 1 : end], [z[i] for i in G.column[first + 1 : end]])
            constraints.append(self._model.addLConstr(left, "<", -value[first]))
        return constraints

    def _add_parabolas(self, program: Program) -> list[Any]:
        owners = np.unique(program.cuts.owner[program.cuts.terms[:, 0] > 0])
        return [self._model.addQConstr(self._z[i - 1] * self._z[i - 1] <= self._y[i]) for i in owners]

    def _read(
        self, surfaces: list[Any], rows: list[Any], inequalities: list[Any], scale: float
    ) -> Solution | None:
        """Gurobi's solution, or None if it has no duals."""
        try:
            z = np.array([1.0] + [variable.X for variable in self._z])
            weights = np.maximum([-constraint.QCPi for constraint in surfaces], 0.0)
            multipliers = np.array([-row.Pi * scale for row in rows])
            duals = np.maximum([-row.Pi * scale for row in inequalities], 0.0)
        except (AttributeError, self._gurobipy.GurobiError):
            return None
        y = np.zeros(len(z))
        y[list(self._y)] = [variable.X for variable in self._y.values()]
        return Solution(z, y, weights, multipliers, duals, True) if weights.sum() > 0 else None


def _release(model: Any, environment: Any) -> None:
    model.dispose()
    environment.dispose()
