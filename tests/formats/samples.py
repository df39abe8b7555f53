"""One small file in each format, the problem that it stands for, and ways to compare problems."""

import numpy as np

import qbb
from qbb.model.arrays import dense

JSON = """\
{
  "sense": "max",
  "Q": [[1.5, 3, 0],
        [0, -2, 0.25],
        [0, 0, 0]],
  "q": [1, 0, -2],
  "constant": 7,
  "domains": [{"integer": [-3, 3]}, "binary", {"interval": [0, 5]}],
  "names": ["x", "y", "z"],
  "constraints": {"A": [[1, 2, 0], [0, 1, -1]], "lower": [null, 1], "upper": [4, 1]}
}
"""

LP = """\
Maximize
 obj: x + 0 y - 2 z + [ 3 x^2 + 6 x * y - 4 y^2 + 0.5 y * z ] / 2 + 7
Subject To
 first: x + 2 y <= 4
 second: y - z = 1
Bounds
 -3 <= x <= 3
 z <= 5
General
 x
Binary
 y
End
"""

MPS = """\
NAME sample
OBJSENSE
    MAX
ROWS
 N  obj
 L  first
 E  second
COLUMNS
    M  'MARKER'  'INTORG'
    x  obj  1  first  1
    y  first  2  second  1
    M  'MARKER'  'INTEND'
    z  obj  -2  second  -1
RHS
    R  obj  -7  first  4
    R  second  1
BOUNDS
 LO B  x  -3
 UP B  x  3
 BV B  y
 UP B  z  5
QUADOBJ
    x  x  3
    x  y  3
    y  y  -4
    y  z  0.25
ENDATA
"""

QPLIB = """\
sample
QGL
maximize
3 # variables
2 # constraints
4 # quadratic terms
1 1 3
2 1 6
2 2 -4
3 2 0.5
1 # default linear coefficient
2
2 0
3 -2
7 # constant
4 # coefficients of constraints
1 1 1
1 2 2
2 2 1
2 3 -1
1.79769313486232E+308 # infinity
-1.79769313486232E+308 # default lower side
1
2 1
1 # default upper side
1
1 4
0 # default lower bound
1
1 -3
1 # default upper bound
2
1 3
3 5
1 # default type
1
3 0
0 # starting point
0
0 # multipliers of constraints
0
0 # multipliers of bounds
0
3 # names of variables
1 x
2 y
3 z
0 # names of constraints
"""

BOXQP = "2\n1 -2\n4 3\n3 -0.5\n"
MAXCUT = "3 2\n1 2 4\n3 2 -1.5\n"
QUBO = "3 3\n1 1 -5\n1 2 4\n2 3 1.5\n"

MIXED = qbb.Problem(
    [[1.5, 3, 0], [0, -2, 0.25], [0, 0, 0]],
    [1, 0, -2],
    [qbb.Integer(-3, 3), qbb.Binary(), qbb.Interval(0, 5)],
    constant=7,
    sense="max",
    names=["x", "y", "z"],
    constraints=([[1, 2, 0], [0, 1, -1]], [None, 1], [4, 1]),
)

SAMPLES = {
    "json": (JSON, MIXED),
    "lp": (LP, MIXED),
    "mps": (MPS, MIXED),
    "qplib": (QPLIB, MIXED),
    "boxqp": (BOXQP, qbb.Problem([[2, 3], [0, -0.25]], [1, -2], qbb.Interval(0, 1), sense="max")),
    "maxcut": (
        MAXCUT,
        qbb.Problem([[0, -8, 0], [0, 0, 3], [0, 0, 0]], [4, 2.5, -1.5], "binary", sense="max"),
    ),
    "qubo": (QUBO, qbb.Problem([[-5, 8, 0], [0, 0, 3], [0, 0, 0]], domains="binary")),
}


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


def half_spaces(problem):
    """The rows as a sorted list of inequalities (a, b) for a'x <= b."""
    A, lower, upper = problem.constraints
    rows = np.vstack([np.column_stack([dense(A), upper]), -np.column_stack([dense(A), lower])])
    return sorted(row for row in rows.tolist() if row[-1] < np.inf)


def assert_same(problem, expected):
    """The same objective function and feasible set, exactly, however Q and the rows are laid out."""
    assert problem.sense == expected.sense
    np.testing.assert_array_equal(dense(problem.Q + problem.Q.T), dense(expected.Q + expected.Q.T))
    np.testing.assert_array_equal(problem.q, expected.q)
    assert problem.constant == expected.constant
    assert problem.domains == expected.domains
    assert half_spaces(problem) == half_spaces(expected)
    if expected.names is not None:
        assert problem.names == expected.names
