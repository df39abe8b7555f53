"""An enumeration is exhausted only where no point lies below the cutoff."""

import numpy as np
import pytest

import qbb
from qbb.bounding.certificate import certify
from qbb.bounding.enumeration import EXHAUSTED, FOUND, GAVE_UP, enumerate_points, start_walk
from qbb.bounding.enumeration_plan import plan_enumeration
from qbb.bounding.surface import Proposal, Surface
from qbb.support.jit import random_state
from tests.bounding import cases
from tests.bounding.cases import GO, STOP
from tests.solving.cases import grid


def search(sub, certificate, cutoff, budget=1e6, stop=GO):
    plan, z = plan_enumeration(sub.frame, certificate, cutoff, 1e6, random_state(0)), np.empty(len(sub.C))
    assert plan.bound > -np.inf
    return enumerate_points(sub, plan, start_walk(plan, cutoff), cutoff, budget, z, stop)[0], z


def test_the_optimum_is_found_and_nothing_below_it():
    for seed in range(84):
        node = cases.random_node(seed, regular=True, n=6)
        certificate, least = cases.certificate_of(node, seed), float(node.values.min())
        size = np.abs(node.sub.C).sum()
        outcome, z = search(node.sub, certificate, least + 1e-15 * size + 1e-15 * abs(least))
        assert outcome == FOUND
        distance = np.abs(cases.in_z(node.frame, node.points) - z).max(axis=1)
        assert distance.min() < 1e-12
        assert node.values[distance.argmin()] <= least + 1e-12 * size
        assert search(node.sub, certificate, least - 1e-11 * size)[0] == EXHAUSTED


@pytest.mark.parametrize("offset", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("weight", [1, 1e-4])
def test_two_values_around_a_rounded_centre_are_not_lost(offset, weight):
    """The midpoint of x_0's values is no float, so one of them lies off the grid that is enumerated."""
    far = [offset + 0.25, np.nextafter(offset + 0.5, np.inf)]
    domains = [qbb.Values(far), qbb.Integer(-2, 2), qbb.Spin()]
    for seed in range(20):
        rng = np.random.default_rng(seed)
        G, target = rng.normal(size=(3, 3)) * [weight, 1, 1], rng.normal(size=3) + np.array([offset, 0, 0])
        Q = G.T @ G
        sub = cases.with_constant(cases.subproblem(cases.model_of(Q, -2 * Q @ target, domains)), 0.0)
        z = cases.in_z(sub.frame, grid([far, range(-2, 3), [-1, 1]]))
        least = float(np.einsum("pi,pi->p", z @ sub.C, z).min())
        proposal = Proposal(Surface(np.zeros(4)), np.zeros(4), np.zeros(0))
        cutoff = least + 1e-14 * np.abs(sub.C).sum()
        assert search(sub, certify(sub, proposal, cutoff, GO), cutoff)[0] == FOUND


@pytest.mark.parametrize(("budget", "stop"), [(2.0, GO), (1e6, STOP)])
def test_a_stop_or_a_spent_budget_is_no_proof(budget, stop):
    node = cases.random_node(2, regular=True)
    cutoff = float(node.values.min()) + 1e-6
    assert search(node.sub, cases.certificate_of(node, 2), cutoff, budget, stop)[0] == GAVE_UP


@pytest.mark.parametrize("wide", [0, 1])
def test_rejected_values_count_against_the_budget(wide):
    """Only its reduced cost limits the wide variable, so each of its values is tried, and nearly all fail."""
    domains, q = [qbb.Binary(), qbb.Binary()], -np.ones(2)
    domains[wide] = qbb.Integer(0, 10**6)
    sub = cases.node_of(np.diag([1e-12, 1e-12]), q, domains, np.zeros((1, 2))).sub
    certificate = certify(sub, Proposal(Surface(np.zeros(3)), np.ones(3), np.zeros(0)), np.inf, GO)
    assert search(sub, certificate, -(10.0**6) + 0.5, budget=1000.0)[0] == GAVE_UP


def test_a_failed_certificate_gives_no_plan():
    sub = cases.random_node(1, regular=True).sub
    failed = certify(sub, cases.convex_proposal(sub, np.random.default_rng(0)), 0.0, STOP)
    assert plan_enumeration(sub.frame, failed, 0.0, 1e6, random_state(0)).size == np.inf


@pytest.mark.parametrize("size", [0.0, 1e9], ids=["unsorted", "sorted"])
def test_a_walk_goes_on_to_each_point_below_the_cutoff_once(size):
    """The levels have more nodes than a batch holds, and a node more children than a vector."""
    rng, values = np.random.default_rng(0), [range(-15, 16), range(-2, 3), [0, 1], range(-9, 10), range(4)]
    G = rng.normal(size=(5, 5)) * [0.1, 1, 1, 0.2, 1]
    domains = [qbb.Integer(min(each), max(each)) for each in values]
    sub = cases.with_constant(cases.subproblem(cases.model_of(G.T @ G, rng.normal(size=5), domains)), 0.0)
    points = cases.in_z(sub.frame, grid(values)).astype(np.float64)
    objective = np.einsum("pi,pi->p", points @ sub.C, points)
    cutoff = float(np.sort(objective)[3000:3002].mean())
    certificate = certify(sub, Proposal(Surface(np.zeros(6)), np.zeros(6), np.zeros(0)), cutoff, GO)
    plan = plan_enumeration(sub.frame, certificate, cutoff, 1e6, random_state(0))._replace(size=size)
    walk, z, found = start_walk(plan, cutoff), np.empty(6), []
    while (outcome := enumerate_points(sub, plan, walk, cutoff, 1e6, z, GO)[0]) == FOUND:
        found.append(tuple(z.round(9)))
    assert outcome == EXHAUSTED
    assert sorted(found) == sorted(map(tuple, points[objective < cutoff].round(9)))
