import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import qbb
from qbb.adapters import miqp


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_objective_gives_what_milp_gives(seed):
    rng = np.random.default_rng(seed)
    c, A = rng.integers(-9, 10, 5), rng.integers(-4, 5, (2, 5))
    arguments = {
        "integrality": rng.integers(0, 4, 5),
        "bounds": Bounds(rng.integers(1, 3, 5), rng.integers(3, 7, 5)),
        "constraints": (sparse.csr_array(A), -np.inf, rng.integers(0, 9, 2)),
    }
    ours, theirs = miqp(np.zeros((5, 5)), c, **arguments), milp(c, **arguments)
    assert set(ours) == set(theirs)
    assert ours.status == theirs.status
    assert ours.fun == pytest.approx(theirs.fun, rel=1e-5, abs=1e-5)


def test_no_bounds_means_nonnegative_and_empty_bounds_mean_free():
    assert miqp([[1]], [4], integrality=1).x == [0]
    assert miqp([[1]], [4], integrality=1, bounds=Bounds()).x == [-2]


ROW = ([1, 1], -np.inf, 3)


@pytest.mark.parametrize(
    "rows",
    [ROW, [ROW], [ROW] * 3, LinearConstraint(*ROW), [LinearConstraint(*ROW)] * 3, ([[1, 1]], [-1e30], [3])],
)
def test_every_spelling_of_constraints(rows):
    assert miqp([[0, -1], [0, 0]], integrality=1, bounds=(0, 5), constraints=rows).fun == -2


def test_options(capsys):
    options = {"disp": True, "presolve": False, "mip_rel_gap": 0.01, "time_limit": 60}
    assert miqp([[-1]], bounds=(0, 2), options=options).success
    assert "optimal" in capsys.readouterr().out
    assert len(options) == 4
    miqp([[-1]], bounds=(0, 2))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"integrality": 4}, "integrality"),
        ({"integrality": [1, 1, 1]}, "integrality"),
        ({"bounds": ([0, 0, 0], 1)}, "bounds"),
        ({"bounds": (np.nan, 1)}, r"x\[0\].*NaN"),
        ({"constraints": 5}, "constraints"),
        ({"constraints": ([[1, 1, 1]], 0, 1)}, "2 columns"),
        ({"options": {"timelimit": 1}}, "did you mean 'time_limit'"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(qbb.InputError, match=cause):
        miqp(np.eye(2), **arguments)
