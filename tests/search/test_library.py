"""The search as a guest in a program: callbacks, starts, threads and global state."""

import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qbb
from qbb.search.tree import Tree
from tests.search import cases
from tests.search.cases import WEAK
from tests.solving.cases import assert_proves


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def path_of(result):
    """All that must repeat."""
    return result.status, result.nodes, result.bound, result.objective, result.x.tolist()


@pytest.mark.parametrize("family", [cases.plain, cases.maximised])
def test_the_callback_sees_each_incumbent_in_the_callers_thread(family, handicapped, monkeypatch):
    problem, found, seen, threads, offer = family(), set(), [], set(), Tree.offer

    def record(tree, candidate):
        value = offer(tree, candidate)
        found.add(tree.value)
        return value

    def callback(progress):
        seen.append(progress)
        threads.add(threading.current_thread())

    monkeypatch.setattr(Tree, "offer", record)
    result = qbb.solve(problem, callback=callback, **WEAK)
    news = [progress for progress in seen if progress.x is not None]
    assert len(news) == len(found) > 1
    assert [problem.evaluate(p.x) for p in news] == pytest.approx([p.objective for p in news])
    assert news[-1].x.tolist() == result.x.tolist()
    assert threads == {threading.current_thread()}
    assert (seen[0].done, seen[-1].done, seen[-1].nodes) == (0, 1, result.nodes)


def test_the_callback_can_stop_the_search():
    result = qbb.solve(cases.endless(), callback=lambda progress: progress.nodes > 0, **WEAK)
    assert result.status == "interrupted"
    assert result.nodes > 0
    assert result.bound < result.objective


def test_an_exception_in_the_callback_reaches_the_caller():
    def callback(progress):
        if progress.nodes:
            raise KeyError("mine")

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(KeyError, match="mine"):
            qbb.solve(cases.endless(), callback=callback, triangles="off", threads=2)
        assert blas_threads() == before


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_a_start_is_the_first_incumbent(family, optima):
    best = qbb.solve(family(), threads=1)
    result = qbb.solve(family(), start=best.x.tolist(), node_limit=0)
    assert result.objective == pytest.approx(optima[family])


def test_a_start_counts_in_either_half_of_a_symmetric_problem(optima):
    x = qbb.solve(cases.symmetric(), threads=1).x
    assert qbb.solve(cases.symmetric(), start=1 - x, node_limit=0).objective == optima[cases.symmetric]


@pytest.mark.parametrize(
    ("start", "cause"),
    [([0.5] * 18, "outside"), ([4] * 18, "outside"), ([0] * 18, "row 0"), ([0] * 17, "18")],
)
def test_an_infeasible_start_is_refused(start, cause):
    with pytest.raises(qbb.InputError, match=f"start.*{cause}"):
        qbb.solve(cases.with_rows(), start=start)


@pytest.mark.parametrize("family", cases.FAMILIES)
def test_one_thread_repeats_exactly(family, monkeypatch):
    monkeypatch.setattr("qbb.search.finisher.Finisher.finish", lambda *_: None)
    first = qbb.solve(family(), seed=5, **WEAK)
    monkeypatch.setattr("qbb.search.search._TICK", 0.001)  # the clock has no say
    assert path_of(qbb.solve(family(), seed=5, **WEAK)) == path_of(first)


def test_several_threads_may_solve_at_once(handicapped, optima):
    problems = [family() for family in cases.FAMILIES]
    alone = [path_of(qbb.solve(problem, **WEAK)) for problem in problems]
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = blas_threads()
        together = list(pool.map(lambda problem: qbb.solve(problem, **WEAK), problems[:1] + problems))
        assert blas_threads() == before
    assert list(map(path_of, together)) == alone[:1] + alone
    assert_proves(together[0], problems[0], optima[cases.plain])


def test_a_solve_prints_nothing_and_changes_nothing_of_the_callers(capfd):
    rng = np.random.default_rng(0)
    arrays = rng.normal(size=(20, 20)), rng.normal(size=20), np.ones((1, 20)), np.zeros(20)
    Q, q, A, start = arrays

    def state():
        return (
            [(array.tobytes(), array.flags.writeable) for array in arrays],
            repr(np.random.get_state()),
            [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
            blas_threads(),
            np.geterr(),
            dict(os.environ),
        )

    inside = set()
    with threadpool_limits(2, "blas"), warnings.catch_warnings(action="error"):
        before = state()
        problem = qbb.Problem(Q, q, qbb.Integer(-2, 2), constraints={"A": A, "lower": [-1], "upper": [1]})
        result = qbb.solve(problem, start=start, threads=2, callback=lambda _: inside.update(blas_threads()))
        assert state() == before
    assert result.status == "optimal"
    assert inside <= {1}
    assert capfd.readouterr() == ("", "")
