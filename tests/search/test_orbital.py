import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import qbb
from qbb.bounding.lifted.root import Root
from qbb.model.domains import Integer, Interval, Union, Values
from qbb.search.node import Branch, Node
from qbb.search.orbital.brancher import OrbitalBrancher
from qbb.search.orbital.split import Brood, Split
from qbb.search.runs.excursions import Excursions
from qbb.standard.symmetry.orbits import Orbits
from qbb.standard.table import tabulate
from scripts import stress_families, stress_symmetry
from scripts.stress_trial import run_case
from tests.search import cases

TWINS = Orbits(np.array([0, 0]), 2)


@pytest.fixture
def unaided(monkeypatch):
    cases.handicap(monkeypatch.setattr)
    monkeypatch.setattr(Excursions, "dive", lambda *_: 0)
    monkeypatch.setattr(Excursions, "search", lambda *_: 0)
    monkeypatch.setattr(Root, "cut", lambda *_: iter(()))


@pytest.fixture
def splits(monkeypatch):
    """The splits on orbits so far."""
    made, divided = [], Brood.divided
    monkeypatch.setattr(Brood, "divided", lambda *given: made.append(given[-1]) or divided(*given))
    return made


def node(lower, upper, bound=0.0, **fields):
    return Node(np.array(lower, float), np.array(upper, float), bound, **fields)


def holds(box, x):
    return bool(((box.lower <= x) & (x <= box.upper)).all())


def machines(seed, jobs=8, count=3):
    """Jobs on identical machines, with the least sum of squared loads; and that sum."""
    size = np.random.default_rng(seed).choice([11, 17, 17, 23, 40, 58, 71], jobs)
    Q, A = np.kron(np.outer(size, size), np.eye(count)), np.kron(np.eye(jobs), np.ones(count))
    loads = size @ np.eye(count)[np.array(list(product(range(count), repeat=jobs)))]
    problem = qbb.Problem(Q, None, qbb.Binary(), constraints=(A, np.ones(jobs), np.ones(jobs)))
    return problem, (loads**2).sum(axis=1).min()


def test_any_children_keep_an_image_of_each_point_whose_images_they_all_hold():
    random, table = np.random.default_rng(0), tabulate([Integer(0, 2)] * 4)
    orbits, points = Orbits(np.array([0, 0, 0, 3]), 4), np.array(list(product(range(3), repeat=4)))
    turns = [0, 1, 2, 3], [1, 2, 0, 3], [2, 0, 1, 3]
    for _ in range(150):
        ends = np.sort(random.choice([0, 0, 1, 2, 2], (random.integers(1, 6), 3, 4)), axis=1)
        old = [node(box[0], box[2], random.random(), share=0.125, changed=np.array([3])) for box in ends]
        brood = Brood(old)
        split = brood.split_on_an_orbit(table, orbits)
        new = brood.narrowed(orbits) if split is None else brood.divided(orbits, split)
        for x in points:
            images = [x[turn] for turn in turns]
            if all(any(holds(child, y) for child in old) for y in images):
                assert any(holds(child, y) for child in new for y in images)
            bound = max((child.bound for child in old if holds(child, x)), default=math.inf)
            assert all(child.bound <= bound for child in new if holds(child, x))
        assert sum(child.share for child in new) <= 0.125 * len(old)
        assert all(3 in child.changed and (child.lower <= child.upper).all() for child in new)


@pytest.mark.parametrize(
    ("domain", "below", "above"),
    [(Integer(0, 4), 1, 2), (Interval(0, 4), 1.5, 1.5), (Union(Values(0), Interval(2, 4)), 0, 2)],
)
def test_a_split_bounds_one_variable_below_or_its_whole_orbit_above(domain, below, above):
    left, right, none = Branch(0, 1, 0), Branch(1, 1, 0), np.zeros(0, int)
    brood = Brood(
        [
            node([above, 0], [4, 4], 1.0, share=0.25, inheritance=right, changed=none),
            node([0, 0], [below, 4], 2.0, share=0.25, inheritance=left, changed=none),
        ]
    )
    split = brood.split_on_an_orbit(tabulate([domain] * 2), TWINS)
    assert split == Split(0, below, above)
    up, down = brood.divided(TWINS, split)
    assert (up.lower.tolist(), up.upper.tolist(), up.changed.tolist()) == ([above, 0], [4, 4], [0])
    assert (down.lower.tolist(), down.upper.tolist(), down.changed.tolist()) == ([0, 0], [below] * 2, [0, 1])
    assert (up.inheritance, down.inheritance, up.share, down.share) == (right, left, 0.25, 0.25)
    assert (up.bound, down.bound) == (1.0, 1.0 if below == above else 2.0)


def test_what_is_tightened_spreads_over_its_orbit():
    (child,) = Brood([node([1, 0], [4, 3], changed=np.array([0]))]).narrowed(TWINS)
    assert (child.lower.tolist(), child.upper.tolist(), child.changed.tolist()) == ([1, 1], [3, 3], [0, 1])
    assert Brood([node([1, 0], [1, 0])]).narrowed(TWINS) == []


@pytest.mark.parametrize("family", stress_symmetry.FAMILIES)
def test_small_models_agree_with_the_referee(monkeypatch, splits, family):
    monkeypatch.setitem(stress_families.FAMILIES, family, stress_symmetry.FAMILIES[family])
    for seed in range(60):
        case = stress_families.generate(family, seed)
        assert run_case(replace(case, heuristics=False, enumeration=False, cuts=False)).fault is None, seed
    assert splits or family == "nearly_symmetric"


@pytest.mark.parametrize("relaxation", ["auto", "surfaces", "active-set"])
@pytest.mark.parametrize("threads", [1, 3])
def test_identical_machines_agree_with_enumeration(unaided, splits, monkeypatch, relaxation, threads):
    monkeypatch.setattr("qbb.search.contest._RUN", 100_000)
    for problem, optimum in map(machines, range(4)):
        result = qbb.solve(problem, threads=threads, relaxation=relaxation)
        assert (result.status, result.objective) == ("optimal", optimum)
        cases.assert_encloses(result, problem, optimum)
    assert splits


@pytest.mark.parametrize("relaxation", ["surfaces", "active-set"])
def test_a_search_in_short_instalments_ends_at_the_optimum(unaided, splits, tmp_path, relaxation):
    problem, optimum = machines(1, jobs=6)
    for _ in range(200):
        result = qbb.solve(
            problem, checkpoint=tmp_path / "run", node_limit=4, threads=1, relaxation=relaxation
        )
        assert result.bound <= optimum
        if result.status != "node_limit":
            break
    assert (result.status, result.objective) == ("optimal", optimum)
    assert len(splits) > 1


def test_symmetry_saves_most_of_the_nodes(unaided, monkeypatch):
    problem, _ = machines(0, jobs=7, count=5)
    nodes = qbb.solve(problem, threads=1, relaxation="surfaces").nodes
    monkeypatch.setattr(OrbitalBrancher, "solve", lambda _, node, solve: solve(node))
    assert qbb.solve(problem, threads=1, relaxation="surfaces", node_limit=3 * nodes).status == "node_limit"


def test_only_an_open_root_is_examined_in_a_model_without_symmetry(monkeypatch):
    looks, find = [], OrbitalBrancher._find
    monkeypatch.setattr(OrbitalBrancher, "_find", lambda *given: looks.append(1) or find(*given))
    assert qbb.solve(qbb.Problem(1 - np.eye(4), [-1.0] * 4, qbb.Binary()), threads=1).nodes == 1
    assert not looks
    cases.handicap(monkeypatch.setattr)
    assert qbb.solve(cases.with_rows(), **cases.WEAK).nodes > 10
    assert len(looks) == 1


def test_unimportant_twins_leave_the_tree_to_the_runs(monkeypatch):
    calls, solve = [], OrbitalBrancher.solve
    monkeypatch.setattr(OrbitalBrancher, "solve", lambda *a, **k: calls.append(1) or solve(*a, **k))
    weights = np.random.default_rng(0).integers(20, 200, (5, 40))[:, [0, *range(40)]]
    rows = weights, None, weights.sum(axis=1) // 2
    problem = qbb.Problem(np.zeros((41, 41)), -weights.sum(axis=0), qbb.Binary(), constraints=rows)
    assert qbb.solve(problem, threads=1, relaxation="active-set", node_limit=20_000).nodes > 100 * len(calls)


def test_rows_with_give_allow_no_split_of_an_interval_on_its_orbit(unaided, splits):
    Q, domains = 3 - 2 * np.eye(4), Interval(0, 1)
    for weight, is_split in (0.1, False), (1.0, True):
        rows = np.full((1, 4), weight), 2 * weight, 2 * weight
        qbb.solve(qbb.Problem(Q, None, domains, constraints=rows), threads=1, node_limit=10)
        assert bool(splits) == is_split
