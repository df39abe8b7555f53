"""A search that is stopped and resumed ends where an uninterrupted one does."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.checkpoint.archive import unpack
from qbb.search.node_solver import NodeSolver
from tests.checkpoint.cases import load
from tests.search import cases
from tests.search.cases import WEAK, assert_encloses, assert_monotone
from tests.solving.cases import assert_proves, grid, values_at

pytestmark = [pytest.mark.usefixtures("handicapped"), pytest.mark.filterwarnings("error")]

HERE = Path(__file__).parent


def nodes_in(path, problem):
    return [
        sorted((*node.lower, *node.upper, node.bound, node.share) for node in snapshot.outcome.children)
        for snapshot in load(path, problem).snapshots
    ]


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_loading_and_saving_changes_nothing(family, path):
    first = qbb.solve(family(), checkpoint=path, node_limit=8, **WEAK)
    (_, before), nodes = unpack(path.read_bytes()), nodes_in(path, family())
    again = qbb.solve(family(), checkpoint=path, node_limit=0, **WEAK)
    _, after = unpack(path.read_bytes())
    assert first.status == "node_limit"
    assert again.to_dict() | {"seconds": 0} == first.to_dict() | {"seconds": 0}
    assert before.keys() == after.keys()
    for name in before.keys() - {"history"}:
        if not name.startswith(("node_", "box_")):  # nodes of equal bounds may change places
            assert np.array_equal(before[name], after[name]), name
    assert nodes_in(path, family()) == nodes


@pytest.mark.parametrize(("family", "order"), cases.ORDERED)
def test_many_short_runs_on_any_threads_reach_the_optimum(family, order, path, optima):
    problem, nodes = family(), 0
    for run in range(1, 100):
        options = {"triangles": "off", "node_order": order, "threads": 1 + run % 3}
        result = qbb.solve(problem, checkpoint=path, node_limit=3 * run, **options)
        assert_encloses(result, problem, optima[family])
        if result.status != "node_limit":
            break
        nodes += 3 * run
        assert result.nodes == nodes  # the limit is the run's, and the count is the search's
    assert run > 2
    assert_proves(result, problem, optima[family])
    assert_monotone(result.history, problem)


@pytest.mark.parametrize("limit", [{"node_limit": 0}, {"time_limit": 0}, {"callback": lambda _: True}])
def test_a_search_stopped_before_its_root_keeps_its_point(limit, path, optima):
    problem = cases.symmetric()
    start = np.arange(problem.n) % 2
    qbb.solve(problem, checkpoint=path, start=start, **limit)
    assert qbb.solve(problem, checkpoint=path, node_limit=0).objective >= problem.evaluate(start)
    assert_proves(qbb.solve(problem, checkpoint=path, **WEAK), problem, optima[cases.symmetric])


def stop_in_the_roots(problem, path, monkeypatch):
    """Stop once a root has its bound, and before it counts as solved."""
    relax = NodeSolver._relax

    def interrupted(solver, *arguments):
        certificate = relax(solver, *arguments)
        solver._stop[0] = True
        return certificate

    with monkeypatch.context() as patch:
        patch.setattr(NodeSolver, "_relax", interrupted)
        return qbb.solve(problem, checkpoint=path, **WEAK)


@pytest.mark.parametrize("family", [cases.maximised, cases.components_with_rows])
def test_an_unfinished_root_keeps_its_bound(family, path, monkeypatch, optima):
    problem = family()
    crude, first = qbb.solve(problem, node_limit=0), stop_in_the_roots(problem, path, monkeypatch)
    assert first.nodes == 0
    assert cases.sign_of(problem) * (first.bound - crude.bound) > 1
    for limit in ({"time_limit": 0}, {"node_limit": 0}):
        assert qbb.solve(problem, checkpoint=path, **limit).bound == first.bound
    result = qbb.solve(problem, checkpoint=path, **WEAK)
    assert_proves(result, problem, optima[family])
    assert_monotone(result.history, problem)


def test_an_unfinished_root_loses_its_bound_to_another_tolerance(path, monkeypatch):
    problem, options = cases.with_rows(), {"feasibility_tolerance": 1e-6, "node_limit": 0}
    first = stop_in_the_roots(problem, path, monkeypatch)
    with pytest.warns(UserWarning, match="another feasibility tolerance"):
        again = qbb.solve(problem, checkpoint=path, **options)
    assert again.bound == qbb.solve(problem, **options).bound < first.bound


def test_a_presolve_that_was_cut_short_is_done_again(path):
    problem = qbb.Problem(np.ones((3, 3)), [50, 50, 50], qbb.Integer(0, 9))  # presolve alone solves it
    qbb.solve(problem, checkpoint=path, time_limit=0)
    cut = load(path, problem)
    assert cut.presolved.parts and not cut.presolve_complete
    assert qbb.solve(problem, checkpoint=path, node_limit=0).status == "optimal"
    whole = load(path, problem)
    assert whole.presolve_complete and not whole.presolved.parts


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_a_finished_search_is_not_repeated(family, path):
    first = qbb.solve(family(), checkpoint=path, **WEAK)
    again = qbb.solve(family(), checkpoint=path, **WEAK)
    assert (again.status, again.nodes, again.objective) == ("optimal", first.nodes, first.objective)
    assert again.history[: len(first.history) - 1] == first.history[:-1]


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_a_tighter_gap_reopens_what_a_wider_one_pruned(family, path, optima):
    problem = family()
    coarse = qbb.solve(problem, checkpoint=path, gap=0.5, **WEAK)
    assert coarse.status == "optimal"
    assert coarse.gap > 1e-5
    with pytest.warns(UserWarning, match="smaller gap"):
        stopped = qbb.solve(problem, checkpoint=path, node_limit=1, **WEAK)
    assert stopped.status == "node_limit"
    result = qbb.solve(problem, checkpoint=path, **WEAK)
    assert_proves(result, problem, optima[family])
    assert_monotone(result.history, problem)


def test_a_start_joins_a_resumed_search(path, optima):
    problem = cases.symmetric()
    best = qbb.solve(problem, **WEAK).x
    assert qbb.solve(problem, checkpoint=path, node_limit=2, **WEAK).objective < optima[cases.symmetric]
    saved = path.read_bytes()
    for start in (best, 1 - best):
        path.write_bytes(saved)
        result = qbb.solve(problem, checkpoint=path, start=start, node_limit=0)
        assert result.objective == optima[cases.symmetric]


def test_names_and_sparsity_do_not_make_another_instance(path):
    base = cases.plain()
    qbb.solve(base, checkpoint=path, node_limit=5, **WEAK)
    same = qbb.Problem(sparse.csr_array(base.Q), base.q, base.domains, names=[f"v{j}" for j in range(base.n)])
    assert qbb.solve(same, checkpoint=path, node_limit=0).nodes == 5


def test_an_exception_in_the_callback_saves_the_search(path):
    def callback(progress):
        if progress.nodes:
            raise KeyError

    with pytest.raises(KeyError):
        qbb.solve(cases.endless(), checkpoint=path, callback=callback, **WEAK)
    assert qbb.solve(cases.endless(), checkpoint=path, node_limit=0).nodes > 0


def test_format_1_resumes_to_the_enumerated_optimum(path):
    """The file holds four nodes' work on format-1.json. It stands for users' files: never write it again."""
    problem = qbb.read(HERE / "format-1.json")
    points = grid([[-1, 0, 1]] * problem.n)
    A, lower, upper = problem.constraints
    sums = (A @ points.T).T
    feasible = points[((lower <= sums) & (sums <= upper)).all(axis=1)]
    optimum = values_at(problem.Q, problem.q, problem.constant, feasible).max()
    shutil.copy(HERE / "format-1.qbb", path)
    stored = qbb.solve(problem, checkpoint=path, node_limit=0)
    assert (stored.status, stored.nodes) == ("node_limit", 4)
    assert stored.objective < optimum < stored.bound
    assert_proves(qbb.solve(problem, checkpoint=path, **WEAK), problem, optimum)


VICTIM = """
import itertools, os, signal, sys, time
import qbb
from qbb.search.worker import Worker
from tests.search import cases

path, moment = sys.argv[1:]
cases.handicap()
process, nodes, saves = Worker.process, itertools.count(), [0]

def paced(*arguments):
    if next(nodes) == 10:  # hold this node in flight until it has been saved
        saves[0] = 1
        while saves[0] < 4 or moment == "save":
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGKILL)
    return process(*arguments)

def audit(event, arguments):
    if event == "os.rename" and saves[0]:
        saves[0] += 1
        if moment == "save" and saves[0] == 4:
            os.kill(os.getpid(), signal.SIGKILL)

Worker.process = paced
sys.addaudithook(audit)
qbb.solve(cases.plain(), checkpoint=path, checkpoint_interval=0, **cases.WEAK)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_sigkill_during_a_node_or_a_save_loses_no_saved_work(path, optima):
    problem = cases.plain()
    for runs, moment in enumerate(("node", "save"), 1):
        victim = subprocess.run(
            [sys.executable, "-c", VICTIM, path, moment], cwd=HERE.parents[1], timeout=300
        )
        assert victim.returncode == -signal.SIGKILL
        stored = qbb.solve(problem, checkpoint=path, node_limit=0)
        assert stored.nodes == 10 * runs
        assert_encloses(stored, problem, optima[cases.plain])
    assert list(path.parent.glob(".qbb-*.tmp"))  # the save was under way
    assert_proves(qbb.solve(problem, checkpoint=path, **WEAK), problem, optima[cases.plain])
