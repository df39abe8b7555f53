"""Whatever is proposed, a certificate says nothing false."""

import numpy as np
import pytest

import qbb
from qbb.bounding.certificate import certify
from qbb.bounding.surface import Proposal, Surface
from qbb.cuts.cliques import Cliques
from tests.bounding import cases
from tests.bounding.cases import GO, POISONS, STOP
from tests.solving.cases import grid, least_over_faces


def plain(d, z):
    return Proposal(Surface(np.array(d, float)), np.array(z, float), np.zeros(0))


def random_proposal(sub, rng):
    """Not convex, with multipliers of either sign, repeated members and a point outside the box."""
    N, scale = len(sub.C), np.abs(sub.C).max() * 10 ** rng.uniform(-3, 2)
    gamma = (scale * rng.normal(size=6)).astype(np.float32)
    d = scale * rng.normal(size=N)
    surface = Surface(d, (Cliques(cases.random_cliques(rng, N, 6, distinct=False), gamma),))
    return Proposal(surface, 2 * rng.normal(size=N), scale * rng.normal(size=sub.p), rng.normal())


def test_random_proposals_prove_true_bounds():
    for seed in range(63):
        node, rng = cases.random_node(seed), np.random.default_rng(seed)
        for cutoff in [np.inf, float(node.values.min()), float(node.values.max())] * 3:
            bound = certify(node.sub, random_proposal(node.sub, rng), cutoff, GO).bound
            assert -np.inf < bound <= node.values.min() + node.noise


@pytest.mark.parametrize("field", ["d", "gamma", "z", "multipliers", "shift"])
def test_one_absurd_number_proves_nothing_false(field):
    for seed in range(0, 42, 3 if field == "multipliers" else 2):
        node, rng = cases.random_node(seed), np.random.default_rng(seed)
        sound = cases.convex_proposal(node.sub, rng)
        for poison in POISONS:
            owner = {"d": sound.surface, "gamma": sound.surface.cuts[0]}.get(field, sound)
            spoilt = poison
            if field != "shift":
                spoilt = getattr(owner, field).copy()
                with np.errstate(over="ignore"):
                    spoilt[rng.integers(len(spoilt))] = poison
            owner = owner._replace(**{field: spoilt})
            owner = sound.surface._replace(cuts=(owner,)) if field == "gamma" else owner
            proposal = owner if isinstance(owner, Proposal) else sound._replace(surface=owner)
            bound = certify(node.sub, proposal, float(node.values.min()), GO).bound
            assert bound <= node.values.min() + node.noise


def test_the_stated_inequality_holds_at_every_point():
    """Tightening and enumeration rest on all of it, not only on the bound."""
    for seed in range(42):
        node = cases.random_node(seed)
        bound, _, d, _, w, slope, least, H, _ = cases.certificate_of(node, seed)
        z = cases.in_z(node.frame, node.points)
        terms, move = (2 * slope * z - d * z**2 - least)[:, 1:], (z - w)[:, 1:]
        squares = np.einsum("pi,pi->p", move @ H[1:, 1:], move)
        assert min(terms.min(), squares.min()) >= -1e-14 * np.abs(H).sum()
        assert np.all(bound + squares + terms.sum(axis=1) <= node.values + node.noise)


@pytest.mark.parametrize("size", [3, 5])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_clique_is_exact_on_its_own_graph_and_a_negative_one_is_ignored(size, sign):
    node = cases.node_of(1 - np.eye(size), np.zeros(size), [qbb.Spin()] * size, grid([[-1, 1]] * size))
    surface = cases.one_clique(size, 2 * sign)
    bound = certify(node.sub, Proposal(surface, np.zeros(size + 1), np.zeros(0)), np.inf, GO).bound
    without = certify(node.sub, plain([0] * (size + 1), [0] * (size + 1)), np.inf, GO).bound
    assert without < node.values.min() - 0.5
    assert bound == pytest.approx(node.values.min() if sign > 0 else without, abs=1e-10)
    assert bound <= node.values.min()


@pytest.mark.parametrize("offset", [0, 1e6, 1e12])
def test_the_lower_envelope_makes_a_separable_objective_exact(offset):
    """(x - offset - 1.25)^2 over the integers is least at offset + 1."""
    domains, points = [qbb.Integer(offset - 3, offset + 3)], offset + grid([range(-3, 4)])
    sub = cases.with_constant(cases.node_of(np.eye(1), [-2 * (offset + 1.25)], domains, points).sub, 1.25**2)
    bound = certify(sub, plain([0, -4.5], [1, 1 / 3]), np.inf, GO).bound
    assert 0.25**2 - 1e-10 - 1e-14 * offset < bound <= 0.25**2


def test_bounds_hold_over_intervals_and_their_unions():
    pieces = [[(-1, 2)], [(0, 0), (1, 3)], [(-2, -1), (0.5, 1)], [(0, 1)]]
    domains = [qbb.Union(qbb.Interval(*piece) for piece in own) for own in pieces]
    for seed in range(14):
        rng = np.random.default_rng(seed)
        G, q = rng.normal(size=(4, 4)), rng.normal(size=4)
        Q = G @ G.T - seed / 4 * np.eye(4)
        sub, optimum = cases.node_of(Q, q, domains, np.zeros((1, 4))).sub, least_over_faces(Q, q, pieces)
        for propose in [cases.convex_proposal, random_proposal] * 3:
            assert -np.inf < certify(sub, propose(sub, rng), optimum, GO).bound <= optimum + 1e-13


def test_a_stop_proves_nothing():
    sub = cases.random_node(1).sub
    assert certify(sub, cases.convex_proposal(sub, np.random.default_rng(0)), 0.0, STOP).bound == -np.inf


def test_the_crude_range_holds_every_value():
    for seed in range(21):
        node = cases.random_node(seed)
        assert node.frame.floor <= node.values.min() + node.noise
        assert node.values.max() < node.frame.ceiling


def test_an_objective_that_overflows_has_no_crude_range():
    Q, domains = np.array([[1, -2], [0, -2]]), [qbb.Values(0, 1, 1e160)] * 2
    frame = cases.node_of(Q, np.zeros(2), domains, np.zeros((1, 2))).frame
    assert (frame.floor, frame.ceiling) == (-np.inf, np.inf)
