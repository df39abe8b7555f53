"""Models on which a reason is easily weaker than the bound that the search has drawn from it."""

from math import inf

import numpy as np
import pytest

import qbb
from qbb import Integer, Interval, Problem, Union, Values
from qbb.proof.prover import Prover
from tests.proof.cases import kinds_in, linear, proved
from tests.verify.cases import drawn


def test_an_inherited_bound_above_the_ceiling_of_a_smaller_box(path):
    Q, sides = np.zeros((4, 4)), [1.344, 0.4488]
    Q[0, 2] = 7
    rows = [[0, -0.91, 0.77, -1.25], [0, -0.303, 0.257, -0.417]], sides, sides
    domains = [Integer(0, 1), Interval(-2, 3), Integer(-3, 4), Interval(-2, 3)]
    assert proved(Problem(Q, [-11, 9, -1, 17], domains, constraints=rows), path).status == "optimal"


@pytest.mark.parametrize("seed", range(10))
def test_tables_that_leave_the_root_open_serve_its_parts(seed, path):
    random = np.random.default_rng(seed)
    B = np.triu(np.tril(np.round(random.normal(size=(20, 20)), 1), 2)) * 100
    y = B @ random.integers(-2, 3, 20)
    result = proved(Problem(B.T @ B, -2 * B.T @ y, Integer(-2, 2), constant=y @ y), path, node_limit=1)
    assert result.objective == pytest.approx(0, abs=1e-6) and kinds_in(path) & {"Tables", "Surface"}


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("tolerance", [0, 1e-9])
def test_equalities_that_nearly_depend_on_each_other(seed, tolerance, path):
    random = np.random.default_rng(seed)
    A = np.round(random.normal(size=(3, 6)), 2)
    A[2] = -0.4 * A[0] - 1.6 * A[1] + 3e-7 * random.normal(size=6)
    b = A @ [0.3, 1, 2, -1, 0, 0.7]
    domains = [Interval(-2.5, 3.1), Integer(-3, 4), Interval(1.5, 4)] * 2
    problem = drawn(seed, 6, [*domains[:3], *domains[1::-1], domains[0]], constraints=(A, b, b))
    assert proved(problem, path, feasibility_tolerance=tolerance, node_limit=30).bound < inf


def test_ranges_that_shrink_until_their_products_underflow(path):
    Q = [[8, 0, 0, 0], [5, 0, 0, 2], [-4, 0, 8, 0], [7, -7, -3, 0]]
    domains = [Interval(0, 1), Interval(0, 1), Union(Values(0), Interval(1.5, 4)), Interval(0, 1)]
    problem = Problem(Q, [16, 13, -1, 7], domains, constraints=([[3, -1, -2, 3]], -inf, 1))
    assert proved(problem, path).objective == 0


def test_a_flat_direction_between_vast_bounds_is_refused_as_an_open_one(path):
    problem = linear([1, -1], Interval(-1e15, 1e15), ([[0.1, -0.1]], 0.38, inf))
    assert qbb.solve(problem).objective == pytest.approx(3.8)
    with pytest.raises(qbb.InputError, match=r"bounds for x\[0\], x\[1\]"):
        qbb.solve(problem, proof=path)


def test_the_search_stops_in_time_to_write_its_open_nodes(path, monkeypatch):
    monkeypatch.setattr(Prover, "backlog", 1e6)
    assert proved(drawn(0, 40, Integer(-3, 3)), path, time_limit=1e5).status == "time_limit"


def test_a_root_bound_and_a_folder_get_no_proof(path):
    with pytest.raises(qbb.InputError, match="writes none"):
        qbb.bound(drawn(0, 3, "spin"), proof=path)
    with pytest.raises(qbb.InputError, match="folder"):
        qbb.solve(drawn(0, 3, "spin"), proof=f"{path}/")
    assert not path.exists()


def test_no_point_is_taken_from_far_out_in_a_flat_direction(path):
    problem = linear([1, -1], Interval(-1e10, 1e10), ([[0.1, -0.1]], 0.38, inf))
    with Prover(problem, qbb.Settings(proof=path)) as prover:
        part = prover.presolve(*np.zeros((2, 1), bool)).parts[0]
    near, far = np.array([5.0, 1.0]), np.array([1e10 - 10, 1e10 - 10.5])
    assert part.gate.admits(far) and part.admit(far) is None and part.admit(near) is not None


def test_a_box_of_a_few_floats_is_not_empty_by_the_rounding_of_its_ceiling(path):
    Q, domains = [[23, -7, 1], [-3, 20, -7], [-9, 8, 36]], [Integer(-10000, -9996), Interval(1000, 1004)]
    row = [[0.63, 4.5, 2.8]], -inf, -4576.12
    problem = Problem(
        Q, [461994, -139000, -8996], [*domains, Integer(-1000, -996)], constant=2374944000, constraints=row
    )
    assert proved(problem, path).objective == 0
