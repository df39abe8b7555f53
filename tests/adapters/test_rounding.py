"""Rounding in a model's own numbers changes neither its status nor its optimum."""

import dataclasses
from math import inf

import numpy as np
import pytest

import qbb
from tests.adapters.cases import BIT, CASES, Case, Variable
from tests.adapters.routes import ROUTES, pyomo_model


def classic_solve(model):
    pyo = pytest.importorskip("pyomo.environ")
    return pyo.SolverFactory("qbb").solve(model, load_solutions=False).solver


def most_through_lp(price, spent, budget, tmp_path, *extensions):
    path = tmp_path / "a.lp"
    path.write_text(f"Max\n x\nst\n {price} x + {spent} <= {budget}\nBounds\n x <= 50\nGeneral\n x\nEnd\n")
    for extension in extensions:
        qbb.write(qbb.read(path), path := tmp_path / f"b.{extension}")
    return qbb.solve(qbb.read(path)).objective


def most_through_pyomo(price, spent, budget, _):
    model = pyomo_model(Case([[0]], [1], [Variable(0, 50), Variable(1, 1)], sense="max"))
    model.rows.add(price * model.x[0] + spent * model.x[1] <= budget)
    qbb.adapters.pyomo.QbbSolver().solve(model)
    return model.x[0].value


def most_through_cvxpy(price, spent, budget, _):
    cp = pytest.importorskip("cvxpy")
    import qbb.adapters.cvxpy  # noqa: F401

    x = cp.Variable(integer=True, bounds=[0, 50])
    return cp.Problem(cp.Maximize(x), [price * x <= cp.Parameter(value=budget) - spent]).solve(method="qbb")


def most_through_dimod(price, spent, budget, _):
    dimod = pytest.importorskip("dimod")
    x, cqm = dimod.Integer("x", upper_bound=50), dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-x)
    cqm.add_constraint(price * x + spent <= budget)
    return qbb.adapters.QbbSampler().sample_cqm(cqm).first.sample["x"]


MOST = {
    "lp": most_through_lp,
    "lp, written and read": lambda *arguments: most_through_lp(*arguments, "json", "mps", "lp"),
    "pyomo": most_through_pyomo,
    "cvxpy": most_through_cvxpy,
    "dimod": most_through_dimod,
}


@pytest.mark.parametrize("route", MOST)
@pytest.mark.parametrize(
    ("price", "spent", "budget", "most"),
    [
        (0.07, 7000000.03, 7000000.52, 7),  # in float64, the difference is 0.48999999929
        (12.49, 850.08, 900.04, 4),
        (0.07, 70.03, 70.5199, 6),
        (1, 1e12, 1e12 + 6, 6),
    ],
)
def test_constants_that_cancel(tmp_path, route, price, spent, budget, most):
    assert MOST[route](price, spent, budget, tmp_path) == most


def plant_model(seed):
    """Plants that are on or off, with continuous outputs and whole batches, which meet two balances."""
    pyo = pytest.importorskip("pyomo.environ")
    rng, plants = np.random.default_rng(seed), range(4)
    model = pyo.ConcreteModel()
    model.on = pyo.Var(plants, domain=pyo.Binary)
    model.batches = pyo.Var(plants, domain=pyo.Integers, bounds=(0, 4))
    model.output = pyo.Var(plants, bounds=(0, 90.5))
    model.rows = pyo.ConstraintList()
    for i in plants:
        model.rows.add(model.output[i] <= 90.5 * model.on[i])
        model.rows.add(model.output[i] >= rng.uniform(1, 9) * model.batches[i])
    for yields in rng.uniform(0.5, 2, (2, 4)).round(3).tolist():
        made = sum(yields[i] * model.output[i] + 0.37 * model.batches[i] for i in plants)
        model.rows.add(made + 1234.56 == 1234.56 + 30.1 * sum(yields))
    model.cost = pyo.Objective(
        expr=sum(
            rng.uniform(-0.02, 0.05) * model.output[i] ** 2
            + rng.uniform(5, 40) * model.on[i]
            - rng.uniform(0, 3) * model.batches[i] * model.batches[i - 1 if i else 3]
            for i in plants
        )
    )
    return model


@pytest.mark.parametrize("seed", range(20))
def test_a_pyomo_model_stays_optimal_when_it_is_fixed_at_the_answer(seed):
    model, solver = plant_model(seed), qbb.adapters.pyomo.QbbSolver(threads=1, time_limit=60)
    first = solver.solve(model).incumbent_objective
    for variables in (model.on, model.batches), (model.output[0], model.output[1]), (model.output,):
        for variable in variables:
            variable.fix()
        assert solver.solve(model).incumbent_objective == pytest.approx(first, rel=1e-5)


@pytest.mark.parametrize("route", ["scipy", "gurobi", "pyomo", "cvxpy"])
@pytest.mark.parametrize(("bound", "most"), [(0.3 / 0.1, 3), (2.9999, 2)])
def test_an_integer_bound_that_is_nearly_whole(route, bound, most):
    for sense, variable in (("max", Variable(0, bound)), ("min", Variable(-bound, 0))):
        assert abs(ROUTES[route](Case([[0]], [1], [variable], sense=sense)).objective) == most


def empty_row_through_dimod(side):
    dimod = pytest.importorskip("dimod")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(dimod.Binary("x") - side == 0)
    cqm.fix_variable("x", 0)
    return qbb.adapters.QbbSampler().sample_cqm(cqm).info["status"]


def empty_row_through_pyomo(side):
    model = pyomo_model(Case([[1, 0], [0, 0]], [0, 0], [BIT, Variable(0, 0)]))
    model.rows.add(model.x[1] == side)
    return classic_solve(model).termination_condition.name


@pytest.mark.parametrize(("side", "status"), [(0.1 + 0.2 - 0.3, "optimal"), (1e-9, "infeasible")])
@pytest.mark.parametrize("route", ["scipy", "gurobi", "cvxpy", "dimod", "pyomo"])
def test_an_empty_row_may_hold_a_residue(route, side, status):
    case = Case([[1]], [0], [BIT], rows=(([0], side, side),))
    by_fixing = {"dimod": empty_row_through_dimod, "pyomo": empty_row_through_pyomo}
    assert (by_fixing[route](side) if route in by_fixing else ROUTES[route](case).status) == status


def bare_row_through_dimod(side):
    dimod = pytest.importorskip("dimod")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(dimod.Integer("x", upper_bound=0) >= side)
    return qbb.adapters.QbbSampler().sample_cqm(cqm).info["status"]


def bare_row_through_pyomo(side):
    model = pyomo_model(Case([[1]], [0], [Variable(-1, 0)]))
    model.rows.add(model.x[0] >= side)
    return classic_solve(model).termination_condition.name


@pytest.mark.parametrize("route", [route for route in ROUTES if route != "classic pyomo"])
def test_zero_does_not_meet_a_small_side(route):
    """The routes of Pyomo and dimod add 1 to each side, and 1 does meet 1.000000001."""
    case = Case([[1]], [0], [Variable(0, 0)], rows=(([1], 1e-9, inf),))
    bare = {"dimod": bare_row_through_dimod, "pyomo": bare_row_through_pyomo}
    assert (bare[route](1e-9) if route in bare else ROUTES[route](case).status) == "infeasible"


def test_a_small_side_of_a_row_with_variables_is_kept():
    result = qbb.adapters.miqp([[0]], [1], integrality=1, bounds=(0, 5), constraints=([[1e-12]], 2e-12, 1))
    assert result.fun == 2


@pytest.mark.parametrize("route", ROUTES)
def test_the_feasibility_tolerance_is_passed_on(route):
    case = Case([[0]], [1], [Variable(0, 9)], rows=(([0.33334], 0, 1),), sense="max")
    assert ROUTES[route](case).objective == 2
    assert ROUTES[route](case, feasibility_tolerance=1e-4).objective == 3


class TestThePrecisionLimit:
    @pytest.fixture(autouse=True)
    def stop_short(self, monkeypatch):
        def solve(*arguments, solve=qbb.solve, **options):
            return dataclasses.replace(solve(*arguments, **options), status="precision_limit", message="why")

        monkeypatch.setattr(qbb, "solve", solve)

    @pytest.mark.parametrize("route", ["scipy", "pyomo", "classic pyomo", "cvxpy", "dimod"])
    def test_it_is_a_limit_with_a_point(self, route):
        outcome = ROUTES[route](CASES["asymmetric"])
        assert outcome.status == ("precision_limit" if route == "dimod" else "node_limit")
        assert (outcome.objective, list(outcome.x)) == (-12, [-3, 3])

    def test_gurobi_calls_it_suboptimal(self):
        gp = pytest.importorskip("gurobipy")
        with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
            model.addVar(ub=2, obj=-1)
            solution = qbb.adapters.solve_gurobi(model)
        assert (solution.Status, solution.ObjVal, solution.Message) == (gp.GRB.SUBOPTIMAL, -2, "why")

    def test_scipy_shows_the_message(self):
        assert qbb.adapters.miqp([[1]], bounds=(0, 1)).message == "precision_limit: why"

    def test_pyomo_shows_the_message(self):
        model = pyomo_model(CASES["asymmetric"])
        from pyomo.contrib.solver.common.util import NoOptimalSolutionError

        solver = qbb.adapters.pyomo.QbbSolver()
        assert classic_solve(model).termination_message == "why"
        assert solver.solve(model, raise_exception_on_nonoptimal_result=False).extra_info.message == "why"
        with pytest.raises(NoOptimalSolutionError, match="qbb: why"):
            solver.solve(model)

    def test_cvxpy_shows_the_message(self):
        cp = pytest.importorskip("cvxpy")
        problem = cp.Problem(cp.Minimize(cp.Variable(boolean=True)))
        qbb.adapters.cvxpy._solve(problem)
        assert problem.solver_stats.extra_stats["message"] == "why"

    def test_dimod_shows_the_message(self):
        pytest.importorskip("dimod")
        assert qbb.adapters.QbbSampler().sample_ising({"a": 1}, {}).info["message"] == "why"

    def test_networkx_shows_the_message(self):
        cut = qbb.adapters.max_cut(pytest.importorskip("networkx").path_graph(3))
        assert (cut.status, cut.value, cut.message) == ("precision_limit", 2, "why")
