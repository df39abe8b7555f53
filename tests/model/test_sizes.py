"""A sparse problem costs what its entries do. At these sizes, a dense matrix would not fit in any memory."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.model.arrays import MAX_ROWS, MAX_VARIABLES, check_dense_size, is_sparse
from qbb.model.domains import all_ranged, as_domain, ranged

N = 200_000
EYE = sparse.eye_array(N)


def test_a_problem_at_the_limits():
    rows = sparse.eye_array(MAX_ROWS, MAX_VARIABLES), 0, 1
    problem = qbb.Problem(sparse.eye_array(MAX_VARIABLES), domains="binary", constraints=rows)
    assert (problem.n, problem.m) == (10**6, 10**6)
    assert problem.evaluate(np.ones(problem.n)) == 10**6


def test_a_few_dense_rows_go_with_a_sparse_objective():
    budget = np.ones((2, N)), None, 5
    assert not is_sparse(qbb.Problem(EYE, domains="binary", constraints=budget).constraints.A)
    stacked = qbb.Problem(EYE, domains="binary", constraints=[budget, (EYE, 0, 1)]).constraints.A
    assert is_sparse(stacked) and stacked.nnz == 3 * N


@pytest.mark.parametrize("shape", [(10_000, 10_000), (100_000, 10_000), (1000, 10**6), (10**6, 1000)])
def test_dense_shapes_within_the_limits(shape):
    check_dense_size("A", *shape)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            {"Q": sparse.coo_array((10**6 + 1,) * 2)},
            "Q: 1000001 variables are more than the limit of 1000000",
        ),
        ({"constraints": (sparse.coo_array((10**6 + 1, N)), 0, 1)}, "1000001 rows are more than the limit"),
        ({"constraints": [(EYE, 0, 1)] * 20}, r"to constraints\[5\]: 1200000 rows are more than the limit"),
        ({"Q": np.broadcast_to(0.0, (10_001, 10_001))}, "Q: a dense .* limit of 10000 .* give it sparse"),
        ({"Q": [[0] * N] * N}, "Q: a dense .* give it sparse"),
        ({"Q": [np.zeros(N)] * N}, "Q: a dense .* give it sparse"),
        ({"constraints": (np.broadcast_to(0.0, (9000, N)), 0, 1)}, "1000000000 entries: give it sparse"),
        ({"q": EYE}, f"q: expected {N} numbers"),
        ({"constraints": (EYE, EYE, None)}, "lower: expected one number for each"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(qbb.InputError, match=cause):
        qbb.Problem(**{"Q": EYE, "domains": "binary", **arguments})


def test_domains_that_are_spelt_alike_are_one_object():
    def specs():
        return ["spin", qbb.Binary, {"integer": [0, 3]}, {"interval": [0, 3]}, {"union": ["spin", "binary"]}]

    domains = qbb.Problem(np.eye(10), domains=specs() + specs()).domains
    assert domains[:5] == tuple(map(as_domain, specs()))
    assert list(map(id, domains[:5])) == list(map(id, domains[5:]))


@pytest.mark.parametrize("wrap", [lambda spec: spec, lambda spec: {"union": [spec]}])
def test_sharing_confuses_no_domains(wrap):
    specs = [wrap({"values": np.array([k])}) for k in range(2)]
    assert qbb.Problem(np.eye(2), domains=specs).domains == (qbb.Values(0), qbb.Values(1))
    with pytest.raises(qbb.InputError, match=r"domains\[1\]: a bound must be a number"):
        qbb.Problem(np.eye(2), domains=[wrap({"integer": [0, 1]}), wrap({"integer": [0, True]})])


def test_all_ranged_shares_only_equal_domains():
    rows = [(lo, 5, integer, semi) for lo in (1.5, 2) for integer in (False, True) for semi in (False, True)]
    domains = all_ranged(str, *zip(*rows * 2, strict=True))
    assert domains == [ranged("x", *row) for row in rows * 2]
    assert len(set(map(id, domains))) == len(rows)


def test_a_dense_problem_does_not_import_scipy_sparse(tmp_path):
    script = """
import sys, qbb
qbb.write(qbb.Problem([[1]], domains=["spin"], constraints=[([[1]], 0, 1)] * 2), sys.argv[1])
qbb.read(sys.argv[1])
assert "scipy.sparse" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.json"], check=True)
