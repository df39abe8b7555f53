import math
import random
from itertools import pairwise

import numpy as np
import pytest

import qbb
from qbb.model.domains import as_domain, clip

# Ends are multiples of 1/2 in [-4, 4], so a grid of quarters that reaches further tells any two sets apart.
GRID = [k / 4 for k in range(-28, 29)]


def random_part(rng):
    """A domain, and the points of GRID in it by its definition."""
    lower, upper = (None if rng.random() < 0.1 else rng.randint(-8, 8) / 2 for _ in range(2))
    inside = {x for x in GRID if (lower is None or lower <= x) and (upper is None or x <= upper)}
    match rng.randrange(3):
        case 0:
            return qbb.Interval(lower, upper), inside
        case 1:
            return qbb.Integer(lower, upper), {x for x in inside if x.is_integer()}
    values = [rng.randint(-8, 8) / 2 for _ in range(rng.randrange(4))]
    return qbb.Values(values), set(values)


def random_unions(count):
    rng = random.Random(0)
    for _ in range(count):
        parts = [random_part(rng) for _ in range(rng.randrange(6))]
        yield qbb.Union([domain for domain, _ in parts]), set().union(*(points for _, points in parts))


def members(domain):
    return {x for x in GRID if x in domain}


def test_a_union_holds_what_its_parts_hold_in_sorted_disjoint_pieces():
    for domain, points in random_unions(3000):
        assert members(domain) == points
        assert all(piece.lower <= piece.upper for piece in domain.pieces)
        assert all(left.upper < right.lower for left, right in pairwise(domain.pieces))
        assert all(end in points for piece in domain.pieces for end in piece[:2] if math.isfinite(end))
        assert domain.is_integer == all(x.is_integer() for x in points)
        if points and max(map(abs, points)) <= 4:
            assert (domain.lower, domain.upper) == (min(points), max(points))


def test_equal_sets_are_equal_however_they_were_written():
    first = {}
    for domain, points in random_unions(3000):
        other = first.setdefault(frozenset(points), domain)
        assert domain == other and hash(domain) == hash(other)
    assert len(set(first.values())) == len(first) > 500


def test_clipping_is_intersection():
    for domain, points in random_unions(500):
        assert members(clip(domain, -1.5, 2)) == {x for x in points if -1.5 <= x <= 2}


def test_repr_is_the_code_for_the_domain():
    classes = {name: getattr(qbb, name) for name in ("Integer", "Interval", "Union", "Values")}
    for domain, _ in random_unions(300):
        assert eval(repr(domain), classes) == domain


@pytest.mark.parametrize(
    ("spec", "domain"),
    [
        (" Binary", qbb.Values(1, 0)),
        (qbb.Spin, qbb.Values([1, -1, 1])),
        ({"integer": [-2.5, 2.5]}, qbb.Integer(-2, 2)),
        ({"integer": [0.2, 0.8]}, qbb.Values()),
        ({"interval": [-math.inf, None]}, qbb.Interval()),
        ({"interval": [3, 3]}, qbb.Integer(3, 3)),
        ({"values": np.array([2, 0, 1])}, qbb.Integer(0, 2)),
        ({"union": ["spin", {"union": ["binary"]}]}, qbb.Integer(-1, 1)),
    ],
)
def test_spellings(spec, domain):
    assert as_domain(spec) == domain


def test_wide_ranges_are_not_enumerated():
    domain = qbb.Union(qbb.Integer(-(10**15), 10**15), qbb.Interval(0.5, 1.5))
    assert domain.pieces == ((-1e15, 0, True), (0.5, 1.5, False), (2, 1e15, True))


def nested(depth):
    return {"union": [nested(depth - 1)]} if depth else "spin"


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("binray", "did you mean 'binary'"),
        ("integer", "needs its contents"),
        ({"integer": [0]}, r"takes \[lower, upper\]"),
        ({"integer": 3}, "takes a list"),
        ({"integer": [0, 2**53 + 1]}, "beyond 2"),
        ({"interval": [0, "1"]}, "must be a number"),
        ({"interval": [0, True]}, "must be a number"),
        ({"interval": [0, math.nan]}, "NaN"),
        ({"interval": [0, 10**400]}, "too large"),
        ({"values": [math.inf]}, "infinite"),
        ({"values": [None]}, "must be a number"),
        ({"integer": [0, 1], "values": [2]}, "one of the keys"),
        (nested(33), "nested more than 32"),
    ],
)
def test_bad_domains(spec, cause):
    with pytest.raises(qbb.InputError, match=cause):
        as_domain(spec)
