"""A search in a reduced basis has the optimum of enumeration in the plain one."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.linalg import block_diag

import qbb
from qbb.presolve.rebasing import nearest_plane
from tests.presolve.rebasing.cases import (
    OPEN,
    Case,
    boxed,
    check,
    closest,
    exact_values,
    hard,
    rebased,
    squares,
)
from tests.solving.conftest import blind, finishing, surfaces  # noqa: F401

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("blind")]


@pytest.fixture(params=["beam", "astray"])
def origin(request, monkeypatch):
    """The beam finds nearly every small optimum, which would hide a wrong box. Astray, its worst is taken."""
    if request.param == "astray":
        best = nearest_plane._best_points
        monkeypatch.setattr(nearest_plane, "_best_points", lambda *arguments: best(*arguments)[::-1])


@pytest.mark.usefixtures("origin", "finishing")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ties": True},
        {"whole": False},
        {"largest": 1e3, "whole": False, "domain": qbb.Integer(-(10**5), 10**5)},
        {"largest": 1e6},
        {"scale": -1.0},
        {"scale": 1e-90},
        {"scale": -3e4, "whole": False},
        {"scale": 2.0**260},
        {"far": 10**8},
        {"far": 10**4, "whole": False},
    ],
    ids=str,
)
def test_skewed_lattices(options):
    cases = [closest(seed, **options) for seed in range(5)]
    assert sum(bool(rebased(case.problem)) for case in cases) >= 4
    for case in cases:
        check(case)


@pytest.mark.usefixtures("origin", "finishing")
@pytest.mark.parametrize("narrow", [0, 1, 2])
def test_boxes_that_bind_and_narrow_ranges(narrow):
    cases = [boxed(seed, narrow) for seed in range(12)]
    assert any(part.model.m for case in cases for part in rebased(case.problem))
    for case in cases:
        check(case)


@pytest.mark.usefixtures("origin")
@pytest.mark.parametrize("size", [1e6, 1e15])
def test_a_form_that_is_nearly_singular(size):
    problem = qbb.Problem([[size + 1, -size], [-size, size]], [-14.5, 0], OPEN)
    check(Case(problem, [[t, t] for t in range(12)]))


def test_rounded_data_are_closed_only_where_their_doubt_leaves_them_convex():
    def problem(size):
        return qbb.Problem(np.array([[size + 1, -size], [-size, size]]) / 3, [-4.7, 0], OPEN)

    check(Case(problem(1e12), [[t, t] for t in range(12)]))
    with pytest.raises(qbb.InputError, match="finite bounds are needed"):
        qbb.solve(problem(1e14))


@pytest.mark.usefixtures("origin")
def test_components_in_different_bases_beside_one_in_none():
    rng = np.random.default_rng(0)
    parts = [hard(24, seed) for seed in range(2)]
    problem = qbb.Problem(
        block_diag(*(part.Q for part in parts), rng.integers(-3, 4, (20, 20))),
        np.concatenate([*(part.q for part in parts), np.zeros(20)]),
        [OPEN] * 48 + [qbb.Spin()] * 20,
        constant=sum(part.constant for part in parts),
    )
    spins = qbb.Problem(problem.Q[48:, 48:], None, qbb.Spin())
    assert len(rebased(problem)) == 2
    assert qbb.solve(problem, gap=0).objective == sum(qbb.solve(p, gap=0).objective for p in (*parts, spins))


@pytest.mark.usefixtures("origin")
def test_tiny_components_that_share_a_tree():
    cases = [closest(0, 5, far=1000), closest(1, 5, largest=1e5), closest(2, 5, whole=False)]
    Q, q = block_diag(*(case.problem.Q for case in cases)), np.concatenate([case.problem.q for case in cases])
    best = [case.points[np.argmin(exact_values(*case))] for case in cases]
    check(Case(qbb.Problem(Q, q, OPEN), [np.concatenate(best)]))


@pytest.mark.usefixtures("origin")
def test_a_start_is_kept_however_good_or_far():
    problem = hard(12)
    best = qbb.solve(problem)
    assert qbb.solve(problem, start=best.x, node_limit=0).objective == best.objective
    assert qbb.solve(problem, start=best.x + 10**9).objective == best.objective


def test_a_row_on_one_variable_stays_a_bound():
    for seed in range(6):
        problem, points = boxed(seed)
        lower, upper = np.array([domain.pieces[0][:2] for domain in problem.domains]).T
        rows = np.eye(3), lower, upper
        check(Case(qbb.Problem(problem.Q, problem.q, OPEN, constraints=rows), points))


def test_other_models_keep_their_basis():
    problem = closest(0, domain=qbb.Integer(-99, 99)).problem
    Q, q, wide = problem.Q, problem.q, problem.domains[0]
    assert rebased(problem)
    assert not rebased(qbb.Problem(Q, q, qbb.Integer(-5, 5)))
    assert not rebased(qbb.Problem(Q, q, [wide] * 3 + [qbb.Interval(-99, 99)]))
    assert not rebased(qbb.Problem(Q, q, [wide] * 3 + [qbb.Values(-9, 0, 1, 50)]))
    assert not rebased(qbb.Problem(Q, q, wide, constraints=(np.ones((1, 4)), 3, 3)))
    assert not rebased(qbb.Problem(Q - 200 * np.eye(4), q, wide))
    assert not rebased(squares(9 * np.eye(4) + 1, np.arange(4.0), wide))


def test_a_random_lattice_closes_at_its_root_and_has_a_useful_bound_before():
    problem = hard(36)
    solved, begun = qbb.solve(problem, threads=1), qbb.solve(problem, node_limit=0)
    assert (solved.status, solved.nodes) == ("optimal", 1)
    assert -1e-3 < begun.bound <= solved.objective <= begun.objective


@pytest.mark.parametrize(("domain", "loaded"), [("qbb.Integer(0, 99)", True), ("qbb.Integer(0, 9)", False)])
def test_the_kernel_loads_before_the_clock_starts_and_only_for_wide_ranges(domain, loaded):
    script = f"""
import sys, qbb
from qbb.presolve.presolve import load_kernels
problem, name = qbb.Problem([[50, 21], [21, 9]], [-7, -3], {domain}), "qbb.presolve.rebasing.lll"
load_kernels(problem)
print(name in sys.modules, qbb.solve(problem).status, name in sys.modules)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True) == f"{loaded} optimal {loaded}\n"
    )
