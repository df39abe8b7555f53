"""Whatever their multipliers, cuts take nothing from a feasible point, in a node or in its children."""

import numpy as np
import pytest

import qbb
from qbb.bounding.certificate import certify
from qbb.bounding.surface import Proposal, Surface, combine
from qbb.cuts.cliques import ABSENT, Cliques
from qbb.cuts.products import ITSELF, SQUARE, products
from qbb.support.jit import EPSILON
from tests.bounding import cases
from tests.bounding.cases import GO, POISONS, STOP
from tests.solving.cases import grid


def multipliers(rng, count):
    return rng.choice([-1, 1, 1], count) * 10 ** rng.uniform(-3, 3, count)


def cliques(sub, rng, count):
    members = cases.random_cliques(rng, sub.N, count, distinct=False)
    return Cliques(members, multipliers(rng, count).astype(np.float32))


def all_products(sub, rng, count, partners=None):
    side = np.sort(rng.integers(len(sub.sides.room), size=count))
    partner = rng.choice(partners or [ITSELF, SQUARE, *range(2, 2 * sub.N)], count)
    return products(sub.sides, side, partner, multipliers(rng, count))


def rows(sub, rng, count):
    return all_products(sub, rng, count, [ITSELF])


def squares(sub, rng, count):
    return all_products(sub, rng, count, [SQUARE])


FAMILIES = [cliques, rows, squares, all_products]


def taken(batch, sub, points):
    """What a batch takes from the objective at each point, and how far below 0 it says that may be."""
    H, z = np.zeros((sub.N, sub.N)), cases.in_z(sub.frame, points)
    size, additions, slack, _ = batch.subtract(sub.sides, H, GO)
    with np.errstate(all="ignore"):
        return -np.einsum("pi,pi->p", z @ H, z), slack + additions * EPSILON * (size + slack)


def assert_well_formed(batch, sub):
    """Kernels check no index."""
    if isinstance(batch, Cliques):
        absent = batch.members == ABSENT
        assert not absent[:, :3].any() and np.array_equal(absent[:, 3], absent[:, 4])
        assert np.all(absent | ((batch.members >= 0) & (batch.members < 2 * sub.N)))
    else:
        assert np.all(np.diff(batch.side >> 1) >= 0)
        assert np.all((batch.side >= 0) & (batch.side < len(sub.sides.room)))
        assert np.all((batch.partner >= SQUARE) & (batch.partner < 2 * sub.N))


@pytest.fixture(scope="module")
def nodes():
    return [cases.node_with_rows(seed) for seed in range(70)]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_cut_holds_at_every_feasible_point(nodes, family):
    """One at a time, since the room in one cut would hide the fault of another."""
    rng, tight, by_give = np.random.default_rng(0), 0, 0
    for node in nodes:
        for count in [1] * 10 + [8]:
            values, error = taken(family(node.sub, rng, count), node.sub, node.points)
            assert values.min() >= -error > -np.inf
            tight += values.min() <= error < values.max()
            by_give += values.min() < -0.3 * error
    assert tight > 100
    assert by_give > 10 or family is cliques


@pytest.mark.parametrize("family", FAMILIES)
def test_a_childs_cuts_hold_at_its_points(nodes, family):
    rng, inherited = np.random.default_rng(1), 0
    for node in nodes:
        for count in (1, 1, 1, 8):
            lower, upper = cases.random_box(node, rng)
            child = cases.subproblem(node.model, lower, upper)
            lineage = cases.lineage(node.frame, child.frame, lower)
            batch = family(node.sub, rng, count).restricted(lineage, child.sides)
            assert_well_formed(batch, child)
            values, error = taken(batch, child, node.points[node.inside(lower, upper)])
            assert values.min() >= -error > -np.inf
            inherited += values.max() > error
    assert inherited > 30


@pytest.mark.parametrize("family", FAMILIES)
def test_an_absurd_multiplier_proves_nothing_false_in_a_node_or_its_child(nodes, family):
    rng = np.random.default_rng(2)
    for node in nodes[:20]:
        lower, upper = cases.random_box(node, rng)
        child = cases.subproblem(node.model, lower, upper)
        lineage = cases.lineage(node.frame, child.frame, lower)
        for poison in POISONS:
            batch = family(node.sub, rng, 3)
            with np.errstate(over="ignore"):
                batch.gamma[rng.integers(3)] = poison
            for sub, cuts, box in (
                (node.sub, batch, node.box()),
                (child, batch.restricted(lineage, child.sides), (lower, upper)),
            ):
                assert_well_formed(cuts, sub)
                inside = node.inside(*box)
                values, error = taken(cuts, sub, node.points[inside])
                assert not np.any(values < -error - 1e-300)  # an underflow is not counted
                proposal = Proposal(Surface(np.zeros(sub.N), (cuts,)), np.zeros(sub.N), np.zeros(sub.p))
                assert certify(sub, proposal, np.inf, GO).bound <= node.values[inside].min() + node.noise


def test_the_certificate_holds_for_a_combination_of_all_families(nodes):
    rng = np.random.default_rng(3)
    for node in nodes:
        sub, least = node.sub, node.values.min()
        surfaces = [Surface(np.zeros(sub.N), (family(sub, rng, 3),)) for family in FAMILIES]
        proposal = Proposal(combine(surfaces, rng.dirichlet(np.ones(4))), np.zeros(sub.N), np.zeros(sub.p))
        assert -np.inf < certify(sub, proposal, float(least), GO).bound <= least + node.noise


def binaries(a, lower, upper):
    n = len(a)
    return cases.node_of(
        np.eye(n), np.ones(n), [qbb.Binary()] * n, grid([[0, 1]] * n), ([a], [lower], [upper])
    )


def one(node, side, partner, gamma):
    return products(node.sub.sides, np.array([side]), partner, np.array([gamma], float))


def test_the_cuts_are_the_stated_functions():
    node, x = binaries([1, 2, 3, 1], 2, 5), grid([[0, 1]] * 4)
    w = x @ [1, 2, 3, 1]
    for batch, expected in [
        (one(node, 0, ITSELF, 3), 6 * (w - 2)),
        (one(node, 1, ITSELF, 3), 6 * (5 - w)),
        (one(node, 0, 4, 3), 6 * (w - 2) * x[:, 1]),
        (one(node, 1, 7, 3), 6 * (5 - w) * (1 - x[:, 2])),
        (one(node, 0, SQUARE, 3).scaled(0.5), 1.5 * (w - 2) * (5 - w)),
    ]:
        assert taken(batch, node.sub, x)[0].tolist() == expected.tolist()


@pytest.mark.parametrize(("upper", "counts"), [(2, True), (3, False)])
def test_a_negative_square_counts_only_on_a_row_with_two_values(upper, counts):
    node, x = binaries([1, 1, 1, 1], 1, upper), grid([[0, 1]] * 4)
    w = x.sum(axis=1)
    assert (
        taken(one(node, 0, SQUARE, -1), node.sub, x)[0].tolist() == (counts * (w - 1) * (w - upper)).tolist()
    )


@pytest.mark.parametrize(("low", "high"), [(0, 0), (4, 4), (0, 2), (3, 4), (1, 1), (1, 3)])
@pytest.mark.parametrize("partner", [ITSELF, 2, 3, 4, SQUARE])
@pytest.mark.parametrize(("side", "least", "most"), [(0, 5, 9), (1, 5, 9), (0, 5, 16), (1, 0, 9)])
def test_a_product_is_the_same_function_in_a_child(side, least, most, partner, low, high):
    """Also where a square's other side is the box's, and so moves in."""
    domains, points = [qbb.Integer(0, 4)] * 4, grid([range(5)] * 4)
    node = cases.node_of(np.eye(4), np.ones(4), domains, points, ([[1, 1, 1, 1]], [least], [most]))
    (lower, upper), batch = node.box(), one(node, side, partner, 3)
    lower[0], upper[0] = low, high
    child, x = cases.subproblem(node.model, lower, upper), node.points[node.inside(lower, upper)]
    inherited = batch.restricted(cases.lineage(node.frame, child.frame, lower), child.sides)
    np.testing.assert_allclose(taken(inherited, child, x)[0], taken(batch, node.sub, x)[0], atol=1e-12)


def test_a_master_gets_every_product_but_the_rows_themselves():
    sides = binaries([1, 1, 1], 1, 2).sub.sides
    curved = products(sides, np.array([0, 0, 1]), np.array([SQUARE, ITSELF, 2]), np.arange(3.0)).curved()
    assert [part.tolist() for part in curved] == [[0, 1], [SQUARE, 2], [0, 2], [1, 1]]


def test_products_that_a_stop_cuts_short_prove_nothing():
    node = binaries([1, 1, 1], 0, 2)
    assert one(node, 1, SQUARE, 1).subtract(node.sub.sides, np.zeros((4, 4)), STOP).slack == np.inf
