"""A node's sides hold at its feasible points, and exclude the others."""

import numpy as np
import pytest

import qbb
from qbb.standard.frame import frame_of
from qbb.standard.sides import sides_of
from tests.bounding import cases
from tests.solving.cases import grid


def values_of(sides, frame, points):
    """The value of each side at each point, for the rows that have entries; else 0."""
    W, lengths = np.zeros((frame.N, len(sides.error))), np.diff(sides.start)
    W[sides.member, np.repeat(np.arange(len(lengths)), lengths)] = sides.value
    w = cases.in_z(frame, points) @ W
    return (sides.room + np.stack((w, -w), axis=-1).reshape(len(points), -1)) * np.repeat(lengths > 0, 2)


def root_sides(domain, rows):
    n = len(rows[0][0])
    model = cases.model_of(np.eye(n), np.zeros(n), [domain] * n, rows)
    return sides_of(model, frame_of(model, model.lower, model.upper), model.lower)


def test_every_side_holds_at_every_feasible_point():
    two_valued = by_give = 0
    for seed in range(140):
        node, rng = cases.node_with_rows(seed), np.random.default_rng(seed)
        for lower, upper in node.box(), cases.random_box(node, rng), cases.random_box(node, rng):
            frame = frame_of(node.model, lower, upper)
            sides = sides_of(node.model, frame, lower)
            values = values_of(sides, frame, node.points[node.inside(lower, upper)])
            nearer = np.minimum(values[:, ::2], values[:, 1::2])
            assert np.all(nearer >= -sides.error)
            assert np.all((nearer <= sides.error)[:, sides.two_valued])
            two_valued, by_give = (
                two_valued + sides.two_valued.any(),
                by_give + np.any(nearer < -sides.error / 2),
            )
    assert min(two_valued, by_give) > 20


def test_the_binding_sides_exclude_exactly_the_points_that_miss_a_whole_inequality():
    rng, points = np.random.default_rng(0), grid([range(-1, 3)] * 4)
    for _ in range(50):
        A, lower = rng.integers(1, 4, (3, 4)) * rng.choice([-1, 1], (3, 4)), rng.integers(-12, 3, 3)
        upper = lower + rng.integers(1, 25, 3)
        model = cases.model_of(np.eye(4), np.zeros(4), [qbb.Integer(-1, 2)] * 4, (A, lower, upper))
        low, high = np.array([-1.0, 0, rng.integers(-1, 3), -1]), np.array([2.0, 1, 2, rng.integers(-1, 3)])
        x, frame = points[np.all((low <= points) & (points <= high), axis=1)], frame_of(model, low, high)
        sides = sides_of(model, frame, low)
        missed = np.stack((x @ A.T < lower, x @ A.T > upper), axis=-1).reshape(len(x), -1)
        assert sides.binding().tolist() == np.flatnonzero(missed.any(axis=0)).tolist()
        assert np.array_equal(values_of(sides, frame, x) < 0, missed)


def test_an_implied_row_has_no_entries_and_an_equality_is_no_inequality():
    sides = root_sides(qbb.Binary(), ([[1, 1, 1], [1, 2, 0], [0, 4, -2]], [0, 1, -9], [3, 1, 2]))
    assert np.diff(sides.start).tolist() == [0, 2, 2]
    assert (sides.inequalities.tolist(), sides.binding().tolist()) == ([2], [5])
    assert (sides.room[4:].tolist(), sides.unit[2]) == ([3, 1], 2)


@pytest.mark.parametrize(
    ("domain", "lower", "upper", "expected"),
    [
        (qbb.Binary(), 1, 2, True),
        (qbb.Binary(), -5, 1, True),
        (qbb.Binary(), 0, 2, False),
        (qbb.Binary(), 0.5, 1.5, False),
        (qbb.Interval(0, 1), 1, 2, False),
    ],
)
def test_only_a_whole_row_with_neighbouring_sides_has_two_values(domain, lower, upper, expected):
    assert root_sides(domain, ([[1, 1, 1]], [lower], [upper])).two_valued.tolist() == [expected]


def test_a_row_whose_square_would_underflow_is_left_out():
    sides = root_sides(qbb.Binary(), ([[1e-170, 1e-170]], [0], [1e-170]))
    assert len(sides.value) == len(sides.binding()) == 0
