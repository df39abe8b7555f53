"""The relaxation on a graph: true bounds in a node and its child, their strength, and who gets it."""

import numpy as np
import pytest

import qbb
from qbb.bounding.choice import may_lift_cycles, suits_graph
from qbb.bounding.graph import relaxation as module
from qbb.bounding.graph.inheritance import inherit
from qbb.bounding.graph.relaxation import GraphRelaxation
from qbb.bounding.relaxation import Task
from qbb.bounding.tightening import tighten
from qbb.search.finisher import Finisher
from qbb.standard import sparse
from qbb.standard.frame import frame_of
from qbb.support.jit import random_state
from qbb.support.stopwatch import Stopwatch
from tests.bounding.cases import GO, STOP, model_of, random_box
from tests.bounding.graph.cases import form_at, free_node, spin_glass
from tests.bounding.graph.test_certificate import assert_holds
from tests.solving.cases import discrete, values_at
from tests.solving.conftest import blind, sight  # noqa: F401


@pytest.fixture(params=["mixing", "packing"])
def ascent(request, monkeypatch):
    """With a factorisation, and where none fits."""
    if request.param == "packing":
        monkeypatch.setattr(module, "find_pattern", lambda *_: (None, 0))


def relax(model, cutoff, box=None, inheritance=None, stop=GO):
    """The frame of a box, the certificate of each step, and what its children would inherit."""
    lower, upper = box or (model.lower, model.upper)
    frame, clock = frame_of(model, lower, upper), Stopwatch()
    relaxation = GraphRelaxation(lambda: cutoff, 0.0, random_state(0), stop, clock)
    task = Task(model, frame, lower, inheritance, min(cutoff, frame.ceiling))
    certificates = [step.certificate for step in relaxation.steps(task)]
    assert clock.work > 0
    return frame, certificates, certificates and relaxation.bequest(relaxation.hints(certificates[-1]))


def ring(n):
    """Max-Cut on a cycle, which leaves one edge uncut if n is odd."""
    Q = np.roll(np.eye(n), 1, axis=1)
    return model_of((Q + Q.T) / 2, np.zeros(n), [qbb.Spin()] * n)


def test_every_step_holds_at_every_point_of_a_node_and_of_its_child(ascent):
    tightened = 0
    for seed in range(42):
        node, rng, inheritance = free_node(seed), np.random.default_rng(seed), None
        for lower, upper in node.box(), random_box(node, rng):
            inside = node.inside(lower, upper)
            cutoff = float(np.quantile(node.values[inside], 0.05))
            frame, certificates, inheritance = relax(node.model, cutoff, (lower, upper), inheritance)
            bounds = [certificate.bound for certificate in certificates]
            assert bounds == sorted(bounds) and bounds[0] > -np.inf
            for certificate in certificates:
                assert_holds(certificate, frame, node.points[inside], node.values[inside], node.noise)
            left = tighten(frame, certificates[-1], cutoff, lower, upper, GO) >= 0
            lost = inside & ~(node.inside(lower, upper) & left)
            assert np.all(node.values[lost] >= cutoff - node.noise)
            tightened += lost.any()
    assert tightened > 3


def test_an_odd_ring_is_bounded_by_its_cycle_which_a_child_inherits(ascent):
    model = ring(21)
    _, certificates, inheritance = relax(model, -19.0)
    assert -19.5 < certificates[-1].bound <= -19  # the semidefinite bound alone is -20.77
    lower, upper = model.lower.copy(), model.upper.copy()
    lower[3], upper[4] = 1, -1
    assert 20 in np.diff(inherit(form_at(model, lower, upper), lower, inheritance)[0].cycles.start)


def test_a_clique_gets_the_semidefinite_bound_which_cycles_miss():
    model = model_of(1 - np.eye(30), np.zeros(30), [qbb.Spin()] * 30)
    assert -32 < relax(model, -30.0)[1][-1].bound <= -30  # triangles give -290


def test_a_stop_comes_before_the_first_step(ascent):
    assert relax(ring(9), np.inf, stop=STOP)[1] == []


def test_only_large_sparse_models_without_rows_get_it_and_a_program():
    full = model_of(1 - np.eye(300), np.zeros(300), [qbb.Spin()] * 300)
    model = ring(300)
    bound = model_of(model.Q.dense(300), model.q, [qbb.Spin()] * 300, (np.ones((1, 300)), [0], [0]))
    models = model, ring(100), full, bound
    assert [suits_graph(model, 1000) for model in models] == [True, False, False, False]
    assert [may_lift_cycles(model, False) for model in models] == [True, False, False, False]
    assert suits_graph(ring(100), 50) and may_lift_cycles(ring(100), True)


@pytest.mark.parametrize("limit", [0, 6])
@pytest.mark.usefixtures("sight")
def test_a_tree_on_it_finds_the_optimum(limit, ascent, monkeypatch):
    monkeypatch.setattr("qbb.search.toolkit.dense_limit", lambda *_: limit)
    monkeypatch.setattr(Finisher, "finish", lambda *_: None)
    monkeypatch.setattr(sparse, "_SIMD_GAIN", 0)
    monkeypatch.setattr(sparse, "_ROW_OVERHEAD", 0)
    for seed in range(7):
        problem, points = discrete(seed, points=1500)
        values = values_at(problem.Q, problem.q, problem.constant, points)
        result = qbb.solve(problem, threads=1)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(values.min() if problem.sense == "min" else values.max())


@pytest.mark.parametrize("domain", [qbb.Spin(), qbb.Binary(), qbb.Values(-1.5, 2)])
def test_a_spin_glass_needs_hardly_a_tree_under_either_kind_of_cycles(domain):
    problem = spin_glass(1, 17, domain)
    results = [qbb.solve(problem, threads=1, relaxation=name) for name in ("auto", "simplex", "surfaces")]
    assert [result.status for result in results] == ["optimal"] * 3
    assert len({result.objective for result in results}) == 1
    assert max(result.nodes for result in results[:2]) < 10
