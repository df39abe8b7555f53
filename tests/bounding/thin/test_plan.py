"""Elimination against enumeration, and the widths that its orders reach."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import qbb
from qbb.bounding.thin.choice import may_be_thin
from qbb.bounding.thin.plan import best_order, plan_of
from qbb.bounding.thin.terms import expansion_of
from qbb.standard import sparse
from qbb.standard.form import build_model, objective
from scripts import generate
from tests.bounding.thin import cases
from tests.solving.cases import values_at

GO = np.zeros(1, bool)


def model_of(problem):
    return build_model(sparse.square(problem.Q), problem.q, 0.0, problem.domains)


def first_plan(model, grain=1.0, kept=1e9):
    expansion = expansion_of(model, grain, model.lower, model.upper)
    order = best_order(expansion, GO)
    return None if order is None else plan_of(expansion, order, kept)


def solved(model, grain, kept, order=None):
    """The bound, the point, and the plan of each pass."""
    lower, upper, plans, bounds = model.lower.copy(), model.upper.copy(), [], []
    while (lower < upper).any():
        expansion = expansion_of(model, grain, lower, upper)
        plans.append(plan_of(expansion, best_order(expansion, GO) if order is None else order, kept))
        bounds.append(plans[-1].run(lower, upper, GO))
        order = plans[-1].tree.order
    return bounds[0], lower, plans


@pytest.mark.parametrize("kept", [1e9, 100, 0])
def test_any_order_finds_the_optimum_of_enumeration(kept):
    types = set()
    for seed in range(120):
        Q, q, domains, points = cases.scattered(seed)
        model, values = build_model(sparse.square(Q), q, 0.0, domains), values_at(Q, q, 0.0, points)
        order = np.random.default_rng(seed).permutation(len(q)) if seed % 7 < 4 else None
        bound, x, plans = solved(model, 0.1 if cases.KINDS[seed % 6] == "decimal" else 1.0, kept, order)
        least, slack = objective(model, points[values.argmin()]), 1e-11 * np.abs(values).max()
        assert least - slack <= bound <= least, seed
        assert (points == x).all(axis=1).any() and objective(model, x) <= least + slack, seed
        types.add(plans[0].dtype)
    assert types == {np.int8, np.int16, np.float64}


@pytest.mark.parametrize("limit", [2**7, 2**15])
@pytest.mark.parametrize("sign", [-1, 1])
def test_sums_at_the_end_of_a_type_do_not_wrap(limit, sign):
    """In a star whose centre goes first, one sum is all the weights together."""
    types = set()
    for total in range(limit - 2, limit + 3):
        Q = np.zeros((8, 8))
        Q[0, 1:] = Q[1:, 0] = sign * np.array([total - 6, *[1] * 6]) / 2
        model = build_model(sparse.square(Q), np.zeros(8), 0.0, [qbb.Binary()] * 8)
        bound, x, plans = solved(model, 1.0, 1e9, np.arange(8))
        assert objective(model, x) == min(sign * total, 0) == pytest.approx(bound, abs=1e-8)
        types.add(plans[0].dtype)
    assert len(types) == 2


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_holds_exactly_far_from_the_origin_and_with_low_parts(seed):
    rng, n, far = np.random.default_rng(seed), 5, 10**7
    Q, low = (M + M.T for M in rng.normal(size=(2, n, n)) * np.array([1, 1e-17])[:, None, None])
    q, q_low = rng.normal(size=n) - 2 * Q.sum(axis=1) * far, 1e-9 * rng.normal(size=n)
    model = build_model(
        sparse.square(Q), q, -far * (far * Q.sum() + q.sum()), [qbb.Integer(far - 1, far + 1)] * n
    )
    model = model._replace(Q_low=sparse.square(low), q_low=q_low)
    exact = np.vectorize(Fraction, otypes=[object])
    M, c = exact(Q) + exact(low), exact(q) + exact(q_low)
    points = np.array(list(product(range(far - 1, far + 2), repeat=n)), object)
    least = ((points @ M + c) * points).sum(axis=1).min() + Fraction(model.constant)
    assert least - Fraction(1, 10**10) <= solved(model, 0.0, 1e9)[0] <= least


@pytest.mark.parametrize("domain", [qbb.Spin(), qbb.Integer(-1, 1)])
@pytest.mark.parametrize("kind", ["small", "whole"])
def test_large_tables_agree_across_types_and_passes(domain, kind):
    model = model_of(cases.on_edges(cases.layers(12, 12 if domain == qbb.Spin() else 7), 1, kind, domain))
    (bound, x, narrow), (same, y, wide) = solved(model, 2.0**-1, 1e3), solved(model, 0.0, 1e9)
    assert narrow[0].dtype is not np.float64 and wide[0].dtype is np.float64
    assert 1 < len(narrow) < 12 and narrow[0].nbytes < wide[0].nbytes / 20
    assert objective(model, x) == objective(model, y) == pytest.approx(bound) == pytest.approx(same)


@pytest.mark.parametrize(
    ("edges", "width"),
    [
        (cases.strip(500, 1), 1),
        ([(k, (k - 1) // 3) for k in range(1, 500)], 1),
        ([(0, k) for k in range(1, 500)], 1),
        (cases.strip(60, 12), 13),
        (cases.strip(20, 20), 21),
        (cases.layers(40, 20), 22),
    ],
    ids=["chain", "tree", "star", "strip", "square", "layers"],
)
def test_the_order_is_narrow(edges, width):
    assert first_plan(model_of(cases.on_edges(edges)), kept=1e6).tree.axes.max() <= width


def test_a_wide_graph_has_no_plan():
    edges = np.random.default_rng(0).integers(2000, size=(6000, 2))
    assert first_plan(model_of(cases.on_edges(edges))) is None
    assert first_plan(model_of(cases.on_edges(cases.strip(40, 40)))) is None


def test_only_sparse_models_over_small_finite_domains_may_be_thin():
    chain = cases.strip(30, 1)
    assert may_be_thin(model_of(cases.on_edges(chain, domain=qbb.Integer(0, 8))))
    assert not may_be_thin(model_of(cases.on_edges(chain, domain=qbb.Integer(0, 10**6))))
    assert not may_be_thin(model_of(cases.on_edges(chain, domain=qbb.Interval(0, 1))))
    assert not may_be_thin(model_of(generate.integer(20)))


def test_a_stopped_pass_proves_and_fixes_nothing():
    model = model_of(cases.on_edges(cases.strip(10, 3)))
    lower, upper = model.lower.copy(), model.upper.copy()
    assert first_plan(model).run(lower, upper, np.ones(1, bool)) is None
    assert (lower < upper).all()
