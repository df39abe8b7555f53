"""Points, rays and figures, in claims written by hand."""

from math import inf

import pytest

from qbb import InputError, Integer, Interval, Problem, Union, Values, verify
from qbb.verify.records import Claim, Signs
from tests.verify.cases import claim_of, sign_of, step, verdict

SMALL = Problem([[0, 0], [0, 0]], [1, 2], Integer(0, 3), constraints=([[1, 1]], -inf, 4), names=["a", "b"])
OPEN = Problem([[0, 0], [0, 0]], [-1, 0], Integer(0, None), constraints=([[1, -2]], -inf, 0))


@pytest.mark.parametrize(
    ("point", "objective", "bound", "message"),
    [
        ([0, 0], 0, 0, "the optimum is 0.0"),
        (
            [2, 1],
            4,
            0,
            "a feasible point has the value 4.0, and none has a value below 0.0: a relative gap of 1",
        ),
        ([2, 1], 4, -inf, "a feasible point has the value 4.0, and no bound is claimed"),
        ([], inf, -1, "no feasible point has a value below -1.0"),
        ([], inf, -inf, "nothing is claimed"),
    ],
)
def test_the_report_says_no_more_than_is_proven(point, objective, bound, message, path):
    report = verdict(path, SMALL, [step(Signs())], claim_of(SMALL, bound, objective, point=point))
    assert (report.verified, report.message, report.bound) == (True, message, bound)
    assert report.objective == (objective if point else None)


def test_an_objective_without_a_point_is_not_reported(path):
    report = verdict(path, SMALL, [step(Signs())], claim_of(SMALL, 0, objective=0))
    assert report and report.objective is None and "optimum" not in report.message


@pytest.mark.parametrize(
    ("claim", "objection"),
    [
        (claim_of(SMALL, 0, 0.5, point=[0.5, 0]), "'a' is not in its domain"),
        (claim_of(SMALL, -2, -2, point=[0, -1]), "'b' is not in its domain"),
        (claim_of(SMALL, 0, 7, point=[3, 2]), "violates row 0"),
        (claim_of(SMALL, 0, 0, point=[0]), "wrong number of entries"),
        (claim_of(SMALL, 0, 0, point=[1, 0]), "is 1.0, and not 0.0"),
        (claim_of(SMALL, 1, 0, point=[0, 0]), "better than the claimed bound"),
        (claim_of(SMALL, inf, 0, point=[0, 0]), "better than the claimed bound"),
        (claim_of(SMALL, 0, tolerance=0.5), "malformed"),
        (claim_of(SMALL, 0, tolerance=-1e-9), "malformed"),
        (Claim([2, 1], [1e-9, 0]), "malformed"),
        (Claim([3, 1], [1e-9, 0, 0]), "another size"),
        (Claim([2, 0], [1e-9, 0, 0]), "another size"),
    ],
)
def test_a_false_or_malformed_claim_is_rejected(claim, objection, path):
    report = verdict(path, SMALL, [step(Signs())], claim)
    assert not report and objection in report.message


def ray_claim(problem, point, ray, bound=None):
    bound = -sign_of(problem) * inf if bound is None else bound
    return claim_of(problem, bound, problem.evaluate(point), point=point, moved=range(len(ray)), ray=ray)


@pytest.mark.parametrize(
    ("problem", "point", "ray"),
    [(OPEN, [0, 0], [1, 0.5]), (Problem([[-1]], [100], Interval()), [0], [1])],
    ids=["by its slope", "by its curvature"],
)
def test_a_ray_proves_unboundedness(problem, point, ray, path):
    report = verdict(path, problem, [], ray_claim(problem, point, ray))
    assert report and report.bound == -inf and "unbounded" in report.message


@pytest.mark.parametrize(
    ("problem", "point", "ray", "objection"),
    [
        (OPEN, [0, 0], [1, 0.49], "leaves row 0"),
        (OPEN, [0, 0], [0, 1], "does not fall"),
        (OPEN, [0, 0], [0, 0], "does not fall"),
        (OPEN, [1, 0], [2, 1], "violates row 0"),
        (OPEN, [0, 0], [2, 1, 1], "a variable that the instance lacks"),
        (SMALL, [1, 1], [-1, 0], "leaves the domain of 'a'"),
        (Problem([[1e-300]], [-1], Interval()), [0], [1], "does not fall"),
        (Problem([[0]], [-1], Interval(0, None), sense="max"), [0], [1], "does not fall"),
        (Problem([[0]], [-1], Union(Values(0.5), Integer(1, None))), [0.5], [1], "leaves the domain"),
    ],
)
def test_a_false_ray_is_rejected(problem, point, ray, objection, path):
    report = verdict(path, problem, [], ray_claim(problem, point, ray))
    assert not report and objection in report.message


def test_a_ray_needs_a_point_and_excludes_a_bound(path):
    assert "wrong number" in verdict(path, OPEN, [], claim_of(OPEN, -inf, moved=[0, 1], ray=[2, 1])).message
    assert "both a ray and a bound" in verdict(path, OPEN, [], ray_claim(OPEN, [0, 0], [2, 1], -5)).message


def test_the_instance_must_be_a_problem(path):
    with pytest.raises(InputError, match=r"problem: expected a qbb\.Problem"):
        verify.check("model.json", path)
