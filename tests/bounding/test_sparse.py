"""The sparse relaxation: true bounds, as strong as its linear program, and when a node gets it."""

import numpy as np
import pytest

import qbb
from qbb.bounding.choice import ALWAYS_DENSE, Choice, dense_limit, wants_sparse
from qbb.bounding.cutting_surfaces import CuttingSurfaces
from qbb.bounding.dense import DenseRelaxation
from qbb.bounding.relaxation import Task
from qbb.bounding.sparse import DualInheritance, SparseRelaxation
from qbb.bounding.tightening import tighten
from qbb.search.toolkit import new_separator
from qbb.standard.form import objective
from qbb.standard.frame import frame_of
from qbb.support.jit import random_state
from qbb.support.stopwatch import Stopwatch
from tests.bounding import cases
from tests.bounding.cases import GO, STOP
from tests.bounding.masters.cases import mccormick_value


def relax(model, box=None, inheritance=None, cutoff=np.inf, stop=GO):
    """The frame of a box, the certificate of each step, and what its children would inherit."""
    lower, upper = box or (model.lower, model.upper)
    frame, relaxation = frame_of(model, lower, upper), SparseRelaxation(stop, Stopwatch())
    task = Task(model, frame, lower, inheritance, min(cutoff, frame.ceiling))
    certificates = [step.certificate for step in relaxation.steps(task)]
    return (
        frame,
        certificates,
        relaxation.bequest(relaxation.hints(certificates[-1])) if certificates else None,
    )


def test_every_step_holds_at_every_point_of_a_node_and_of_its_child():
    tightened = 0
    for seed in range(56):
        node, rng, inheritance = cases.node_with_rows(seed), np.random.default_rng(seed), None
        for lower, upper in node.box(), cases.random_box(node, rng):
            frame, certificates, inheritance = relax(node.model, (lower, upper), inheritance)
            inside, bounds = node.inside(lower, upper), [certificate.bound for certificate in certificates]
            z, values = cases.in_z(frame, node.points[inside]), node.values[inside]
            assert bounds == sorted(bounds) and bounds[0] > -np.inf
            for c in certificates:
                terms = (2 * c.slope * z - c.d * z**2 - c.least)[:, 1:]
                assert terms.min() >= -1e-14 * (np.abs(c.slope).max() + np.abs(c.d).max())
                assert np.all(c.bound + terms.sum(axis=1) <= values + node.noise)
            cutoff = float(np.quantile(values, 0.05))
            left = tighten(frame, certificates[-1], cutoff, lower, upper, GO) >= 0
            lost = inside & ~(node.inside(lower, upper) & left)
            assert np.all(node.values[lost] >= cutoff - node.noise)
            tightened += lost.any()
    assert tightened > 10


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_binaries_get_the_bound_of_mccormicks_linear_program(unit):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        G, q = rng.normal(size=(10, 10)) * (rng.random((10, 10)) < 0.2), rng.normal(size=10) - 1
        A = rng.integers(0, 5, (3, 10))
        upper = A.sum(axis=1) // 3
        lower = upper - [0, 2, 50]
        rows = A / unit, lower / unit, upper / unit
        model = cases.model_of((G + G.T) * unit, q * unit, [qbb.Binary()] * 10, rows)
        expected = mccormick_value(G + G.T, q, A, lower, upper)
        assert 1.01 * expected <= relax(model)[1][-1].bound / unit <= expected + 1e-9


def test_a_separable_convex_objective_on_a_row_is_exact():
    weights = np.arange(1.0, 7)
    model = cases.model_of(np.diag(weights), np.zeros(6), [qbb.Interval(0, 9)] * 6, ([np.ones(6)], [5], [54]))
    assert relax(model)[1][-1].bound == pytest.approx(25 / (1 / weights).sum(), rel=1e-3)


def test_infeasible_rows_give_a_bound_above_every_value():
    rows = [[1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1]], [0, 0, 0, 1.6], [1, 1, 1, 3]
    frame, certificates, _ = relax(cases.model_of(1 - np.eye(3), np.ones(3), [qbb.Interval(0, 1)] * 3, rows))
    assert certificates[-1].bound >= frame.ceiling


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 1e30, -1e30])
def test_an_absurd_inheritance_proves_nothing_false(poison):
    for seed in range(6):
        node = cases.node_with_rows(seed)
        x, y = np.zeros(node.model.n, np.float32), np.zeros(node.model.m, np.float32)
        for inheritance in DualInheritance(x + poison, y, 1.0), DualInheritance(x, y + poison, 1.0):
            assert relax(node.model, None, inheritance)[1][-1].bound <= node.values.min() + node.noise


def test_a_cutoff_or_a_stop_ends_the_steps():
    model = cases.node_with_rows(2).model
    certificates = relax(model)[1]
    assert len(certificates) > len(relax(model, cutoff=certificates[0].bound)[1]) == 1
    assert relax(model, stop=STOP)[1] == []


def test_a_node_gets_it_if_its_matrices_do_not_fit_or_are_mostly_zeros():
    full, banded = np.ones((600, 600)), np.eye(600, k=1) + np.eye(600, k=-1)
    full, banded = (cases.model_of(Q, np.zeros(600), [qbb.Binary()] * 600) for Q in (full, banded))
    assert ALWAYS_DENSE < dense_limit(full, 0.0) < 601 < dense_limit(full, 1e9)
    assert [wants_sparse(full, limit) for limit in (600, 601)] == [True, False]
    assert wants_sparse(banded, 1000)


def test_its_value_is_the_objective_at_a_corner_and_below_it_elsewhere():
    for seed in range(20):
        node = cases.node_with_rows(seed)
        lower, upper = node.box()
        frame, relaxation = frame_of(node.model, lower, upper), SparseRelaxation(GO, Stopwatch())
        task, inside = Task(node.model, frame, lower, None, np.inf), node.inside(lower, upper)
        noise = node.noise + 1e-12 * (frame.ceiling - frame.floor + abs(frame.constant))
        for z, value in zip(cases.in_z(frame, node.points[inside][:20]), node.values[inside], strict=False):
            assert relaxation.value_at(task, z.astype(float)) <= value + noise
        corner = relaxation.value_at(task, np.ones(frame.N))
        assert corner == pytest.approx(objective(node.model, upper), abs=noise)


def test_it_closes_a_flat_face_that_float32_leaves_open():
    """Every feasible split of the unit among the x_i costs exactly 1, while y is 0."""
    n = 12
    Q = np.zeros((2 * n, 2 * n))
    Q[np.arange(n), n + np.arange(n)] = 50
    rows = np.kron(np.eye(2), np.ones(n)), [1, 0], [n, 3]
    model = cases.model_of(Q + Q.T, np.ones(2 * n), [qbb.Interval(0, 1)] * (2 * n), rows)
    frame, stopwatch, cutoff = frame_of(model, model.lower, model.upper), Stopwatch(), 1 - 1e-9
    task, closed = Task(model, frame, model.lower, None, cutoff), 0
    for seed in range(20):  # it gets its turn only if the dense point is promising, as two in three are
        separator = new_separator(qbb.Settings(seed=seed), random_state(seed), GO)
        dense = DenseRelaxation(CuttingSurfaces(None, separator, GO, stopwatch), GO)
        both = Choice(dense, SparseRelaxation(GO, stopwatch), model, 100)
        alone, together = (max(step.certificate.bound for step in way.steps(task)) for way in (dense, both))
        assert alone < cutoff and together <= 1
        closed += together >= cutoff
    assert closed >= 7
