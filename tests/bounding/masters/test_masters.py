"""One suite for both masters."""

import numpy as np
import pytest
from scipy.optimize import linprog

import qbb
from qbb.bounding.certificate import certify
from qbb.bounding.masters.gurobi import GurobiMaster
from qbb.bounding.masters.native import NativeMaster
from qbb.bounding.pool import Pool
from qbb.bounding.surface import Surface
from qbb.cuts.products import ITSELF, products
from tests.bounding.cases import one_clique
from tests.bounding.masters import cases
from tests.bounding.masters.cases import running

# Of the certified bound, against the scale. Gurobi's duals have about four digits, give or take rounding.
ACCURACY = {NativeMaster: 1e-10, GurobiMaster: 1e-3}


@pytest.fixture(params=["native", "gurobi"])
def kind(request):
    cases.needs_master(request.param)
    return {"native": NativeMaster, "gurobi": GurobiMaster}[request.param]


def reference(problem, sub, pool, lifted, rows=None):
    """DiagR+ or DiagR as the paper writes it, in the user's variables, by CVXPY."""
    cp = pytest.importorskip("cvxpy")
    x, y, v = cp.Variable(problem.n), cp.Variable(problem.n), cp.Variable()
    constraints = [cp.square(x) <= y, *cases.envelope_constraints(problem, x, y)]
    if rows:
        A, low, high = rows[0], rows[1], rows[-1]
        constraints += [A @ x == low] if low is high else [A @ x >= low, A @ x <= high]
    lower, upper = sub.frame.lower[1:], sub.frame.upper[1:]
    secant = cp.multiply(lower + upper, x) - lower * upper
    for surface in pool.surfaces:
        d = (surface.d / sub.frame.radius**2)[1:]
        eigenvalues, vectors = np.linalg.eigh(problem.Q + np.diag(d))
        convex = cp.sum_squares((vectors * np.sqrt(np.maximum(eigenvalues, 0))).T @ x)
        constraints.append(v >= convex - (d @ y if lifted else d.clip(max=0) @ y + d.clip(min=0) @ secant))
    return cp.Problem(cp.Minimize(v + problem.q @ x), constraints).solve(solver="CLARABEL")


def solve_and_certify(master, sub, pool, cutoff=np.inf):
    solution = master.solve(sub, pool, None, cutoff)
    return solution, certify(sub, solution.proposal, cutoff, running()).bound


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("lifted", [True, False])
def test_the_value_is_the_papers_and_is_certified(kind, lifted):
    master, active = kind(running(), lifted), []  # one master for all, as a worker has for its nodes
    for seed, shape in enumerate(cases.SHAPES):
        problem = cases.problem(seed, 5 + seed % 3, shape, kinds=5)
        A = np.random.default_rng(seed).normal(size=(2, problem.n))
        rows = (A, A @ np.full(problem.n, 0.6)) if seed % 2 else None
        sub = cases.subproblem(problem, *rows or ())
        pool, scale = cases.pool_of(sub, 6), np.abs(sub.C).sum()
        solution, bound = solve_and_certify(master, sub, pool)
        assert solution.value == pytest.approx(reference(problem, sub, pool, lifted, rows), abs=1e-6 * scale)
        assert bound >= solution.value - ACCURACY[kind] * scale
        assert solution.weights.sum() == pytest.approx(1)
        active.append((solution.weights > 1e-3).sum())
    assert max(active) > 1


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("shape", cases.SHAPES)
def test_one_surface_closes_at_any_scale(kind, shape, scale):
    sub = cases.subproblem(cases.problem(1, 18, shape, scale=scale), [np.ones(18)], [7])
    solution, bound = solve_and_certify(kind(running()), sub, cases.pool_of(sub, 1))
    assert bound == pytest.approx(solution.value, abs=ACCURACY[kind] * np.abs(sub.C).sum())


@pytest.mark.parametrize(
    ("domain", "least"),
    [
        (qbb.Integer(-40, 60), 0.3**2),
        (qbb.Values(np.arange(-40, 60) + 0.5), 0.2**2),
        (qbb.Union(qbb.Interval(-50, 30), qbb.Interval(31.5, 40)), 0.2**2),
    ],
)
def test_chords_far_from_the_first_guess_are_found(kind, domain, least):
    sub = cases.subproblem(qbb.Problem([[1]], [-2 * 31.3], domain, constant=31.3**2))
    pool = Pool()
    pool.add(Surface(-sub.C.diagonal()))
    solution, bound = solve_and_certify(kind(running()), sub, pool)
    assert solution.value == pytest.approx(least, abs=1e-3)
    assert bound == pytest.approx(least, abs=1e-6)


def test_a_huge_domain_is_not_enumerated(kind):
    sub = cases.subproblem(qbb.Problem([[2, 1], [1, 2]], [1e9, -1e9], qbb.Integer(-(10**9), 10**9)))
    pool = Pool()
    pool.add(Surface(np.array([0, -0.5e18, -0.5e18])))
    assert solve_and_certify(kind(running()), sub, pool)[1] == pytest.approx(-0.5e18, rel=ACCURACY[kind])


def test_a_surface_with_a_triangle(kind):
    sub = cases.subproblem(qbb.Problem(np.ones((3, 3)) - np.eye(3), domains=qbb.Spin()))
    pool = Pool()
    pool.add(Surface(np.array([0.0, 1, 1, 1])))
    pool.add(one_clique(3, 2))
    solution, bound = solve_and_certify(kind(running()), sub, pool)
    assert bound == pytest.approx(-2, abs=1e-5)  # the diagonal alone gives -3
    assert solution.weights == pytest.approx([0, 1], abs=1e-5)


@pytest.mark.parametrize("cutoff", [1e3, 1e12, np.inf])
@pytest.mark.parametrize("excess", [0.3, 1e-6])
def test_infeasible_rows_give_a_bound_past_the_cutoff(kind, cutoff, excess):
    Q = cases.matrix(np.random.default_rng(0), 4, "indefinite")
    A, b = [[1, 1, 1, 1], [1, 1, -1, -1]], [3 + excess, 1 + excess]  # x_0 + x_1 = 2 + excess
    sub = cases.subproblem(qbb.Problem(Q, domains=qbb.Interval(0, 1)), A, b)
    assert sub is not None
    solution, bound = solve_and_certify(kind(running()), sub, cases.pool_of(sub, 2), cutoff)
    assert solution.value == np.inf
    assert bound > (cutoff if cutoff < np.inf else np.abs(Q).sum())


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("lifted", [True, False])
def test_inequalities_are_constraints_and_their_duals_are_certified(kind, lifted):
    master, raised = kind(running(), lifted), 0
    for seed, shape in enumerate(cases.SHAPES):
        problem = cases.problem(seed, 5 + seed % 3, shape, kinds=5)
        rows = cases.inequalities(seed, problem.n, equality=seed % 2)
        sub = cases.subproblem(problem, *rows)
        pool, scale = cases.pool_of(sub, 4), np.abs(sub.C).sum()
        solution, bound = solve_and_certify(master, sub, pool)
        assert solution.value == pytest.approx(reference(problem, sub, pool, lifted, rows), abs=1e-6 * scale)
        assert bound == pytest.approx(solution.value, abs=ACCURACY[kind] * scale)
        raised += bound > master.solve(cases.subproblem(problem), pool, None, np.inf).value + 1e-2 * scale
    assert raised >= 3


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_many_repeated_inequalities_in_any_unit_give_the_linear_programs_value(kind, unit):
    rng = np.random.default_rng(0)
    A, q = np.tile(rng.random((20, 8)), (2, 1)), -rng.random(8)
    problem = qbb.Problem(np.zeros((8, 8)), q, qbb.Interval(0, 1))
    sub = cases.subproblem(problem, unit * A, np.zeros(40), np.full(40, unit))
    bound = solve_and_certify(kind(running()), sub, cases.pool_of(sub, 1))[1]
    assert -1e-9 <= linprog(q, A, np.ones(40), bounds=(0, 1)).fun - bound <= max(ACCURACY[kind], 1e-7)


def test_a_surfaces_own_multiple_of_a_row_gives_way_to_the_constraint(kind):
    """x + y is least at 1, while the surface alone, x + y - 50 (x + y - 1), falls to -48."""
    sub = cases.subproblem(qbb.Problem(np.zeros((2, 2)), [1, 1], qbb.Interval(0, 1)), [[1, 1]], [1], [2])
    pool = Pool()
    pool.add(Surface(np.zeros(3), (products(sub.sides, np.array([0]), ITSELF, np.array([25.0])),)))
    assert solve_and_certify(kind(running()), sub, pool)[1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("cutoff", [1e3, 1e12, np.inf])
@pytest.mark.parametrize("excess", [0.3, 1e-6, 0, -1e-6])
@pytest.mark.parametrize("equality", [False, True])
def test_inequalities_are_refuted_only_if_they_are_infeasible(kind, equality, excess, cutoff):
    """No two of three variables add up to more than 1, so all three add up to 1.5 at most."""
    problem = qbb.Problem(cases.matrix(np.random.default_rng(0), 3, "indefinite"), domains=qbb.Interval(0, 1))
    A, total = [*1 - np.eye(3), np.ones(3)], 1.5 + excess
    sub = cases.subproblem(problem, A, [0, 0, 0, total], [1, 1, 1, total if equality else 3])
    solution, bound = solve_and_certify(kind(running()), sub, cases.pool_of(sub, 2), cutoff)
    if excess > 0:
        assert solution.value == np.inf
        assert bound > (cutoff if cutoff < np.inf else np.abs(problem.Q).sum())
    else:
        assert -np.inf < bound <= problem.evaluate(np.full(3, 0.5))


def test_a_stopped_master_proposes_nothing(kind):
    sub = cases.subproblem(cases.problem(0, 8, "indefinite"))
    assert kind(np.ones(1, bool)).solve(sub, cases.pool_of(sub, 2), None, np.inf) is None


def test_the_native_master_skips_a_settled_proposal():
    sub, master = cases.subproblem(cases.problem(0, 8, "indefinite")), NativeMaster(running())
    one, two = cases.pool_of(sub, 1), cases.pool_of(sub, 2)
    last = master.solve(sub, one, None, np.inf).proposal
    assert master.solve(sub, one, last, np.inf) is not None
    assert master.solve(sub, one, last._replace(settled=True), np.inf) is None
    assert master.solve(sub, two, last._replace(settled=True), np.inf) is not None
