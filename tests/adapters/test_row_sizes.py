"""What each adapter makes of the constants in a row, before anything is solved."""

import math
from fractions import Fraction

import numpy as np
import pytest

import qbb
from qbb.model.arrays import dense


def only_row(problem):
    """The coefficients, the two sides and the two sizes."""
    A, lower, upper = rows = problem.constraints
    return dense(A)[0].tolist(), [lower[0], upper[0]], pytest.approx(rows.sizes[:, 0].tolist(), abs=0)


@pytest.fixture
def m():
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x, m.half, m.three, m.unset = pyo.Var(), pyo.Var(), pyo.Var(), pyo.Var()
    m.half.fix(100.5), m.three.fix(3), m.unset.fix()
    m.p, m.big, m.open = (pyo.Param(initialize=value, mutable=True) for value in (0.25, 1e10, math.inf))
    m.named = pyo.Expression(expr=m.half - 100)
    m.pyo = pyo
    return m


INF = math.inf
PYOMO_ROWS = {
    "constant": (lambda m: m.x + 940.25 <= 1000.5, [1], [-INF, 60.25], [0, 1940.75]),
    "parameters in a side": (lambda m: m.x >= m.p + 7 - 3 * m.p, [1], [6.5, INF], [1, 0]),
    "whole terms": (lambda m: m.big * m.three + m.x <= 3e10, [1], [-INF, 0], [0, 0]),
    "whole quotient": (lambda m: m.big * m.three / 2 + m.x <= 0, [1], [-INF, -1.5e10], [0, 0]),
    "quotient": (lambda m: (m.three + m.x) / 4 == 1, [0.25], [0.25, 0.25], [0.75, 0.75]),
    "both sides": (lambda m: m.x + 2 * m.half == m.half + 0.5 * m.three, [1], [-99, -99], [303, 303]),
    "all fixed": (lambda m: 2 * m.half - m.half - 100.5 <= 0, [], [-INF, 0], [0, 402]),
    "named": (lambda m: m.x - 2 * m.named <= 0, [1], [-INF, 1], [0, 201]),
    "times a free variable": (lambda m: m.half * (m.x + 2) <= 0, [100.5], [-INF, -201], [0, 201]),
    "a factor that cancels": (lambda m: (m.half - 100.5) * (m.x + 2) <= 0, [], [-INF, 0], [0, 402]),
    "rounding as a factor": (lambda m: (0.4 * m.p + 0.2 - 0.3) * m.x <= 0, [], [-INF, 0], [0, 0]),
    "square": (lambda m: m.x + (m.p - 1) ** 2 <= 0, [1], [-INF, -0.5625], [0, 0.5625]),
    "function": (lambda m: m.x + m.pyo.sqrt(m.p) <= 0, [1], [-INF, -0.5], [0, 0.5]),
    "choice": (lambda m: m.pyo.Expr_if(m.p >= 1, 0, m.x + m.named) <= 0, [1], [-INF, -0.5], [0, 100.5]),
    "range": (lambda m: m.pyo.inequality(m.named, m.x + m.p, 3), [1], [0.25, 2.75], [100.75, 0.25]),
    "products that cancel": (lambda m: (m.x + 0.5) * (m.x + 1) - m.x**2 <= 0, [1.5], [-INF, -0.5], [0, 0.5]),
    "infinite parameter": (lambda m: m.x <= m.half + m.open, [1], [-INF, INF], [0, 0]),
    "exact sum": (lambda m: m.big**2 + m.three - m.big**2 + m.x <= 0, [1], [-INF, -3], [0, 0]),
}


@pytest.mark.parametrize("name", PYOMO_ROWS)
def test_pyomo(m, name):
    rule, *expected = PYOMO_ROWS[name]
    m.cap = m.pyo.Constraint(expr=rule(m))
    problem, _ = qbb.adapters.pyomo._translate(m)
    assert list(only_row(problem)) == expected
    assert problem.constraints.names == ("cap",)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda m: m.x <= m.unset, "unset .* no value"),
        (lambda m: m.x / (m.three - 3) <= 1, "cap divides by zero"),
    ],
)
def test_pyomo_rows_without_a_value(m, rule, cause):
    m.cap = m.pyo.Constraint(expr=rule(m))
    with pytest.raises(qbb.InputError, match=cause):
        qbb.adapters.pyomo._translate(m)


CVXPY_ROWS = {
    "constant": (lambda cp, x, p: x[0] + 940.25 <= 1000.5, [-INF, 60.25], [0, 1940.75]),
    "whole": (lambda cp, x, p: x[0] + 1e16 + 1 - 1e16 == 5, [4, 4], [0, 0]),
    "parameters": (lambda cp, x, p: x[0] <= p[0] - p[1], [-INF, 0.25], [0, 200.75]),
    "inner product": (lambda cp, x, p: x[0] + np.array([2, -2]) @ p <= 0, [-INF, -0.5], [0, 401.5]),
    "scaled": (lambda cp, x, p: x[0] + (p[0] - 100) * 4 / 2 <= 0, [-INF, -1], [0, 201]),
    "summed": (lambda cp, x, p: cp.sum(x[:1] + cp.hstack([p[0] - p[1]])) <= 0, [-INF, -0.25], [0, 200.75]),
    "other atom": (lambda cp, x, p: cp.NonNeg(x[0] - cp.max(p) + 100), [0.5, INF], [100.5, 0]),
    "infinite": (lambda cp, x, p: x[0] + 0.5 <= INF, [-INF, INF], [0, 0]),
}


@pytest.mark.parametrize("name", CVXPY_ROWS)
def test_cvxpy(name):
    cp = pytest.importorskip("cvxpy")
    rule, *expected = CVXPY_ROWS[name]
    x, p = cp.Variable(2), cp.Parameter(2, value=[100.5, 100.25])
    problem = qbb.adapters.cvxpy._translate(cp.Problem(cp.Minimize(0), [rule(cp, x, p)]), [x])
    assert list(only_row(problem)) == [[1, 0], *expected]
    assert problem.constraints.names == ("constraints[0]",)


def test_cvxpy_constants_keep_their_values_through_every_affine_atom():
    cp = pytest.importorskip("cvxpy")
    from scipy import sparse

    rng = np.random.default_rng(0)
    X, P, C = (
        cp.Variable((3, 3)),
        cp.Parameter((3, 3), value=rng.normal(size=(3, 3))),
        rng.normal(size=(3, 3)),
    )
    atoms = [
        *(cp.transpose, cp.trace, cp.upper_tri, cp.diff, cp.cumsum, cp.diag, cp.sum),
        lambda M: cp.sum(M, axis=0),
        lambda M: cp.diag(M[0]),
        lambda M: cp.vstack([M, C]) - 1.5,
        lambda M: cp.reshape(M, (9,), order="C")[[4, 1]],
        lambda M: C @ M @ P + sparse.csr_array(C),
        lambda M: cp.multiply(C, M) / C.T + C[:1],
        lambda M: cp.kron(C, M) + cp.kron(M, C),
        lambda M: cp.convolve(C[0], M[1]),
    ]
    X.value = rng.normal(size=(3, 3))
    bodies = [atom(X + P) + atom(P - 2.5) for atom in atoms] + [X + cp.real(P) + cp.real(1j * P + 2)]
    rows = qbb.adapters.cvxpy._translate(
        cp.Problem(cp.Minimize(0), [b <= 0 for b in bodies]), [X]
    ).constraints
    values = np.concatenate([np.ravel(body.value, order="F") for body in bodies])
    assert rows.A @ X.value.ravel(order="F") - rows.upper == pytest.approx(values)


def test_dimod():
    dimod = pytest.importorskip("dimod")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(2 * dimod.Integer("x") + 940.07 >= 1000.04, label=("cap", 1))
    rows = qbb.adapters.dimod._rows(cqm)
    assert rows.lower[0] == float(Fraction(1000.04) - Fraction(940.07))
    assert (rows.sizes.tolist(), rows.names) == ([[1000.04 + 940.07], [0]], ("('cap', 1)",))


def test_gurobi_names():
    gp = pytest.importorskip("gurobipy")
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        model.addConstr(model.addVar() <= 2.5, name="cap")
        model.update()
        rows = qbb.adapters.gurobi._problem(model).constraints
    assert (rows.sizes.tolist(), rows.names) == ([[0], [2.5]], ("cap",))
