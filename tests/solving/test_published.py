"""Published optima of real instances: a quick sample. scripts/benchmark.py checks whole sets."""

import pytest

import qbb
from scripts.datasets import load, optima

SAMPLE = [
    "boxqp/basic/*.in",
    "biqmac/rudy/g05_60.*",
    "biqmac/beasley/bqp50-*",
    "biqmac/ising/t2g10_5555",
    "generated/int3-n0[357]0-*",
    "generated/lsq-n0[34]0.json",
    "constrained/kcluster/kcluster40_*_1.dat",
    "constrained/randqp/qp20_10_*_1.mat",
    "formats/minlplib/st_*",
    "formats/minlplib/nvs15.lp",
    "formats/minlplib/graphpart_*-0044-*",
]


def check(data, pattern, **options):
    recorded, files = optima(data), sorted(data.glob(pattern))
    assert files
    for path in files:
        result = qbb.solve(load(path), **options)
        assert result.status == "optimal", path.name
        assert result.objective == pytest.approx(recorded[path], rel=2e-6, abs=1e-9), path.name


@pytest.mark.parametrize("pattern", SAMPLE)
def test_optimum(data, pattern):
    check(data, pattern, threads=2)


@pytest.mark.parametrize(
    "pattern", ["generated/int3-n0[35]0-p[258]0.json", "biqmac/rudy/g05_60.[0-3]", "biqmac/ising/t2g10_5555"]
)
@pytest.mark.usefixtures("blind", "finishing")
def test_optimum_without_heuristics(data, pattern):
    check(data, pattern, threads=1)


def test_the_papers_own_pair(data):
    pytest.importorskip("gurobipy")
    check(data, "generated/int3-n030-*", threads=1, master="gurobi", separator="barrier")
