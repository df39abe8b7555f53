"""Every way into qbb. Each states a Case in its own terms, and turns its own answer into an Outcome."""

from functools import partial
from math import inf, isfinite
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pytest

import qbb
from tests.adapters.cases import dot


class Outcome(NamedTuple):
    status: str
    objective: float | None
    bound: float
    x: list | None


def through_file(extension, case, **options):
    with TemporaryDirectory() as folder:
        path = Path(folder, f"case.{extension}")
        qbb.write(case.problem(), path)
        result = qbb.solve(qbb.read(path), **options)
    return Outcome(result.status, result.objective, result.bound, result.x)


def through_scipy(case, **options):
    from scipy.optimize import Bounds, LinearConstraint

    sign = 1 if case.sense == "min" else -1
    result = qbb.adapters.miqp(
        sign * np.array(case.Q),
        sign * np.array(case.q),
        integrality=[v.integer + 2 * v.semi for v in case.variables],
        bounds=Bounds([v.lower for v in case.variables], [v.upper for v in case.variables]),
        constraints=[LinearConstraint(*row) for row in case.rows],
        options=options,
    )
    assert result.success == (result.status == 0)
    status = ["optimal", "node_limit", "infeasible", "unbounded"][result.status]
    objective = None if result.fun is None else sign * result.fun + case.constant
    return Outcome(status, objective, sign * result.mip_dual_bound + case.constant, result.x)


def pyomo_model(case):
    pyo = pytest.importorskip("pyomo.environ")
    import qbb.adapters.pyomo  # noqa: F401

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(case.variables)))
    for x, v in zip(model.x.values(), case.variables, strict=True):
        if v.semi:
            x.domain = pyo.RangeSet(0, 0) | pyo.RangeSet(v.lower, v.upper, int(v.integer))
        else:
            x.domain, x.bounds = pyo.Integers if v.integer else pyo.Reals, (v.lower, v.upper)
        if v.lower == v.upper:
            x.fix(v.lower)
    model.goal = pyo.Objective(expr=case.expression(model.x), sense=1 if case.sense == "min" else -1)
    model.rows = pyo.ConstraintList()
    for a, lower, upper in case.rows:
        model.rows.add((lower + 1, dot(a, model.x) + 1, upper + 1))
    return model


def through_pyomo(case, **options):
    model = pyomo_model(case)
    from pyomo.contrib.solver.common.factory import SolverFactory

    results = SolverFactory("qbb").solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, solver_options=options
    )
    statuses = {"convergenceCriteriaSatisfied": "optimal", "provenInfeasible": "infeasible"}
    status = (statuses | {"iterationLimit": "node_limit", "unbounded": "unbounded"})[
        results.termination_condition.name
    ]
    x = None
    if results.solution_loader.get_number_of_solutions():
        results.solution_loader.load_vars()
        x = [variable.value for variable in model.x.values()]
    return Outcome(status, results.incumbent_objective, results.objective_bound, x)


def through_classic_pyomo(case, **options):
    model = pyomo_model(case)
    from pyomo.environ import SolverFactory

    results = SolverFactory("qbb").solve(model, load_solutions=False, options=options)
    condition = results.solver.termination_condition.name
    x = None
    if len(results.solution) and condition != "unbounded":  # which Pyomo will not load
        model.solutions.load_from(results)
        x = [variable.value for variable in model.x.values()]
    ends = results.problem.upper_bound, results.problem.lower_bound
    return Outcome({"maxIterations": "node_limit"}.get(condition, condition), *ends[:: model.goal.sense], x)


def through_dimod(case, **options):
    dimod = pytest.importorskip("dimod")
    sign = 1 if case.sense == "min" else -1
    cqm, objective, labels = dimod.ConstrainedQuadraticModel(), dimod.QuadraticModel(), range(len(case.q))
    for i, v in enumerate(case.variables):
        upper = v.upper if isfinite(v.upper) else None
        objective.add_variable("INTEGER" if v.integer else "REAL", i, lower_bound=v.lower, upper_bound=upper)
        objective.set_linear(i, sign * case.q[i])
    for i, j, value in case.products():
        objective.add_quadratic(i, j, sign * value)
    objective.offset = sign * case.constant
    cqm.set_objective(objective)
    x = list(objective.variables)
    for a, lower, upper in case.rows:
        for sense, side in [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]:
            if isfinite(side):
                cqm.add_constraint([*zip(x, a, strict=True), (1,)], sense, side + 1)  # with an offset
    samples = qbb.adapters.QbbSampler().sample_cqm(cqm, **options)
    status, bound = samples.info["status"], sign * samples.info["bound"]
    if not len(samples):
        return Outcome(status, None, bound, None)
    assert samples.first.is_feasible
    return Outcome(status, sign * samples.first.energy, bound, [samples.first.sample[i] for i in labels])


def through_cvxpy(case, **options):
    cp = pytest.importorskip("cvxpy")
    import qbb.adapters.cvxpy  # noqa: F401

    parts, rows = [cp.Variable(integer=v.integer) for v in case.variables], []
    for part, v in zip(parts, case.variables, strict=True):
        if v.semi:
            rows.append(cp.FiniteSet(part, [0, *range(v.lower, v.upper + 1)]))
        else:
            rows += [part >= v.lower, part <= v.upper]
    x = cp.hstack(parts)
    for a, lower, upper in case.rows:
        rows += [x @ a == lower] if lower == upper else [x @ a >= lower, x @ a <= upper]
    goal = cp.Minimize if case.sense == "min" else cp.Maximize
    problem = cp.Problem(goal(x @ (np.array(case.Q) @ x) + x @ case.q + case.constant), rows)
    value = problem.solve(method="qbb", **options)
    status = {cp.USER_LIMIT: "node_limit"}.get(problem.status, problem.status)
    return Outcome(
        status, None if abs(value) == inf else value, problem.solver_stats.extra_stats["bound"], x.value
    )


def through_gurobi(case, **options):
    gp = pytest.importorskip("gurobipy")
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        x = [model.addVar(v.lower, v.upper, vtype="CISN"[v.integer + 2 * v.semi]) for v in case.variables]
        model.setObjective(case.expression(x), gp.GRB.MINIMIZE if case.sense == "min" else gp.GRB.MAXIMIZE)
        for a, lower, upper in case.rows:
            if isfinite(lower) and isfinite(upper) and lower < upper:
                model.addRange(dot(a, x), lower, upper)
            else:
                sense = "=" if lower == upper else "<" if isfinite(upper) else ">"
                model.addLConstr(dot(a, x), sense, upper if isfinite(upper) else lower)
        solution = qbb.adapters.solve_gurobi(model, **options)
        values = [solution.X[variable] for variable in x] if solution.X else None
    statuses = {
        getattr(gp.GRB, name.upper()): name for name in ("optimal", "infeasible", "unbounded", "node_limit")
    }
    return Outcome(statuses[solution.Status], solution.ObjVal, solution.ObjBound, values)


ROUTES = {
    **{extension: partial(through_file, extension) for extension in ("json", "lp", "mps", "mps.gz")},
    "scipy": through_scipy,
    "pyomo": through_pyomo,
    "classic pyomo": through_classic_pyomo,
    "dimod": through_dimod,
    "cvxpy": through_cvxpy,
    "gurobi": through_gurobi,
}


def can_state(route, case):
    """Whether the route's library has words for the case."""
    if route == "dimod":  # it has no semi-continuous variables, and no products of reals
        reals = [i for i, v in enumerate(case.variables) if not v.integer]
        return not any(v.semi for v in case.variables) and not np.array(case.Q)[reals].any()
    return route != "cvxpy" or not any(v.semi and not v.integer for v in case.variables)
