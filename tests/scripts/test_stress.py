import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import qbb
from qbb import Binary, Integer, Interval, Values
from qbb.bounding.dense import DenseRelaxation
from qbb.bounding.sparse import SparseRelaxation
from qbb.heuristics.schedule import Heuristics
from qbb.model.domains import clip
from qbb.presolve.dominance import Dominance
from qbb.search.finisher import Finisher
from qbb.standard.sparse import is_full
from scripts import stress
from scripts.stress_case import Case, Known, Row, corners
from scripts.stress_families import FAMILIES, generate
from scripts.stress_feasibility import Claim, claim, may_be_returned
from scripts.stress_judge import judge
from scripts.stress_referee import witnesses
from scripts.stress_trial import run_case

INF = math.inf
THIRD = 0.333333333333


def model(q, domains, *rows, Q=None, **fields):
    Q = np.zeros((len(q), len(q))) if Q is None else np.array(Q, float)
    rows = tuple(Row(np.array(a, float), lower, upper) for a, lower, upper in rows)
    return Case(Q, np.array(q, float), tuple(domains), rows, **fields)


@pytest.mark.parametrize("family", FAMILIES)
def test_qbb_passes_a_slice_of_each_family(family):
    faults = {seed: run_case(generate(family, seed)).fault for seed in range(20)}
    assert {seed: fault for seed, fault in faults.items() if fault} == {}


@pytest.mark.parametrize(
    ("domains", "row", "x", "tolerance", "feasible"),
    [
        ([Binary()] * 2, ([0.1, 0.2], 0.3, 0.3), [1, 1], 0, True),
        ([Binary()] * 2, ([1e10, 1], -INF, 1e10), [1, 1], 1e-6, False),
        ([Integer(0, 5)], ([THIRD], 1, 1), [3], 1e-9, True),
        ([Integer(0, 5)], ([THIRD], 1, 1), [3], 0, False),
        ([Binary()], ([1], 1e-9, INF), [0], 1e-6, False),
        ([Binary()] * 2, ([1e10 + 0.5, 1], -INF, 1e10 + 0.5), [1, 1], 1e-9, False),
        ([Values(1)] * 2, ([1e10 + 0.5, 1], -INF, 1e10 + 0.5), [1, 1], 1e-9, True),
        ([Interval(0, 1), Binary()], ([1, -1e9], -INF, 0), [1e-12, 0], 1e-9, False),
        ([Interval(0, 1)] * 2, ([1, 1], 1, 1), [0.5, 0.5 + 1e-10], 1e-9, True),
        ([Interval(0, 1)], ([1], -INF, INF), [1 + 2e-16], 1e-6, False),
    ],
)
def test_the_definition_of_feasibility(domains, row, x, tolerance, feasible):
    case = model([0] * len(x), domains, row, tolerance=tolerance)
    assert may_be_returned(case, tuple(map(Fraction, x))) == feasible


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (model([0, 0], [Interval(0, 1)] * 2, ([1, 1], 1, 1), Q=[[1, 0], [0, 2]]), [(2 / 3, Claim.BOUND)]),
        (
            model([0, 0], [Interval(0, 3)] * 2, ([1, 2], 0, 4), Q=[[0, 1], [0, 0]], sign=-1),
            [(-2, Claim.BOUND)],
        ),
        (model([-3], [qbb.Union(Values(0), Interval(2, 5))], Q=[[1]]), [(-2, Claim.BOUND)]),
        (model([1, 1, 1], [Interval(0, THIRD)] * 3, ([1, 1, 1], 1, 1)), [(1, Claim.COMPLETION)]),
        (model([1, 1, 1], [Interval(0, 0.3333333)] * 3, ([1, 1, 1], 1, 1)), []),
        (model([1, 1, 1], [Interval(0, THIRD)] * 3, ([1, 1, 1], 1, 1), tolerance=0), []),
        (model([1, 0], [Interval(0, 1), Binary()], ([1, 0], 0, 0.5), ([1e11, 0], 5e10 + 1, INF)), []),
        (model([1], [Binary()], ([0], 1, 2)), []),
    ],
)
def test_the_referee_on_models_with_a_closed_form(case, expected):
    found = [(float(witness.value), witness.claim) for witness in witnesses(case)]
    assert found == [(pytest.approx(value), kind) for value, kind in expected]


@pytest.mark.parametrize("family", ["decimals", "digits", "epsilon"])
def test_the_referee_agrees_with_a_plain_loop(family):
    for seed in range(10):
        case = generate(family, seed)
        points = product(*(map(Fraction, corners(domain)) for domain in case.domains))
        values = sorted(case.value(x) for x in points if claim(case, x))
        assert [witness.value for witness in witnesses(case)] == values[:1]


@pytest.mark.parametrize("family", ["covering", "enclosed", "convex"])
def test_a_wider_window_holds_nothing_better(family):
    for seed in range(15):
        case = generate(family, seed)
        wider = [clip(d, w.lower - 2, w.upper + 2) for d, w in zip(case.domains, case.window, strict=True)]
        narrow, wide = (witnesses(each)[:1] for each in (case, replace(case, window=tuple(wider))))
        assert [witness.value for witness in narrow] == [witness.value for witness in wide]


def result(status="optimal", x=(1, 0), objective=1.0, bound=1.0, gap=0.0):
    x = None if x is None else np.array(x, float)
    return qbb.Result(
        status=status, objective=objective, bound=bound, gap=gap, x=x, names=None, nodes=1, seconds=0.0
    )


COVER = model([1, 2], [Binary()] * 2, ([1, 1], 1, INF))
INFEASIBLE = result("infeasible", None, None, INF, INF)


@pytest.mark.parametrize(
    ("case", "answer", "kind"),
    [
        (COVER, result(), None),
        (COVER, INFEASIBLE, "wrong status"),
        (COVER, result("unbounded"), "wrong status"),
        (COVER, result("node_limit"), "wrong status"),
        (replace(COVER, known=Known(None)), result(), "wrong status"),
        (replace(COVER, node_limit=1), result("node_limit", None, None, 0.5, INF), None),
        (replace(COVER, node_limit=1), result("node_limit", None, None, 1 + 1e-12, INF), "wrong bound"),
        (COVER, result(x=(0, 1), objective=2.0, gap=0.5), "wrong optimum"),
        (COVER, result(bound=-5.0, gap=6.0), "open gap"),
        (COVER, result(x=(0, 0), objective=0.0, bound=0.0), "infeasible point"),
        (COVER, result(x=None), "no point"),
        (COVER, result(objective=1 - 1e-12), "wrong objective"),
        (COVER, result(bound=1 - 1e-7), "misstated gap"),
        (COVER, result("time_limit"), "hang"),
        (COVER, result("precision_limit"), "precision_limit"),
        (replace(COVER, extreme=True), result("precision_limit"), None),
        (model([1], [Binary()], ([1], 1.0000001, INF)), INFEASIBLE, "silent near miss"),
        (model([1], [Binary()], ([1], 1.001, INF)), INFEASIBLE, None),
    ],
)
def test_the_judge_names_each_fault(case, answer, kind):
    fault = judge(case, answer)
    assert (fault and fault.kind) == kind


@pytest.mark.parametrize(
    ("error", "extreme", "kind"),
    [(qbb.InputError, False, "refusal"), (qbb.InputError, True, None), (IndexError, True, "exception")],
)
def test_only_an_extreme_model_may_be_refused(monkeypatch, error, extreme, kind):
    def solve(*_, **__):
        raise error("no")

    monkeypatch.setattr(qbb, "solve", solve)
    fault = run_case(replace(COVER, extreme=extreme)).fault
    assert (fault and fault.kind) == kind


@pytest.mark.parametrize(
    ("switch", "owner", "method"),
    [("heuristics", Heuristics, "explore"), ("enumeration", Finisher, "finish")],
)
def test_a_case_switches_a_method_off_for_its_own_solve(monkeypatch, switch, owner, method):
    calls = []
    monkeypatch.setattr(owner, method, lambda *_: calls.append(method))
    cases = [replace(generate("plain", seed, 1e-9), heuristics=False) for seed in range(20)]
    for on in (False, True):
        for case in cases:
            run_case(replace(case, **{switch: on}))
        assert bool(calls) == on


@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("limit", [None, 0])
def test_a_case_chooses_its_matrices_and_its_relaxation(monkeypatch, full, limit):
    seen = set()
    for kind, steps in (DenseRelaxation, DenseRelaxation.steps), (SparseRelaxation, SparseRelaxation.steps):

        def noting(self, task, steps=steps):
            seen.add((type(self), is_full(task.model.Q)))
            return steps(self, task)

        monkeypatch.setattr(kind, "steps", noting)
    case = model([-3, -4, -5, -6], [Binary()] * 4, ([2, 3, 4, 5], 3, 8), Q=np.eye(4, k=1), heuristics=False)
    case = replace(case, full=full, dense_limit=limit, relaxation="surfaces")
    assert run_case(case) == ("optimal", None)
    assert seen == {(DenseRelaxation if limit is None else SparseRelaxation, full)}


def test_heuristics_return_where_only_they_can_find_a_point():
    rows = ([1, 1], -2, 2), ([1, -1], -2, 2)
    case = model(
        [3.4, -0.35], [Interval(-2, 2)] * 2, *rows, Q=[[0, 0], [-2.5, -0.4]], sign=-1, heuristics=False
    )
    assert run_case(case).status == "optimal"


def test_an_error_planted_in_a_reduction_is_caught_and_shrunk(monkeypatch, tmp_path):
    narrow = Dominance.narrow

    def narrow_without_the_products(self):
        self._positive, self._negative = 0 * self._positive, 0 * self._negative
        narrow(self)

    tasks = [stress.Task("plain", seed, 1e-9) for seed in range(60)]
    tasks = [task for task in tasks if generate(*task).n >= 5]
    assert not any(run_case(generate(*task)).fault for task in tasks)
    with monkeypatch.context() as planted:
        planted.setattr(Dominance, "narrow", narrow_without_the_products)
        task, fault = next((task, fault) for task in tasks if (fault := run_case(generate(*task)).fault))
        small = qbb.read(stress.write_failure(task, fault, tmp_path, 10))
        wrong = qbb.solve(small, threads=1)
    assert fault.kind == "wrong bound"
    assert small.name.startswith("wrong bound")
    assert small.n <= 3
    assert wrong.objective > qbb.solve(small, threads=1).objective


def test_the_command_counts_outcomes_over_two_processes(capsys):
    assert stress.main(["--cases", "6", "--jobs", "2", "--family", "rays", "--tolerance", "1e-9"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines == ["rays unbounded 6", "all unbounded 6", "0 of 6 cases failed"]


def test_the_command_fails_and_writes_the_instance(capsys, tmp_path):
    options = [
        "--family",
        "subset_sum",
        "--tolerance",
        "1e-9",
        "--time-limit",
        "0",
        "--output",
        str(tmp_path),
    ]
    assert stress.main(["--cases", "2", "--first", "7", *options]) == 1
    assert "FAILED: hang 2" in capsys.readouterr().out
    assert qbb.read(tmp_path / "subset_sum-7.json").name.startswith("hang")


def test_a_process_that_dies_is_blamed_on_its_case_and_replaced():
    tasks = [stress.Task("no such family", 0, 1e-9), stress.Task("rays", 1, 1e-9)]
    outcomes = dict(stress.run_tasks(tasks, 1, 10))
    assert outcomes[tasks[0]].fault.kind == "crash"
    assert outcomes[tasks[1]] == ("unbounded", None)
