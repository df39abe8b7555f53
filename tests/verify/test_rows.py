"""The checker's reading of a row, against the solver's gate and against enumeration."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

import qbb
from qbb.standard.gate import build_gate
from qbb.verify.exact import exact
from qbb.verify.instance import Instance

DISCRETE = (qbb.Integer(-2, 2), qbb.Binary(), qbb.Spin(), qbb.Values(-0.7, 0.1, 2))
REAL = (qbb.Interval(-1, 2), qbb.Interval(100, 101), qbb.Union(qbb.Values(0), qbb.Interval(0.5, 3)))


def near_a_side(random, tolerance, kinds):
    """A problem of one row, and a point of its domains that misses a side by about the allowance."""
    domains = [kinds[k] for k in random.integers(len(kinds), size=3)]
    pieces = [domain.pieces[random.integers(len(domain.pieces))] for domain in domains]
    x = np.array(
        [
            random.choice((low, high, low if whole else random.uniform(low, high)))
            for low, high, whole in pieces
        ]
    )
    a = random.choice((-3, -1, 1, 2, 1000, 0.1, -0.3, 1 / 3, 2.5), 3)
    sign, size = random.choice((-1, 1)), max(tolerance, 2.0**-51) * (np.abs(a * x).sum() or 1)
    side = a @ x + sign * size * 10 ** random.uniform(-2, 1.5)
    sides = (side, side) if random.random() < 0.3 else (side, np.inf) if sign > 0 else (-np.inf, side)
    return qbb.Problem(np.zeros((3, 3)), None, domains, constraints=([a], *sides)), x


@pytest.mark.parametrize("tolerance", [0.0, 1e-9, 1e-6, 1e-2])
def test_a_point_meets_a_row_just_if_the_gate_admits_it(tolerance):
    random, verdicts = np.random.default_rng(0), Counter()
    for trial in range(300):
        problem, x = near_a_side(random, tolerance, DISCRETE + REAL)
        is_met = Instance(problem, tolerance, 0).rows.is_met(0, list(map(exact, x.tolist())))
        assert is_met == build_gate(problem, tolerance).admits(x), trial
        verdicts[is_met] += 1
    assert min(verdicts[True], verdicts[False]) > 40


@pytest.mark.parametrize("tolerance", [0.0, 1e-9, 1e-2])
def test_limits_and_propagation_keep_each_discrete_point_that_meets_the_row(tolerance):
    random, narrowed = np.random.default_rng(1), 0
    for trial in range(60):
        problem, _ = near_a_side(random, tolerance, DISCRETE)
        instance = Instance(problem, tolerance, 0)
        rows, box, row = instance.rows, instance.domains.copy(), instance.rows.row(0)
        listed = [[low + k for low, high, _ in v.pieces for k in range(int(high - low) + 1)] for v in box]
        low, high, _ = rows.limits(0, box)
        is_left = rows.propagate(0, box)
        narrowed += box != instance.domains
        for x in (x for x in product(*listed) if rows.is_met(0, list(x))):
            assert is_left and all(values.within(t, t) for values, t in zip(box, x, strict=True)), trial
            activity = sum(a * x[j] for j, a in zip(row.variables, row.coefficients, strict=True))
            assert low * row.unit <= activity <= high * row.unit, trial
    assert narrowed > 15


def test_whole_numbers_get_no_allowance():
    problem = qbb.Problem(np.zeros((2, 2)), None, qbb.Integer(), constraints=([[10**12, 1]], -np.inf, 10**12))
    rows = Instance(problem, 1e-2, 0).rows
    assert rows.is_met(0, [1, 0]) and not rows.is_met(0, [1, 1])
