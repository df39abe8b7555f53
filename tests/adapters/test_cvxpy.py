import numpy as np
import pytest
from scipy import sparse

import qbb
from tests.adapters.cases import hard_case

cp = pytest.importorskip("cvxpy")
adapter = qbb.adapters.cvxpy

RNG = np.random.default_rng(0)
A, B, c = RNG.normal(size=(3, 3)), RNG.normal(size=(2, 3)), RNG.normal(size=3)

OBJECTIVES = {
    "shifted quad_form": lambda x, Y: cp.quad_form(x - 1, A + A.T),
    "sparse quad_form": lambda x, Y: -2 * cp.quad_form(x, sparse.csr_array(A + A.T)) + 7,
    "assume_PSD": lambda x, Y: cp.quad_form(x, A + A.T, assume_PSD=True),
    "matmul": lambda x, Y: x @ (A @ x) + x @ (A + A.T) @ x + c @ x,
    "sum_squares": lambda x, Y: cp.sum_squares(B @ x - 1) - cp.sum_squares(Y - B) / 3,
    "sum_squares by axis": lambda x, Y: c @ cp.sum_squares(Y + B, axis=0) + c[:2] @ cp.sum_squares(Y, axis=1),
    "quad_over_lin": lambda x, Y: cp.quad_over_lin(x - c, 4),
    "squares": lambda x, Y: cp.sum(cp.multiply(B, cp.square(Y - 2))) - x[0] ** 2 + x[1] ** 1,
    "broadcast product": lambda x, Y: cp.sum(cp.multiply(B, cp.multiply(Y + 1, x[None, :] - 3))),
    "scalar product": lambda x, Y: x[0] * (Y[1, 2] + 2) + c @ (x[1] * x),
    "matrix product": lambda x, Y: cp.sum(cp.multiply(A, (Y + 1).T @ (Y - B))) + cp.trace(Y @ Y.T),
    "matrix and vector": lambda x, Y: c[:2] @ (Y @ (x + 1)) + c @ (x[:2] @ Y),
    "vdot": lambda x, Y: cp.vdot(Y, Y + B),
    "cumsum": lambda x, Y: cp.sum_squares(cp.cumsum(x)) + cp.cumsum(Y, 0)[1, 1] + cp.cumsum(Y, 1)[0, 1],
    "parameters": lambda x, Y: cp.Parameter(value=3) * cp.sum_squares(x - cp.Parameter(3, value=c)),
    "constant": lambda x, Y: cp.Constant(5),
}


@pytest.mark.parametrize("name", OBJECTIVES)
def test_the_translation_has_the_values_of_the_expression(name):
    x, Y = cp.Variable(3), cp.Variable((2, 3))
    problem = cp.Problem(cp.Minimize(OBJECTIVES[name](x, Y)), [(B @ x)[:, None] + Y <= B])
    translated = adapter._translate(problem, [x, Y])
    for point in np.random.default_rng(1).normal(size=(3, 9)):
        x.value, Y.value = point[:3], point[3:].reshape((2, 3), order="F")
        assert translated.evaluate(point) == pytest.approx(problem.objective.value)
        excess = translated.constraints.A @ point - translated.constraints.upper
        assert excess == pytest.approx(problem.constraints[0].expr.value.ravel(order="F"))


def test_attributes_and_the_shape_of_values():
    Y = cp.Variable((2, 3), integer=True, bounds=[np.array([[0, 1, 2], [3, 4, 5]]), 9])
    bit, partly, below = cp.Variable(boolean=True), cp.Variable(2, integer=[(1,)]), cp.Variable(nonpos=True)
    objective = cp.sum_squares(Y) - bit**2 + cp.sum_squares(partly - 0.25) - below
    problem = cp.Problem(cp.Minimize(objective), [partly >= -1, partly <= 1, below >= -4])
    assert problem.solve(method="qbb", gap=1e-9) == pytest.approx(55 - 1 + 0.0625)
    assert problem.status == cp.OPTIMAL
    assert Y.value.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert [bit.value, *partly.value, below.value] == pytest.approx([1, 0.25, 0, 0], abs=1e-3)


@pytest.mark.parametrize(("goal", "value"), [(cp.Minimize, np.inf), (cp.Maximize, -np.inf)])
def test_infeasible_in_cvxpys_terms(goal, value):
    x = cp.Variable(boolean=True, value=1)
    assert cp.Problem(goal(x**2), [x >= 2]).solve(method="qbb") == value
    assert x.value is None


def test_a_stop_before_any_point_is_found():
    x = cp.Variable(70, integer=True, bounds=[-3, 3])
    problem = cp.Problem(
        cp.Maximize(x @ (np.array(hard_case().Q) @ x)), [np.sqrt(np.arange(70)) @ x == np.pi]
    )
    assert problem.solve(method="qbb", time_limit=0) is None
    assert problem.status == cp.USER_LIMIT
    assert x.value is None


REFUSED = {
    "atom abs": lambda x: (cp.sum(cp.abs(x)), []),
    "atom Power": lambda x: (x[0] ** 3, []),
    "degree above two": lambda x: (x[0] * x[1] ** 2, []),
    "atom quad_over_lin": lambda x: (cp.quad_over_lin(x, x[0]), []),
    "atom DivExpression": lambda x: (x[0] / x[1], []),
    "quadratic constraints": lambda x: (x[0], [cp.sum_squares(x) <= 1]),
    "SOC constraints": lambda x: (x[0], [cp.SOC(x[0], x)]),
    "declared PSD": lambda x: (cp.trace(cp.Variable((2, 2), PSD=True)), []),
    "complex": lambda x: (cp.real(1j * x[0]), []),
    "FiniteSet": lambda x: (x[0], [cp.FiniteSet(x[0] + x[1], [0, 1])]),
    "price has no value": lambda x: (cp.Parameter(name="price") * x[0], []),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(cause):
    objective, rows = REFUSED[cause](cp.Variable(2, bounds=[0, 1]))
    with pytest.raises(qbb.InputError, match=cause):
        cp.Problem(cp.Minimize(objective), rows).solve(method="qbb")
