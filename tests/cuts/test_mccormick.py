"""Whatever the multipliers, what is left of the objective lies below it at every feasible point."""

import numpy as np
import pytest

import qbb
from qbb.bounding.certificate import certify_separable
from qbb.cuts.mccormick import linearise, remainder
from tests.bounding import cases
from tests.bounding.cases import POISONS
from tests.solving.cases import grid


def check(node, lower, upper, draw):
    """Check the remainder and its certificate in a box. Return the bound."""
    frame, C, _, sides = cases.subproblem(node.model, lower, upper)
    lines, inside = linearise(node.model, frame, sides), node.inside(lower, upper)
    constant, slope, error = remainder(lines, frame, draw(lines))
    z = cases.in_z(frame, node.points[inside])
    with np.errstate(all="ignore"):
        below = constant + z[:, 1:] @ (2 * slope[1:]) + z**2 @ lines.curvature - error
    assert not np.any(below > np.einsum("pi,pi->p", z @ C, z))
    bound = certify_separable(frame, constant, slope, -lines.curvature, error, np.zeros(frame.N)).bound
    assert bound <= node.values[inside].min() + node.noise
    return bound


@pytest.mark.parametrize("full", [True, False])
def test_any_multipliers_leave_a_minorant(full, request):
    if not full:
        request.getfixturevalue("never_full")
    rng = np.random.default_rng(0)

    def anywhere(lines):
        return rng.normal(size=len(lines.cap)) * 10 ** rng.uniform(-3, 9, len(lines.cap))

    def mostly_idle(lines):
        return anywhere(lines) * (rng.random(len(lines.cap)) < 0.2)

    for seed in range(70):
        node = cases.node_with_rows(seed)
        for box in node.box(), cases.random_box(node, rng):
            for draw in anywhere, mostly_idle, mostly_idle:
                assert check(node, *box, draw) > -np.inf


@pytest.mark.parametrize("poison", POISONS)
def test_an_absurd_multiplier_proves_nothing_false(poison):
    rng = np.random.default_rng(1)
    for seed in range(14):
        node = cases.node_with_rows(seed)
        for place in 0, -1:  # a row, and a product

            def spoilt(lines, place=place):
                y = rng.normal(size=len(lines.cap))
                y[place] = poison
                return y

            check(node, *node.box(), spoilt)


@pytest.mark.parametrize(("c", "q"), [(4, [-1, -1]), (-4, [3, 3]), (-4, [1, 1])])
def test_one_product_of_binaries_is_exact(c, q):
    node = cases.node_of(np.array([[0, c], [0, 0]]), q, [qbb.Binary()] * 2, grid([[0, 1]] * 2))
    best = max(check(node, *node.box(), lambda _, y=y: np.array([y])) for y in np.linspace(-1, 1, 9))
    assert best == pytest.approx(node.values.min(), abs=1e-12)


def test_a_multiplier_pays_for_its_rows_give():
    """x + y >= 1.01 is met within its give by a point that costs 1."""
    rows = [[1, 1]], [1.01], [2]
    node = cases.node_of(np.zeros((2, 2)), [1, 1], [qbb.Binary()] * 2, grid([[0, 1]] * 2), rows, give=0.02)
    assert check(node, *node.box(), lambda _: np.array([-1.0])) == pytest.approx(0.99)
