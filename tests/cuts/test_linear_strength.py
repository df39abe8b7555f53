"""Each family of linear cuts finds its textbook cut, and a round chooses well among them."""

import numpy as np
import pytest

import qbb
from qbb.cuts.aggregation import mir_cuts
from qbb.cuts.conflicts import clique_cuts
from qbb.cuts.covers import cover_cuts
from qbb.cuts.draft import at_most
from qbb.cuts.implied import implied_cuts
from qbb.cuts.rlt import rlt_cuts
from qbb.cuts.rounds import FAMILIES, separate
from qbb.cuts.selection import select
from qbb.cuts.survey import survey_of
from tests.cuts.scenes import GO, at_random_point, matrix, proposed, random_case, scene_of

BINARY, OPEN = qbb.Binary(), -np.inf


def assert_found(family, scene, a, b, tolerance=1e-12):
    """The family proposes a positive multiple of a'x <= b."""
    cuts, wanted = proposed(family, scene), np.append(a, b) / np.abs(a).max()
    A = cuts.A.dense(len(a))
    found = np.column_stack((A, cuts.upper)) / np.abs(A).max(axis=1, keepdims=True)
    assert (np.abs(found - wanted).max(axis=1) <= tolerance).any(), found


@pytest.mark.parametrize(("w", "a", "b"), [(0.0, [1, 1, -1], 1), (0.75, [-1, 0, 1], 0)])
def test_mccormick(w, a, b):
    assert_found(rlt_cuts, scene_of([BINARY] * 2, [[1, 1]], OPEN, 2, [0.6, 0.8, w], [(0, 1)]), a, b, 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_flow_that_enters_must_leave_by_a_product(sign):
    A, pairs = sign * np.array([[1, 1, -1, -1]]), [(0, 2), (0, 3)]
    scene = scene_of([BINARY] * 4, A, 0, 0, [0.5, 0.5, 0.5, 0.5, 0, 0], pairs)
    assert_found(rlt_cuts, scene, [1, 0, 0, 0, -1, -1], 0, 0)


def test_a_row_times_the_complement_of_a_variable():
    scene = scene_of([BINARY] * 3, [[0, 1, 1]], OPEN, 1, [0.5, 0.5, 0.5, 0, 0], [(0, 1), (0, 2)])
    assert_found(rlt_cuts, scene, [1, 1, 1, -1, -1], 1, 0)


def test_rounding_with_a_continuous_term():
    scene = scene_of([qbb.Integer(0, 9), qbb.Interval(0, 9)], [[1, -1]], OPEN, 2.5, [2.5, 0])
    assert_found(mir_cuts, scene, [1, -2], 2)


@pytest.mark.parametrize("give", [0, 1e-9])
def test_a_flow_cover(give):
    """Two arcs of capacity 5 share a budget of 8."""
    domains, A = [qbb.Interval(0, 5)] * 2 + [BINARY] * 2, [[1, 1, 0, 0], [1, 0, -5, 0], [0, 1, 0, -5]]
    scene = scene_of(domains, A, OPEN, [8, 0, 0], [5, 3, 1, 0.6], give=give)
    assert_found(mir_cuts, scene, [1, 1, -3, -3], 2, 1e-12 + 10 * give)


def test_a_path_cancels_a_continuous_column():
    domains = [qbb.Integer(0, 9), qbb.Interval(-50, 50), qbb.Integer(0, 9)]
    scene = scene_of(domains, [[1, -1, 0], [0, 1, 1]], OPEN, [0, 3.5], [2.5, 2.5, 1])
    assert_found(mir_cuts, scene, [1, 0, 1], 3)


def test_gomorys_cut_from_a_row_of_the_tableau():
    """The two slacks are whole, and neither row alone gives a cut."""
    scene = scene_of(
        [qbb.Integer(0, 9)] * 2, [[3, 2], [-3, 2]], OPEN, [6, 0], [1, 1.5], combinations=[[0.25, 0.25]]
    )
    assert_found(mir_cuts, scene, [0, 1], 1)


def test_a_multiplier_of_no_row_is_ignored():
    scene = scene_of([qbb.Integer(0, 9)], [[2]], OPEN, 5, [2.5], combinations=[[0.5, 0, 0, 1]])
    assert_found(mir_cuts, scene._replace(stated=0), [1], 2)


def test_a_cover_is_lifted():
    scene = scene_of([BINARY] * 5, [[5, 5, 5, 11, 2]], OPEN, 14, [1, 1, 0.8, 0, 0])
    assert_found(cover_cuts, scene, [1, 1, 1, 2, 0], 2, 0)


def test_a_cover_of_a_lower_side_and_of_spins():
    scene = scene_of([qbb.Spin()] * 3, [[0.3, 0.3, 0.3]], -0.8, 9, [-1, -1, -0.6])
    assert_found(cover_cuts, scene, [-1, -1, -1], 1)


def test_a_clique_grows_across_rows_and_to_false_literals():
    A = [[1, 1, 0, 1], [0, 1, -1, 0], [1, 0, -1, 0], [0, 0, -1, 1]]
    scene = scene_of([BINARY] * 4, A, OPEN, [1, 0, 0, 0], [0.5, 0.5, 0.5, 0])
    assert_found(clique_cuts, scene, [1, 1, -1, 1], 0, 0)


def test_an_implied_bound_fits_the_columns_box():
    domains, box = [qbb.Interval(0, 100), BINARY], (np.zeros(2), np.array([7.0, 1.0]))
    assert_found(implied_cuts, scene_of(domains, [[1, -1000]], OPEN, 0, [5, 0.1], box=box), [1, -7], 0)


def test_an_implied_bound_joins_the_ranges_of_both_literals():
    scene = scene_of([qbb.Interval(0, 100), BINARY], [[1, -200], [1, 200]], OPEN, [2, 209], [50, 0.5])
    assert_found(implied_cuts, scene, [1, -7], 2)


def chosen(A, upper, most=9):
    survey = survey_of(scene_of([qbb.Interval(-1, 1)] * 3, [[1, 1, 1]], OPEN, 3, [1, 1, 1]))
    cuts, _ = select(survey, at_most(matrix(A), np.array(upper, float)), most, GO)
    return np.column_stack((cuts.A.dense(3), cuts.upper)).tolist()


def test_the_deepest_of_parallel_cuts_is_chosen():
    A, upper = [[0, 0, 8], [1, 1, 0], [1, 1.01, 0], [0, 1, 0]], [6, 1, 1.5, 1 - 1e-8]
    assert chosen(A, upper) == [[1, 1, 0, 1], [0, 0, 1, 0.75]]
    assert chosen(A, upper, most=1) == [[1, 1, 0, 1]]


def test_a_tiny_term_moves_to_the_side():
    assert chosen([[1, 2.0**-30, 0]], [0]) == [[1, 0, 0, 2.0**-30]]


def test_a_feasible_point_has_no_cut():
    scene = scene_of([BINARY] * 3, [[2, 3, 4]], OPEN, 6, [1, 0, 1, 0], [(0, 1)], combinations=[[0.3]])
    assert separate(scene, 9, GO)[0].m == 0


def test_a_stop_is_heeded():
    rng, stop = np.random.default_rng(0), np.ones(1, bool)
    scenes = [at_random_point(random_case(seed).scene, rng) for seed in range(0, 80, 2)]
    for family in FAMILIES:
        assert any(proposed(family, scene).m for scene in scenes)
        with np.errstate(all="ignore"):
            assert not any(family(survey_of(scene), stop)[0].m for scene in scenes)
    assert not any(separate(scene, 9, stop)[0].m for scene in scenes)


@pytest.mark.parametrize("n", [1000, 3000])
def test_long_rows_neither_take_all_the_work_nor_crowd_out_short_cuts(n):
    rng = np.random.default_rng(0)
    A, pairs = [rng.uniform(1, 2, n), np.ones(n)], [(j, j + 1) for j in range(n - 1)]
    x = np.append(np.full(n, 1 / n), np.full(n - 1, 0.5))
    cuts, work = separate(scene_of([BINARY] * n, A, OPEN, [2.5, 1], x, pairs), 2 * n, GO)
    assert cuts.m >= n - 1 and work < 3e6
