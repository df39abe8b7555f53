"""Variables without finite bounds: derived bounds keep the optimum, and "unbounded" is never wrong."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog

import qbb
from qbb import Binary, Integer, Interval, Union, Values
from qbb.presolve.open_bounds.feasible_point import feasible_point
from qbb.presolve.open_bounds.linear_program import LinearProgram
from qbb.presolve.presolved import Verdict
from qbb.presolve.reduction import Reduction
from qbb.presolve.row_reductions import simplify_rows
from qbb.standard.rows import compress
from tests.presolve.cases import badly_scaled, objectives, random_rows, run_presolve

FREE, POSITIVE = Interval(), Interval(0, None)


def solve(Q, q, domains, constraints=None, **keywords):
    problem = qbb.Problem(Q, q, domains, constraints=constraints, **keywords)
    return qbb.solve(problem, threads=1, time_limit=20)


def linear(q, domains, constraints, **keywords):
    return solve(np.zeros((len(q), len(q))), q, domains, constraints, **keywords)


@pytest.mark.parametrize(
    ("Q", "q", "domains", "rows", "x"),
    [
        pytest.param(
            [[0, 1], [0, 0]], [0, 1], FREE, ([[1, 1], [1, -1]], -1, 1), [0, -1], id="only an LP bounds it"
        ),
        pytest.param([[2, 3], [0, 2]], [-1, 8], FREE, None, [4, -5], id="ellipsoid"),
        pytest.param([[2, 3], [0, 2]], [-2, 8], Integer(), None, [5, -6], id="integer ellipsoid"),
        pytest.param(
            [[1, 0], [0, -1]], [0, 3], FREE, ([[1, -2]], 0, 0), [-1, -0.5], id="convex on an equality"
        ),
        pytest.param(
            [[1, 0], [0, 0]], [0, 1], FREE, ([[2, -1], [-6, -1]], None, [-1, 9]), [-1, -1], id="epigraph"
        ),
        pytest.param([[0, 0], [0, 0]], [2, 3], Integer(0, None), ([[3, 5]], 22, None), [1, 4], id="covering"),
        pytest.param([[1, 10], [0, 1]], [-4, -2], POSITIVE, None, [2, 0], id="copositive"),
        pytest.param([[1, -2], [0, 1]], [3, 1], POSITIVE, None, [0, 0], id="singular"),
        pytest.param(
            [[1, -8], [0, -1]], [0, 0], [Integer(), Binary()], None, [4, 1], id="beside a bounded one"
        ),
        pytest.param([[1]], [-3], Union(Values(0), Interval(2.5, None)), None, [2.5], id="semi-continuous"),
        pytest.param([[1, 1], [0, 1]], [-4e9, -5e9], Integer(), None, [1e9, 2e9], id="far from zero"),
    ],
)
def test_bounds_are_derived(Q, q, domains, rows, x):
    result = solve(Q, q, domains, rows)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(qbb.Problem(Q, q, domains).evaluate(x), rel=2e-6)


@pytest.mark.parametrize(
    ("Q", "q", "domains", "rows"),
    [
        pytest.param([[0]], [-1], Integer(0, None), None, id="linear"),
        pytest.param([[-1]], [100], POSITIVE, None, id="concave"),
        pytest.param([[100, -21], [0, 1]], [0, 0], POSITIVE, None, id="a narrow concave cone"),
        pytest.param([[1, -2], [0, 1]], [-1, 0], Integer(), None, id="a flat valley"),
        pytest.param([[0, -3], [0, 0]], [1, 0], [POSITIVE, Binary()], None, id="only where a binary is 1"),
        pytest.param([[0, 0], [0, 0]], [-1, 0], Integer(0, None), ([[7, -3]], 1, 1), id="a lattice line"),
        pytest.param([[0, 1], [0, 0]], [0, 0], FREE, ([[0.1234, 0.7]], 0.3, 0.3), id="an inexact row"),
    ],
)
def test_unbounded_comes_with_a_feasible_point(Q, q, domains, rows):
    result = solve(Q, q, domains, rows)
    assert result.status == "unbounded" and result.bound == -np.inf
    problem = qbb.Problem(Q, q, domains, constraints=rows)
    A, lower, upper = problem.constraints
    assert all(value in domain for value, domain in zip(result.x, problem.domains, strict=True))
    assert np.all(A @ result.x >= lower - 1e-9) and np.all(A @ result.x <= upper + 1e-9)


@pytest.mark.parametrize(
    ("domains", "rows"),
    [
        (Integer(), ([[2, -2, 0]], 1, 1)),
        (POSITIVE, ([[1, -2, 0], [-2, 1, 0]], 1, None)),
        (FREE, ([[1, -1, 0], [0, 1, -1], [-1, 0, 1]], 1, None)),
    ],
)
def test_a_ray_without_a_feasible_point_is_infeasible(domains, rows):
    assert linear([-1, -1, -1], domains, rows).status == "infeasible"


def test_a_ray_without_an_integer_point_is_not_unbounded():
    odd_and_even = ([[1, -2, 0], [1, 0, -2]], [0, 1], [0, 1])
    with pytest.raises(qbb.InputError, match="no feasible point was found"):
        linear([-1, 0, 0], Integer(), odd_and_even)


def test_a_refusal_names_the_variables_and_their_open_sides():
    Q = [[1, 3, 0], [0, 1, 0], [0, 0, 1]]  # indefinite, and yet bounded below on the cone of the rows
    rows = ([[2, -1, 0], [-1, 2, 0]], -1, None)
    with pytest.raises(qbb.InputError, match=r"needed for 'a' \(upper\), 'b' \(upper\): neither"):
        solve(Q, [1, -3, 0], FREE, rows, names=["a", "b", "c"])


def test_a_stop_before_the_bounds_are_known_is_a_time_limit():
    problem = qbb.Problem([[2, 3], [0, 2]], [1, 1], FREE)
    assert run_presolve(problem, stopped=True).status == "time_limit"


def test_stand_ins_for_infinity_are_narrowed():
    (part,) = run_presolve(qbb.Problem([[2, 3], [0, 2]], [-2, 8], Integer(-(10**15), 10**15))).parts
    assert np.all(part.model.upper - part.model.lower < 10)


def test_many_half_open_variables_are_bounded_together():
    random = np.random.default_rng(0)
    A, sign = random.normal(size=(3, 120)), random.choice([-1, 1], 120)
    A[2] = sign - A[0] - A[1]  # the rows add up to sum |x_j - 2| <= 3, which no single row shows
    domains = [Interval(2, None) if s > 0 else Interval(None, 2) for s in sign]
    rows = (A, None, 2 * A.sum(axis=1) + 1)
    presolved = run_presolve(qbb.Problem(-np.eye(120), None, domains, constraints=rows))
    assert np.max(presolved.upper - presolved.lower) < 4  # 3, and the rows' give


def check_integer_problem(seed):
    """Compare with enumeration over a box, and return how presolve ended."""
    random = np.random.default_rng(seed)
    pool = [Integer(), Integer(0, None), Integer(None, 2), Integer(-1, 2)]
    domains = [pool[k] for k in random.integers(len(pool), size=3)]
    root = random.integers(-2, 3, (int(random.integers(5)), 3))
    Q = root.T @ root - np.diag(random.random(3) < 0.15)
    q = random.integers(-6, 7, 3)
    rows = random_rows(random, random.integers(0, 3, 3), int(random.integers(4)))
    problem = qbb.Problem(Q, q, domains, constraints=rows and badly_scaled(random, rows))

    def least(lower, upper):
        spans = [
            np.arange(max(a, d.lower), min(b, d.upper) + 1)
            for a, b, d in zip(lower, upper, domains, strict=True)
        ]
        points = np.stack(np.meshgrid(*spans), axis=-1).reshape(-1, 3)
        if rows is not None:
            activity = points @ rows[0].T
            points = points[np.all((activity > rows[1] - 1e-7) & (activity < rows[2] + 1e-7), axis=1)]
        return objectives(Q, q, 0.0, points).min(initial=np.inf)

    try:
        answer = run_presolve(problem)
    except qbb.InputError:
        return "refused"
    if isinstance(answer, Verdict) and answer.status == "infeasible":
        assert least([-20] * 3, [20] * 3) == np.inf, seed
    elif isinstance(answer, Verdict):
        assert least(answer.x - 40, answer.x + 40) < least(answer.x, answer.x) < np.inf, seed
    else:
        inside = least(np.maximum(answer.lower, -60), np.minimum(answer.upper, 60))
        assert inside <= least([-20] * 3, [20] * 3), seed
    return getattr(answer, "status", "bounded")


def test_integer_problems_against_enumeration():
    endings = Counter(check_integer_problem(seed) for seed in range(80))
    assert endings["bounded"] >= 40 and endings["unbounded"] >= 5 and endings["refused"] <= 8


def check_linear_program(seed):
    random = np.random.default_rng(seed)
    n, m = int(random.integers(2, 7)), int(random.integers(2, 10))
    A, b, q = random.normal(size=(m, n)), random.normal(size=m) + 0.5, random.normal(size=n)
    bounds = [[(None, None), (0, None), (-1, 1)][k] for k in random.integers(3, size=n)]
    reference = linprog(q, A, b, bounds=bounds, options={"presolve": False})
    result = linear(q, [Interval(*ends) for ends in bounds], (A, None, b))
    assert result.status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[reference.status], seed
    if reference.status == 0:
        assert result.objective == pytest.approx(reference.fun, rel=2e-6, abs=1e-8), seed


def test_linear_programs_against_scipy():
    for seed in range(40):
        check_linear_program(seed)


def test_a_feasible_point_is_found_where_intervals_take_large_values():
    domains, unit = [Integer(0, None)] * 2 + [POSITIVE] * 18, np.repeat([1, 3e9], [2, 18])
    for seed in range(20):
        random = np.random.default_rng(seed)
        A = np.round(random.uniform(-1, 5, (5, 20)), 2) * (random.random((5, 20)) < 0.5)
        A[0, :2] = 0
        b = A @ random.integers(0, 5, 20)
        reduction = Reduction(qbb.Problem(np.zeros((20, 20)), None, domains, constraints=(A / unit, b, b)))
        simplify_rows(reduction)
        assert feasible_point(reduction, 1.7 * unit, np.array([False])) is not None, seed


def test_a_row_that_highs_would_refuse_is_left_free():
    rows = compress(
        qbb.Problem(
            np.eye(2), domains=qbb.Binary(), constraints=([[1e15, 1], [1, 1]], [1, 2], [9, 9])
        ).constraints
    )
    program = LinearProgram(rows, np.zeros(2), np.full(2, np.inf), np.zeros(1, bool))
    assert program.minimise(np.ones(2)) == "solved"
    assert program.duals().tolist() == [0, 1]
