"""Each reduction does take place, and only where it holds."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse import diags_array

import qbb
from qbb import Binary, Integer, Interval, Spin, Values
from qbb.standard.form import objective
from tests.presolve.cases import run_presolve


def frustrated(n, seed=0):
    """An indefinite matrix that leaves dominance nothing to remove."""
    W = np.triu(np.random.default_rng(seed).choice([-1.0, 1.0], (n, n)), 1)
    return W + W.T


def max_cut(*sizes):
    W = block_diag(*(np.abs(frustrated(n)) for n in sizes))
    return np.diag(W.sum(axis=1)) - W


def only_model(domain, A, lower, upper):
    n = len(A[0])
    (part,) = run_presolve(
        qbb.Problem(max_cut(n) * -1, np.ones(n), domain, constraints=(A, lower, upper))
    ).parts
    return part.model


def rows_of(model):
    return model.A.dense(model.n).tolist(), model.row_lower.tolist(), model.row_upper.tolist()


def test_an_integer_row_is_divided_by_its_gcd_and_gets_whole_sides():
    model = only_model(Integer(0, 3), [[6, 9, -3]], 1, 20)
    assert rows_of(model) == ([[2, 3, -1]], [1], [6]) and model.whole[0]


def test_an_open_side_is_as_tight_as_the_activity():
    model = only_model(Interval(0, 1), [[1, 1.5, -1]], None, 2)
    assert rows_of(model) == ([[1, 1.5, -1]], [-1], [2]) and not model.whole[0]


def test_spins_have_a_parity():
    assert (
        run_presolve(qbb.Problem(frustrated(5), None, Spin, constraints=(np.ones((1, 5)), 0, 0))).status
        == "infeasible"
    )


def test_opposite_inequalities_become_one_equality_and_redundant_rows_go():
    A = [[1, 1, 1, 1], [-0.1, -0.1, -0.1, -0.1], [1, 2, 3, 4]]
    model = only_model(Binary, A, None, [2, -0.2, 10])
    assert rows_of(model) == ([[1, 1, 1, 1]], [2], [2])


def test_a_singleton_row_becomes_a_clean_bound():
    model = only_model(Interval(0, 9), [[2, 0, 0], [0, -4, 0]], None, [9, -1])
    assert model.m == 0 and model.upper[0] == 4.5 and model.lower[1] == 0.25


def test_a_singleton_row_that_ends_in_a_gap_holds_after_a_stop():
    domains = [qbb.Union(Values(0), Interval(1, 2)), Binary()]
    problem = qbb.Problem(
        np.zeros((2, 2)), [-1, 0], domains, constraints=([[1, 2], [0, -1]], None, [2.5, -1])
    )
    presolved = run_presolve(problem, stopped=True)
    points = [part.admit(x) for part, x in zip(presolved.parts, presolved.project(np.zeros(2)), strict=True)]
    assert presolved.restore(points).tolist() == [0, 1]
    assert all(part.admit(part.model.upper) is None for part in presolved.parts)


def test_dependent_equalities_go_or_conflict():
    A = np.array([[1, 1, 1, 0, 0], [0, 1, -1, 1, 1], [0, 0, 0, 0, 0.0]])
    A[2] = 0.3 * A[0] + 0.7 * A[1]
    assert only_model(Interval(0, 1), A, [1, 1, 1], [1, 1, 1]).m == 2
    sides = [1, 1, 1.001]
    problem = qbb.Problem(frustrated(5), None, Interval(0, 1), constraints=(A, sides, sides))
    assert run_presolve(problem).status == "infeasible"


def test_substitution_keeps_the_rounding_level_of_a_large_term():
    rows = ([[0.1, 0.7, 0.3, 1e9]], 1e9 + 0.8, 1e9 + 0.8)
    result = qbb.solve(
        qbb.Problem(frustrated(4), None, [Binary] * 3 + [Values(1)], constraints=rows), threads=1
    )
    assert result.x.tolist() == [1, 1, 0, 1]


def test_only_a_concave_variable_in_no_row_keeps_just_its_ends():
    Q = frustrated(4) + np.diag([-1, 1, -1, -1])
    (part,) = run_presolve(
        qbb.Problem(Q, [1, 0, 0, 0], Interval(-2, 2), constraints=([[0, 0, 1, 1]], 1, 1))
    ).parts
    assert np.diff(part.model.table.start).tolist() == [2, 1, 1, 1]


@pytest.mark.parametrize("scale", [1, 2.0**-40, 1e9])
@pytest.mark.parametrize(
    ("Q", "q", "domain", "step"),
    [
        (-max_cut(6), np.zeros(6), Binary(), 1),
        (-max_cut(6) / 4, np.zeros(6), Spin(), 1),
        (frustrated(6), np.zeros(6), Spin(), 4),
        (frustrated(6) + np.eye(6), np.ones(6), Integer(-3, 3), 2),
        (frustrated(6) + np.eye(6), np.zeros(6), Values(-3, 0, 3), 9),
        (frustrated(6) + np.eye(6), np.zeros(6), Interval(-1, 1), 0),
        (frustrated(6) * 0.1, np.full(6, np.pi / 30), Integer(-3, 3), 0),
    ],
)
def test_the_step(Q, q, domain, step, scale):
    (part,) = run_presolve(qbb.Problem(Q * scale, q * scale, domain)).parts
    assert part.step == step * scale


def test_each_component_of_a_cut_loses_its_mirror_image():
    problem = qbb.Problem(max_cut(14, 3, 4, 13), None, Binary, sense="max")
    presolved = run_presolve(problem)
    assert [len(part.variables) for part in presolved.parts] == [14, 7, 13]
    assert [np.count_nonzero(part.model.lower) for part in presolved.parts] == [1, 2, 1]
    start = np.random.default_rng(0).integers(2, size=34).astype(float)
    for x in (start, 1 - start):
        points = [part.admit(y) for part, y in zip(presolved.parts, presolved.project(x), strict=True)]
        assert problem.evaluate(presolved.restore(points)) == problem.evaluate(start)


@pytest.mark.parametrize(
    ("q", "domain", "side", "symmetric"),
    [
        (0, Integer(-2, 2), 0, True),
        (1e-300, Integer(-2, 2), 0, False),
        (0, Values(-2, 1, 2), 0, False),
        (0, Integer(-2, 2), 1, False),
    ],
)
def test_symmetry_needs_the_objective_the_domains_and_the_rows(q, domain, side, symmetric):
    rows = (np.ones((1, 6)), side, side)
    (part,) = run_presolve(qbb.Problem(frustrated(6), np.full(6, q), domain, constraints=rows)).parts
    assert np.any(part.model.lower == 0) == symmetric


def test_isolated_variables_make_no_parts():
    random = np.random.default_rng(0)
    a, q, values = random.normal(size=5000), 3 * random.normal(size=5000), np.arange(-3, 4)[:, None]
    presolved = run_presolve(qbb.Problem(diags_array(a), q, Integer(-3, 3)))
    assert not presolved.parts
    assert presolved.offset == pytest.approx((a * values**2 + q * values).min(axis=0).sum(), rel=1e-12)


@pytest.mark.parametrize("blocks", [1, 2])
def test_ranges_far_from_zero_keep_their_digits(blocks):
    random = np.random.default_rng(1)
    Q, centre = block_diag(*random.normal(size=(blocks, 13, 13))), np.full(13 * blocks, 1000003.0)
    domains = [Values(1000003)] + [Integer(1000000, 1000006)] * (13 * blocks - 1)
    problem = qbb.Problem(Q, -(Q + Q.T) @ centre, domains, constant=centre @ Q @ centre)
    presolved = run_presolve(problem)
    points = [part.model.upper for part in presolved.parts]
    values = [objective(part.model, x) for part, x in zip(presolved.parts, points, strict=True)]
    assert len(values) == blocks and max(map(abs, values)) < 1e4
    assert presolved.offset + sum(values) == pytest.approx(
        problem.evaluate(presolved.restore(points)), abs=1e-7
    )


def test_a_connected_dense_problem_imports_nothing_heavy():
    script = """
import sys, numpy as np, qbb
from qbb.presolve.presolve import presolve
presolve(qbb.Problem(np.random.default_rng(0).normal(size=(30, 30)), domains="spin"), np.zeros(1, bool))
print(sorted({"scipy.sparse", "networkx", "highspy"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize("rows", ["None", "([[1, -9, 0], [1, 1, 1]], [None, 1], [0, 1])"])
def test_kernels_for_rows_load_before_the_clock_starts_and_only_for_rows(rows):
    """The modules for open bounds have no kernels."""
    script = f"""
import sys, numpy as np, qbb
from qbb.solving import driver
def clock(real=driver.perf_counter):
    seen.append({{name for name in sys.modules if "qbb.presolve" in name and "open_bounds" not in name}})
    return real()
seen, driver.perf_counter = [], clock
domains = [qbb.Interval(0, 2), "binary", qbb.Interval(0, 2)]
qbb.solve(qbb.Problem(-np.ones((3, 3)), [1, 1, 4], domains, constraints={rows}))
print(sorted(seen[-1] - seen[0]), "qbb.presolve.big_m" in seen[-1])
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True).strip() == f"[] {rows != 'None'}"
    )
