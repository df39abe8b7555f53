"""A matrix means the same whether it is full or keeps only its nonzeros."""

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array

from qbb.bounding.signs import sign_bound
from qbb.cuts.mccormick import linearise
from qbb.model.arrays import entries
from qbb.standard import sparse
from qbb.standard.form import objective
from qbb.standard.propagation import propagate
from tests.bounding import cases


def thinned(rng, shape, density):
    return rng.integers(-9, 10, shape) * (rng.random(shape) < density) * 1.0


def nonzeros_of(M):
    return sparse.from_entries(*entries(M), len(M))


def assert_is(matrix, M, rng):
    (m, n), x = M.shape, thinned(rng, M.shape[1], 1)
    rows, columns = rng.integers(m, size=4), rng.permutation(n)[: rng.integers(n + 1)]
    assert np.array_equal(matrix.dense(n), M)
    assert np.array_equal(matrix.entries(), (*np.nonzero(M), M[M != 0]))
    assert np.array_equal(matrix.block(rows, columns), M[np.ix_(rows, columns)])
    assert np.array_equal(matrix.transposed(n).dense(m), M.T)
    assert np.array_equal(sparse.products(matrix, x), (M @ x, abs(M) @ abs(x)))


@pytest.mark.parametrize("store", [np.array, csr_array])
@pytest.mark.parametrize("full", [True, False])
def test_a_square_matrix(full, store, request):
    if not full:
        request.getfixturevalue("never_full")
    rng = np.random.default_rng(0)
    for n in (1, 2, 9):
        for density in (0, 0.2, 1):
            M = thinned(rng, (n, n), density)
            matrix = sparse.square(store(M))
            assert sparse.is_full(matrix) == full
            assert np.array_equal(matrix.diagonal(), M.diagonal())
            assert_is(matrix, M, rng)


@pytest.mark.parametrize("shape", [(1, 7), (7, 1), (4, 9)])
def test_a_matrix_of_rows(shape):
    rng = np.random.default_rng(0)
    for density in (0, 0.3, 1):
        M = thinned(rng, shape, density)
        assert_is(nonzeros_of(M), M, rng)


def test_a_large_matrix_is_full_only_if_it_is_dense():
    assert (
        len(sparse.square(eye_array(500, format="csr")).value) == len(sparse.square(np.eye(500)).value) == 500
    )
    assert sparse.is_full(sparse.square(csr_array(np.ones((500, 500)))))


def test_stored_zeros_go_and_columns_are_sorted_in_a_copy(never_full):
    given = csr_array(([3.0, 0, 1], [2, 1, 0], [0, 3, 3, 3]), shape=(3, 3))
    assert [part.tolist() for part in sparse.square(given)] == [[0, 2, 2, 2], [0, 2], [1, 3]]
    assert (given.data.tolist(), given.indices.tolist()) == ([3, 0, 1], [2, 1, 0])


def everything_about(model, lower, upper):
    """What each kernel that reads Q makes of a box."""
    frame, C, _, sides = cases.subproblem(model, lower, upper)
    lines, box = linearise(model, frame, sides), np.array([lower, upper])
    yield from (
        objective(model, lower),
        sign_bound(model, lower, upper),
        C,
        *frame[:-1],
        *lines.K,
        *lines[1:],
    )
    yield from (propagate(model, *box, None, cases.GO), box)


def test_a_node_is_the_same_either_way():
    for seed in range(42):
        node, rng = cases.node_with_rows(seed), np.random.default_rng(seed)
        kept = rng.random((6, 6)) < 0.7
        Q = node.model.Q.dense(6) * kept * kept.T
        full, thin = (
            node.model._replace(Q=store(Q), Q_low=store(Q * 2.0**-55), diagonal=Q.diagonal().copy())
            for store in (sparse.square, nonzeros_of)
        )
        assert sparse.is_full(full.Q) and not sparse.is_full(thin.Q)
        for box in node.box(), cases.random_box(node, rng):
            for one, other in zip(everything_about(full, *box), everything_about(thin, *box), strict=True):
                np.testing.assert_allclose(np.float64(one), np.float64(other), rtol=1e-14)
