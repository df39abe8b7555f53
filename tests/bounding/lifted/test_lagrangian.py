"""The certificate of a program, against every point."""

import numpy as np
import pytest

from qbb.bounding.lifted.lagrangian import bound_of, new_separable, without_dear
from qbb.bounding.lifted.master import INFEASIBLE, ORPHAN, STATUS, Request
from tests.bounding.lifted import cases

FAMILIES = pytest.mark.parametrize("family", [cases.portfolio, cases.knapsacks])


def strengthened(case):
    root = cases.root_of(case.part)
    for steps in (root.solve(), root.improve_diagonal(lambda: 0.0), root.cut(lambda: 0.0)):
        list(steps)
    return root.master


def solved(master, lower, upper):
    master.solve(Request(lower, upper, np.inf, 0.0, 10**9, ORPHAN))
    return master.answer


@FAMILIES
@pytest.mark.parametrize("seed", range(6))
def test_no_proposal_proves_too_much(family, seed):
    case, rng = cases.enumerated(family(seed)), np.random.default_rng(seed)
    master, finite = strengthened(case), 0
    terms = new_separable(master.program)
    for noise in (0, 0, 1e-9, 1e-3, 1, 1e9, 1e200, 1e308, np.inf, np.nan) * 4:
        box = cases.box_of(case.part.model, rng)
        answer = solved(master, *box)
        with np.errstate(all="ignore"):
            for array in answer[:2]:
                array += noise * rng.normal(size=len(array))
        if noise and rng.random() < 0.3:
            answer.counts[STATUS] = INFEASIBLE
        bound = bound_of(master.program, answer, *box, terms)
        assert bound <= case.least(*box) + 1e-13
        finite += np.isfinite(bound)
    assert finite > 5


@FAMILIES
def test_reduced_costs_remove_only_dear_points(family):
    removed = 0
    for seed in range(8):
        case, rng = cases.enumerated(family(seed)), np.random.default_rng(seed)
        master = strengthened(case)
        terms = new_separable(master.program)
        for gap in (0.01, 0.1, 1.0) * 4:
            lower, upper = cases.box_of(case.part.model, rng)
            bound = bound_of(master.program, solved(master, lower, upper), lower, upper, terms)
            if np.isfinite(bound):
                ends = [without_dear(master.program, terms, j, gap, lower, upper) for j in range(len(lower))]
                lost = case.inside(lower, upper) & ~case.inside(*np.array(ends).T)
                assert np.all(case.values[lost] >= bound + gap)
                removed += lost.sum()
    assert removed > 100


@FAMILIES
def test_a_point_is_bounded_by_its_own_value(family):
    case = cases.enumerated(family(0))
    master = strengthened(case)
    terms = new_separable(master.program)
    for x, value in zip(case.points[:40], case.values, strict=False):
        attempts = [bound_of(master.program, solved(master, x, x), x, x, terms) for _ in range(2)]
        assert max(attempts) == pytest.approx(value, abs=1e-8)
