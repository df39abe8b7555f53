"""Each sentence of the definition of feasibility, as a whole solve shows it."""

import numpy as np
import pytest

import qbb
from qbb import Binary, Integer, Interval, Values
from tests.solving.cases import linear

every_tolerance = pytest.mark.parametrize("tolerance", [0, 1e-9, 1e-6])


def solve(problem, tolerance=None, **options):
    if tolerance is not None:
        options["feasibility_tolerance"] = tolerance
    return qbb.solve(problem, threads=1, node_limit=5000, **options)


@every_tolerance
@pytest.mark.parametrize(("domain", "outside"), [(Integer(0, 3), 2 + 1e-15), (Interval(0, 0.1), 0.1 + 1e-16)])
def test_domains_hold_exactly(domain, outside, tolerance):
    problem = linear([-1, 0], [domain, Binary], [[1, 0.5]], None, 9.5)
    assert solve(problem, tolerance).x[0] == domain.upper
    with pytest.raises(qbb.InputError, match=r"start: x\[0\] is .* outside"):
        solve(problem, tolerance, start=[outside, 0])


@every_tolerance
def test_a_whole_number_in_a_row_is_exact(tolerance):
    problem = linear([2, 1], Binary, [[1e10, 1]], None, 1e10, sense="max")
    assert solve(problem, tolerance).x.tolist() == [1, 0]


@every_tolerance
@pytest.mark.parametrize("big", [1e6, 1e10])
def test_a_big_m_row_lets_nothing_through(big, tolerance):
    problem = linear([-1000, 2000], [Interval(0, 1), Binary], [[1, -big]], None, 0)
    result = solve(problem, tolerance)
    assert (result.status, result.x.tolist()) == ("optimal", [0, 0])
    with pytest.raises(qbb.InputError, match="start: row 0"):
        solve(problem, tolerance, start=[1e-7, 0])


OFF_BY = {
    "coefficient": lambda share: linear([1], Integer(0, 5), [[(1 - share) / 3]], 1, 1),
    "side": lambda share: linear([1], Integer(0, 5), [[1]], 3 * (1 + share), 3.5),
    "fixed term": lambda share: linear([1, 0], [Integer(0, 5), Values(7 * (1 + share))], [[1, 1]], 10, 10),
    "bound": lambda share: linear([1, 1, 1], Interval(0, (1 - share) / 3), [[1, 1, 1]], 1, 1),
}


@pytest.mark.parametrize("number", OFF_BY)
@pytest.mark.parametrize(
    ("tolerance", "within", "beyond"), [(0, 2e-16, 1e-13), (None, 1e-10, 1e-8), (1e-6, 1e-7, 1e-5)]
)
def test_any_other_number_may_be_off_by_the_tolerance_of_its_size(number, tolerance, within, beyond):
    assert solve(OFF_BY[number](within), tolerance).status == "optimal"
    assert solve(OFF_BY[number](beyond), tolerance).status == "infeasible"


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_continuous_variable_may_be_off_by_the_tolerance_of_its_scale(scale):
    problem = linear([1, 1], Interval(0, scale), [[1, -1]], 0, 0)
    x = scale / 3
    assert solve(problem, 1e-6, start=[x, x * (1 + 1e-7)]).status == "optimal"
    with pytest.raises(qbb.InputError, match="start: row 0"):
        solve(problem, 1e-6, start=[x, x * (1 + 1e-5)])


@every_tolerance
@pytest.mark.parametrize(("domain", "least"), [(Binary, 1), (Interval(0, 1), 1e-9)])
def test_zero_does_not_meet_a_tiny_side(domain, least, tolerance):
    result = solve(linear([1], domain, [[1]], 1e-9, None), tolerance)
    assert result.x[0] == pytest.approx(least, rel=2e-6, abs=0)


@every_tolerance
@pytest.mark.parametrize("small", [Binary(), qbb.Union(Values(0), Interval(1, 2))])
def test_an_allowance_never_pays_for_a_step(small, tolerance):
    problem = linear([5, 1], [Binary, small], [[1e10 + 0.5, 1]], None, 1e10 + 0.5, sense="max")
    assert solve(problem, tolerance).x.tolist() == [1, 0]


@every_tolerance
def test_a_returned_point_stays_feasible_when_the_variables_are_fixed_there(tolerance):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        A, Q = rng.normal(size=(3, 6)).round(3), rng.normal(size=(6, 6))
        sides = A @ np.append(rng.random(4), [1, 2])
        rows = (A, sides - [0, 0, 0.1], sides)
        domains = [Interval(0, 1)] * 4 + [Integer(0, 3)] * 2
        first = solve(qbb.Problem(Q, None, domains, constraints=rows), tolerance)
        for count in (2, 6):
            fixed = [*map(Values, first.x[:count]), *domains[count:]]
            again = solve(qbb.Problem(Q, None, fixed, constraints=rows), tolerance)
            assert again.status == "optimal", seed
            assert again.objective == pytest.approx(first.objective, rel=1e-5), seed


@every_tolerance
def test_a_start_with_the_noise_of_a_linear_solve_is_cleaned(tolerance):
    domains = [Interval(0, 1), Interval(0, 1), Binary]
    problem = qbb.Problem(
        np.eye(3), [-1, -3, 1], domains, constraints=([[1, 1, 0], [0, 1, -1]], None, [1, 0])
    )
    start = np.array([0.25, 1e-17, 0])
    result = qbb.solve(problem, start=start, node_limit=0, feasibility_tolerance=tolerance)
    assert result.x.tolist() == [0.25, 0, 0]
    assert start[1] == 1e-17


def test_a_term_that_underflows_makes_no_model_infeasible():
    domains = [qbb.Interval(-1e-199, 1e-199), qbb.Union(qbb.Values(0), qbb.Interval(5e5, 1e6)), qbb.Binary()]
    rows = [[-1e-120, -1, -1e6], [0, 3, 0]], None, 0
    result = qbb.solve(qbb.Problem(np.zeros((3, 3)), [2, 0, 2], domains, constraints=rows))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-198))
