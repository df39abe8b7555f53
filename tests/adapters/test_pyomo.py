import io

import pytest

import qbb
from tests.adapters.cases import CASES, hard_case
from tests.adapters.routes import pyomo_model

pyo = pytest.importorskip("pyomo.environ")
gdp = pytest.importorskip("pyomo.gdp")
util = pytest.importorskip("pyomo.contrib.solver.common.util")
QbbSolver = qbb.adapters.pyomo.QbbSolver


def test_the_classic_one_liner_loads_the_solution(capsys):
    model = pyomo_model(CASES["asymmetric"])
    solver = pyo.SolverFactory("qbb")
    assert solver.available()
    pyo.assert_optimal_termination(solver.solve(model, tee=True, timelimit=60))
    assert pyo.value(model.goal) == -12
    assert "optimal" in capsys.readouterr().out


def test_a_limit_raises_unless_allowed():
    model, limit = pyomo_model(hard_case()), {"node_limit": 1, "triangles": "off"}
    with pytest.raises(util.NoOptimalSolutionError):
        QbbSolver().solve(model, solver_options=limit)
    assert model.x[0].value is None
    results = QbbSolver().solve(model, solver_options=limit, raise_exception_on_nonoptimal_result=False)
    assert results.solution_status.name == "feasible"
    assert pyo.value(model.goal) == pytest.approx(results.incumbent_objective)
    assert QbbSolver().solve(model, solver_options=limit, rel_gap=0.1).solution_status.name == "optimal"


def test_the_time_limit_and_the_log():
    log = io.StringIO()
    solver = QbbSolver(load_solutions=False, raise_exception_on_nonoptimal_result=False)
    results = solver.solve(pyomo_model(hard_case()), time_limit=0, tee=log)
    assert results.termination_condition.name == "maxTimeLimit"
    assert "time_limit" in log.getvalue()


def test_nothing_to_load():
    with pytest.raises(util.NoFeasibleSolutionError):
        QbbSolver().solve(pyomo_model(CASES["infeasible"]), raise_exception_on_nonoptimal_result=False)


def test_sets_as_domains_with_parameters_and_inactive_parts():
    model = pyo.ConcreteModel()
    model.target = pyo.Param(initialize=4.9, mutable=True)
    model.listed = pyo.Var(domain=pyo.Set(initialize=[1, 3.5, 7]))
    model.even = pyo.Var(domain=pyo.RangeSet(0, 10, 2))
    model.halves = pyo.Var(domain=pyo.RangeSet(0.5, 9.5, 1))
    model.capped = pyo.Var(domain=pyo.PositiveIntegers, bounds=(None, 3))
    variables = [model.listed, model.even, model.halves, model.capped]
    model.goal = pyo.Objective(expr=sum((x - model.target) ** 2 for x in variables))
    model.off = pyo.Block()
    model.off.row = pyo.Constraint(expr=model.even**3 <= 0)
    model.off.deactivate()
    QbbSolver().solve(model)
    assert [x.value for x in variables] == [3.5, 4, 4.5, 3]


def test_a_model_without_an_objective():
    model = pyomo_model(CASES["equation"])
    model.goal.deactivate()
    assert QbbSolver().solve(model).incumbent_objective is None
    assert model.x[0].value + model.x[1].value == 1


def test_a_row_of_fixed_variables_is_still_checked():
    model = pyomo_model(CASES["equation"])
    model.x.fix(2)
    results = QbbSolver().solve(model, load_solutions=False, raise_exception_on_nonoptimal_result=False)
    assert results.termination_condition.name == "provenInfeasible"


REFUSED = {
    "quadratic constraints, such as extra": lambda x: pyo.Constraint(expr=x[0] * x[1] <= 1),
    "nonlinear constraints, such as extra": lambda x: pyo.Constraint(expr=pyo.sin(x[0]) <= 1),
    "SOSConstraint, such as extra": lambda x: pyo.SOSConstraint(var=x, sos=1),
    "Disjunct": lambda x: gdp.Disjunction(expr=[[x[0] <= 0], [x[1] <= 0]]),
    "several active objectives": lambda x: pyo.Objective(expr=x[0]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    model = pyomo_model(CASES["asymmetric"])
    model.extra = REFUSED[cause](model.x)
    with pytest.raises(qbb.InputError, match=cause):
        QbbSolver().solve(model)


def test_a_cubic_objective_is_refused():
    model = pyomo_model(CASES["asymmetric"])
    model.goal.expr += model.x[0] ** 3
    with pytest.raises(qbb.InputError, match="not quadratic"):
        QbbSolver().solve(model)


def test_an_abstract_model_is_refused_and_its_instance_is_solved():
    model = pyo.AbstractModel()
    model.x = pyo.Var(domain=pyo.Binary)
    model.goal = pyo.Objective(rule=lambda model: -model.x)
    for solver in (QbbSolver(), pyo.SolverFactory("qbb")):
        with pytest.raises(qbb.InputError, match="create_instance"):
            solver.solve(model)
    assert QbbSolver().solve(model.create_instance()).incumbent_objective == -1
