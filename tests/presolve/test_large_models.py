"""What presolve does otherwise on large models. The thresholds are lowered, so that small ones show it."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import qbb
from qbb.presolve import components
from qbb.presolve.lattice import lattice_of
from qbb.presolve.open_bounds import closing, sides, sizes
from qbb.presolve.open_bounds.closing import narrow_wide_ranges
from qbb.presolve.open_bounds.dominant_diagonal import narrow_by_diagonal
from qbb.presolve.reduction import Reduction, principal
from tests.presolve.cases import DISCRETE, objectives

RUNNING = np.zeros(1, bool)


def chain(n, diagonal, off):
    return sparse.diags_array([np.full(n, float(diagonal)), np.full(n - 1, float(off))], offsets=[0, 1])


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csr_array.toarray])
def test_components_are_those_of_the_graph_on_the_free_variables(store):
    random = np.random.default_rng(0)
    free = random.random(300) < 0.9
    Q = sparse.csr_array(1.0 * (random.random((300, 300)) < 0.002))
    A = 1.0 * (random.random((30, 300)) < 0.01) * free
    domains = [qbb.Integer(0, int(top)) for top in free]
    labels = components.label_components(
        Reduction(qbb.Problem(store(Q), None, domains, constraints=(A, 0, 1)))
    )
    count, expected = connected_components((Q + A.T @ A)[free][:, free], directed=False)
    assert count > 20
    assert labels[free].tolist() == expected.tolist() and set(labels[~free]) == {-1}


def test_a_few_rows_and_columns_of_a_sparse_matrix():
    Q, few = chain(1000, 2, -3).tocsr(), np.array([4, 5, 6, 500, 999])
    assert np.array_equal(principal(Q, few).toarray(), Q.toarray()[np.ix_(few, few)])


def test_each_variable_has_the_lattice_of_its_domain():
    domains = [*DISCRETE, qbb.Integer(), qbb.Integer(3, None), qbb.Integer(None, -4), qbb.Interval(0, 1)]
    origin, pitch = Reduction(qbb.Problem(np.eye(len(domains)), None, domains)).lattice
    assert list(zip(origin, pitch, strict=True)) == [lattice_of(domain)[::2] for domain in domains]


@pytest.mark.parametrize(("with_rows", "largest"), [(False, 48), (True, 24)])
def test_a_crowd_of_blocks_is_bundled_and_keeps_its_optimum(monkeypatch, with_rows, largest):
    blocks = np.random.default_rng(0).integers(-9, 10, (40, 4, 4))
    points = np.array(list(itertools.product((-1, 1), repeat=4)))
    points = points[points.sum(axis=1) == 0] if with_rows else points
    rows = (sparse.kron(sparse.eye_array(40), np.ones((1, 4))), 0, 0) if with_rows else None
    problem = qbb.Problem(sparse.block_diag(blocks), None, qbb.Spin, constraints=rows)
    reduction = Reduction(problem)
    labels = components.label_components(reduction)
    assert np.bincount(components.gather(labels, reduction.rows)).max() == components.SMALL
    monkeypatch.setattr(components, "_CROWD", 5)
    assert np.bincount(components.gather(labels, reduction.rows)).max() == largest
    result = qbb.solve(problem, threads=1)
    assert result.status == "optimal"
    assert result.objective == sum(objectives(Q, np.zeros(4), 0, points).min() for Q in blocks)


def test_a_dominant_diagonal_keeps_every_optimum():
    pool = [qbb.Integer(), qbb.Integer(1, None), qbb.Integer(None, -2), qbb.Integer(-3, 2)]
    grid = np.array(list(itertools.product(range(-14, 15), repeat=3)), float)
    for seed in range(60):
        random = np.random.default_rng(seed)
        kinds, Q = random.integers(4, size=3) * [0, 1, 1], np.triu(random.uniform(-2, 2, (3, 3)), 1)
        Q += np.diag(np.where(kinds == 3, random.uniform(-2, 2, 3), random.uniform(2.5, 4, 3)))
        q, a = random.uniform(-20, 20, 3), random.integers(1, 4, 3)
        region = Reduction(qbb.Problem(Q, q, [pool[k] for k in kinds], constraints=([a], seed % 9, None)))
        points = grid[
            np.all((region.lower <= grid) & (grid <= region.upper), axis=1) & (grid @ a >= seed % 9)
        ]
        best = points[objectives(Q, q, 0, points).argmin()]
        narrow_by_diagonal(region, RUNNING)
        assert not region.wide.any()
        assert np.all((region.lower <= best) & (best <= region.upper))


@pytest.fixture
def nothing_dense(monkeypatch):
    monkeypatch.setattr(sides, "_MAX_VARIABLES", 2)
    monkeypatch.setattr(sizes, "MAX_ORDER", 2)
    monkeypatch.setattr(closing, "MAX_ORDER", 2)
    monkeypatch.setattr("qbb.presolve.rebasing.closing.MAX_VARIABLES", 2)


@pytest.mark.parametrize("domain", [qbb.Integer(), qbb.Interval()])
def test_open_bounds_need_no_dense_matrix_under_a_dominant_diagonal(request, domain):
    problem = qbb.Problem(chain(6, 3, -2), [40, -7, 3, 90, -55, 1], domain)
    expected = qbb.solve(problem, threads=1)
    request.getfixturevalue("nothing_dense")
    result = qbb.solve(problem, threads=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=2e-6)


@pytest.mark.usefixtures("nothing_dense")
@pytest.mark.parametrize("Q", [chain(5, -1, 1), sparse.csr_array((5, 5))])
def test_plain_rays_need_no_dense_matrix(Q):
    rows = None if Q.nnz else (chain(5, 1, -1).tocsr()[:4], -2, 2)
    assert qbb.solve(qbb.Problem(Q, -np.ones(5), qbb.Integer(), constraints=rows)).status == "unbounded"


@pytest.mark.usefixtures("nothing_dense")
def test_what_needs_a_dense_matrix_is_refused_by_cause():
    with pytest.raises(qbb.InputError, match="diagonal of Q outweighs"):
        qbb.solve(qbb.Problem(np.ones((4, 4)) + np.eye(4), np.ones(4), qbb.Integer()))


def test_closing_the_bounds_of_a_long_chain_takes_memory_by_its_entries():
    n = 5000
    reduction = Reduction(qbb.Problem(chain(n, 3, -2), np.arange(n) % 17, qbb.Integer()))
    tracemalloc.start()
    try:
        assert narrow_wide_ranges(reduction, RUNNING)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert not reduction.wide.any()
    assert peak < n * n  # an eighth of a dense Q
