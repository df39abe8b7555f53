"""Whatever is proposed on a graph, its certificate holds at every point."""

import numpy as np
import pytest

import qbb
from qbb.bounding.graph.certificate import certify_convex, certify_loose, subtract
from qbb.bounding.graph.form import NO_PRICES, Prices
from qbb.bounding.graph.ordering import find_pattern
from qbb.cuts.cycle_search import NO_CYCLES, Cycles, Effort, find_cycles
from tests.bounding.cases import GO, POISONS, in_z, model_of
from tests.bounding.graph.cases import form_at, free_node


def assert_holds(certificate, frame, points, values, noise):
    z, c = in_z(frame, points), certificate
    if c.bound > -np.inf:
        terms = (2 * c.slope * z - c.d * z**2 - c.least)[:, 1:]
        assert np.all(c.bound + np.maximum(terms, 0).sum(axis=1) <= values + noise)


def random_prices(form, rng):
    """True cycles, some with a wrong sign or a wrong edge, under multipliers of either sign."""
    graph, edges = form.graph, len(form.weight)
    effort = Effort(1000, 3, 0.0, 0.0, 100, 10**9)
    start, code = find_cycles(
        graph, rng.choice([-0.9, 0.9], edges), np.arange(graph.N), NO_CYCLES, effort, GO
    )[0]
    code = np.where(rng.random(len(code)) < 0.05, rng.integers(2 * edges, size=len(code)), code)
    code ^= rng.random(len(code)) < 0.1
    return Prices(Cycles(start, code), np.abs(form.weight).mean() * rng.normal(0.2, 0.3, len(start) - 1))


def least_diagonal(form, weight):
    B = np.zeros((form.graph.N, form.graph.N))
    B[form.graph.left, form.graph.right] = B[form.graph.right, form.graph.left] = weight
    return np.full(form.graph.N, -np.linalg.eigvalsh(B[1:, 1:])[0])


def test_wrong_multipliers_give_a_true_bound_and_a_concave_surface_none():
    for seed in range(70):
        node, rng = free_node(seed), np.random.default_rng(seed)
        form, z = form_at(node.model), rng.uniform(-1, 1, 8)
        priced, pattern = (
            subtract(form, random_prices(form, rng)),
            find_pattern(form.graph, 999, np.inf, GO)[0],
        )
        diagonal = least_diagonal(form, priced.weight)
        convex = certify_convex(form, priced, pattern, 1.001 * diagonal, z, GO)
        for certificate in convex, certify_loose(form, priced, z):
            assert certificate.bound > -np.inf
            assert_holds(certificate, form.frame, node.points, node.values, node.noise)
        assert not diagonal.any() or certify_convex(form, priced, pattern, 0.999 * diagonal, z, GO) is None


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("poison", POISONS)
def test_an_absurd_proposal_proves_nothing_false(poison):
    for seed in range(12):
        node, rng = free_node(seed), np.random.default_rng(seed)
        form, z = form_at(node.model), rng.uniform(-1, 1, 8)
        prices, pattern = random_prices(form, rng), find_pattern(form.graph, 999, np.inf, GO)[0]
        diagonal = 2 * least_diagonal(form, subtract(form, prices).weight)
        spoilt = (prices.gamma, diagonal, z)[seed % 3]
        spoilt[rng.random(len(spoilt)) < 0.4] = poison
        priced = subtract(form, prices)
        for certificate in (
            certify_loose(form, priced, z),
            certify_convex(form, priced, pattern, diagonal, z, GO),
        ):
            assert certificate is None or certificate.bound <= node.values.min() + node.noise


def test_a_convex_objective_gets_the_value_of_its_stationary_point():
    Q, q = 3 * np.eye(7) - np.eye(7, k=1) - np.eye(7, k=-1), np.arange(7.0)
    form = form_at(model_of(Q, q, [qbb.Integer(-20, 9)] * 7))
    pattern = find_pattern(form.graph, 999, np.inf, GO)[0]
    certificate = certify_convex(form, subtract(form, NO_PRICES), pattern, form.square, np.zeros(8), GO)
    assert certificate.bound == pytest.approx(-q @ np.linalg.solve(Q, q) / 4)
