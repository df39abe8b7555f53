"""Noise is taken out of points with too many rows for a factorisation."""

import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.standard.gate import build_gate, narrow_gate
from qbb.standard.repair import admitted

N = 3000
FAR = np.full(N, np.inf)


@pytest.fixture(scope="module")
def case():
    """A problem, its gate, and a point that meets its rows."""
    x = np.random.default_rng(0).uniform(1, 2, N)
    A = sparse.diags_array([np.full(N - 1, 0.7), np.full(N - 1, 0.2)], offsets=[0, 1], shape=(N - 1, N))
    problem = qbb.Problem(sparse.csr_array((N, N)), None, qbb.Interval(0, 3), constraints=(A, A @ x, A @ x))
    return problem, build_gate(problem, 1e-14), x


def test_noise_in_thousands_of_rows_is_mended(case):
    _, gate, x = case
    noisy = x + np.random.default_rng(1).uniform(-1e-10, 1e-10, N)
    assert not gate.admits(noisy)
    mended = admitted(gate, noisy, -FAR, FAR)
    assert gate.admits(mended) and np.abs(mended - noisy).max() < 1e-9


def test_more_than_noise_is_not(case):
    _, gate, x = case
    assert admitted(gate, x + 1e-6 * (np.arange(N) == 7), -FAR, FAR) is None


@pytest.mark.parametrize("count", [3, 500])
def test_a_narrowed_gate_holds_the_other_variables_of_its_rows_last(case, count):
    problem, gate, x = case
    variables = np.arange(10, 10 + count)
    narrow, others = narrow_gate(problem.domains, gate, variables, np.arange(9, 10 + count))
    assert others.tolist() == [9, 10 + count]
    point = x[np.append(variables, others)]
    assert narrow.admits(point) and not narrow.admits(point[::-1].copy())
