"""The heuristics for rows by themselves: what they find is feasible, good and repeatable."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import qbb
from qbb.heuristics.rows.annealing import Annealer
from qbb.heuristics.rows.completion import Completion
from qbb.heuristics.rows.rounding import Rounder
from qbb.heuristics.rows.walk import Walker
from qbb.standard.form import objective
from qbb.support.jit import random_state
from scripts.datasets import load, optima
from tests.heuristics.cases import assignment, facilities, flag, improve, parts_with_rows, rows_of, search
from tests.presolve.cases import random_discrete, random_mixed, run_presolve, values_of


def rounded(part, x, discrete=None):
    model = part.model
    rounder = Rounder(model, part.structure, np.arange(discrete or model.n), flag())
    return rounder.round(x, model.lower, model.upper, 0.0, 0.0)


def unprobed_part(problem):
    """Probing would settle what rounding is to meet. A presolve that is stopped skips it."""
    (part,) = run_presolve(problem, stopped=True).parts
    return part


def least_value(part):
    table = part.model.table
    pieces = list(zip(*table[1:], strict=True))
    grid = itertools.product(*(values_of(pieces[a:b]) for a, b in itertools.pairwise(table.start)))
    values = sorted((objective(part.model, np.array(x)), x) for x in grid)
    return next((value for value, x in values if part.admit(np.array(x)) is not None), None)


def continuous_part(seed, n=20):
    random = np.random.default_rng(seed)
    A, x = random.normal(size=(10, n)) * (random.random((10, n)) < 0.4), random.random(n)
    Q = random.normal(size=(n, n)) + (seed % 3) * 3 * np.eye(n)
    rows = (A, A @ x - (np.arange(10) > 4), A @ x)
    (part,) = parts_with_rows(qbb.Problem(Q, random.normal(size=n), qbb.Interval(0, 1), constraints=rows))
    return part, x[part.variables]


def test_search_finds_the_optima_of_small_discrete_problems():
    hits = []
    for part in itertools.chain.from_iterable(
        parts_with_rows(random_discrete(seed)[0]) for seed in range(300)
    ):
        if (least := least_value(part)) is not None:
            hits.append(search(part, 300_000).value <= least + 1e-9 * abs(least))
    assert len(hits) > 50 and np.mean(hits) > 0.95


def test_search_finds_feasible_points_of_mixed_problems():
    for seed in range(60):
        problem = random_mixed(seed, 8)[1]
        for part in parts_with_rows(problem):
            if search(part, 2_000_000).x is None:
                assert qbb.solve(problem, threads=1).status == "infeasible", seed


@pytest.mark.parametrize("seed", range(12))
def test_improve_ends_at_an_accurate_kkt_point(seed):
    part, near = continuous_part(seed)
    model = part.model
    near = np.clip(near + 1e-4 * np.sin(np.arange(len(near))), model.lower, model.upper)
    x = improve(part, near).x
    A, sides = model.A.dense(model.n), np.concatenate((model.row_upper, -model.row_lower))
    A = np.vstack((A, -A))
    assert (A @ x - sides).max() < 1e-12
    gradient = 2 * model.Q.dense(model.n) @ x + model.q
    steepest = linprog(gradient, A_ub=A, b_ub=sides, bounds=np.column_stack((model.lower, model.upper)))
    assert gradient @ x - steepest.fun < 1e-7


def test_improve_rounds_to_a_permutation():
    assert improve(assignment(7), np.full(49, 1 / 7)).x is not None


def test_rounding_takes_the_largest_members_of_one_hot_sets():
    random, part = np.random.default_rng(0), assignment(8)
    permutation = np.eye(8)[random.permutation(8)].ravel()
    assert np.array_equal(rounded(part, 0.2 * permutation + 0.1 * random.random(64)), permutation)


def test_rounding_turns_on_the_switches_that_are_in_use():
    part, _ = facilities(4, 3)
    shares = np.array([0.4, 0.0, 0.3, 0.3])
    assert rounded(part, np.tile(shares, 4), discrete=4)[:4].tolist() == [1, 0, 1, 1]


def test_rounding_goes_back_on_a_value_that_propagation_refutes():
    A = np.array([[1, -1, 0, 0], [1, 0, -1, 0], [0, 1, 1, 1]])
    part = unprobed_part(qbb.Problem(np.ones((4, 4)), [-9] * 4, qbb.Binary, constraints=(A, None, [0, 0, 1])))
    assert rounded(part, np.array([1.0, 0.6, 0.4, 0.4])).tolist() == [0, 1, 0, 0]


def test_rounding_ends_in_the_domains_when_no_point_exists():
    cycle = rows_of([(j, (j + 1) % 5) for j in range(5)], 1, 5)
    rows = [(cycle, 1, None), (np.ones((1, 5)), None, 2)]
    part = unprobed_part(qbb.Problem(np.ones((5, 5)), None, qbb.Binary, constraints=rows))
    assert np.isin(rounded(part, np.full(5, 0.4)), [0, 1]).all()


def test_annealing_finds_the_best_permutation():
    part, eye = assignment(6), np.eye(6)
    least = min(objective(part.model, eye[list(order)].ravel()) for order in itertools.permutations(range(6)))
    annealer = Annealer(part.model, Walker(part.model), random_state(0), flag())
    x = annealer.search(eye.ravel(), 3_000_000)
    assert part.admit(x) is not None and objective(part.model, x) == pytest.approx(least)


@pytest.mark.parametrize(("sites", "customers", "accuracy"), [(3, 4, 1e-12), (8, 20, 1e-12), (12, 150, 1e-3)])
def test_completion_nears_the_known_shares_at_any_size(sites, customers, accuracy):
    part, c = facilities(sites, customers)
    model, on = part.model, np.arange(sites) % 3 > 0
    x = np.concatenate((on, np.zeros(c.size)))
    assert Completion(model, np.arange(sites, model.n), random_state(0), flag()).complete(x)
    least = 5 * on.sum() + (1 / (1 / c[:, on]).sum(axis=1)).sum()
    assert objective(model, part.admit(x)) == pytest.approx(least, rel=accuracy)
    x[:sites] = 0
    assert not Completion(model, np.arange(sites, model.n), random_state(0), flag()).complete(x)


def test_search_is_near_the_optimum_of_a_long_chain_of_conflicts():
    n = 2000
    profit = np.random.default_rng(0).uniform(1, 2, n)
    pairs = rows_of(np.column_stack((np.arange(n - 1), np.arange(1, n))), 1, n)
    (part,) = parts_with_rows(
        qbb.Problem(csr_array((n, n)), -profit, qbb.Binary, constraints=(pairs, None, 1))
    )
    without = most = 0.0
    for value in profit:
        without, most = most, max(most, without + value)
    assert -search(part, 30_000_000).value > 0.97 * most


def test_runs_repeat_and_a_stop_ends_them():
    for part in (continuous_part(0)[0], facilities(5, 12)[0], assignment(9)):
        assert np.array_equal(search(part, 5 * 10**6).x, search(part, 5 * 10**6).x)
        assert search(part, 10**15, stopped=True).x is None


@pytest.mark.parametrize("pattern", ["kcluster80_050", "jeu_100_50", "qp20_10", "graphpart_3pm"])
def test_search_reaches_most_recorded_optima(data, pattern):
    hits = []
    for path, recorded in optima(data).items():
        if pattern in path.name:
            presolved = run_presolve(load(path))
            (part,) = presolved.parts
            value = search(part, 10_000_000).value + presolved.offset
            hits.append(value <= presolved.sign * recorded + 1e-4 * abs(recorded))
    assert np.mean(hits) >= 0.8
