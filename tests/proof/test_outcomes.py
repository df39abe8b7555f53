"""However a solve ends, its proof verifies the figures of its result."""

from math import inf

import numpy as np
import pytest

import qbb
from qbb import Integer, Interval, Problem, Values, verify
from qbb.proof.solver import ProvingSolver
from scripts import generate, stress_families
from tests.proof.cases import kinds_in, linear, proved
from tests.verify import cases
from tests.verify.cases import knapsacks, optimum

INFEASIBLE = {
    "an empty domain": linear([1, 1], [Integer(0.2, 0.8), "binary"]),
    "one row": linear([1, 1], "binary", ([[1, 1]], 3, inf)),
    "a maximum": linear([1, 1], "binary", ([[1, 1]], 3, inf), sense="max"),
    "parity": linear([1, 1, 1], Integer(-9, 9), ([[2, 4, -6]], 3, 3)),
    "an odd ring": linear([1, 1, 1], "binary", ([[1, 1, 0], [0, 1, 1], [1, 0, 1]], 1, 1)),
    "equalities": linear(
        [1, 2, 3], Interval(-9, 9), ([[1, 1, 0], [0, 1, 1], [1, 2, 1]], [1, 1, 3], [1, 1, 3])
    ),
    "open variables": linear([1, 1], Interval(), ([[1, -1], [-1, 1]], 1, inf)),
    "fixed variables": linear([1, 1], Values(2), ([[1, 1]], 5, inf)),
    "an empty row": linear([1], "binary", ([[0]], 1, inf)),
}
UNBOUNDED = {
    "a slope": linear([-1, 1], Integer(0, None)),
    "a curvature": Problem([[-1, 0], [0, 1]], [5, 0], [Interval(), "binary"]),
    "a maximum": Problem([[0, 1], [0, 0]], None, Integer(0, None), sense="max"),
    "along an equality": linear([-1, 0], Integer(0, None), ([[3, -7]], 0, 0)),
}
# The problem, its optimum, and the kind of step that bounds its variables.
OPEN = {
    "a row": (
        Problem([[-1, 0], [0, -2]], None, Integer(0, None), constraints=([[1, 2]], -inf, 7)),
        -49,
        "Propagation",
    ),
    "rows together": (
        Problem(-np.eye(2), None, Integer(), constraints=([[1, 1], [1, -1]], -3, 3)),
        -9,
        "duals",
    ),
    "a convex objective": (Problem([[2, -1], [-1, 2]], [-7, 0], Integer()), -8, "Surface"),
    "a concave maximum": (Problem([[-2, 1], [1, -2]], [7, 0], Integer(), sense="max"), 8, "Surface"),
    "dominance": (Problem([[0, 1], [0, -1]], [1, 0], [Integer(0, None), Integer(0, 2)]), -4, "Dominance"),
}


@pytest.fixture
def long_search(blind):
    """A problem that takes more nodes than any limit here."""
    return knapsacks(2)


@pytest.mark.parametrize("family", cases.FAMILIES)
@pytest.mark.parametrize("heuristics", [True, False])
def test_an_optimum_is_proven_to_the_last_digit(family, heuristics, path, request):
    if not heuristics:
        request.getfixturevalue("blind")
    make, solve = cases.FAMILIES[family]
    for problem in map(make, (4, 5)):
        assert proved(problem, path, solve).status == "optimal"
        assert verify.check(problem, path).message == f"the optimum is {float(optimum(problem))!r}"


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        ("integers", {"Ends", "multiples"}),
        ("cardinality", {"gamma"}),
        ("knapsacks", {"Dominance", "Propagation", "Split", "Signs", "axes"}),
        ("duals", {"duals", "gamma"}),
        ("cycles", {"Mirror", "prices"}),
        ("tables", {"Tables"}),
    ],
)
def test_each_method_of_the_solver_leaves_its_kind_of_step(family, expected):
    steps = [step for seed in cases.SEEDS for step in cases.proven(family, seed)[1]]
    assert expected <= set().union(*map(cases.kinds, steps))


@pytest.mark.parametrize(
    "family", ["decimals", "digits", "big_m", "mirror", "row_shapes", "continuous", "mixed", "semicontinuous"]
)
def test_inexact_data_and_intervals_are_proven(family, path):
    for seed in range(4):
        problem = stress_families.generate(family, seed, None).problem()
        result, plain = proved(problem, path), qbb.solve(problem, threads=1)
        assert result.status == plain.status, seed
        assert plain.x is None or result.objective == pytest.approx(plain.objective, rel=1e-5, abs=1e-6), seed


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasibility_is_proven(name, path):
    assert proved(INFEASIBLE[name], path).status == "infeasible"


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unboundedness_is_proven(name, path):
    assert proved(UNBOUNDED[name], path).status == "unbounded"


@pytest.mark.parametrize("name", OPEN)
def test_open_bounds_are_closed_with_a_reason(name, path):
    problem, best, kind = OPEN[name]
    result = proved(problem, path)
    assert (result.status, result.objective) == ("optimal", best)
    assert kind in kinds_in(path)


@pytest.mark.parametrize(
    ("problem", "best"),
    [
        (Problem([[1, 2], [0, 3]], [1, 1], [Values(2), Values(-1)], constraints=([[1, 1]], 1, 1)), 4),
        (Problem([[0.1]], [0.7], Values(0.3), sense="max"), 0.219),
        (Problem(np.zeros((0, 0)), None, "binary", constant=2.5), 2.5),
        (linear([0, 0], Interval()), 0),
    ],
    ids=["fixed", "fixed and inexact", "no variables", "no objective"],
)
def test_a_problem_with_nothing_to_search_is_proven(problem, best, path):
    result = proved(problem, path)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("limit", [0, 1, 2, 4])
def test_a_node_limit_leaves_a_proven_bound(limit, long_search, path):
    result = proved(long_search, path, node_limit=limit)
    assert result.status == "node_limit" and -inf < result.bound <= optimum(long_search)


@pytest.mark.parametrize("problem", [knapsacks(2), cases.integers(1), OPEN["a convex objective"][0]], ids=str)
def test_no_time_leaves_a_proof_of_what_is_known(problem, path):
    assert proved(problem, path, time_limit=0).status == "time_limit"


def test_a_callback_that_interrupts_leaves_a_proof(path):
    assert proved(generate.integer(60), path, callback=lambda _: True).status == "interrupted"


def test_ctrl_c_within_a_node_leaves_a_proof(long_search, path, monkeypatch):
    note, notes = ProvingSolver.note_step, []

    def interrupted(solver, *arguments):
        notes.append(note(solver, *arguments))
        if len(notes) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(ProvingSolver, "note_step", interrupted)
    assert proved(long_search, path).status == "interrupted"


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"node_limit": 0}, {}], ids=str)
def test_a_start_is_the_point_until_a_better_one_is_found(limit, long_search, path):
    X, values = cases.feasible_points(long_search)
    result = proved(long_search, path, start=X[values.argsort()[1]], **limit)
    assert result.objective == np.sort(values)[1 if limit else 0]


@pytest.mark.parametrize(
    "options",
    [
        {"threads": 3},
        {"separator": "barrier"},
        {"master": "gurobi", "separator": "barrier"},
        {"node_order": "depth", "pool_reuse": False},
        {"triangles": "off", "branching": "fractional"},
        {"feasibility_tolerance": 0},
    ],
    ids=str,
)
def test_other_settings_prove_the_same_optimum(options, long_search, path):
    if "master" in options:
        pytest.importorskip("gurobipy")
    for problem in (long_search, cases.integers(1)):
        result = proved(problem, path, **options)
        assert (result.status, result.objective) == ("optimal", optimum(problem))


def test_a_wide_gap_is_claimed_as_it_is(long_search, path):
    result = proved(long_search, path, gap=0.9)
    assert result.bound <= optimum(long_search) <= result.objective and result.bound < result.objective


def test_the_search_for_a_near_miss_leaves_the_proof_alone(path):
    problem = linear([1, 1, 1], "binary", ([[0.3333333] * 3], 1, 1))
    result = proved(problem, path)
    assert result.status == "infeasible" and "near miss" in result.message
    assert verify.check(problem, path).feasibility_tolerance == 1e-9
    assert proved(problem, path, feasibility_tolerance=1e-6).status == "optimal"


def test_one_thread_writes_the_same_bytes_again(path):
    proved(knapsacks(2), path)
    first = path.read_bytes()
    proved(knapsacks(2), path)
    assert path.read_bytes() == first
