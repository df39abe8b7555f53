import pytest

import qbb
from tests.adapters.cases import hard_case

gp = pytest.importorskip("gurobipy")
GRB, solve_gurobi = gp.GRB, qbb.adapters.solve_gurobi


@pytest.fixture
def model():
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        yield model


def test_the_models_limits_count_and_keywords_override_them(model):
    case = hard_case()
    model.setObjective(case.expression(model.addVars(len(case.q), lb=-3, ub=3, vtype="I")), GRB.MAXIMIZE)
    model.Params.NodeLimit, model.Params.Threads = 1, 1
    stopped = solve_gurobi(model, triangles="off")
    assert (stopped.Status, stopped.NodeCount) == (GRB.NODE_LIMIT, 1)
    assert stopped.MIPGap == pytest.approx((stopped.ObjBound - stopped.ObjVal) / stopped.ObjVal)
    assert solve_gurobi(model, node_limit=None).Status == GRB.OPTIMAL


def test_the_gap_includes_the_constant(model):
    case = hard_case()._replace(constant=1e7)
    model.setObjective(case.expression(model.addVars(len(case.q), lb=-3, ub=3, vtype="I")), GRB.MAXIMIZE)
    model.Params.MIPGap = 1e-3
    assert solve_gurobi(model, node_limit=1, triangles="off").Status == GRB.OPTIMAL


def test_more_variables_than_the_free_licence_solves(model):
    x = model.addVars(250, vtype="B")
    model.setObjective(gp.quicksum(x[i] * x[i] - 2 * x[i] for i in x))
    assert solve_gurobi(model).ObjVal == -250


def test_binary_bounds_and_repeated_names(model):
    wide, fixed = model.addVar(-5, 5, vtype="B", name="x"), model.addVar(1, 1, vtype="B", name="x")
    model.setObjective(fixed - wide * wide)
    assert {wide: 1, fixed: 1} == solve_gurobi(model).X


def test_an_empty_model(model):
    model.ObjCon = 3
    assert solve_gurobi(model).ObjVal == 3


REFUSED = {
    "quadratic constraints": lambda model, x, y: model.addConstr(x * y <= 1),
    "SOS": lambda model, x, y: model.addSOS(GRB.SOS_TYPE1, [x, y]),
    "indicator": lambda model, x, y: model.addGenConstrIndicator(x, True, y <= 0),
    "nonlinear": lambda model, x, y: model.addConstr(y == gp.nlfunc.exp(x)),
    "piecewise-linear objective": lambda model, x, y: model.setPWLObj(y, [0, 1, 2], [0, 1, 0]),
    "multiple objectives": lambda model, x, y: model.setObjectiveN(x + y, 0, weight=-1),
    "scenarios": lambda model, x, y: model.setAttr("NumScenarios", 2),
}
if hasattr(gp.Model, "setNLObj"):
    REFUSED["nonlinear objective"] = lambda model, x, y: model.setObjective(x * x * y)


@pytest.mark.parametrize("feature", REFUSED)
def test_refusals(model, feature):
    REFUSED[feature](model, model.addVar(vtype="B"), model.addVar(ub=2))
    with pytest.raises(qbb.InputError, match=feature):
        solve_gurobi(model)
