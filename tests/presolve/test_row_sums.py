"""The kernels that stand in for loops over rows, against plain Python."""

from fractions import Fraction

import numpy as np

import qbb
from qbb.presolve.duplicate_rows import first_alike
from qbb.presolve.row_sums import NO_PRODUCTS, products, row_sums
from qbb.standard.gate import build_gate

rational = np.vectorize(Fraction, otypes=[object])


def test_sums_are_correctly_rounded_when_everything_cancels():
    random = np.random.default_rng(0)
    A, B = random.normal(size=(2, 200, 9)) * 10.0 ** random.integers(-20, 20, (2, 200, 9))
    A[random.random(A.shape) < 0.5] = 0
    x = random.normal(size=9)
    constant = -(A @ x + B @ x)
    expected = (rational(A) + rational(B)) @ rational(x) + rational(constant)
    sums = row_sums(constant[:, None].copy(), products(A, x), products(B, x))
    assert sums.tolist() == [float(value) for value in expected]


def test_a_tiny_term_breaks_a_tie():
    terms = np.array([[1, 2.0**-53, tiny] for tiny in (2.0**-200, 0, -(2.0**-200))])
    assert row_sums(terms, NO_PRODUCTS, NO_PRODUCTS).tolist() == [1 + 2.0**-52, 1, 1]


def test_each_row_finds_the_first_with_the_same_entries():
    A = np.random.default_rng(1).integers(-1, 3, (600, 4))
    problem = qbb.Problem(np.zeros((4, 4)), None, qbb.Binary, constraints=(A, None, np.arange(600)))
    lines = A.tolist()
    assert first_alike(build_gate(problem, 1e-9).rows).tolist() == [lines.index(line) for line in lines]
