"""The search over one-hot groups: its arithmetic is the model's, and it finds small models' optima."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array

import qbb
from qbb.heuristics.choices import schedule, suits_choices
from qbb.heuristics.choices.board import ACTIVITY, HIGH, LOW, PRICE, place, surcharge
from qbb.heuristics.choices.breakout import breakout
from qbb.heuristics.choices.groups import Groups
from qbb.heuristics.choices.population import Population
from qbb.heuristics.choices.schedule import ChoiceHeuristics
from qbb.heuristics.choices.setting import Setting
from qbb.heuristics.choices.tabu import tabu_search
from qbb.standard.form import objective
from qbb.support.jit import random_state
from scripts.datasets import load, optima
from tests.heuristics.cases import Best, assignment, flag, parts_with_rows, rows_of
from tests.presolve.cases import run_presolve


def one_hot(groups, size, n=None):
    return rows_of(np.arange(groups * size).reshape(groups, size), 1, n or groups * size), 1, 1


def part_of(random, rows, domains=qbb.Binary):
    n = rows[0][0].shape[1]
    problem = qbb.Problem(random.normal(size=(n, n)), random.normal(size=n), domains, constraints=rows)
    return parts_with_rows(problem)[0]


def free(random):
    return part_of(random, [one_hot(5, 4)])


def permutation(random):
    return assignment(5, random.integers(1000))


def capacities(random):
    """Five jobs on three machines, under a budget that all members are in."""
    loads = np.kron(np.ones(5), np.eye(3)) * random.integers(2, 6, 15)
    return part_of(random, [one_hot(5, 3), (loads, None, 8), ([random.integers(1, 9, 15)], None, 25)])


def disguised(random):
    """A permutation with a forbidden site, whose variables are shuffled and take -1 or 2 either way round."""
    A = np.vstack((np.kron(np.eye(4), np.ones(4)), np.kron(np.ones(4), np.eye(4))))
    A = A[random.permutation(8)][:, 1 + random.permutation(15)]
    false = random.choice([-1, 2], 15)
    A = 3 * A / (1 - 2 * false)
    return part_of(random, [(A, 3 + A @ false, 3 + A @ false)], qbb.Values([-1, 2]))


def restricted(random):
    """A permutation under a budget that only some members are in, and a conflict."""
    sides = np.kron(np.ones(5), np.eye(5)), 1, 1
    budget = [random.integers(1, 9, 25) * (random.random(25) < 0.7)], None, 15
    return part_of(random, [one_hot(5, 5), sides, budget, (rows_of([[0, 7]], 1, 25), None, 1)])


def with_others(random):
    """Two binaries in no one-hot row, and a bounded slack with products."""
    row = [[*random.integers(1, 5, 14), -2]]
    domains = [qbb.Binary()] * 14 + [qbb.Interval(4.2, 6.6)]
    return part_of(random, [one_hot(4, 3, 15), (row, 0, 0)], domains)


KINDS = [free, permutation, capacities, disguised, restricted, with_others]


def set_up(part):
    groups = Groups(part.model, part.structure)
    return groups, Setting(part.model, groups, part.model.lower)


def all_choices(groups):
    return map(np.array, itertools.product(*itertools.starmap(range, itertools.pairwise(groups.start))))


def fine(board):
    rows = board.rows
    return rows[:, PRICE] @ abs(rows[:, ACTIVITY] - rows[:, ACTIVITY].clip(rows[:, LOW], rows[:, HIGH]))


def heuristics(part, stopped=False):
    best = Best(part)
    return ChoiceHeuristics(part, best, random_state(0, 0), flag(stopped)), best


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_board_is_the_model_and_the_search_finds_its_optimum(kind, seed):
    part = kind(np.random.default_rng(seed))
    groups, setting = set_up(part)
    assert suits_choices(part) and not groups.held.any()
    setting.board.rows[:, PRICE] = 1
    offsets, least = [], np.inf
    for chosen in all_choices(groups):
        x, value = groups.point(setting.origin, chosen), place(setting.board, chosen)
        assert np.array_equal(groups.choice(x), chosen)
        assert (fine(setting.board) == 0) == (part.admit(x) is not None)
        if fine(setting.board) == 0:
            offsets.append(objective(part.model, x) - value)
            least = min(least, value)
    assert np.ptp(offsets) < 1e-9
    population = Population(setting, random_state(seed), flag())
    for _ in range(5):
        population.breed()
    assert population.best.value == pytest.approx(least)


@pytest.mark.parametrize("kind", KINDS)
def test_incremental_costs_equal_recomputed_ones(kind):
    _, setting = set_up(kind(np.random.default_rng(0)))
    board, exchanges = setting.board, setting.exchanges
    place(board, board.start[:-1].copy())
    tabu_search(
        board, exchanges, board.chosen.copy(), 101, 4.0, np.ones(len(board.rows)), random_state(0), flag()
    )
    chosen, cost, rows = board.chosen.copy(), board.cost.copy(), board.rows.copy()
    value, charged = place(board, chosen), fine(board)
    assert board.cost == pytest.approx(cost) and board.rows == pytest.approx(rows)

    changes = [(chosen[g], b, -1, -1, 0.0) for b, g in enumerate(board.group) if b != chosen[g]]
    pairs = [pair for pair in exchanges.pairs.tolist() if np.isfinite(pair[-1])]
    assert pairs or kind in (free, with_others)
    for a, b, c, d, coupling in changes + pairs:
        moved = np.select([chosen == a, chosen == c], [b, d], chosen)
        change = cost[b] - cost[a] + cost[d] - cost[c] + coupling
        assert place(board, moved) - value == pytest.approx(change, abs=1e-4)
        assert fine(board) - charged == pytest.approx(surcharge(board.At, rows, a, b, c, d))


@pytest.mark.parametrize(("kind", "side"), [(disguised, 4), (restricted, 5)])
@pytest.mark.parametrize("seed", range(5))
def test_a_permutation_needs_only_exchanges_however_it_is_written(kind, side, seed):
    groups, setting = set_up(kind(np.random.default_rng(seed)))
    assert len(groups.start) == side + 1 and setting.exchanges.suffice


def test_breakout_satisfies_a_planted_formula_in_its_dual_encoding():
    """Each clause chooses one of the seven ways to satisfy it, and pays for each clause that disagrees."""
    random, letters, clauses = np.random.default_rng(0), 30, 120
    truth, ways = random.choice([-1, 1], letters), np.array(list(itertools.product([-1, 1], repeat=3)))
    says = np.zeros((clauses, 7, letters))
    for clause in says:
        own = random.permutation(letters)[:3]
        banned = random.choice(np.flatnonzero((ways != truth[own]).any(axis=1)))
        clause[:, own] = np.delete(ways, banned, axis=0)
    says = says.reshape(-1, letters)
    Q = csr_array(np.triu(abs(says) @ abs(says).T != says @ says.T).astype(float))
    (part,) = run_presolve(
        qbb.Problem(Q, None, qbb.Binary, constraints=one_hot(clauses, 7)), stopped=True
    ).parts
    groups, setting = set_up(part)
    best = groups.start[:-1].copy()
    place(setting.board, best)
    breakout(setting.board, best, 300_000_000, random_state(0), flag())
    assert objective(part.model, groups.point(setting.origin, best)) == 0


def test_held_variables_come_from_the_incumbent():
    random = np.random.default_rng(0)
    domains = [qbb.Binary()] * 12 + [qbb.Interval(0, 3), qbb.Integer(0, 4)]
    part = part_of(random, [one_hot(4, 3, 14), ([random.uniform(1, 3, 14)], None, 12)], domains)
    (groups, setting), (searcher, best) = set_up(part), heuristics(part)
    searcher.search(3_000_000)
    assert groups.held.sum() == 2
    setting.hold(best.x)
    points = [groups.point(setting.origin, chosen) for chosen in all_choices(groups)]
    values = [place(setting.board, chosen) for chosen in all_choices(groups)]
    assert all(np.array_equal(x[groups.held], best.x[groups.held]) for x in points)
    assert np.ptp([objective(part.model, x) for x in points] - np.array(values)) < 1e-9
    assert best.value <= min(objective(part.model, x) for x in points if part.admit(x) is not None) + 1e-9


def test_a_relaxed_point_that_favours_one_site_is_rounded_to_a_permutation():
    part = assignment(7)
    searcher, best = heuristics(part)
    searcher.improve(np.tile(np.linspace(0.1, 0.2, 7), 7), part.model.lower, part.model.upper)
    assert best.x is not None


def test_an_easy_model_ends_the_first_search_soon():
    part = assignment(12)
    part.model.Q.value[:] = 0
    searcher, _ = heuristics(part)
    searcher.explore()
    assert searcher._population.work < 20_000_000


def test_a_second_worker_ends_its_first_search_on_finding_the_same_value(monkeypatch):
    first, best = heuristics(assignment(8))
    first.explore()
    monkeypatch.setattr(schedule, "_PATIENCE", np.inf)
    second = ChoiceHeuristics(best.part, best, random_state(0, 1), flag())
    second.explore()
    assert second._population.work < 50_000_000


def test_runs_repeat_and_a_stop_ends_them():
    for part in (assignment(9), free(np.random.default_rng(0))):
        runs = [heuristics(part, stopped) for stopped in (False, False, True)]
        for searcher, _ in runs:
            searcher.explore()
        first, second, stopped = (best.x for _, best in runs)
        assert np.array_equal(first, second) and first is not None and stopped is None


def test_models_without_one_hot_rows_are_left_alone():
    assert not suits_choices(part_of(np.random.default_rng(0), [(np.ones((1, 6)), 3, 3)]))


@pytest.mark.parametrize("name", ["qaplib/tai20a.dat", "qaplib/chr20a.dat", "qplib_linear/QPLIB_3587.lp.gz"])
def test_the_first_search_reaches_recorded_optima(data, name):
    presolved = run_presolve(load(data / name))
    searcher, best = heuristics(*presolved.parts)
    best.offer = lambda x, offer=best.offer: (offer(x), searcher._stop.fill(best.value <= target))
    target = optima((data / name).parent)[data / name] - presolved.offset
    searcher.explore()
    assert best.value == pytest.approx(target)
