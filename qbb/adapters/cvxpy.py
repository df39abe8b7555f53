"""Importing this module makes `problem.solve(method="qbb")` work, also for indefinite objectives."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

import qbb
from qbb.adapters._shared import distinct_names, solve, unsupported, without_residues
from qbb.model.arrays import MAX_ROWS, check_size
from qbb.model.constraints import Constraints
from qbb.model.domains import LARGEST_INTEGER, clip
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
    check_size("the model", 0, sum(variable.size for variable in variables))
    domains = [domain for variable in variables for domain in _domains(variable)]
    bounds = [(f"a bound of {variable.name()}", bound) for variable in variables for bound in variable.domain]
    labelled = [*((f"constraints[{k}]", row) for k, row in enumerate(problem.constraints)), *bounds]
    labels, constraints = [label for label, _ in labelled], [row for _, row in labelled]
    for constraint in constraints:
        if type(constraint) not in (*_SIDES, FiniteSet):
            raise unsupported(f"{type(constraint).__name__} constraints")
    bodies = [c.expre if isinstance(c, FiniteSet) else c.expr for c in constraints]
    counts = [0 if isinstance(c, FiniteSet) else c.expr.size for c in constraints]
    check_size("the model", sum(counts[: len(problem.constraints)]), len(domains))
    Q, q, constant, maps = expand(problem.objective.expr, bodies, variables)
    rows, crowded = [], sum(counts) > MAX_ROWS
    for k, (label, constraint, body) in enumerate(zip(labels, constraints, maps, strict=True)):
        if isinstance(constraint, FiniteSet):
            _restrict_to_values(domains, _selected(body), constraint.vec.value.tolist())
        else:
            block = _rows(body, _SIDES[type(constraint)], _entries(label, constraint.expr.shape))
            rows.append(_absorb(block, domains) if crowded and k >= len(problem.constraints) else block)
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


def _rows(body: Body, limits: tuple[float, float], names: list[str]) -> Constraints:
    """The rows that keep an expression between two limits, each of which is 0 or infinite."""
    lower, upper = (np.full(len(names), limit) if limit else 0.0 - body.constants for limit in limits)
    return Constraints(body.A, lower, upper, [body.sizes, body.sizes], names)


def _absorb(bounds: Constraints, domains: list[qbb.Domain]) -> Constraints:
    """Narrow the domains by the rows that state a variable's own bounds, and return the rows that are left.

    An inexact bound of a discrete variable stays a row: the feasibility tolerance may admit one more value.
    """
    A, lower, upper = csr_array(bounds.A), bounds.lower.tolist(), bounds.upper.tolist()
    if (np.diff(A.indptr) != 1).any() or (np.abs(A.data) != 1).any():
        return bounds
    clipped, left = cache(clip), []
    exact = (bounds.sizes.max(axis=0) == 0).tolist()
    for k, (j, sign) in enumerate(zip(A.indices.tolist(), A.data.tolist(), strict=True)):
        ends = (lower[k], upper[k]) if sign > 0 else (-upper[k], -lower[k])
        ordinary = all(abs(end) <= LARGEST_INTEGER or math.isinf(end) for end in ends)
        if ordinary and (exact[k] or _is_interval(domains[j])):
            domains[j] = clipped(domains[j], *ends)
        else:
            left.append(k)
    names = np.array(bounds.names, object)[left]
    return Constraints(A[left], bounds.lower[left], bounds.upper[left], bounds.sizes[:, left], names)


def _is_interval(domain: qbb.Domain) -> bool:
    return any(piece.lower < piece.upper and not piece.integer for piece in domain.pieces)


def _restrict_to_values(domains: list[qbb.Domain], indices: list[int], values: list[float]) -> None:
    restricted = cache(lambda domain: qbb.Values(value for value in values if value in domain))
    for i in indices:
        domains[i] = restricted(domains[i])


def _selected(body: Body) -> list[int]:
    """The variables that are the entries of an expression."""
    A = csr_array(body.A)
    if body.constants.any() or (np.diff(A.indptr) != 1).any() or (A.data != 1).any():
        raise unsupported("a FiniteSet on anything but entries of variables")
    return A.indices.tolist()


def _entries(name: str, shape: tuple[int, ...]) -> list[str]:
    """The names of the entries of an array, column by column."""
    if len(shape) == 1:
        return [f"{name}[{i}]" for i in range(shape[0])]
    return [f"{name}{list(index[::-1]) or ''}" for index in np.ndindex(shape[::-1])]


cp.Problem.register_solve("qbb", _solve)
