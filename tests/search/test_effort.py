"""The share of the work that goes to points."""

import threading
from types import SimpleNamespace

import pytest

import qbb
from qbb.search.effort import Effort
from qbb.support.stopwatch import Stopwatch
from scripts import generate


def effort_at(gap, stiffness=1.0):
    grants, clock = [], Stopwatch()
    tree = SimpleNamespace(lock=threading.RLock(), cutoff=gap, bound=0.0, volunteered=0.0)
    heuristics = SimpleNamespace(stiffness=stiffness, grant=grants.append, explore=lambda: None)
    return Effort(tree, heuristics, clock), clock, grants


@pytest.mark.parametrize(("gap", "share"), [(-1.0, 0), (0.8, 0.01), (8.0, 1), (1e3, 4), (float("inf"), 4)])
def test_it_grows_with_the_gap_and_work_is_answered_once(gap, share):
    effort, clock, grants = effort_at(gap)
    clock.count("separator", 1000)
    effort.explore()
    effort.explore()
    assert sum(grants) == pytest.approx(1000 * share)


def test_what_an_idle_thread_gives_a_busy_one_saves():
    effort, clock, grants = effort_at(8.0)
    assert effort.volunteer()
    clock.count("separator", int(3 * grants[0]))
    effort.explore()
    assert grants[1] == 2 * grants[0]


@pytest.mark.parametrize(("gap", "stiffness"), [(1.0, 1.0), (1e3, 0.0)])
def test_nobody_volunteers_where_points_are_not_the_trouble(gap, stiffness):
    effort, _, grants = effort_at(gap, stiffness)
    assert not effort.volunteer() and not grants


def test_a_second_thread_anneals_while_the_first_holds_the_root(monkeypatch):
    volunteer, answers = Effort.volunteer, []
    monkeypatch.setattr(Effort, "volunteer", lambda effort: answers.append(volunteer(effort)) or answers[-1])
    problem = generate.sparsecut(3000, degree=8)
    result = qbb.solve(problem, threads=2, node_limit=1, callback=lambda _: any(answers))
    assert result.status == "interrupted" and result.objective == problem.evaluate(result.x) < result.bound
