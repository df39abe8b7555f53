"""A checkpoint keeps what its rows allow, and what rounding took from its objective."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qbb
from qbb.checkpoint.archive import unpack
from tests.search.cases import WEAK, assert_encloses
from tests.solving.cases import assert_proves, grid, values_at

pytestmark = [pytest.mark.usefixtures("handicapped"), pytest.mark.filterwarnings("error")]

HERE = Path(__file__).parent


def enumerated(problem, slack):
    """The minimum over the ternary points that miss no row by more than `slack`."""
    points = grid([[-1, 0, 1]] * problem.n)
    A, lower, upper = problem.constraints
    sums = (A @ points.T).T
    feasible = points[((lower - slack <= sums) & (sums <= upper + slack)).all(axis=1)]
    return values_at(problem.Q, problem.q, problem.constant, feasible).min()


def with_thirds(digits):
    """An asymmetric Q, a row in tenths, and an equation in thirds that are cut off after some digits."""
    rng = np.random.default_rng(0)
    A = [np.round(np.resize([1, 2, 4], 10) / 3, digits), rng.integers(1, 30, 10) / 10]
    Q, q = rng.normal(size=(10, 10)).round(2), rng.normal(size=10).round(2)
    return qbb.Problem(Q, q, qbb.Integer(-1, 1), constraints=(A, [1, None], [1, -0.7]))


def test_decimal_rows_and_an_asymmetric_q_resume_to_the_optimum(path):
    problem = with_thirds(12)
    optimum = enumerated(problem, 1e-10)
    assert optimum < enumerated(problem, 1e-14)  # it needs the tolerance
    for runs in range(1, 200):
        result = qbb.solve(problem, checkpoint=path, node_limit=2 * runs, **WEAK)
        assert_encloses(result, problem, optimum)
        if result.status != "node_limit":
            break
    assert runs > 2
    assert_proves(result, problem, optimum)
    _, arrays = unpack(path.read_bytes())
    assert arrays["Q_low_value"].any() and arrays["row_reach"].any()


@pytest.mark.parametrize(("first", "second", "slack"), [(1e-9, 1e-6, 1e-5), (1e-6, 1e-9, 1e-10)])
def test_another_tolerance_starts_the_search_again(first, second, slack, path):
    problem = with_thirds(7)
    before = qbb.solve(problem, checkpoint=path, feasibility_tolerance=first, **WEAK)
    with pytest.warns(UserWarning, match="another feasibility tolerance"):
        after = qbb.solve(problem, checkpoint=path, feasibility_tolerance=second, **WEAK)
    assert_proves(after, problem, enumerated(problem, slack))
    assert before.status == "optimal" and before.objective != after.objective
    assert (
        qbb.solve(problem, checkpoint=path, feasibility_tolerance=second, node_limit=0).nodes == after.nodes
    )


def test_without_rows_the_tolerance_restarts_nothing(path):
    problem = qbb.Problem(with_thirds(7).Q, None, qbb.Integer(-1, 1))
    qbb.solve(problem, checkpoint=path, node_limit=3, **WEAK)
    assert qbb.solve(problem, checkpoint=path, feasibility_tolerance=0, node_limit=0).nodes == 3


def test_a_file_with_inequalities_and_no_allowances_resumes_to_the_enumerated_optimum(path):
    """qbb 0.1.0 wrote it after five nodes. It stands for users' files: never write it again."""
    problem = qbb.read(HERE / "format-1-inequalities.json")
    optimum = enumerated(problem, 1e-10)
    shutil.copy(HERE / "format-1-inequalities.qbb", path)
    assert "0/reach" not in unpack(path.read_bytes())[1]
    stored = qbb.solve(problem, checkpoint=path, node_limit=0)
    assert (stored.status, stored.nodes) == ("node_limit", 5)
    assert stored.bound < optimum
    assert_proves(qbb.solve(problem, checkpoint=path, **WEAK), problem, optimum)
