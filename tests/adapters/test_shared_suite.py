"""One suite of known answers, through every adapter and every writer-reader pair."""

from functools import cache

import pytest

import qbb
from tests.adapters.cases import CASES, hard_case
from tests.adapters.routes import ROUTES, can_state

PAIRS = [(route, name) for route in ROUTES for name, case in CASES.items() if can_state(route, case)]


@pytest.mark.parametrize(("route", "name"), PAIRS)
def test_known_answer(route, name):
    case = CASES[name]
    outcome = ROUTES[route](case, threads=1)
    assert outcome.status == case.status
    if case.status == "optimal":
        assert outcome.objective == pytest.approx(case.objective, abs=1e-5)
        assert outcome.bound == pytest.approx(case.objective, rel=2e-6, abs=1e-5)
        assert list(outcome.x) == pytest.approx(case.x, abs=2e-3)
    elif case.status == "infeasible":
        assert outcome.x is None
        assert outcome.objective is None


@cache
def hard_optimum():
    return qbb.solve(hard_case().problem(), threads=1, gap=1e-9).objective


@pytest.mark.parametrize("route", ROUTES)
def test_a_limit_gives_a_point_and_a_valid_bound(route):
    case = hard_case()
    outcome = ROUTES[route](case, threads=1, node_limit=1, triangles="off")
    assert outcome.status == "node_limit"
    assert outcome.objective == pytest.approx(case.problem().evaluate(outcome.x), rel=1e-12)
    assert outcome.objective <= hard_optimum() + 1e-6 < outcome.bound < 1.1 * hard_optimum()
