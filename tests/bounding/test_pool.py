"""The pool's cap and ageing, and what a child inherits."""

import numpy as np
import pytest

import qbb
from qbb.bounding.certificate import certify
from qbb.bounding.pool import Pool
from qbb.bounding.surface import Proposal, Surface, assemble
from qbb.cuts.cliques import ABSENT
from tests.bounding import cases
from tests.bounding.cases import GO


def filled(count, **limits):
    pool = Pool(**limits)
    for label in range(count):
        pool.add(Surface(np.array([label])))
    return pool


def labels(pool):
    return [surface.d[0] for surface in pool.surfaces]


def inherit(node, surface, lower, upper):
    pool, child = Pool(), cases.subproblem(node.model, lower, upper)
    pool.add(surface)
    return child, pool.restricted(cases.lineage(node.frame, child.frame, lower), child.sides).surfaces[0]


def test_a_full_pool_drops_the_longest_idle_surface_and_else_the_oldest():
    assert labels(filled(5, capacity=3)) == [2, 3, 4]
    pool = filled(3, capacity=3)
    pool.age([0.5, 0, 0.5])
    pool.age([1, 0, 0])
    pool.add(Surface(np.array([3])))
    assert (labels(pool), pool.ages) == ([0, 2, 3], [0, 1, 0])


def test_a_surface_goes_after_lying_idle_so_many_times_in_a_row():
    pool = filled(3, max_age=2)
    pool.age([1, 1e-9, 0])
    pool.age([0.5, 0, 0.5])
    assert labels(pool) == [0, 2]
    pool.age([1, 0])
    assert (labels(pool), pool.ages) == ([0, 2], [0, 1])


def test_a_child_has_a_pool_of_its_own():
    node, pool = cases.random_node(1), Pool(capacity=2, max_age=3)
    for d in (1.0, 2.0):
        pool.add(Surface(np.full(6, d)))
    pool.age([0, 1])
    child = pool.restricted(cases.lineage(node.frame, node.frame, node.model.lower), node.sub.sides)
    assert (child.capacity, child.max_age, child.ages, labels(child)) == (2, 3, [1, 0], [1, 2])
    child.surfaces[0].d[:] = 0
    child.add(child.surfaces[0])
    assert (pool.ages, labels(pool)) == ([1, 0], [1, 2])


def test_inherited_surfaces_are_well_formed_and_stay_below_the_objective():
    inherited = 0
    for seed in range(63):
        node, rng = cases.random_node(seed, n=6), np.random.default_rng(seed)
        corners = rng.choice(node.points, 3)
        lower, upper = corners.min(axis=0), corners.max(axis=0)
        child, surface = inherit(node, cases.convex_proposal(node.sub, rng, 8).surface, lower, upper)
        inside = node.inside(lower, upper)
        z = cases.in_z(child.frame, node.points[inside])
        for clique, gamma in zip(*surface.cuts[0], strict=True):
            members = clique[: 3 if clique[3] == ABSENT else 5]
            assert gamma > 0
            assert np.all((members >= 0) & (members < 2 * len(child.C)))
            inherited += 1
        (H, error, _), constant = assemble(child, surface, GO), child.frame.constant
        below = constant + np.einsum("pi,pi->p", z @ H, z) - z**2 @ surface.d - error
        assert np.all(below <= node.values[inside] + node.noise + 1e-15 * abs(constant))
    assert inherited > 100


def test_an_inherited_diagonal_stays_convex():
    for seed in (seed for seed in range(42) if seed % 3):
        node, rng = cases.random_node(seed), np.random.default_rng(seed)
        corners = rng.choice(node.points, 3)
        surface = cases.convex_proposal(node.sub, rng, cliques=0).surface
        child, surface = inherit(node, surface, corners.min(axis=0), corners.max(axis=0))
        assert np.linalg.eigvalsh(assemble(child, surface, GO).H[1:, 1:])[0] > 0


@pytest.mark.parametrize("end", [-1, 1])
@pytest.mark.parametrize("size", [3, 5])
def test_a_clique_keeps_its_strength_when_a_member_is_fixed(size, end):
    points = cases.grid([[-1, 1]] * size)
    node = cases.node_of(1 - np.eye(size), np.zeros(size), [qbb.Spin()] * size, points)
    lower, upper = node.box()
    lower[1] = upper[1] = end
    child, surface = inherit(node, cases.one_clique(size, 2), lower, upper)
    bound = certify(child, Proposal(surface, np.zeros(size), np.zeros(0)), np.inf, GO).bound
    assert bound == pytest.approx(node.values.min(), abs=1e-10)
