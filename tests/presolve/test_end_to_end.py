"""Whole solves with rows, against enumeration, SCIP and recorded optima."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import qbb
from scripts.datasets import load, optima
from tests.presolve.cases import best_value, objective_scale, random_discrete, random_mixed


def solve(problem, **options):
    return qbb.solve(problem, threads=1, time_limit=20, **options)


def check_discrete(seed):
    problem, feasible = random_discrete(seed)
    result = solve(problem, gap=0)
    assert result.status == ("optimal" if len(feasible) else "infeasible"), seed
    if len(feasible):
        assert (feasible == result.x).all(axis=1).any(), seed
        expected = pytest.approx(best_value(problem, feasible), abs=1e-8 * objective_scale(problem), rel=0)
        assert result.objective == expected and result.bound == expected, seed


def test_discrete_problems_against_enumeration():
    for seed in range(1000, 1120):
        check_discrete(seed)


def scip_optimum(problem):
    """The least objective, or None if the problem is infeasible."""
    scip = pytest.importorskip("pyscipopt")
    model, x = scip.Model(), []
    model.hideOutput()
    model.setParam("limits/gap", 1e-7)
    model.setParam("limits/absgap", 1e-7)
    for domain in problem.domains:
        x.append(model.addVar(vtype="I" if domain.is_integer else "C", lb=domain.lower, ub=domain.upper))
        if len(domain.pieces) == 2:
            on = model.addVar(vtype="B")
            model.addCons(x[-1] >= domain.pieces[1].lower * on)
            model.addCons(x[-1] <= domain.upper * on)
    for a, lower, upper in zip(*problem.constraints, strict=True):
        activity = scip.quicksum(value * x[j] for j, value in enumerate(a))
        model.addCons(scip.ExprCons(activity, lhs=max(lower, -1e20), rhs=min(upper, 1e20)))
    level = model.addVar(lb=None)
    products = scip.quicksum(value * x[i] * x[j] for (i, j), value in np.ndenumerate(problem.Q))
    model.addCons(products + scip.quicksum(value * x[j] for j, value in enumerate(problem.q)) <= level)
    model.setObjective(level)
    model.optimize()
    return None if model.getStatus() == "infeasible" else model.getObjVal()


def check_mixed(seed, n=5):
    plain, scaled = random_mixed(seed, n)
    expected, result = scip_optimum(plain), solve(scaled)
    assert result.status == ("infeasible" if expected is None else "optimal"), seed
    if expected is not None:
        assert result.objective == pytest.approx(expected, rel=1e-5, abs=1e-4), seed
        A, lower, upper = plain.constraints
        assert np.all(A @ result.x >= lower - 1e-10) and np.all(A @ result.x <= upper + 1e-10), seed


def test_mixed_and_continuous_problems_against_scip():
    for seed in range(30):
        check_mixed(seed)


def transformed(problem, scale, shift):
    """The same problem in the variables scale * x + shift."""
    Q, q, (A, lower, upper) = problem.Q / np.outer(scale, scale), problem.q / scale, problem.constraints
    domains = [
        qbb.Domain(
            [piece._replace(lower=piece.lower * k + c, upper=piece.upper * k + c) for piece in domain.pieces]
        )
        for domain, k, c in zip(problem.domains, scale, shift, strict=True)
    ]
    rows = (A / scale, lower + A / scale @ shift, upper + A / scale @ shift)
    constant = shift @ Q @ shift - q @ shift
    return qbb.Problem(Q, q - (Q + Q.T) @ shift, domains, constant=constant, constraints=rows)


def check_units(seed):
    problem = random_mixed(seed)[0]
    units = np.random.default_rng(seed).choice([1, 1e-5, 1e4, 1e7, 0.3], problem.n)
    units[[domain.is_integer for domain in problem.domains]] = 1
    expected = solve(problem)
    for scale, shift in ((units, np.zeros(problem.n)), (np.ones(problem.n), np.full(problem.n, 1e6))):
        result = solve(transformed(problem, scale, shift))
        assert result.status == expected.status, seed
        if expected.x is not None:
            assert result.objective == pytest.approx(expected.objective, rel=1e-5, abs=1e-5), seed


def test_units_and_origin_change_no_answer():
    for seed in range(65, 95):
        check_units(seed)


def test_shuffled_blocks_add_up():
    random = np.random.default_rng(0)
    blocks = random.integers(-9, 10, (5, 14, 14))
    domain, row = qbb.Integer(-1, 1), np.ones((1, 14))
    alone = [solve(qbb.Problem(Q, domains=domain, constraints=(row, 2, 3))).objective for Q in blocks]
    order = random.permutation(70)
    Q, A = block_diag(*blocks)[np.ix_(order, order)], block_diag(*[row] * 5)[:, order]
    result = solve(qbb.Problem(Q, domains=domain, constraints=(A, 2, 3)))
    assert result.status == "optimal" and result.objective == sum(alone)


@pytest.mark.parametrize(
    "pattern", ["minlplib/st_", "nvs15", "highs/q", "2821.mps", "atwood0", "kcluster40_025_10"]
)
def test_recorded_optima(data, pattern):
    recorded = {path: value for path, value in optima(data).items() if pattern in path.as_posix()}
    assert recorded
    for path, value in recorded.items():
        result = solve(load(path))
        assert result.status == "optimal" and result.objective == pytest.approx(value, rel=1e-6), path


@pytest.mark.parametrize("sign", [1, -1])
def test_a_start_that_presolve_cuts_off_is_still_returned_at_a_limit(sign):
    """The objective closes the open bounds, and the start clipped to them misses the row."""
    domains, rows = [qbb.Interval(0, None), qbb.Interval(0, None), qbb.Integer(0, 5)], ([[3, -5, 1]], 2, 2)
    sense = "min" if sign > 0 else "max"
    problem = qbb.Problem(sign * np.eye(3), None, domains, sense=sense, constraints=rows)
    result = solve(problem, start=[500, 300, 2], node_limit=0)
    assert (result.status, result.x.tolist()) == ("node_limit", [500, 300, 2])
    assert result.objective == result.history[-1].objective == sign * 340_004 and sign * result.bound <= 4 / 9


def test_the_margin_of_a_propagated_bound_is_not_spent_on_the_objective():
    """t >= |0.3 y - 0.3| and t <= 0, so y = 1. The rows' give leaves t a range just below 0."""
    rows = [[1, -0.3], [1, 0.3]], [-0.3, 0.3], None
    problem = qbb.Problem(np.zeros((2, 2)), [2e6, 1], [qbb.Interval(None, 0), "binary"], constraints=rows)
    result = solve(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(1, abs=1e-9)
