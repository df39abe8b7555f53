"""Models with many inequalities, against enumeration and without heuristics."""

import numpy as np
import pytest

import qbb
from qbb.search.finisher import Finisher
from scripts.stress_rows import SHAPES
from tests.bounding.masters.cases import bw_value, needs_master
from tests.solving import cases
from tests.solving.test_enumeration import PAIRS

pytestmark = pytest.mark.usefixtures("blind")


def assert_solves(problem, points, **options):
    result = qbb.solve(problem, threads=1, **options)
    cases.assert_proves(result, problem, cases.best_of(problem, points), 1e-12)
    assert (points == result.x).all(axis=1).any()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.usefixtures("finishing")
def test_each_shape(shape):
    for seed in range(3):
        assert_solves(*cases.with_inequalities(shape, seed, n=15))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.usefixtures("sparse_relaxation")
def test_each_shape_on_the_sparse_relaxation(shape):
    for seed in range(3):
        assert_solves(*cases.with_inequalities(shape, seed))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.usefixtures("never_full", "finishing")
def test_each_shape_without_full_matrices(shape):
    for seed in range(3):
        assert_solves(*cases.with_inequalities(shape, seed))


@pytest.mark.parametrize(("master", "separator"), PAIRS)
@pytest.mark.usefixtures("finishing")
def test_every_master_and_separator(master, separator):
    needs_master(master)
    for seed, shape in enumerate(SHAPES):
        assert_solves(*cases.with_inequalities(shape, seed), master=master, separator=separator)


@pytest.mark.parametrize(("master", "separator"), PAIRS)
@pytest.mark.parametrize(("domain", "total"), [(qbb.Binary(), 4), (qbb.Interval(0, 1), 3.51)], ids=repr)
def test_every_pair_refutes_an_overfull_cycle(master, separator, domain, total):
    needs_master(master)
    result = qbb.solve(
        cases.odd_cycle(domain, total), threads=1, master=master, separator=separator, node_limit=100
    )
    assert result.status == "infeasible"


@pytest.mark.parametrize(("domain", "total"), [(qbb.Binary(), 4), (qbb.Interval(0, 1), 3.51)], ids=repr)
@pytest.mark.usefixtures("sparse_relaxation")
def test_the_sparse_relaxation_refutes_an_overfull_cycle(domain, total):
    assert qbb.solve(cases.odd_cycle(domain, total), threads=1, node_limit=100).status == "infeasible"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("shape", SHAPES)
def test_rows_as_cuts_raise_the_root_bound(shape, monkeypatch):
    """The semidefinite bound with the rows as constraints is the most that a root could reach without."""
    monkeypatch.setattr(Finisher, "finish", lambda *_: None)
    gaps = np.zeros(2)
    for seed in range(2):
        problem, points = cases.with_inequalities(shape, seed, n=15)
        optimum = cases.best_of(problem, points)
        start = points[cases.values_at(problem.Q, problem.q, 0, points).argmin()]
        root = qbb.solve(problem, start=start, threads=1, node_limit=1, triangles="off")
        gaps += optimum - np.array([root.bound, bw_value(problem)])
    assert -1e-9 <= gaps[0] < (0.9 if shape == "knapsacks" else 0.5) * gaps[1]
