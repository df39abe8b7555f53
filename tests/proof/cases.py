"""A solve together with the check of its proof."""

import numpy as np
import pytest

import qbb
from qbb import verify
from qbb.verify.records import read
from tests.verify.cases import kinds


def linear(q, domains, rows=None, **keywords):
    return qbb.Problem(np.zeros((len(q), len(q))), q, domains, constraints=rows, **keywords)


def proved(problem, path, solve=qbb.solve, **options):
    """The result of a solve, once its proof has verified the same figures."""
    result = solve(problem, proof=path, **{"threads": 1} | options)
    report = verify.check(problem, path)
    assert report, report.message
    if result.x is None:
        assert report.objective is None
    elif result.status != "unbounded":
        assert report.objective == pytest.approx(result.objective, rel=1e-12, abs=1e-12)
    assert report.bound == pytest.approx(result.bound, rel=1e-12, abs=1e-12)
    assert ("infeasible" in report.message) == (result.status == "infeasible")
    assert ("unbounded" in report.message) == (result.status == "unbounded")
    return result


def kinds_in(path):
    return {kind for record in read(path) for kind in kinds(record)}
