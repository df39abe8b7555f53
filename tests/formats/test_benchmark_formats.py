"""BoxQP, Max-Cut, QUBO and QPLIB: their conventions, and their errors."""

import itertools

import numpy as np
import pytest

import qbb
from qbb.model.arrays import is_sparse
from tests.formats.samples import BOXQP, MAXCUT, MIXED, QPLIB, QUBO, SAMPLES, assert_same, edited


def random_lines(diagonal):
    rng = np.random.default_rng(1)
    pairs = [(i, j) for i in range(5) for j in range(i if diagonal else i + 1, 5)]
    lines = [(i, j, int(rng.integers(-9, 10))) for i, j in pairs]
    return lines, f"5 {len(lines)}\n" + "".join(f"{i + 1} {j + 1} {v}\n" for i, j, v in lines)


def test_maxcut_objective_is_the_weight_of_the_cut(load):
    edges, text = random_lines(diagonal=False)
    problem = load("a.mc", text).problem
    assert is_sparse(problem.Q)
    for x in itertools.product((0, 1), repeat=5):
        assert problem.evaluate(x) == sum(w for i, j, w in edges if x[i] != x[j])


def test_qubo_counts_a_line_off_the_diagonal_twice(load):
    lines, text = random_lines(diagonal=True)
    problem = load("a.sparse", text).problem
    for x in itertools.product((0, 1), repeat=5):
        assert problem.evaluate(x) == sum((1 if i == j else 2) * v * x[i] * x[j] for i, j, v in lines)


@pytest.mark.parametrize(
    ("text", "reading", "other"), [(MAXCUT, "Max-Cut", "qubo"), (QUBO, "QUBO", "maxcut")]
)
def test_an_edge_list_without_an_extension_is_never_read_silently(load, tmp_path, text, reading, other):
    assert load("g05_60.0", text).description.startswith(reading)
    with pytest.warns(UserWarning, match=f"{reading}.*--format {other}"):
        qbb.read(tmp_path / "g05_60.0")


def test_contradictory_evidence_asks_for_the_format(refusal):
    assert "--format" in refusal("a.mc", QUBO)
    assert "--format" in refusal("a", edited(QUBO, "2 3", "3 2"))


def test_the_format_option_settles_it(load):
    assert not load("a", MAXCUT, format="maxcut").warnings
    assert load("a", MAXCUT, format="qubo").problem.evaluate([1, 1, 0]) == 8
    reading = load("a", QUBO, format="maxcut")
    assert reading.problem.evaluate([1, 0, 0]) == 4
    assert "loops" in reading.warnings[0]


def test_a_graph_without_edges(load):
    assert load("a.mc", "4 0").problem.evaluate([1, 0, 1, 0]) == 0


def test_boxqp_lines_may_break_anywhere(load):
    for separator in " \n":
        assert_same(load("a.in", separator.join(BOXQP.split())).problem, SAMPLES["boxqp"][1])


def test_the_older_qplib_dialect(load):
    text = """old ILOG old.lp with n = 2
        QMB a mixed problem
        Minimize
        2 variables
        1
        1 2 4.0D0 in the upper triangle
        0.0
        0
        0.0
        1.0E19
        -1.0E20
        0
        1.0E20
        0
        2 the default type
        1
        2 0
        0.0
        0
        0.0
        0
        1
        2 b#2
        """
    expected = qbb.Problem([[0, 2], [0, 0]], domains=[qbb.Binary(), qbb.Interval()], names=["x1", "b#2"])
    assert_same(load("a.qplib", text).problem, expected)


def test_a_qplib_type_with_quadratic_rows_is_read_if_it_lists_none(load):
    text = edited(edited(QPLIB, "QGL", "QGQ"), "# constant\n", "\n0\n")
    assert_same(load("a.qplib", text).problem, MIXED)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mc", "3 2\n1 2 4\n\n0 2 1\n", "line 4: an index is 0, outside the limits of 1 to 3"),
        ("a.mc", "3 2\n1 2 4\n1 4 1\n", "line 3: an index is 4"),
        ("a.mc", "3 1\n1 2.5 4\n", "whole number"),
        ("a.mc", "3 1\n1 2 4\n1 3 1\n", "line 3: more entries than the 1"),
        ("a.mc", "3 2\n1 2\n4 1 3 1\n", 'line 2: expected a line "i j v"'),
        ("a.mc", "3 3\n1 2 4\n2 1 4\n1 3 1\n", "line 3: the pair 2 1 is listed twice"),
        ("a.sparse", "3 2\n1 1 4\n1 1 4\n", "listed twice"),
        ("a.sparse", "3\n", 'expected the line "n m"'),
        ("a.in", BOXQP + "1\n", "line 5: more than the 6 numbers"),
        ("a.in", "2\n1 2\n3 x\n", "line 3: expected a number, got 'x'"),
        ("a.qplib", edited(QPLIB, "QGL", "QXL"), "line 2: expected a type"),
        ("a.qplib", edited(QPLIB, "maximize", "best"), "line 3: unknown sense"),
        ("a.qplib", edited(QPLIB, "3 2 0.5", "4 2 0.5"), "line 10: an index is 4"),
        ("a.qplib", edited(QPLIB, "3 2 0.5", "3 2"), "line 10: expected 3 fields"),
        ("a.qplib", edited(QPLIB, "3 -2", "2 -2"), "line 14: the index 2 is repeated"),
        ("a.qplib", edited(QPLIB, "\n3 0\n", "\n3 5\n"), "variable 3: the type 5"),
        ("a.qplib", edited(QPLIB, "QGL", "QGQ"), "quadratic constraints are not supported"),
        ("a.qplib", QPLIB + "1\n", "after the last item"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_input_names_the_line_and_cause(refusal, name, text, cause):
    assert cause in refusal(name, text)
