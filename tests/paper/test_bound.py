import _thread
import itertools
import json
import time

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import qbb
from qbb.bounding.separators.barrier import BarrierSeparator
from qbb.paper.api import RELAXATIONS
from scripts import generate
from tests.bounding.masters import cases
from tests.solving.cases import best_of, odd_cycle, with_inequalities

METHODS = [{}, {"separator": "barrier"}, *({"relaxation": name} for name in RELAXATIONS[1:])]


@pytest.fixture(params=METHODS, ids=lambda options: "".join(options.values()) or "default")
def method(request):
    if request.param.get("relaxation") == "bw":
        pytest.importorskip("cvxopt")
    return request.param


@pytest.mark.parametrize("shape", cases.SHAPES)
def test_diagonal_bounds_reach_bw_and_never_pass_it(shape):
    """Theorems 1 and 2."""
    problem = cases.problem(2, 9, shape, kinds=5)
    bw = cases.bw_value(problem)
    for master, separator, relaxation in itertools.product(
        ("native", "gurobi"), ("barrier", "lowrank"), ("diagr", "diagr+")
    ):
        cases.needs_master(master)
        options = {"master": master, "separator": separator, "triangles": "off", "relaxation": relaxation}
        root = qbb.bound(problem, max_rounds=15, **options)
        assert root.bound <= bw + 1e-7 * abs(bw), options
        assert root.bound == pytest.approx(bw, rel=0.01), options


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("shape", cases.SHAPES)
def test_bw_agrees_with_another_solver(shape):
    pytest.importorskip("cvxopt")
    problem = cases.problem(3, 8, shape)
    assert qbb.bound(problem, relaxation="bw").bound == pytest.approx(cases.bw_value(problem), rel=1e-5)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_surfaces_need_be_convex_only_on_the_null_space():
    pytest.importorskip("cvxopt")
    G = np.random.default_rng(0).normal(size=(8, 8))
    Q = np.triu(G, 1) - 20  # very concave, but only along the row
    problem = qbb.Problem(Q, domains=qbb.Spin(), constraints=(np.ones((1, 8)), 2, 2))
    bw = cases.bw_value(problem)
    assert qbb.bound(problem, relaxation="bw").bound == pytest.approx(bw, rel=1e-4)
    assert qbb.bound(problem, separator="barrier").bound == pytest.approx(bw, rel=5e-3)


def test_rlt_is_the_linear_program():
    problem = cases.problem(0, 6, "indefinite")
    problem = qbb.Problem(problem.Q, problem.q, qbb.Interval(-1, 2))
    n, rows, sides = problem.n, [], []
    for i, j, a, b in itertools.product(range(n), range(n), (-1, 2), (-1, 2)):
        row, sign = np.zeros(n + n * n), 1 if a == b else -1  # sign (x_i - a)(x_j - b) >= 0
        np.add.at(row, [i, j, n + n * i + j], [b, a, -1])
        rows.append(sign * row)
        sides.append(sign * a * b)
    bounds = [(-1, 2)] * n + [(None, None)] * n**2
    expected = linprog(np.append(problem.q, problem.Q), rows, sides, bounds=bounds).fun
    assert qbb.bound(problem, relaxation="rlt").bound == pytest.approx(expected, rel=1e-6)


def test_alg1_plus_passes_both_of_its_parents():
    problem = generate.boxqp(20, density=0.8)
    parents = qbb.bound(problem, separator="barrier"), qbb.bound(problem, relaxation="rlt")
    both = qbb.bound(problem, relaxation="alg1+")
    assert qbb.solve(problem).objective <= both.bound < min(parent.bound for parent in parents)


def test_every_bound_is_valid_and_scales(method):
    for seed, shape in enumerate(cases.SHAPES):
        optimum = cases.optimum(cases.problem(seed, 5, shape, kinds=5))
        roots = [
            qbb.bound(cases.problem(seed, 5, shape, kinds=5, scale=scale), **method).bound / scale
            for scale in (1e-9, 1e9)
        ]
        assert max(roots) <= optimum + 1e-12 * abs(optimum)
        assert roots[0] == pytest.approx(roots[1], rel=0.01)


def test_the_result_is_in_the_users_terms():
    base = generate.integer(10)
    domains = [qbb.Integer(1, 2 + i) for i in range(9)] + [qbb.Values(4)]
    problem = qbb.Problem(base.Q, base.q, domains, constant=100, sense="max")
    root = qbb.bound(problem, separator="barrier", relaxation="diagr")
    assert root.status == "converged"
    assert root.bound >= qbb.solve(problem).objective

    x, lower, upper = root.x, *np.array([(domain.lower, domain.upper) for domain in domains]).T
    alpha, beta = (x - np.floor(x)) * (np.ceil(x) - x), (x - lower) * (upper - x)
    given_away = np.maximum(root.pool * alpha, root.pool * beta).sum(axis=1).min()
    assert problem.evaluate(x) + given_away == pytest.approx(root.bound)
    assert all(np.linalg.eigvalsh((np.diag(d) - base.Q)[:9, :9])[0] > 0 for d in root.pool)

    bounds = [step.bound for step in root.trace]
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[0] > bounds[-1] == root.bound
    data = json.loads(json.dumps(root.to_dict(), allow_nan=False))
    assert (data["bound"], data["x"], len(data["trace"])) == (root.bound, x.tolist(), len(bounds))


def test_rows_open_bounds_and_independent_parts(method):
    blocks = [generate.integer(6, seed).Q for seed in (1, 2)]
    Q = np.block([[blocks[0], np.zeros((6, 6))], [np.zeros((6, 6)), blocks[1]]])
    A = np.kron(np.eye(2), np.ones(6))
    problem = qbb.Problem(Q, domains=qbb.Integer(0, None), constant=5, constraints=(A, [None, 4], [3, 4]))
    root = qbb.bound(problem, **method)
    assert -np.inf < root.bound <= qbb.solve(problem).objective + 1e-9
    assert (A @ root.x <= [3 + 1e-6, 4 + 1e-6]).all()
    assert root.pool.shape[1] == 12


def test_inequalities_raise_every_bound_and_hold_at_its_point(method):
    raised = 0
    for seed, shape in enumerate(cases.SHAPES):
        problem, optimum = cases.with_inequalities(seed, shape)
        root, (A, lower, upper) = qbb.bound(problem, **method), problem.constraints
        assert root.bound <= optimum + 1e-9
        assert np.all((lower - 1e-6 <= A @ root.x) & (A @ root.x <= upper + 1e-6))
        raised += root.bound > cases.optimum(problem)  # which is without the rows
    assert raised >= 3


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("shape", ["conflicts", "knapsacks"])
def test_with_inequalities_each_relaxation_reaches_its_own_program(method, shape):
    base, points = with_inequalities(shape, 0)
    Q, (A, _, upper) = np.triu(base.Q, 1) + np.triu(base.Q, 1).T, base.constraints
    problem = qbb.Problem(Q, base.q, base.domains, constraints=base.constraints)
    if method.get("relaxation") == "rlt":
        expected = cases.mccormick_value(Q, problem.q, A, np.zeros(len(A)), upper)
    else:
        expected = cases.bw_value(problem)
    assert expected - 0.01 * abs(expected) <= qbb.bound(problem, **method).bound <= best_of(problem, points)


def test_inequalities_that_only_the_relaxation_shows_to_be_infeasible(method):
    assert qbb.bound(odd_cycle(qbb.Interval(0, 1), 3.51), **method).status == "infeasible"


def test_problems_that_need_no_surface(method):
    fixed = qbb.bound(qbb.Problem([[2]], [1], qbb.Values(3)), **method)
    assert (fixed.bound, fixed.x.tolist()) == (pytest.approx(21), [3])
    assert qbb.bound(qbb.Problem(np.zeros((2, 2)), domains=qbb.Binary()), **method).bound == pytest.approx(
        0, abs=1e-7
    )
    empty = qbb.bound(qbb.Problem([[1]], domains=qbb.Integer(2, 1), sense="max"), **method)
    assert (empty.status, empty.bound, empty.x, empty.to_dict()["bound"]) == (
        "infeasible",
        -np.inf,
        None,
        None,
    )


def test_an_unbounded_problem():
    ray = qbb.bound(qbb.Problem([[-1]], domains=qbb.Interval(0, None)))
    assert (ray.status, ray.bound) == ("unbounded", -np.inf)


def test_rows_that_only_the_relaxation_shows_to_be_infeasible(method):
    A, b = [[1, 1, 1, 1, 1, 1], [1, 1, 1, -1, -1, -1]], [4.5, 1.6]  # the first three sum to 3.05
    problem = qbb.Problem(generate.integer(6).Q, domains=qbb.Interval(0, 1), constraints=(A, b, b))
    assert qbb.bound(problem, **method).status == "infeasible"


def test_the_round_limit():
    root = qbb.bound(generate.integer(12), separator="barrier", max_rounds=3)
    assert (root.status, len(root.trace)) == ("round_limit", 3)


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_run_cut_short_keeps_its_bound(monkeypatch, status):
    problem = generate.integer(12)
    first = qbb.bound(problem, separator="barrier", max_rounds=1)

    def wait_for_stop(self, *_):
        if status == "interrupted":
            _thread.interrupt_main()
        while not self._stop[0]:
            time.sleep(0.01)

    monkeypatch.setattr(BarrierSeparator, "separate", wait_for_stop)
    root = qbb.bound(problem, separator="barrier", time_limit=0.5 if status == "time_limit" else None)
    assert (root.status, root.bound) == (status, first.bound)


def test_no_time_at_all_still_gives_a_valid_bound(method):
    problem = generate.integer(40)
    root = qbb.bound(problem, time_limit=0, **method)
    assert root.status == "time_limit"
    assert -np.inf < root.bound < problem.evaluate(np.zeros(40))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relaxation": "alg1"}, "did you mean 'alg1\\+'"),
        ({"max_rounds": 0}, "max_rounds"),
        ({"max_rounds": 2.5}, "max_rounds"),
        ({"seperator": "barrier"}, "did you mean 'separator'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(qbb.InputError, match=message):
        qbb.bound(generate.integer(3), **options)


def test_a_large_sparse_problem_is_not_made_dense():
    with pytest.raises(qbb.InputError, match="1000000 variables are more than its limit of 10000"):
        qbb.bound(qbb.Problem(sparse.coo_array((10**6, 10**6)), domains="spin"))
