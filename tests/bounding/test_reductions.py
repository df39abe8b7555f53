"""Tightening and propagation keep the points that they must, and do remove others."""

import numpy as np
import pytest

import qbb
from qbb.bounding.tightening import tighten
from qbb.standard.propagation import propagate
from tests.bounding import cases
from tests.bounding.cases import GO, STOP
from tests.solving.cases import grid


def test_tightening_keeps_every_point_below_the_cutoff():
    narrowed = emptied = 0
    for seed in range(84):
        node = cases.random_node(seed)
        certificate, least = cases.certificate_of(node, seed), float(node.values.min())
        lowest = np.unique(node.values)[:5].astype(float)
        for cutoff in [*(lowest + 1e-14 * np.abs(lowest)), (certificate.bound + least) / 2]:
            lower, upper = node.box()
            count = tighten(node.frame, certificate, cutoff, lower, upper, GO)
            kept = node.inside(lower, upper) & (count >= 0)
            assert np.all(node.values[~kept] >= cutoff - node.noise)
            if count >= 0:
                assert count == np.sum((lower > node.model.lower) | (upper < node.model.upper))
            narrowed, emptied = narrowed + (count > 0), emptied + (count < 0)
    assert narrowed > 50
    assert emptied


def bowl(domain):
    """x^2 + xy + y^2, with its exact certificate."""
    node = cases.node_of(np.array([[1, 1], [0, 1]]), np.zeros(2), [domain] * 2, np.zeros((1, 2)))
    proposal = cases.convex_proposal(node.sub, np.random.default_rng(0), cliques=0)
    proposal.surface.d[:] = 0
    return node, cases.certify(node.sub, proposal, np.inf, GO)


@pytest.mark.parametrize(
    ("domain", "reach"),
    [(qbb.Interval(-9, 7), 2.5), (qbb.Integer(-9, 7), 2), (qbb.Values(-9, -3, -1.5, 0, 1.5, 2.6, 7), 1.5)],
)
def test_tightening_finds_the_box_of_an_ellipse(domain, reach):
    node, certificate = bowl(domain)
    lower, upper = node.box()
    assert tighten(node.frame, certificate, 0.75 * 2.5**2, lower, upper, GO) == 2
    assert all(reach <= end <= reach + 1e-5 and end in domain for end in (*upper, *-lower))


@pytest.mark.parametrize(("cutoff", "stop"), [(1.0, STOP), (np.inf, GO), (np.nan, GO)])
def test_a_stop_or_no_cutoff_tightens_nothing(cutoff, stop):
    node, certificate = bowl(qbb.Integer(-9, 7))
    lower, upper = node.box()
    assert tighten(node.frame, certificate, cutoff, lower, upper, stop) == 0
    assert (lower.tolist(), upper.tolist()) == ([-9, -9], [7, 7])


def test_propagation_keeps_every_optimum_of_the_model():
    """Small whole coefficients make ties, which a rule for strictly worse values must leave alone."""
    ties = removed = 0
    for seed in [*range(6, 420, 7), *range(42)]:
        node, rng = cases.random_node(seed), np.random.default_rng(seed)
        optima = node.values == node.values.min()
        ties += optima.sum() > 1
        for _ in range(5):
            corners = np.array([rng.choice(node.points[optima]), rng.choice(node.points)])
            lower, upper = corners.min(axis=0), corners.max(axis=0)
            before = node.inside(lower, upper)
            assert propagate(node.model, lower, upper, None, GO)
            lost = before & ~node.inside(lower, upper)
            assert not np.any(lost & optima)
            removed += lost.any()
    assert ties > 3
    assert removed > 100


@pytest.mark.parametrize("big", [1e200, 1e300])
@pytest.mark.parametrize("diagonal", [1.0, -1.0])
def test_propagation_concludes_nothing_from_an_overflow(big, diagonal):
    """The two large terms of x's derivative cancel, and x = 1 is best."""
    Q = np.array([[diagonal, 1e100, -1e100], [1e100, 0, 0], [-1e100, 0, 0]])
    domains = [qbb.Binary(), qbb.Values(big), qbb.Values(big)]
    with np.errstate(all="ignore"):
        node = cases.node_of(Q, [-5, 0, 0], domains, grid([[0, 1], [big], [big]]))
    lower, upper = node.box()
    assert propagate(node.model, lower, upper, None, GO)
    assert upper[0] == 1
