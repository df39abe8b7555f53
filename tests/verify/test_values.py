"""Sets of values, against their members on a grid."""

from fractions import Fraction
from itertools import pairwise
from math import inf

import pytest

from qbb.verify.values import Values, free_variables

HALF = Fraction(1, 2)
GRID = [Fraction(k, 4) for k in range(-28, 29)]
SETS = {
    "integers": [(-3, 4, True)],
    "interval": [(-HALF, 2, False)],
    "points": [(-3 * HALF, -3 * HALF, False), (0, 0, False), (3, 3, False)],
    "mixed": [(-5, -3, True), (-HALF, -HALF, False), (1, 5 * HALF, False), (4, 5, True)],
    "open": [(-inf, -1, True), (HALF, inf, False)],
}


def members(values):
    return {
        x for x in GRID for a, b, whole in values.pieces if a <= x <= b and (x.denominator == 1 or not whole)
    }


def points(*numbers):
    return Values.of((x, x, False) for x in numbers)


@pytest.mark.parametrize("name", SETS)
def test_a_range_keeps_just_the_values_within_it(name):
    values = Values.of(SETS[name])
    for lower in GRID[4:-4:3]:
        for upper in GRID[4:-4:2]:
            part, expected = values.within(lower, upper), {x for x in members(values) if lower <= x <= upper}
            assert members(part) == expected and bool(part) == bool(expected)
            assert not part or (part.lower, part.upper) == (min(expected), max(expected))


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_values_beyond_a_number_include_it_only_as_the_end_of_an_interval(name, sign):
    values = Values.of(SETS[name])
    for t in GRID[1:-1]:
        expected = {x for x in members(values) if sign * x > sign * t}
        goes_on = any(
            a <= t <= b and a <= t + sign * HALF / 4 <= b and not whole for a, b, whole in values.pieces
        )
        assert members(values.beyond(t, sign)) == expected | ({t} if goes_on else set())
    assert not values.beyond(sign * inf, sign)


@pytest.mark.parametrize("name", SETS)
def test_a_mirror_image_has_the_negated_values_in_order(name):
    values = Values.of(SETS[name])
    image = values.mirrored(0)
    assert members(image) == {-x for x in members(values)}
    assert all(before[1] < after[0] for before, after in pairwise(image.pieces))
    assert values.mirrored(3).mirrored(3) == values


@pytest.mark.parametrize(
    ("values", "spacing", "has_two", "least_gap"),
    [
        (points(3), 0, True, inf),
        (points(-1, 1), 2, True, 2),
        (points(0, 4, 10), 2, False, 4),
        (Values.of([(0, 1, True)]), 1, True, 1),
        (Values.of([(-inf, 7, True)]), 1, False, 1),
        (Values.of([(0, 2, True), (5 * HALF, 5 * HALF, False)]), HALF, False, HALF),
        (Values.of([(0, 1, False)]), None, False, inf),
        (Values.of([(0, 0, False), (2, 3, False)]), None, False, 2),
    ],
)
def test_spacing_and_gaps(values, spacing, has_two, least_gap):
    assert (values.spacing, values.has_two, values.least_gap) == (spacing, has_two, least_gap)
    assert values.origin in members(values)


def test_empty_pieces_are_dropped():
    assert not Values.of([(HALF / 2, HALF, True), (2, 1, False), (inf, inf, False)])


def test_the_ends_of_a_set_are_its_finite_extremes():
    assert Values.of(SETS["mixed"]).ends() == points(-5, 5)
    assert Values.of([(2, inf, True)]).ends() == points(2) == points(2).ends()


def test_free_variables_have_several_values():
    assert free_variables([points(1), points(1, 2), Values.of([(HALF, 3 * HALF, True)])]) == [1]
