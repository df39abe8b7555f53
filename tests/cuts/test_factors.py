"""The products of all factors hold at every feasible point, in a node and in its children."""

import numpy as np

from qbb.bounding.certificate import certify
from qbb.bounding.surface import Proposal, Surface
from qbb.cuts.factors import FactorProducts, Factors
from tests.bounding import cases
from tests.bounding.cases import GO, POISONS


def random_products(sub, rng, signed=False):
    member = np.append(0, rng.permutation(np.arange(2, 2 * sub.N))[: sub.N])
    factors = Factors(member, rng.permutation(len(sub.sides.binds)))
    size = len(factors.keys)
    gamma = rng.normal(size=(size, size)) * (rng.random((size, size)) < rng.choice([0.05, 0.5]))
    return FactorProducts(factors, gamma if signed else np.abs(gamma + gamma.T), sub.sides)


def taken(cuts, sub, points):
    """What the cuts take from the objective at some points, and how far below 0 they say that may be."""
    H = np.zeros((sub.N, sub.N))
    moved, z = cuts.subtract(sub.sides, H, GO), cases.in_z(sub.frame, points)
    return -np.einsum("pi,ij,pj->p", z, H, z), moved.slack + moved.additions * 2.0**-52 * moved.size


def test_whatever_the_multipliers_they_take_nothing_negative():
    for seed in range(150):
        node = cases.node_with_rows(seed)
        if node.sub is not None:
            cuts = random_products(node.sub, np.random.default_rng(seed), signed=True)
            amounts, allowed = taken(cuts, node.sub, node.points)
            assert amounts.min() >= -allowed


def test_a_child_takes_the_same_at_its_points():
    compared = 0
    for seed in range(2, 300, 2):
        node, rng = cases.node_with_rows(seed), np.random.default_rng(seed)
        lower, upper = cases.random_box(node, rng)
        if (child := cases.subproblem(node.model, lower, upper)) is None:
            continue
        cuts, points = random_products(node.sub, rng), node.points[node.inside(lower, upper)]
        inherited = cuts.restricted(cases.lineage(node.frame, child.frame, lower), child.sides)
        np.testing.assert_allclose(
            taken(inherited, child, points)[0], taken(cuts, node.sub, points)[0], rtol=1e-6, atol=1e-6
        )
        compared += 1
    assert compared > 100


def test_one_absurd_multiplier_proves_nothing_false():
    for seed in range(20):
        node, rng = cases.node_with_rows(seed), np.random.default_rng(seed)
        for poison in POISONS:
            cuts = random_products(node.sub, rng)
            cuts.gamma[tuple(rng.integers(len(cuts.gamma), size=2))] = poison
            surface, z = Surface(np.zeros(node.sub.N), (cuts,)), np.eye(node.sub.N)[0]
            with np.errstate(all="ignore"):
                bound = certify(node.sub, Proposal(surface, z, np.zeros(node.sub.p)), np.inf, GO).bound
            assert bound <= node.values.min() + node.noise
