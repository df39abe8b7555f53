"""Importing this module makes `problem.solve(method="qbb")` work, also for indefinite objectives."""

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array

import qbb
from qbb.adapters._shared import distinct_names, solve, unsupported, without_residues
from qbb.model.amount import Amount, moved_sides
from qbb.model.extras import needs

with needs("cvxpy", extra="cvxpy"):
    import cvxpy as cp
    from cvxpy.constraints import Equality, FiniteSet, Inequality, NonNeg, NonPos, Zero
    from cvxpy.problems.problem import SolverStats
    from cvxpy.reductions.solution import Solution

    from qbb.adapters._cvxpy_terms import Body, expand

_SIDES = {  # between which each kind of constraint keeps its expression
    Equality: (0.0, 0.0),
    Zero: (0.0, 0.0),
    Inequality: (-math.inf, 0.0),
    NonPos: (-math.inf, 0.0),
    NonNeg: (0.0, math.inf),
}
_REFUSED_ATTRIBUTES = ("complex", "imag", "symmetric", "diag", "PSD", "NSD", "hermitian", "sparsity")
_STATUSES = {"optimal": cp.OPTIMAL, "infeasible": cp.INFEASIBLE, "unbounded": cp.UNBOUNDED}


def _solve(problem: cp.Problem, verbose: bool = False, **options: Any) -> float | None:
    """Solve with the keywords of `qbb.solve`, and set the problem's status, value and variables."""
    variables = problem.variables()
    result = solve(_translate(problem, variables), options, print if verbose else None)
    status = _STATUSES.get(result.status, cp.USER_LIMIT)
    values: dict[int, Any] = dict.fromkeys(variable.id for variable in variables)
    if result.x is not None:
        parts = np.split(result.x, np.cumsum([variable.size for variable in variables]))
        values = {
            v.id: part.reshape(v.shape, order="F").copy() for v, part in zip(variables, parts, strict=False)
        }
    worst = math.inf if isinstance(problem.objective, cp.Minimize) else -math.inf
    value = {cp.INFEASIBLE: worst, cp.UNBOUNDED: -worst}.get(status, result.objective)
    problem.unpack(Solution(status, value, values, {}, {}))
    proof = {"status": result.status, "bound": result.bound, "gap": result.gap, "message": result.message}
    problem._solver_stats = SolverStats("qbb", result.seconds, num_iters=result.nodes, extra_stats=proof)
    return problem.value


def _translate(problem: cp.Problem, variables: list[cp.Variable]) -> qbb.Problem:
    domains = [domain for variable in variables for domain in _domains(variable)]
    bounds = [(f"a bound of {variable.name()}", bound) for variable in variables for bound in variable.domain]
    labelled = [*((f"constraints[{k}]", row) for k, row in enumerate(problem.constraints)), *bounds]
    labels, constraints = [label for label, _ in labelled], [row for _, row in labelled]
    for constraint in constraints:
        if type(constraint) not in (*_SIDES, FiniteSet):
            raise unsupported(f"{type(constraint).__name__} constraints")
    bodies = [c.expre if isinstance(c, FiniteSet) else c.expr for c in constraints]
    Q, q, constant, maps = expand(problem.objective.expr, bodies, variables)
    rows = []
    for label, constraint, body in zip(labels, constraints, maps, strict=True):
        if isinstance(constraint, FiniteSet):
            for i in _selected(body):
                domains[i] = qbb.Values(
                    value for value in constraint.vec.value.tolist() if value in domains[i]
                )
        else:
            names = _entries(label, constraint.expr.shape)
            lower, upper = map(Amount.of, _SIDES[type(constraint)])
            rows.append(moved_sides(body.A, ((lower, constant, upper) for constant in body.constants), names))
    return qbb.Problem(
        Q,
        q,
        domains,
        constant=constant,
        sense="min" if isinstance(problem.objective, cp.Minimize) else "max",
        constraints=without_residues(rows, len(domains)),
        names=distinct_names([name for v in variables for name in _entries(v.name(), v.shape)]),
    )


def _domains(variable: cp.Variable) -> list[qbb.Domain]:
    """The kind of each entry, column by column. Signs and bounds come as rows, from `Variable.domain`."""
    for attribute in _REFUSED_ATTRIBUTES:
        if variable.attributes[attribute]:
            raise unsupported(f"a variable declared {attribute}, such as {variable.name()}")
    domains: list[qbb.Domain] = [qbb.Interval()] * variable.size
    for indices, domain in ((variable.integer_idx, qbb.Integer()), (variable.boolean_idx, qbb.Binary())):
        if len(indices):
            for i in np.ravel(np.ravel_multi_index(indices, variable.shape or (1,), order="F")):
                domains[i] = domain
    return domains


def _selected(body: Body) -> list[int]:
    """The variables that are the entries of an expression."""
    A = csr_array(body.A)
    if (
        any(constant.value for constant in body.constants)
        or (np.diff(A.indptr) != 1).any()
        or (A.data != 1).any()
    ):
        raise unsupported("a FiniteSet on anything but entries of variables")
    return A.indices.tolist()


def _entries(name: str, shape: tuple[int, ...]) -> list[str]:
    """The names of the entries of an array, column by column."""
    return [f"{name}{list(index[::-1]) or ''}" for index in np.ndindex(shape[::-1])]


cp.Problem.register_solve("qbb", _solve)
