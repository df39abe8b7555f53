import json
import math
from pathlib import Path

import numpy as np
import pytest

import qbb
from qbb.model.arrays import dense, is_sparse


def instance(**fields):
    return json.dumps({"Q": [[1, 2], [3, 4]], "domains": "binary", **fields})


def sparse(*entries, shape=(2, 2)):
    return {"shape": shape, "entries": entries}


def test_q_counts_as_written(load):
    problem = load("a.json", instance()).problem
    assert problem.evaluate([1, 10]) == 1 + 20 + 30 + 400
    assert not is_sparse(problem.Q)


def test_sparse_entries_count_once_and_add_up(load):
    problem = load("a.json", instance(Q=sparse([0, 1, 2], [0, 1, 0.5], [1.0, 1.0, -1]))).problem
    assert is_sparse(problem.Q)
    assert dense(problem.Q).tolist() == [[0, 2.5], [0, -1]]


def test_null_is_an_open_bound(load):
    text = instance(
        domains=[{"integer": [None, 2.5]}, {"interval": [1, None]}],
        constraints={"A": sparse([0, 1, 3], shape=[2, 2]), "lower": [None, 0], "upper": [1, None]},
    )
    problem = load("a.json", text).problem
    assert problem.domains == (qbb.Integer(None, 2), qbb.Interval(1, None))
    A, lower, upper = problem.constraints
    assert dense(A).tolist() == [[0, 3], [0, 0]]
    assert (lower.tolist(), upper.tolist()) == ([-math.inf, 0], [1, math.inf])


def test_blocks_of_constraints_are_stacked(load):
    blocks = [{"A": [[1, 2]], "upper": 3}, {"A": sparse([0, 0, 5], shape=[1, 2]), "lower": [4]}]
    A, lower, _ = load("a.json", instance(constraints=blocks)).problem.constraints
    assert (dense(A).tolist(), lower.tolist()) == ([[1, 2], [5, 0]], [-math.inf, 4])


def test_comment_marks_inside_strings_stay(load):
    names = ["# a", "http://b"]
    assert load("a.json", "# c\n" + instance(names=names)).problem.names == tuple(names)


def test_integers_beyond_int64(load):
    assert load("a.json", instance(Q=[[10**30, 0], [0, 1]])).problem.Q[0, 0] == 1e30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (instance(constraint={}), "unknown key 'constraint': did you mean 'constraints'?"),
        (instance(constraints={"A": [[1, 1]], "uper": [1]}), "constraints: unknown key 'uper': did you mean"),
        (instance(constraints={"A": [[1, 1]]}), "'lower' or 'upper'"),
        (instance(constraints={"A": [[1]], "upper": [1]}), "constraints.A: expected 2 columns"),
        (instance(constraints={"A": [[1, 1]], "upper": [True]}), "constraints.upper[0]: expected a number"),
        (instance(constraints={"A": [[1, 1]], "upper": [math.nan]}), "constraints.upper[0]"),
        (instance()[:-1] + ', "Q": [[1]]}', "the key 'Q' is repeated"),
        ('{"Q": [[1]]}', "the key 'domains' is missing"),
        ('{"q": [[1]], "domains": "spin"}', "the key 'Q' is missing"),
        ("[]", "expected an object"),
        (instance()[:-4], "truncated"),
        (instance()[:12], "truncated"),
        ('{\n"Q": [[1]]\n"domains": "spin"}', "line 3, column 1: not valid JSON"),
        (instance() + instance(), "not valid JSON"),
        (instance(format_version=2), "reads version 1"),
        (instance(sense="maximal"), "unknown sense"),
        (instance(Q=[[1, 2], [3]]), "Q[1]: ragged"),
        (instance(Q=[[1, 2]]), "square"),
        (instance(Q=[1, 2]), "Q[0]: expected a row"),
        (instance(Q=[[1, True], [3, 4]]), "Q[0][1]: expected a number, got true"),
        (instance(Q=[[1, "2"], [3, 4]]), "Q[0][1]: expected a number"),
        (instance(Q=[[1, 2], [None, 4]]), "Q[1][0]: expected a number, got null"),
        (instance(Q=[[1, 2], [math.nan, 4]]), "Q[1][0]: must be finite"),
        (instance(Q=[[10**400, 2], [3, 4]]), "Q: "),
        (instance(q=[1]), "q: expected 2 numbers"),
        (instance(Q=sparse([0, 0, 1], [2, 0, 1])), "Q.entries[1]: the index [2, 0] is out of range"),
        (instance(Q=sparse([-1, 0, 1])), "out of range"),
        (instance(Q=sparse([0.5, 0, 1])), "whole numbers"),
        (instance(Q=sparse([0, 1])), "Q.entries[0]: expected [i, j, value]"),
        (instance(Q=sparse([0, 1, math.inf])), "Q.entries[0]: must be finite"),
        (instance(Q=sparse(shape=[2])), "Q.shape"),
        (instance(domains=["binary"]), "a list of 2"),
        (instance(domains=["spin", {"integers": [0, 1]}]), "domains[1]: unknown kind"),
        (instance(names=["a", "a"]), "used 2 times"),
    ],
)
def test_bad_input_names_the_place_and_cause(refusal, text, cause):
    assert cause in refusal("a.json", text)


def test_writing_keeps_every_bit(tmp_path):
    rng = np.random.default_rng(0)
    domains = [
        qbb.Spin(),
        qbb.Values(),
        qbb.Values(0.1, 1e300, 3),
        qbb.Interval(),
        qbb.Union(qbb.Integer(None, -5), qbb.Values(0), qbb.Interval(1 / 3, 2)),
    ]
    Q = rng.normal(size=(5, 5)) * 10.0 ** rng.integers(-90, 90, (5, 5))
    names = ['"', "a b", "\n", "é", ""]
    problem = qbb.Problem(Q, Q[0], domains, constant=0.1, names=names, name="\x1b", constraints=(Q, -1, None))
    qbb.write(problem, tmp_path / "a.json")
    copy = qbb.read(tmp_path / "a.json")
    assert np.array_equal(copy.Q, Q) and np.array_equal(copy.q, Q[0])
    assert all(map(np.array_equal, copy.constraints, problem.constraints))
    assert (copy.domains, copy.constant, copy.names, copy.name) == (
        problem.domains,
        0.1,
        tuple(names),
        "\x1b",
    )
    json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)


def test_the_example_in_the_docs(load):
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")
    problem = load("a.json", page.split("```json")[1].split("```")[0]).problem
    assert (problem.names, problem.m, problem.evaluate([1, 1, 2])) == (("a", "b", "c"), 1, -9)
