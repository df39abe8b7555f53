"""No linear cut excludes a feasible point, in exact arithmetic, whatever it is asked to cut off."""

import numpy as np
import pytest

from qbb.cuts.linear import stack
from qbb.cuts.rounds import FAMILIES, GRAPH_FAMILIES, separate
from tests.cuts.scenes import GO, assert_valid, at_random_point, proposed, random_case

SEEDS = range(120)
POISONS = [np.nan, np.inf, -np.inf, 1e308, -1e200, 1e18, 1e-300, 5e-324]


@pytest.mark.parametrize("family", FAMILIES + GRAPH_FAMILIES)
def test_a_family_keeps_every_feasible_point(family):
    rng, count = np.random.default_rng(0), 0
    for scene, points in map(random_case, SEEDS):
        for _ in range(6):
            cuts = proposed(family, at_random_point(scene, rng))
            assert_valid(cuts, points)
            count += cuts.m * bool(points.exact)
    assert count > 30


def test_chosen_cuts_are_valid_violated_and_tidy():
    rng, count = np.random.default_rng(1), 0
    for scene, points in map(random_case, SEEDS):
        for most in 2, 100, 100:
            scene = at_random_point(scene, rng)
            cuts, work = separate(scene, most, GO)
            assert_valid(cuts, points)
            A, (row, column, value) = cuts.A.dense(len(scene.x)), cuts.A.entries()
            assert cuts.m <= most and work > 0
            assert (A @ scene.x > cuts.upper + 1e-6).all() and np.isfinite(cuts.upper).all()
            assert (cuts.lower == -np.inf).all() and not cuts.give.any()
            assert (np.diff(row * len(scene.x) + column) > 0).all()
            assert (np.abs(np.log2(np.abs(A).max(axis=1))) <= 0.51).all() and (np.abs(value) > 1e-8).all()
            count += cuts.m
    assert count > 500


def test_cuts_from_earlier_cuts_are_valid():
    rng, count = np.random.default_rng(2), 0
    for scene, points in map(random_case, SEEDS):
        for _ in range(3):
            cuts, _ = separate(at_random_point(scene, rng), 4, GO)
            assert_valid(cuts, points)
            scene, count = scene._replace(rows=stack([scene.rows, cuts])), count + cuts.m
    assert count > 500


@pytest.mark.parametrize("poison", POISONS)
def test_an_absurd_point_or_multiplier_gives_no_false_cut(poison):
    rng, count = np.random.default_rng(3), 0
    for scene, points in map(random_case, SEEDS[:30]):
        scene = at_random_point(scene, rng)
        for values in scene.combinations.value, scene.x:
            values[rng.random(len(values)) < 0.3] = poison
            for cuts in (
                separate(scene, 100, GO)[0],
                *(proposed(family, scene) for family in FAMILIES + GRAPH_FAMILIES),
            ):
                assert np.isfinite(cuts.upper).all() and np.isfinite(cuts.A.value).all()
                assert_valid(cuts, points)
                count += cuts.m
    assert count > 100
