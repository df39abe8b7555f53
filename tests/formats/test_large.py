"""Sparse models stay sparse in every format."""

import json

import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.formats import report
from qbb.formats.sol import write_solution
from tests.model.memory import memory_below

N = 2000
MILLION = 10**6
HEADERS = {
    "a.json": json.dumps(
        {
            "Q": {"shape": [MILLION, MILLION], "entries": [[0, MILLION - 1, 2]]},
            "domains": "binary",
            "constraints": {"A": {"shape": [MILLION, MILLION], "entries": []}, "upper": 1},
        }
    ),
    "a.mc": f"{MILLION} 1\n1 {MILLION} -1",
    "a.sparse": f"{MILLION} 1\n1 {MILLION} 1",
    "a.qplib": f"a\nQBL\nminimize\n{MILLION}\n{MILLION}\n1\n{MILLION} 1 4\n0\n0\n0\n0\n1e30\n"
    + "0\n0\n1\n0\n"
    + "0\n" * 8,
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_tiny_file_of_a_million_variables(load, name):
    with memory_below(250 * MILLION):
        problem = load(name, HEADERS[name]).problem
    assert problem.n == MILLION
    assert problem.Q[0, MILLION - 1] + problem.Q[MILLION - 1, 0] == 2
    assert len(set(map(id, problem.domains))) == 1


@pytest.mark.parametrize("extension", ["json", "lp", "mps"])
def test_round_trip(tmp_path, extension):
    Q = sparse.coo_array(([1.5, 1.5, -2], ([0, N - 1, N - 2], [N - 1, 0, N - 2])), shape=(N, N))
    A = sparse.coo_array(([3, 0.1], ([0, N - 1], [N - 1, 7])), shape=(N, N))
    domains = [qbb.Integer(-3, 3)] * (N - 1) + [qbb.Interval(0, 0.5)]
    with memory_below(4 * N * N):  # half of a dense matrix
        qbb.write(qbb.Problem(Q, None, domains, constraints=(A, None, 1)), tmp_path / f"a.{extension}")
        problem = qbb.read(tmp_path / f"a.{extension}")
    assert (problem.Q - Q).nnz == (problem.constraints.A - A).nnz == 0
    assert list(problem.domains) == domains and len(set(map(id, problem.domains))) == 2


def test_an_lp_file_beyond_the_limit_on_dense_matrices(load):
    problem = load("a.lp", "min " + " + ".join(f"x{i}" for i in range(20_001)) + "\nend").problem
    assert problem.q.tolist() == [1] * 20_001


def test_pairs_of_high_indices_in_quadobj(load):
    """In 32 bits, the key of (4295, 4296) would be that of (0, 37000)."""
    columns = "".join(f" x{i} obj 1\n" for i in range(37_001))
    text = f"ROWS\n N obj\nCOLUMNS\n{columns}QUADOBJ\n x4295 x4296 1\n {{}} 1\nENDATA"
    assert not load("a.mps", text.format("x37000 x0")).warnings
    assert "both orders" in load("a.mps", text.format("x4296 x4295")).warnings[0]


def test_a_result_is_written_in_full(tmp_path):
    names = tuple(f"v{i}" for i in range(N))
    result = qbb.Result(
        status="optimal", objective=0, bound=0, gap=0, x=np.arange(N) / 2, names=names, nodes=1, seconds=0
    )
    write_solution(result, tmp_path / "a.sol")
    assert (tmp_path / "a.sol").read_text().endswith("v1999 999.5\n")
    assert report.point(result).endswith("v1999=999.5\n")
    assert len(result.to_dict()["x"]) == N
