"""The structure of rows: each finding holds at every point within the give, and usual forms are found."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import qbb
from qbb.presolve.finite_rows import constrained
from qbb.presolve.presolved import Verdict
from qbb.standard import sparse
from qbb.standard.form import build_model
from qbb.standard.rows import compress
from qbb.standard.structure import find_structure
from tests.presolve.cases import badly_scaled, run_presolve

TWO_VALUED = [qbb.Binary(), qbb.Spin(), qbb.Values(0.1, 0.7), qbb.Integer(3, 4)]
OTHERS = [
    qbb.Interval(0, 2),
    qbb.Interval(-1, 1),
    qbb.Integer(0, 3),
    qbb.Values(-1, 0.5, 2),
    qbb.Union(qbb.Values(0), qbb.Interval(1, 2)),
]


def structure_of(domains, A, lower, upper, give=0.0):
    """Of a model that has these very rows, with nothing presolved. Open sides are put out of reach."""
    n, far = len(domains), 1e3 * np.abs(A).sum(axis=1)
    lower, upper = np.maximum(lower, -far), np.minimum(upper, far)
    rows = compress(qbb.Problem(np.eye(n), None, domains, constraints=(A, lower, upper)).constraints)
    rows = rows._replace(give=give * np.abs(A).max(axis=1))
    model = constrained(build_model(sparse.square(np.eye(n)), np.zeros(n), 0.0, domains), rows)
    return model, find_structure(model, rows)


def cliques_of(structure):
    start, literal, one_hot = structure.conflicts
    return {tuple(literal[a:b].tolist()): hot for a, b, hot in zip(start, start[1:], one_hot, strict=False)}


def random_case(seed):
    """Short rows whose sides are activities at corners of the box, so that ties are common."""
    random = np.random.default_rng(seed)
    domains = [TWO_VALUED[k] for k in random.integers(4 if seed % 2 else 1, size=random.integers(2, 5))]
    domains += [OTHERS[k] for k in random.integers(len(OTHERS), size=random.integers(3))]
    ends = np.array([(domain.pieces[0][0], domain.pieces[-1][1]) for domain in domains], float)
    n, m = len(domains), random.integers(1, 4)
    A = random.choice([1, 1, 1, -1, -1, 2, -2, 3], (m, n)) * (random.random((m, n)) < 0.6)
    A[np.arange(m), random.integers(n, size=m)] = 1
    side = (A * ends[np.arange(n), random.integers(2, size=(m, n))]).sum(axis=1)
    rows = A, side - random.choice([0, 1, np.inf], m), side + random.choice([0, 0, 0.5], m)
    return domains, badly_scaled(random, rows) if seed % 3 else rows


def sample_points(model):
    """The points of a grid on the domains, with values beside the ends, that are within the give exactly."""
    table, grids = model.table, []
    for first, end in itertools.pairwise(table.start):
        grids.append([])
        for low, high, integer in zip(*(field[first:end] for field in table[1:]), strict=True):
            near = np.add.outer([low, 0.0, 1.0, high], [-9e-8, 0, 9e-8]).ravel()
            grids[-1] += list(np.arange(low, high + 1) if integer else np.unique(np.clip(near, low, high)))
    points, A = np.array(list(itertools.product(*grids))), model.A.dense(model.n)
    for a, lower, upper, give in zip(A, model.row_lower, model.row_upper, model.give, strict=True):
        beyond = np.maximum(points @ a - upper, lower - points @ a) - give
        kept = beyond < 0
        for k in np.flatnonzero(np.abs(beyond) < 1e-12 * np.abs(a).sum()):
            activity = sum(Fraction(u) * Fraction(v) for u, v in zip(a, points[k], strict=True))
            kept[k] = Fraction(lower) - Fraction(give) <= activity <= Fraction(upper) + Fraction(give)
        points = points[kept]
    return points


def check(model, structure):
    """Assert every finding at every sample point, and count those that were tested."""
    points = sample_points(model)
    truth = np.stack((points == model.lower, points == model.upper), axis=2).reshape(len(points), 2 * model.n)
    for literals, one_hot in cliques_of(structure).items():
        assert structure.two_valued[np.array(literals) >> 1].all() and np.all(np.diff(literals) > 0)
        assert np.isin(truth[:, literals].sum(axis=1), [1] if one_hot else [0, 1]).all()
    for literal, j, lower, upper, _ in zip(*structure.implications, strict=True):
        x = points[truth[:, literal], j]
        assert np.all((lower <= x) & (x <= upper))
    for j, on, rest, leak, lower, upper in zip(*structure.on_off, strict=True):
        x = points[:, j]
        assert np.where(truth[:, on], (lower <= x) & (x <= upper), np.abs(x - rest) <= leak).all()
    hot, (implied, *_), (switched, *_) = structure.conflicts.one_hot, structure.implications, structure.on_off
    counts = Counter(cliques=len(hot), one_hot=hot.sum(), implied=len(implied), switched=len(switched))
    return counts if len(points) else Counter()


@pytest.mark.parametrize("give", [0.0, 1e-7, 0.4])
def test_findings_hold_at_every_point_within_the_give(give):
    found = Counter()
    for seed in range(250):
        domains, rows = random_case(seed)
        found += check(*structure_of(domains, *rows, give))
    assert len(found) == 4 and (give > 0.1 or min(found.values()) >= 10), found


def test_findings_hold_in_presolved_parts():
    found = Counter()
    for seed in range(250):
        domains, rows = random_case(seed)
        presolved = run_presolve(qbb.Problem(np.ones((len(domains),) * 2), None, domains, constraints=rows))
        for part in [] if isinstance(presolved, Verdict) else presolved.parts:
            found += check(part.model, part.structure)
    assert len(found) == 4, found


@pytest.mark.parametrize("scale", [1.0, -0.3, 1e9])
def test_a_one_hot_set_is_found_in_two_scaled_rows_over_any_two_values(scale):
    domains = [qbb.Binary(), qbb.Spin(), qbb.Binary(), qbb.Values(2, 6)]
    a = np.array([1, 0.5, -1, 0.25])  # x0 + (x1 + 1)/2 + (1 - x2) + (x3 - 2)/4 = 1
    A = np.array([a * scale, a * 7 * scale])
    _, structure = structure_of(domains, A, [0, -np.inf], [np.inf, 0], give=1e-9)
    assert cliques_of(structure) == {(1, 3, 4, 7): True}


def test_a_knapsack_gives_its_largest_clique_and_the_conflicts_of_its_heaviest_item():
    _, structure = structure_of([qbb.Binary()] * 5, np.array([[9.0, 6, 5, 2, 1]]), -np.inf, 10)
    assert cliques_of(structure) == {(1, 3, 5): False, (1, 7): False}


def test_on_off_pairs_are_found_in_bounds_and_sums_and_with_a_complemented_switch():
    domains = [qbb.Binary(), qbb.Interval(0, 8), qbb.Interval(-5, 5), qbb.Interval(0, 1), qbb.Integer(2, 6)]
    A = np.array([[-8, 1, 0, 0, 0], [2, -1, 0, 0, 0], [5, 0, 1, 0, 0], [5, 0, -1, 0, 0], [-5, 0, 0, 1, 1]])
    pairs = structure_of(domains, A.astype(float), -np.inf, [0, 0, 5, 5, 2])[1].on_off
    found = sorted(zip(pairs.variable, pairs.on, pairs.rest, pairs.lower, pairs.upper, strict=True))
    expected = [(1, 1, 0, 2, 8), (2, 0, 0, -5, 5), (3, 1, 0, 0, 1), (4, 1, 2, 2, 6)]
    assert np.array(found) == pytest.approx(np.array(expected))
    assert not pairs.leak[pairs.variable != 2].any() and pairs.leak.max() < 1e-13


def test_a_model_without_rows_has_no_findings():
    (part,) = run_presolve(qbb.Problem(np.ones((3, 3)) - np.eye(3), [-1, -1, -1.5], qbb.Binary)).parts
    structure = part.structure
    assert structure is part.structure and structure.two_valued.all()
    assert not (cliques_of(structure) or len(structure.implications.literal) or len(structure.on_off.on))
