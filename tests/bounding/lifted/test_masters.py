"""Both masters solve their programs: what they propose is proven to be as good as a reference."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize

import qbb
from qbb.bounding.lifted import kkt
from qbb.bounding.lifted.balance import balanced
from qbb.bounding.lifted.lagrangian import bound_of, new_separable
from qbb.bounding.lifted.master import (
    CUT_OFF,
    INFEASIBLE,
    ORPHAN,
    SERIAL,
    SOLVED,
    SPENT,
    STATUS,
    TOO_LARGE,
    UNFINISHED,
    Request,
)
from qbb.bounding.lifted.native import ActiveSetMaster
from tests.bounding.lifted import cases

ROOT = Path(__file__).parents[3]
MASTERS = pytest.mark.parametrize("relaxation", ["active-set", "simplex"])


def master_of(problem, relaxation):
    part = cases.part_of(problem)
    return part.model, cases.root_of(part, relaxation).master


def proven(master, lower, upper, cutoff=np.inf, work=10**9):
    master.solve(Request(lower, upper, cutoff, 0.0, work, ORPHAN))
    bound = bound_of(master.program, master.answer, lower, upper, new_separable(master.program))
    return master.answer.counts[STATUS], bound


def polytope(seed, Q=None, n=12, m=9):
    """Wide integer ranges, so that the domains add nothing to a linear objective. Many rows tie."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.6)
    side, room = A @ rng.integers(0, 9, n), rng.integers(0, 3, (2, m)) * 4
    Q = np.zeros((n, n)) if Q is None else Q
    return qbb.Problem(
        Q, rng.integers(-3, 4, n), qbb.Integer(-20, 20), constraints=(A, side - room[0], side + room[1])
    )


@MASTERS
@pytest.mark.parametrize("seed", range(5))
def test_linear_programs_one_after_another(relaxation, seed):
    (model, master), rng, statuses = master_of(polytope(seed), relaxation), np.random.default_rng(seed), set()
    A = model.A.dense(model.n)
    for _ in range(60):
        lower, upper = cases.box_of(model, rng)
        sides, bounds = np.append(model.row_upper, -model.row_lower), np.column_stack((lower, upper))
        reference = linprog(model.q, np.vstack((A, -A)), sides, bounds=bounds)
        status, bound = proven(master, lower, upper)
        assert status == (SOLVED if reference.success else INFEASIBLE)
        assert bound == pytest.approx(
            reference.fun + model.constant if reference.success else np.inf, abs=1e-7
        )
        statuses.add(status)
    assert statuses == {SOLVED, INFEASIBLE}


@pytest.mark.parametrize("rank", [2, 6, 12])
@pytest.mark.parametrize("seed", range(4))
def test_convex_programs_singular_or_not(rank, seed):
    G = np.random.default_rng(seed).normal(size=(12, rank))
    problem = polytope(seed, G @ G.T)
    problem = qbb.Problem(problem.Q, problem.q, qbb.Interval(-20, 20), constraints=problem.constraints)
    model, master = master_of(problem, "auto")
    Q, A = model.Q.dense(model.n), model.A.dense(model.n)
    status, bound = proven(master, model.lower, model.upper)
    x = master.answer.x
    assert status == SOLVED
    assert np.all((model.row_lower - 1e-8 <= A @ x) & (A @ x <= model.row_upper + 1e-8))
    assert bound == pytest.approx(x @ Q @ x + model.q @ x + model.constant, rel=1e-6, abs=1e-5)


@MASTERS
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_that_of_the_perspective(relaxation, seed):
    n, problem = 6, cases.portfolio(seed, 6, 2, qbb.Interval(0, 4), coupled=False)
    (A, low, high), d = problem.constraints, problem.Q.diagonal()[:n]
    reference = minimize(
        lambda v: d @ (v[:n] ** 2 / v[n:]) + problem.q @ v,
        np.repeat([4 / n, 2 / n], n),
        bounds=[(0, 4)] * n + [(1e-9, 1)] * n,
        constraints=[LinearConstraint(A[:-1], low[:-1], high[:-1]), LinearConstraint(A[-1:], 4, 4)],
        tol=1e-10,
    )
    model, master = master_of(problem, relaxation)
    assert proven(master, model.lower, model.upper)[1] == pytest.approx(reference.fun, rel=1e-4)


def test_a_pair_is_one_variable_and_its_rows_are_gone():
    _, master = master_of(cases.portfolio(0, 30, 3, qbb.Interval(0, 4)), "auto")
    folding = master.folded.folding
    assert np.diff(folding.first).tolist() == [2] * 30 + [0] * 30
    assert (len(folding.rows), len(folding.counts)) == (1, 1)


@MASTERS
def test_a_cutoff_ends_a_solve_early(relaxation):
    spent, problem = [], polytope(1, n=60, m=50)
    model, master = master_of(problem, relaxation)
    optimum = proven(master, model.lower, model.upper)[1]
    for cutoff, expected in ((np.inf, SOLVED), (optimum - 300, CUT_OFF)):
        master = master_of(problem, relaxation)[1]
        status, bound = proven(master, model.lower, model.upper, cutoff)
        assert status == expected
        assert min(cutoff, optimum) - 1e-6 <= bound <= optimum + 1e-6
        spent.append(master.answer.counts[SPENT])
    assert spent[1] < spent[0]


@MASTERS
def test_a_solve_goes_on_from_where_its_work_ran_out(relaxation):
    problem = polytope(1, n=60, m=50)
    model, master = master_of(problem, relaxation)
    steps = [proven(master, model.lower, model.upper, work=20_000) for _ in range(200)]
    assert (steps[0][0], steps[-1][0]) == (UNFINISHED, SOLVED)
    assert steps[-1][1] == pytest.approx(
        proven(master_of(problem, relaxation)[1], model.lower, model.upper)[1]
    )


def test_a_working_set_that_outgrows_its_room_says_so():
    model, master = master_of(polytope(1, n=60, m=50), "auto")
    assert (
        proven(ActiveSetMaster(master.program, 10, False, cases.NEVER), model.lower, model.upper)[0]
        == TOO_LARGE
    )


def test_an_inverse_that_has_lost_its_digits_is_rebuilt():
    model, master = master_of(polytope(2), "auto")
    _, optimum = proven(master, model.lower, model.upper)
    inverse = master.folded.state.inverse
    size = inverse.counts[kkt.SIZE]
    inverse.T[:size, :size] *= 1.01
    master.folded.state.u[inverse.member[:size]] += 0.1
    assert proven(master, model.lower, model.upper) == (SOLVED, pytest.approx(optimum))


def test_a_child_starts_from_its_parent_while_the_trail_has_that():
    model, master = master_of(polytope(0), "active-set")
    trail, rng = master.folded.trail, np.random.default_rng(0)
    root, counts, state = (model.lower, model.upper), master.answer.counts, master.folded.state
    value = proven(master, *root)[1]
    parent, members = counts[SERIAL], state.inverse.slot.copy()

    def starts_at_the_root():
        master.solve(Request(*root, np.inf, 0.0, 0, parent))
        return counts[STATUS] == SOLVED and np.array_equal(state.inverse.slot, members)

    for children in (1, 100, 300):
        master.solve(Request(*cases.box_of(model, rng), np.inf, 0.0, 10**9, parent))
        for _ in range(children):
            master.solve(Request(*cases.box_of(model, rng), np.inf, 0.0, 10**9, counts[SERIAL]))
        assert (parent in trail.serial) == (children < 300)
        assert children == 300 or starts_at_the_root()
    assert proven(master, *root)[1] == pytest.approx(value)


def test_a_process_may_end_while_highs_is_running():
    """A thread that came back from HiGHS during the teardown would abort the process."""
    code = """
import threading, time
from tests.bounding.lifted.test_masters import *

model, master = master_of(polytope(0, n=400, m=300), "simplex")

def work(rng=np.random.default_rng(0)):
    while True:
        master.solve(Request(*cases.box_of(model, rng), np.inf, 0.0, 10**12, ORPHAN))

class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)

import sys
sys.modules["slow"] = Slow()
threading.Thread(target=work, daemon=True).start()
time.sleep(0.1)
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert (ended.returncode, ended.stderr) == (0, "")


@pytest.mark.parametrize("seed", range(4))
def test_balancing_solves_a_separable_program_from_any_start(seed):
    """Five variables share a demand, and a second row limits the first three."""
    rng = np.random.default_rng(seed)
    d, q, rows = rng.uniform(1, 3, 5), rng.normal(size=5), ([[1] * 5, [1, 1, 1, 0, 0]], [2, -9], [2, 1.25])
    model, master = master_of(qbb.Problem(np.diag(d), q, qbb.Interval(0, 1), constraints=rows), "simplex")
    x, y = np.zeros(5), np.zeros(2)
    for _ in range(20):
        x, y, is_feasible, _ = balanced(master.program, x, y)
    answer = master.answer._replace(x=x, y=y)
    bound = bound_of(master.program, answer, model.lower, model.upper, new_separable(master.program))
    assert is_feasible and x.sum() == pytest.approx(2) and x[:3].sum() <= 1.25 + 1e-9
    assert bound == pytest.approx(d @ x**2 + q @ x)
