"""Sparse models reach the solver sparse."""

from importlib import import_module

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.model.arrays import is_sparse
from tests.model.memory import memory_below

N = 2000
CHAIN = sparse.eye_array(N, k=1, format="csr")


@pytest.fixture
def problems(monkeypatch):
    """The problems that `qbb.solve` is given. It answers each with the point 1."""
    seen = []

    def solve(problem, **_):
        seen.append(problem)
        x = np.ones(problem.n)
        return qbb.Result(status="optimal", objective=0, bound=0, gap=0, x=x, names=None, nodes=1, seconds=0)

    monkeypatch.setattr(qbb, "solve", solve)
    return seen


def by_scipy():
    qbb.adapters.miqp(CHAIN, integrality=1, bounds=(-3, 3), constraints=(CHAIN, -1, 1))


def by_networkx():
    qbb.adapters.max_cut(nx.Graph((i, i + 1, {"weight": -2}) for i in range(N - 1)))


def by_gurobipy():
    model = pytest.importorskip("gurobipy").Model()
    x = model.addMVar(N, lb=-3, ub=3, vtype="I")
    model.setMObjective(CHAIN, None, 0)
    model.addMConstr(CHAIN, x, "<", np.ones(N))
    qbb.adapters.solve_gurobi(model)


def by_dimod():
    model = pytest.importorskip("dimod").ConstrainedQuadraticModel()
    model.add_variables("INTEGER", range(N), lower_bound=-3, upper_bound=3)
    model.set_objective((i, i + 1, 1) for i in range(N - 1))
    model.add_constraint_from_iterable([(0, 1), (N - 1, 1)], "<=", 2)
    qbb.adapters.QbbSampler().sample_cqm(model)


def by_pyomo():
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(N), domain=pyo.Integers, bounds=(-3, 3))
    model.objective = pyo.Objective(expr=sum(model.x[i] * model.x[i + 1] for i in range(N - 1)))
    model.row = pyo.Constraint(expr=model.x[0] + model.x[N - 1] <= 2)
    qbb.adapters.pyomo.QbbSolver().solve(model)


def by_cvxpy():
    cp = cvxpy()
    x = cp.Variable(N, integer=True, bounds=[-3, 3])
    cp.Problem(cp.Minimize(x @ (CHAIN @ x)), [CHAIN @ x <= 1]).solve(method="qbb")


def cvxpy():
    cp = pytest.importorskip("cvxpy")
    assert qbb.adapters.cvxpy
    return cp


MODULES = {
    by_scipy: ("scipy", "scipy"),
    by_networkx: ("networkx", "networkx"),
    by_gurobipy: ("gurobipy", "gurobi"),
    by_dimod: ("dimod", "dimod"),
    by_pyomo: ("pyomo", "pyomo"),
    by_cvxpy: ("cvxpy", "cvxpy"),
}


@pytest.mark.parametrize("route", MODULES)
def test_a_chain_stays_sparse(problems, route):
    library, adapter = MODULES[route]
    pytest.importorskip(library)  # imports do not count
    import_module(f"qbb.adapters.{adapter}")
    with memory_below(4 * N * N):  # half of a dense matrix
        route()
    (problem,) = problems
    assert is_sparse(problem.Q) and (problem.m == 0 or is_sparse(problem.constraints.A))
    assert (problem.Q + problem.Q.T - CHAIN - CHAIN.T).nnz == 0
    assert len(set(map(id, problem.domains))) == 1


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda cp, x: (cp.square(cp.sum(x)), []), "objective is dense.*state it sparse"),
        (lambda cp, x: (cp.sum(cp.outer(x, x)), []), "objective is dense.*state it sparse"),
        (lambda cp, x: (cp.sum((X := cp.Variable((470, 470))) @ X), []), "objective is dense"),
        (lambda cp, x: (x[0], [cp.cumsum(x) <= 1]), "cumsum.* is dense.*state it sparse"),
        (lambda cp, x: (x[0], [x <= k for k in range(100)]), "1000100 rows are more than the limit"),
        (lambda cp, x: (cp.sum(cp.Variable(10**6 + 1)), []), "1000001 variables are more than the limit"),
    ],
)
@pytest.mark.usefixtures("problems")
def test_cvxpy_refusals(model, cause):
    cp = cvxpy()
    objective, rows = model(cp, cp.Variable(10_001))
    with pytest.raises(qbb.InputError, match=cause):
        cp.Problem(cp.Minimize(objective), rows).solve(method="qbb")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_cvxpy_infinite_constants_that_cancel_are_bad_input():
    cp = cvxpy()
    y = cp.Variable()
    with pytest.raises(qbb.InputError, match="must be finite"):
        cp.Problem(cp.Minimize(cp.square(y - np.inf) - cp.square(y + np.inf))).solve(method="qbb")


def test_cvxpy_bounds_that_would_be_too_many_rows_narrow_the_domains(problems, monkeypatch):
    cp = cvxpy()
    monkeypatch.setattr("qbb.adapters.cvxpy.MAX_ROWS", 4)
    x = cp.Variable(2, integer=True, bounds=[np.array([-1, 2]), np.array([2.9999999999999, 7])], name="x")
    y, z = cp.Variable(bounds=[0.1, 0.7]), cp.Variable(nonpos=True)
    cp.Problem(cp.Minimize(cp.sum(x) + y + z), [y >= z]).solve(method="qbb")
    (problem,) = problems
    expected = qbb.Integer(-1), qbb.Integer(2, 7), qbb.Interval(0.1, 0.7), qbb.Interval(None, 0)
    assert problem.domains == expected
    assert problem.constraints.A.toarray().tolist() == [[0, 0, -1, 1], [1, 0, 0, 0]]
    assert problem.constraints.upper.tolist() == [0, 2.9999999999999]
    assert problem.constraints.names == ("constraints[0]", "a bound of x[0]")


def test_cvxpy_summands_of_many_rows_keep_their_sizes(problems, monkeypatch):
    cp = cvxpy()
    monkeypatch.setattr("qbb.adapters._cvxpy_terms._MOST_SUMMANDS", 2)
    x, side = cp.Variable(3), cp.Constant(np.full(3, 100.5)) - np.full(3, 99.5)
    cp.Problem(cp.Minimize(0), [x <= side]).solve(method="qbb")
    assert problems[0].constraints.sizes[1].tolist() == [200] * 3
