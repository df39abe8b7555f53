"""The core has the user's optimum, and points pass between the two without loss."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye_array, hstack, vstack

import qbb
from qbb.presolve.graph.roof import fix_by_roof
from qbb.presolve.graph.signed import Graph
from tests.presolve.graph.cases import (
    GO,
    cliques,
    core_of,
    exact_value,
    lattice,
    points_of,
    random_graph,
    sparse_cut,
    spin_glass,
    values_at,
)


def size_of(core):
    return np.count_nonzero(core.in_graph()[:-1])


@pytest.mark.parametrize("first", range(0, 600, 150))
def test_the_core_agrees_with_enumeration(first):
    reduced = 0
    for seed in range(first, first + 150):
        problem = random_graph(seed)
        if (shrunk := core_of(problem)) is None:
            continue
        core, inner, reduced = shrunk[0], shrunk[0].problem(), reduced + 1
        points, inner_points = points_of(problem), points_of(inner)
        values, inner_values = values_at(problem, points), values_at(inner, inner_points)
        assert inner_values.min() == pytest.approx(values.min(), abs=1e-11), seed

        random = np.random.default_rng(seed)
        for point in random.choice(inner_points, 4):
            x = core.restore(point)
            assert (points == x).all(axis=1).any(), seed
            assert abs(exact_value(problem, x) - exact_value(inner, point)) <= shrunk[1] < 1e-25, seed
        for k in (values.argmin(), *random.integers(len(points), size=4)):
            (place,) = np.flatnonzero((inner_points == core.project(points[k])).all(axis=1))
            assert inner_values[place] <= values[k] + 1e-11, seed
    assert reduced > 100


@pytest.mark.parametrize("scale", [1.0, 0.1, 1e-30, 7e40])
def test_a_large_graph_shrinks_without_any_rounding(scale):
    problem = sparse_cut(2000, 2200, scale=scale)
    core, rounding = core_of(problem)
    assert (rounding, 0 < size_of(core) < 700) == (0, True)
    point = core.project(np.random.default_rng(0).integers(2, size=problem.n).astype(float))
    assert exact_value(problem, core.restore(point)) == exact_value(core.problem(), point)


def test_terms_too_far_apart_in_size_are_left_alone():
    i = np.arange(5)
    assert core_of(spin_glass(6, i, i + 1, [1e10, 0.1, 0.3, -0.7, 1])) is not None
    assert core_of(spin_glass(6, i, i + 1, [1e25, 0.1, 0.3, -0.7, 1])) is None
    assert core_of(spin_glass(6, i, i + 1, np.full(5, 1e-300))) is None


def test_hubs_that_share_many_neighbours_merge_all_their_paths():
    n, leaves = 50_000, np.arange(2, 50_000)
    weights = np.random.default_rng(0).integers(-9, 10, (2, len(leaves))).astype(float)
    problem = spin_glass(n, np.repeat([0, 1], len(leaves)), np.tile(leaves, 2), weights.ravel())
    core, _ = core_of(problem)
    best = min(-np.abs(weights[0] + side * weights[1]).sum() for side in (-1, 1))
    assert (size_of(core), problem.evaluate(core.restore(np.ones(n + 1)))) == (0, best)


def test_a_start_within_concave_ranges_moves_to_better_ends():
    random = np.random.default_rng(0)
    Q = np.diag(random.normal(size=11), 1) - np.diag(random.random(12))
    Q[:6, :6] += np.triu(random.normal(size=(6, 6)), 1)
    problem = qbb.Problem(Q, random.normal(size=12) / 4, qbb.Interval(-1, 2))
    core, _ = core_of(problem)
    for x in random.uniform(-1, 2, (30, 12)):
        assert problem.evaluate(core.restore(core.project(x))) <= problem.evaluate(x)


@pytest.mark.parametrize("noise", ["whole", "normal", "none"])
def test_a_segmentation_is_solved_outright(noise):
    random, (i, j) = np.random.default_rng(1), lattice(16)
    fields = {"whole": random.integers(-2, 3, 256), "normal": random.normal(size=256), "none": np.zeros(256)}
    i, j = np.append(i, i[:-20]), np.append(j, j[20:])
    problem = spin_glass(256, i, j, np.full(len(i), -0.5 if noise == "whole" else -0.3), fields[noise])
    core, _ = core_of(problem)
    assert size_of(core) == 0
    assert problem.evaluate(core.restore(np.ones(257))) == pytest.approx(roof_relaxation(problem).fun)


def roof_relaxation(problem):
    """Each product of spins is a column under McCormick's rows."""
    Q, n = problem.Q.tocoo(), problem.n
    edges, side = np.arange(Q.nnz), np.sign(Q.data)
    S = csr_array((np.append(np.ones(Q.nnz), side), (np.tile(edges, 2), np.append(Q.row, Q.col))), (Q.nnz, n))
    A = vstack([hstack([way * S, -eye_array(Q.nnz)]) for way in (1, -1)])
    return linprog(np.append(problem.q, np.abs(Q.data)), A, np.ones(2 * Q.nnz), bounds=(-1, 1))


@pytest.mark.parametrize("seed", range(6))
def test_the_roof_fixes_what_its_linear_program_does(seed):
    random, (i, j) = np.random.default_rng(seed), lattice(10)
    weights, fields = random.normal(size=len(i)), 1.2 * random.normal(size=100)
    left, right = np.append(i, np.arange(100)), np.append(j, np.full(100, 100))
    _, rules = fix_by_roof(Graph(left, right, np.append(weights, fields) + 0j), np.arange(101) == 100, GO)
    spins, relaxed = np.ones(101), roof_relaxation(spin_glass(100, i, j, weights, fields)).x[:100]
    rules.undo(spins)
    assert rules.vertex.tolist() == np.flatnonzero(np.abs(relaxed) > 0.5).tolist() != []
    assert spins[rules.vertex] == pytest.approx(relaxed[rules.vertex])


def test_a_flow_that_is_stopped_fixes_nothing():
    (i, j), fields = lattice(6), np.random.default_rng(0).normal(size=36)
    weight, pinned = np.append(-np.ones(len(i)), fields) + 0j, np.arange(37) == 36
    graph = Graph(np.append(i, np.arange(36)), np.append(j, np.full(36, 36)), weight)
    assert [len(fix_by_roof(graph, pinned, stop)[1].vertex) for stop in (GO, ~GO)] == [36, 0]


def test_a_graph_that_only_has_its_mirror_image_is_left_alone():
    i, j = cliques(1, 7)
    assert core_of(spin_glass(7, i, j, np.ones(len(i)))) is None
