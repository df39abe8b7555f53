"""The readers of benchmark files state the problems that their libraries define."""

import itertools

import numpy as np
import pytest

import qbb
from scripts.datasets import load, optima


def test_a_quadratic_assignment_costs_what_its_permutation_does(tmp_path):
    A, B = np.random.default_rng(0).integers(9, size=(2, 4, 4))
    path = tmp_path / "qaplib" / "tiny.dat"
    path.parent.mkdir()
    path.write_text("4\n\n" + "\n".join(" ".join(map(str, row)) for row in (*A, *B)))
    problem = load(path)
    costs = {p: (A * B[np.ix_(p, p)]).sum() for p in itertools.permutations(range(4))}
    assert all(problem.evaluate(np.eye(4)[list(p)].ravel()) == cost for p, cost in costs.items())
    assert qbb.solve(problem, threads=1).objective == min(costs.values())


@pytest.mark.parametrize("name", ["had12", "tai12a"])
def test_qaplib_optima(data, name):
    path = data / "qaplib" / f"{name}.dat"
    result = qbb.solve(load(path), threads=1)
    assert (result.status, result.objective) == ("optimal", optima(path.parent)[path])
