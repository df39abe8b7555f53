"""Small models whose answer hangs on the last digits of a row or of the objective."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import qbb
from qbb import Binary, Integer, Interval, Values
from tests.solving.cases import assert_proves, grid, linear, values_at

pytestmark = pytest.mark.usefixtures("sight", "finishing")

THIRD = 0.333333333333  # as a writer of 12 digits leaves it


def solve(problem, **options):
    return qbb.solve(problem, threads=1, node_limit=20_000, **options)


@pytest.mark.parametrize("side", [1e-6, 1e-9, 1e-15])
def test_a_tiny_side_beside_a_large_coefficient_asks_for_one_unit(side):
    problem = linear([2, 1], Integer(0, 50_000), [[3e6, 1]], side, None)
    assert_proves(solve(problem), problem, 1)


@pytest.mark.parametrize(("options", "optimum"), [({}, 30), ({"feasibility_tolerance": 0}, 31)])
def test_a_side_with_the_noise_of_a_long_sum_rounds_as_the_tolerance_says(options, optimum):
    problem = linear([1, 7], Integer(0, None), [[1, 1]], 30 + 1.6e-13, None)
    assert_proves(solve(problem, **options), problem, optimum)


def test_a_row_with_a_tiny_side_still_joins_two_blocks():
    blocks = np.random.default_rng(3).integers(-5, 6, (2, 14, 14))
    blocks[:, 0, 0] = 200, 300  # neither block would choose its first variable
    points = grid([[0, 1]] * 14)
    values = [values_at(Q, np.zeros(14), 0, points) for Q in blocks]
    (a_off, a_on), (b_off, b_on) = ([own[points[:, 0] == k].min() for k in (0, 1)] for own in values)
    row = np.zeros((1, 28))
    row[0, [0, 14]] = 1e6, 3e6
    problem = qbb.Problem(block_diag(*blocks), None, Binary, constraints=(row, 1e-9, None))
    result = solve(problem)
    assert_proves(result, problem, min(a_on + b_off, a_off + b_on))
    assert result.objective > a_off + b_off and result.x[0] + result.x[14] == 1


@pytest.mark.parametrize("tolerance", [0, 1e-9])
def test_a_constant_in_a_row_counts_at_its_own_size(tolerance, tmp_path):
    path = tmp_path / "budget.lp"
    path.write_text("max\n units\nst\n budget: 19.99 units + 940.07 <= 1000.04\ngeneral\n units\nend\n")
    problem = qbb.read(path)
    assert_proves(solve(problem, feasibility_tolerance=tolerance), problem, 3)


@pytest.mark.parametrize("tolerance", [0, 1e-9])
def test_a_fixed_variable_in_a_row_counts_at_its_own_size(tolerance):
    problem = linear([1, 0], [Integer(0, 9), Values(940.07)], [[19.99, 1]], None, 1000.04, sense="max")
    assert_proves(solve(problem, feasibility_tolerance=tolerance), problem, 3)


def test_three_thirds_of_twelve_digits_make_one():
    ring = np.roll(np.diag([4, 1, 6, 2, 3]), 1, axis=1)  # any three of five hold a pair of neighbours
    problem = qbb.Problem(ring, None, Binary, constraints=([[THIRD] * 5], 1, 1))
    result = solve(problem)
    assert_proves(result, problem, 1)
    assert result.x.sum() == 3


def test_three_caps_of_twelve_digits_reach_one():
    problem = qbb.Problem(np.diag([3, 1, 2]), None, Interval(0, THIRD), constraints=([[1, 1, 1]], 1, 1))
    assert_proves(solve(problem), problem, 2 / 3)


def test_a_continuous_variable_held_at_zero_lends_a_row_nothing():
    domains = [Binary, Binary, Interval(0, 2)]
    problem = linear([1, 2, 0], domains, [[1, 1, 4e9], [0, 0, 1]], [1, None], [None, 0])
    assert_proves(solve(problem), problem, 1)


@pytest.mark.parametrize("seed", range(3))
def test_a_subset_sum_of_six_digit_numbers_is_hit_exactly(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(400_000, 1_000_000, 14)
    target = int(weights @ rng.integers(2, size=14))
    problem = qbb.Problem(np.outer(weights, weights), -2 * target * weights, Binary, constant=target**2)
    result = solve(problem)
    assert_proves(result, problem, 0)
    assert weights @ result.x == target


def test_a_fixed_variable_with_a_huge_product_leaves_the_small_costs_their_say():
    Q = np.zeros((3, 3))
    Q[0, 1:] = 1e12
    rows = ([[0, 1, 1]], 1, 1)
    problem = qbb.Problem(
        Q, [0, 0.01004, 0.01], [Values(1), Binary, Binary], constant=-1e12, constraints=rows
    )
    result = solve(problem)
    assert_proves(result, problem, 0.01)
    assert result.bound <= 0.01


def test_a_small_entry_opposite_a_huge_one_survives_symmetrisation():
    problem = qbb.Problem([[0, -5], [2e17, 0]], [-2e17, -2e17], Binary, constant=2e17)
    result = solve(problem)
    assert result.status in ("optimal", "precision_limit")
    assert result.bound <= result.objective == -5


def test_a_mirror_that_leaves_a_variable_one_value_is_solved():
    problem = qbb.Problem(
        np.diag([1, 0]), [3, 0], [Integer(-3, 0), Binary], constraints=([[11, 9]], -14, -10)
    )
    assert_proves(solve(problem), problem, -2)
