import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import qbb
from qbb.model.arrays import MAX_VARIABLES, dense, is_sparse

Q = [[1, 2], [0, -3]]


@pytest.mark.parametrize("layout", [list, np.array, sparse.csr_array, sparse.coo_matrix, sparse.dok_array])
def test_the_objective_is_as_written(layout):
    problem = qbb.Problem(layout(Q), [5, 7], "binary", constant=0.5, sense="MAXIMISE")
    assert problem.evaluate([2, 10]) == 4 + 40 - 300 + 10 + 70 + 0.5
    assert (problem.sense, problem.n, problem.m) == ("max", 2, 0)
    assert is_sparse(problem.Q) == (layout not in (list, np.array))


def test_arguments_are_copied_and_left_alone():
    matrix, q = np.array(Q, float), np.ones(2)
    rows = sparse.csr_array(([1.0, 0.0], [0, 1], [0, 2]))
    problem = qbb.Problem(matrix, q, qbb.Binary, constraints=(rows, None, 1))
    assert rows.nnz == 2
    matrix[:], q[:], rows.data[:] = 9, 9, 9
    assert (problem.Q.tolist(), problem.q.tolist()) == (Q, [1, 1])
    assert dense(problem.constraints.A).tolist() == [[1, 0]]


def test_integer_arrays_do_not_overflow():
    assert qbb.Problem(np.array([[2**62]]), domains="spin").evaluate(np.array([2**40])) == 2.0**142
    repeated = sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    assert qbb.Problem(repeated, domains="spin").evaluate([1]) == 200


@pytest.mark.parametrize(
    "constraints",
    [
        {"A": [[1, 2], [3, 4]], "lower": [None, 0], "upper": 5},
        ([[1, 2], [3, 4]], [-math.inf, 0], [5, 5]),
        LinearConstraint([[1, 2], [3, 4]], [-math.inf, 0], 5),
        [LinearConstraint([1, 2], ub=5), (sparse.csr_array([[3, 4]]), 0, 5)],
        (LinearConstraint([1, 2], ub=5), LinearConstraint([3, 4], 0, 5)),
    ],
)
def test_spellings_of_constraints(constraints):
    A, lower, upper = qbb.Problem(Q, domains="spin", constraints=constraints).constraints
    assert (dense(A).tolist(), lower.tolist(), upper.tolist()) == ([[1, 2], [3, 4]], [-math.inf, 0], [5, 5])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"Q": [[1, 2], [3]]}, "Q[1]: ragged"),
        ({"Q": [[1, 2], [3, [4]]]}, "Q[1][1]: expected a number"),
        ({"Q": [[1, 2]]}, "must be square"),
        ({"Q": [1, 2]}, "expected a matrix"),
        ({"Q": None}, "Q: expected a number"),
        ({"Q": [[1, "2"], [3, 4]]}, "Q[0][1]: expected a number"),
        ({"Q": np.eye(2) * 1j}, "Q[0][0]: expected a number"),
        ({"Q": sparse.csr_array(np.eye(2) * 1j)}, "real numbers"),
        ({"Q": [[1, 2], [math.nan, 4]]}, "Q[1][0]: must be finite, got NaN"),
        ({"Q": sparse.csr_array([[1, math.inf], [0, 0]])}, "Q[0][1]: must be finite"),
        ({"Q": [[1, 2], [3, -1e200]]}, "Q[1][1]: -1e+200 is beyond the limit"),
        ({"Q": np.broadcast_to(0.0, (10**7, 10**7))}, f"limit of {MAX_VARIABLES}"),
        ({"q": [1]}, "q: expected 2 numbers"),
        ({"q": [1, [2]]}, "q[1]"),
        ({"q": [[1, [2]], 3]}, "q[0]"),
        ({"constant": math.inf}, "constant"),
        ({"constant": "1"}, "constant"),
        ({"sense": "mx"}, "did you mean 'max'"),
        ({"domains": None}, "domains: missing"),
        ({"domains": ["spin"]}, "a list of 2"),
        ({"domains": ["spin", 3]}, "domains[1]"),
        ({"domains": np.array(1)}, "domains"),
        ({"names": "ab"}, "names: expected a list"),
        ({"names": ["a", 1]}, "names[1]"),
        ({"names": ["a", "a"]}, "'a' is used 2 times"),
        ({"name": 1}, "name: expected text"),
        ({"constraints": {"A": Q, "uper": 1}}, "did you mean 'upper'"),
        ({"constraints": (Q, [1], None)}, "constraints.lower"),
        ({"constraints": (Q, None, [1, math.nan])}, "constraints.upper[1]"),
        ({"constraints": ([[1, 2, 3]], 0, 1)}, "expected 2 columns"),
        ({"constraints": [Q, 0, 1]}, "constraints[0]"),
    ],
)
def test_bad_arguments_name_the_place(arguments, cause):
    with pytest.raises(qbb.InputError) as caught:
        qbb.Problem(**{"Q": Q, "domains": "binary", **arguments})
    assert cause in str(caught.value)
