"""Every master with every separator, in the full tree."""

import pytest

import qbb
from scripts import datasets
from tests.bounding.masters import cases
from tests.solving.cases import assert_proves


@pytest.mark.parametrize("master", ["native", "gurobi"])
@pytest.mark.parametrize("separator", ["lowrank", "barrier"])
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_each_pair_is_exact_at_any_scale(master, separator, scale):
    cases.needs_master(master)
    for seed, shape in enumerate(cases.SHAPES):
        problem = cases.problem(seed, 5, shape, kinds=5, scale=scale)
        result = qbb.solve(problem, master=master, separator=separator, threads=1, node_limit=2000)
        optimum = cases.optimum(problem)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=2e-6, abs=0)
        assert result.bound <= optimum + 1e-12 * abs(optimum)


@pytest.mark.parametrize("master", ["native", "gurobi"])
@pytest.mark.parametrize("separator", ["lowrank", "barrier"])
def test_each_pair_is_exact_with_intervals_and_inequalities(master, separator):
    cases.needs_master(master)
    for seed, shape in enumerate(cases.SHAPES):
        problem, optimum = cases.with_inequalities(seed, shape)
        result = qbb.solve(problem, master=master, separator=separator, threads=1, node_limit=2000)
        assert_proves(result, problem, optimum, slack=1e-8)


@pytest.mark.parametrize("share", [20, 50, 80])
def test_the_papers_pair_proves_the_papers_family(data, share):
    cases.needs_master("gurobi")
    path = data / "generated" / f"int3-n030-p{share}.json"
    result = qbb.solve(qbb.read(path), master="gurobi", separator="barrier", threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(datasets.optima(path.parent)[path])
