"""The sizes of sides and the names of rows, through every format that has them."""

import json
import math

import pytest

import qbb
from qbb.model.constraints import Constraints
from tests.formats.samples import QPLIB, edited


def lp(rows, bounds="x <= 10"):
    return f"Maximize\n x\nSubject To\n {rows}\nBounds\n {bounds}\nGeneral\n x\nEnd\n"


def mps(kind, rest):
    return f"NAME\nROWS\n N obj\n {kind} cap\nCOLUMNS\n x obj 1 cap 1\n{rest}\nENDATA\n"


@pytest.mark.parametrize(
    ("row", "summands", "size"),
    [
        ("x + 940.25 <= 1000.5", [1000.5, -940.25], 1940.75),
        ("0.1 + x - - 0.2\n -0.3 <= 4", [4, -0.1, -0.2, 0.3], 0.6),
        ("x + 1e16 + 1 - 1e16 <= 5", [4], 0),
        ("c:7 + x <= 1e10", [1e10, -7], 0),
        ("x + 0.5 + 0.5 <= 3", [2], 1),
        ("x + 1e-30 <= 0", [-1e-30], 1e-30),
    ],
)
def test_lp_constants_are_summed_exactly_at_their_own_size(load, row, summands, size):
    rows = load("a.lp", lp(f"x <= +inf\n 2 - x >= -1e30\n {row}\n x >= 0.5")).problem.constraints
    assert rows.upper[2] == math.fsum(summands)
    assert rows.sizes.tolist() == [[0, 0, 0, 0.5], [0, 0, pytest.approx(size, rel=1e-15, abs=0), 0]]


def test_whole_constants_whose_sum_rounds_have_a_size(load):
    assert load("a.lp", lp("x - 1 <= 1e16")).problem.constraints.sizes[1, 0] > 0


@pytest.mark.parametrize(
    ("row", "cause"), [("x + 2 3 <= 4", "`3`"), ("x + 1e999 <= 4", "infinite"), ("x + 1 <= 4 + 2", "`+`")]
)
def test_misplaced_constants_name_their_line(refusal, row, cause):
    message = refusal("a.lp", lp(row))
    assert "line 4" in message and cause in message


@pytest.mark.parametrize(
    ("kind", "side", "width", "sizes"),
    [
        ("L", 1000.5, 1000.25, [2000.75, 1000.5]),
        ("G", -0.5, -0.5, [0.5, 1]),
        ("E", 1000, -999.75, [999.75, 0]),
        ("E", 3, 4, [0, 0]),
        ("G", 0.5, 1e30, [0.5, 0]),
    ],
)
def test_a_side_from_ranges_has_the_size_of_both_numbers(load, kind, side, width, sizes):
    rows = load("a.mps", mps(kind, f"RHS\n R cap {side}\nRANGES\n R cap {width}")).problem.constraints
    assert (rows.sizes.ravel().tolist(), rows.names) == (sizes, ("cap",))


def test_names_of_rows(load):
    assert load("a.lp", lp("cap[1,a]: x <= 1\n x >= 0")).problem.constraints.names == ("cap[1,a]", "1")
    assert load("a.lp", lp("x <= 1")).problem.constraints.names is None
    rows = load("a.qplib", QPLIB).problem.constraints
    assert rows.names is None
    *body, _ = QPLIB.strip().splitlines()
    assert load("a.qplib", "\n".join([*body, "1", "2 cap"])).problem.constraints.names == ("c1", "cap")


def test_an_integer_bound_that_is_nearly_whole(load):
    for bound, most in ((0.3 / 0.1, 3), (2.9999, 2)):
        text = mps("L", f"BOUNDS\n UI B x {bound}\n LO B x 1.0000000001")
        for name, contents in (("a.mps", text), ("a.lp", lp("x >= 0", f"1.0000000001 <= x <= {bound}"))):
            assert load(name, contents).problem.domains == (qbb.Integer(1, most),)
    assert qbb.Integer(0, 0.3 / 0.1).upper == 2


def sized():
    sizes = [[0, 7.5, 0.5, 1 / 3], [1940.11, 7.5, 0, 0]]
    rows = Constraints([[1], [2], [3], [4]], [None, 2, 0.5, 1], [59.97, 2, None, 9], sizes, list("abcd"))
    return qbb.Problem([[0]], [1], qbb.Integer(0, 9), constraints=rows)


def test_json_keeps_sizes_and_names(tmp_path):
    qbb.write(sized(), tmp_path / "a.json")
    rows = qbb.read(tmp_path / "a.json").constraints
    assert (rows.sizes.tolist(), rows.names) == (sized().constraints.sizes.tolist(), tuple("abcd"))


def test_json_has_no_new_keys_by_default(tmp_path):
    qbb.write(qbb.Problem([[1]], domains="binary", constraints=([[2]], None, 0.5)), tmp_path / "a.json")
    rows = '"constraints": {"A": [\n    [2]\n  ], "lower": [null], "upper": [0.5]}\n}\n'
    assert (tmp_path / "a.json").read_text().endswith(rows)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"sizes": [[0], [True]]}, "constraints.sizes[1][0]: expected a number"),
        ({"sizes": [[0], [-1]]}, "cannot be negative"),
        ({"sizes": [0]}, "two lists"),
        ({"sizes": {"lower": [0], "upper": [0]}}, "two lists"),
        ({"size": [[0], [0]]}, "did you mean 'sizes'"),
        ({"names": "a"}, "constraints.names: expected a list"),
    ],
)
def test_bad_sizes_and_names_in_json(refusal, extra, cause):
    fields = {"Q": [[1]], "domains": "binary", "constraints": {"A": [[1]], "upper": 1, **extra}}
    assert cause in refusal("a.json", json.dumps(fields))


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_lp_and_mps_keep_sizes_in_comments(tmp_path, load, extension):
    path = tmp_path / f"a.{extension}"
    qbb.write(sized(), path)
    expected = [[0, 7.5, 0.5, 1 / 3, 0], [1940.11, 7.5, 0, 0, 0]]
    assert path.read_text().count("qbb sizes") == 4
    for text in (path.read_text(), edited(path.read_text(), "\n", "\r\n")):
        assert load(f"b.{extension}", text).problem.constraints.sizes.tolist() == expected


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_other_solvers_skip_those_comments(tmp_path, extension):
    path = str(tmp_path / f"a.{extension}")
    qbb.write(sized(), path)
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.optimize()
    assert (scip.getNConss(False), scip.getObjVal()) == (5, 1)
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as environment:
        assert gurobipy.read(path, environment).RHS == [59.97, 2, 0.5, 1, 9]
