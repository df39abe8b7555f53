"""Every split covers a box by two smaller ones, so that branching loses nothing and ends."""

import numpy as np
import pytest

import qbb
from qbb.model.domains import clip
from qbb.model.settings import CHOICES
from qbb.search.branching import choose_split, indivisible, scores
from qbb.standard.hints import Hints
from tests.bounding import cases
from tests.solving.cases import assert_proves

DOMAINS = [
    qbb.Spin(),
    qbb.Integer(-3, 4),
    qbb.Integer(-(10**9), 10**9),
    qbb.Interval(-1, 2),
    qbb.Values(-7, 0.1, 0.2, 0.25, 100),
    qbb.Union(qbb.Values(0), qbb.Interval(2, 5)),
    qbb.Union(qbb.Interval(-4, -1), qbb.Integer(0, 3), qbb.Interval(3.5, 3.75)),
]
NEIGHBOURING_FLOATS = [
    qbb.Values(0.3, 0.1 + 0.2),
    qbb.Values(1, np.nextafter(1, 2)),
    qbb.Values(np.nextafter(-1, -2), -1),
    qbb.Interval(0, 5e-324),
    qbb.Integer(2**52 + 1, 2**52 + 2),
]


def root(domains, rng):
    n = len(domains)
    return cases.node_of(rng.normal(size=(n, n)), rng.normal(size=n), domains, np.zeros((1, n)))


def assert_partitions(domain, below, above):
    assert domain.lower < above and below < domain.upper
    assert below in domain
    assert above in domain
    if below < above:
        between = np.nextafter(below, np.inf), np.nextafter(above, -np.inf)
        assert not clip(domain, *between).pieces
        assert domain in NEIGHBOURING_FLOATS or between[0] < above
    else:
        assert below == above and np.nextafter(below, np.inf) in domain


@pytest.mark.parametrize("rule", CHOICES["branching"])
@pytest.mark.parametrize("with_moments", [False, True])
def test_each_rule_partitions_a_domain(rule, with_moments):
    chosen = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        domains = [DOMAINS[k] for k in rng.integers(len(DOMAINS), size=rng.integers(1, 4))]
        node, N = root(domains, rng), len(domains) + 1
        certificate = cases.certify(node.sub, cases.convex_proposal(node.sub, rng, 0), np.inf, cases.GO)
        hints = Hints(np.clip(certificate.w, -1, 1))
        if with_moments:
            hints = Hints(rng.uniform(-1, 1, N), None, rng.random(N), rng.random(N))
        score = scores(rule, node.frame, certificate.d, hints)
        j, below, above, _ = choose_split(node.frame, score, hints.z, *node.box())
        assert_partitions(domains[j], below, above)
        chosen.add(domains[j])
    assert chosen == set(DOMAINS)


@pytest.mark.parametrize("domain", DOMAINS + NEIGHBOURING_FLOATS, ids=repr)
def test_any_score_and_point_give_a_split(domain):
    node = root([domain], np.random.default_rng(0))
    for score in (1.0, 0.0, -1.0, np.inf, np.nan):
        for z in (*np.linspace(-2, 2, 17), 1e300, -np.inf, np.nan):
            j, below, above, _ = choose_split(node.frame, np.array([0, score]), np.array([1, z]), *node.box())
            assert j == 0
            assert_partitions(domain, below, above)


@pytest.mark.parametrize(
    ("domain", "x", "expected"),
    [
        (DOMAINS[1], 1.25, (1, 2, True)),
        (DOMAINS[1], 1.75, (1, 2, False)),
        (DOMAINS[5], 1.5, (0, 2, False)),
        (DOMAINS[3], 0.5, (0.5, 0.5, True)),
        (DOMAINS[3], 2.0, (pytest.approx(1.7), pytest.approx(1.7), False)),
    ],
)
def test_a_split_is_at_the_relaxed_point_unless_that_is_near_an_end(domain, x, expected):
    node = root([domain], np.random.default_rng(0))
    z = np.array([1, (x - node.frame.centre[1]) / node.frame.radius[1]])
    assert choose_split(node.frame, np.ones(2), z, *node.box())[1:] == expected


def test_a_range_that_tightening_has_halved_is_not_split():
    node = root([qbb.Integer(0, 8)], np.random.default_rng(0))
    splits = [
        choose_split(node.frame, np.ones(2), np.zeros(2), np.zeros(1), np.full(1, u)) for u in (4.0, 5.0)
    ]
    assert [split[0] for split in splits] == [-1, 0]


@pytest.mark.parametrize("rule", CHOICES["branching"])
def test_the_search_ends_on_a_domain_of_neighbouring_floats(rule):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        Q, q, A = rng.normal(size=(8, 8)), rng.normal(size=8), rng.normal(size=(2, 8))
        rest = [qbb.Interval(-1, 1)] * 2 + [qbb.Integer(-2, 2)] * 5
        problem, fixed = (
            qbb.Problem(Q, q, [first, *rest], constraints=(A, 0, 0))
            for first in (qbb.Values(0.3, 0.1 + 0.2), qbb.Values(0.3))
        )
        result = qbb.solve(problem, threads=1, branching=rule, node_limit=300)
        assert_proves(result, problem, qbb.solve(fixed, threads=1).objective, slack=1e-9)


def test_an_interval_of_two_floats_can_be_passed_over():
    """3x = 10 is met only between them."""
    ends = 10 / 3, np.nextafter(10 / 3, 0)
    domains = [qbb.Interval(*sorted(ends)), qbb.Values(*ends), qbb.Interval(0, 1e-300)]
    node = root(domains, np.random.default_rng(0))
    whole = indivisible(node.frame, *node.box())
    assert node.frame.variable[whole].tolist() == [0]
    assert choose_split(node.frame, np.where(whole, -np.inf, 0), np.zeros(4), *node.box())[0] > 0
