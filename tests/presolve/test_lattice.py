"""Steps of the objective: exact ones, which prune, and decimal ones, which size the default gap."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from qbb import Binary, Values
from qbb.presolve.lattice import decimal_step, objective_step
from qbb.standard.sparse import square


def test_a_slope_that_rounds_to_zero_gives_no_step():
    """Along x[0], the objective changes by a (1 + 2^-30) + q[0], whose last bit float64 cannot hold."""
    spacing, rounded = 1 + 2.0**-30, 1 + 2.0**-29
    Q, q = np.diag([spacing, 0.0]), np.array([-rounded, 1.0])
    assert spacing * spacing == rounded
    assert objective_step(square(Q), q, [Values(0, spacing), Binary()]) == 0


def test_a_slope_that_is_exactly_zero_leaves_the_step():
    Q, q = np.diag([1.5, 0.0]), np.array([-2.25, 1.0])
    assert objective_step(square(Q), q, [Values(0, 1.5), Binary()]) == 1


@pytest.mark.parametrize("store", [np.array, csr_array])
@pytest.mark.parametrize(
    ("entry", "q", "value", "step"),
    [
        (3, 7, 1, 1),
        (3e5, 7e3, 40, 1e3),
        (0.1, 19.99, 1, 0.01),
        (-1e7, 0.001, 1, 0.001),
        (0.1 + 0.2, 1, 1, 0.1),
        (3, 7, 0.5, 0.01),
        (0, 7, 0.5, 0.1),
        (1e-9, 0, 1, 1e-9),
        (1 / 3, 1, 1, 0),
        (1, np.pi, 1, 0),
        (1, 1, 2**0.5, 0),
    ],
)
def test_the_decimal_step(entry, q, value, step, store):
    Q = store([[0.0, entry], [0.0, 0.0]])
    assert decimal_step(Q, np.array([q, 0.0]), np.array([0.0, value])) == pytest.approx(
        step, rel=1e-12, abs=0
    )
