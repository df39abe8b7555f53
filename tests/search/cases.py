"""Small problems with large trees, and the checks that every search must pass."""

from itertools import pairwise

import numpy as np

import qbb
from qbb.heuristics.schedule import Heuristics
from qbb.model.arrays import dense
from qbb.presolve.part import Part
from qbb.search import toolkit
from qbb.search.finisher import Finisher
from scripts import generate

WEAK = {"triangles": "off", "threads": 1}


def handicap(set_attribute=setattr):
    """Leave the work to the tree. Without heuristics and enumeration, a lost node is a lost optimum."""
    for owner, name in ((Heuristics, "explore"), (Heuristics, "round"), (Finisher, "finish")):
        set_attribute(owner, name, lambda *_: None)
    set_attribute(toolkit, "may_be_thin", lambda _: False)


def open_the_gates(monkeypatch):
    """Make every part admit any candidate."""
    monkeypatch.setattr(Part, "admit", lambda _, x: np.array(x, float))


def plain():
    return generate.integer(24)


def maximised():
    base = generate.mixed(24, seed=1)
    return qbb.Problem(-base.Q, -base.q, base.domains, constant=7.5, sense="max")


def with_rows():
    base = generate.integer(18, seed=2)
    A = [np.ones(base.n), np.arange(base.n) % 4]
    return qbb.Problem(
        base.Q, base.q, base.domains, constraints={"A": A, "lower": [1, None], "upper": [1, -9]}
    )


def components():
    return generate.shuffled_sum([generate.integer(18, seed) for seed in range(3)])


def components_with_rows():
    """Two parts with a row each, a fixed variable in both rows, and a slack row across the parts."""
    Q, q, A = np.zeros((31, 31)), np.ones(31), np.zeros((3, 31))
    for k, own in enumerate((slice(0, 15), slice(15, 30))):
        block = generate.integer(15, seed=k)
        Q[own, own], q[own], A[k, own] = dense(block.Q), block.q, 1
    A[2] = A[:, 30] = 1
    rows = {"A": A, "lower": [4, None, None], "upper": [4, -8, 1000]}
    return qbb.Problem(Q, q, [qbb.Integer(-3, 3)] * 30 + [qbb.Values(2)], constraints=rows)


def symmetric():
    return generate.maxcut(30)


def endless():
    """No test will see it solved."""
    return generate.integer(150)


FAMILIES = (plain, maximised, with_rows, components, components_with_rows, symmetric)
ORDERED = [*((family, "best") for family in FAMILIES), (symmetric, "depth"), (components_with_rows, "depth")]


def sign_of(problem):
    return 1 if problem.sense == "min" else -1


def assert_encloses(result, problem, optimum):
    """At every moment of the history, the optimum lies between the bound and the incumbent."""
    sign, slack = sign_of(problem), 1e-9 * abs(optimum)
    for moment in (*result.history, result):
        assert sign * (moment.bound - optimum) <= slack
        assert moment.objective is None or sign * (moment.objective - optimum) >= -1e-6 * abs(optimum)
    assert result.x is None or problem.evaluate(result.x) == result.objective


def assert_monotone(history, problem):
    sign = sign_of(problem)
    for earlier, later in pairwise(history):
        assert earlier.seconds <= later.seconds
        assert earlier.nodes <= later.nodes
        assert sign * (earlier.bound - later.bound) <= 1e-9 * abs(earlier.bound)
        if earlier.objective is not None:
            assert sign * (later.objective - earlier.objective) <= 1e-9 * abs(earlier.objective)
