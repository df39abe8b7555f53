"""Faults that other solvers' readers have had, and everything that HiGHS alone would misread."""

import math

import pytest

import qbb
from qbb.model.arrays import dense
from tests.formats.samples import LP, MIXED, MPS, assert_same, edited

ZERO = qbb.Values(0)


def lp(objective="x + y", rest=""):
    return f"Minimize\n {objective}\n{rest}\nEnd\n"


def mps(rest="", marked=False):
    columns = " x obj 1 c 1\n y obj 1 c 1\n"
    if marked:
        columns = f" M 'MARKER' 'INTORG'\n{columns} M 'MARKER' 'INTEND'\n"
    return f"NAME\nROWS\n N obj\n E c\nCOLUMNS\n{columns}{rest}\nENDATA\n"


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("[ 6 x * y ] / 2", 105),
        ("[ 6 x * y + 2 y * x ]/2", 140),
        ("[ 6 x * y ]", 210),
        ("[ 2 x ^ 2 + 2 y * y ]/2", 74),
        ("x - [ 2 x^2 + 6 x * y ] / 2", 5 - 25 - 105),
        ("- [ - 2 x^2 - 6 x * y ] / 2", 25 + 105),
        ("x + [\n 2 x^2 -\n 6\n x *\n y\n ]\n /\n 2", 5 + 25 - 105),
        ("x + 3 + y - 10 + x", 10),
    ],
)
def test_lp_objectives_at_5_and_7(load, objective, value):
    assert load("a.lp", lp(objective)).problem.evaluate([5, 7]) == value


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 2\n x y 3",
        "QUADOBJ\n x x 2\n y x 3",
        "QUADOBJ\n x x 2 y 3",
        "QSECTION obj\n x x 2\n x y 3",
        "QMATRIX\n x x 2\n x y 3\n y x 3",
    ],
)
def test_quadobj_lists_a_triangle_and_qmatrix_everything(load, section):
    reading = load("a.mps", mps(section))
    assert dense(reading.problem.Q).tolist() == [[1, 1.5], [1.5, 0]]
    assert not reading.warnings


def test_a_full_matrix_in_quadobj_is_pointed_out(load):
    assert "QMATRIX" in load("a.mps", mps("QUADOBJ\n x y 3\n y x 3")).warnings[0]


def test_an_integer_marker_without_bounds_is_binary_and_says_so(load):
    reading = load("a.mps", mps("BOUNDS\n LO B y 2", marked=True))
    assert reading.problem.domains == (qbb.Binary(), qbb.Integer(2, None))
    assert reading.warnings[0].endswith(" x: integer without bounds, so read as binary")


@pytest.mark.parametrize(
    ("bounds", "marked", "domain"),
    [
        ("PL B x", True, qbb.Integer(0, None)),
        ("FR x", True, qbb.Integer()),
        ("MI B x\n UP B x -2", False, qbb.Interval(None, -2)),
        ("UP B x -2\n LO B x -Infinity", False, qbb.Interval(None, -2)),
        ("UP x 1e30\n LO x -1e20", False, qbb.Interval()),
        ("FX B x 2.5", False, qbb.Values(2.5)),
        ("BV B x 1", False, qbb.Binary()),
        ("BV x 1", False, qbb.Binary()),
        ("LI B x -2.5\n UI B x 2.5", False, qbb.Integer(-2, 2)),
        ("LO B x 2\n SC B x 5", False, qbb.Union(ZERO, qbb.Interval(2, 5))),
        ("LO B x 2\n SC B x 5", True, qbb.Union(ZERO, qbb.Integer(2, 5))),
        ("SI B x 5\n LO B x 2", False, qbb.Union(ZERO, qbb.Integer(2, 5))),
        ("SC B x 5\n LI B x 2", False, qbb.Union(ZERO, qbb.Integer(2, 5))),
        ("LO B x 2\n SC B x 1e30", False, qbb.Union(ZERO, qbb.Interval(2, None))),
        ("LO B x 5\n SC B x 2", False, ZERO),
        ("SC B x 0", False, ZERO),
    ],
)
def test_mps_bounds(load, bounds, marked, domain):
    assert load("a.mps", mps(f"BOUNDS\n {bounds}", marked)).problem.domains[0] == domain


@pytest.mark.parametrize(
    ("rest", "domain"),
    [
        ("General\n x", qbb.Integer(0, None)),
        ("Bounds\n x free\nBinary\n x", qbb.Binary()),
        ("Bounds\n x <= 5\nBin y\n x\nGeneral", qbb.Binary()),
        ("Bounds\n x <= 5\nBinary\n y\nGeneral\n x", qbb.Integer(0, 5)),
        ("Bounds\n x = 1\nBinaries\n x", qbb.Values(1)),
        ("Bounds\n 2 <= x <= 5\nSemi-Continuous\n x", qbb.Union(ZERO, qbb.Interval(2, 5))),
        ("Bounds\n 2 <= x <= 5\nGeneral\n x\nSemis\n x", qbb.Union(ZERO, qbb.Integer(2, 5))),
        ("Bounds\n 5 <= x <= 2\nSemi-Continuous\n x", ZERO),
        ("Bounds\n 0 <= x <= 0\nSemi-Continuous\n x", ZERO),
        ("Bounds\n 1.2 <= x <= 1.8\nGeneral\n x\nSemi\n x", ZERO),
    ],
)
def test_lp_domains(load, rest, domain):
    assert load("a.lp", lp(rest=rest)).problem.domains[0] == domain


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("a.lp", lp(rest="Bounds\n x <= -1"), "x: no value lies between the bounds"),
        ("a.lp", lp(rest="Bounds\n x <= 5\nBinary\n x"), "x: declared binary"),
        ("a.lp", lp(rest="General\n x\nBinarys\n y"), "Binarys: read as a variable"),
        ("a.lp", lp(rest="Subject To\n x + x >= 1"), "line 4: variable `x` appears more than once"),
        ("a.mps", mps("BOUNDS\n UP B z 1"), "z: not in COLUMNS"),
    ],
    ids=lambda value: value[-24:],
)
def test_doubtful_files_warn(load, name, text, warning):
    (only,) = load(name, text).warnings
    assert warning in only


def test_a_constant_on_the_left_moves_right_even_after_many_warnings(load):
    rows = "x + x >= 1\n" * 50 + "c: 1e+1 - x - 3\n + 2.5e-1 y <= 5\n -2 + z = - 1\n + 4 y >= 1e+0"
    problem = load("a.lp", lp(rest=f"Subject To\n{rows}\nBounds\n 1 <= y <= 2\nGeneral\n z")).problem
    A, lower, upper = problem.constraints
    assert dense(A)[50:].tolist() == [[-1, 0.25, 0], [0, 0, 1], [0, 4, 0]]
    assert (lower[50:].tolist(), upper[50:].tolist()) == ([-math.inf, 1, 1], [-2, 1, math.inf])
    assert problem.names == ("x", "y", "z")
    assert problem.domains[1:] == (qbb.Interval(1, 2), qbb.Integer(0, None))


@pytest.mark.parametrize("size", [1e-100, 1e-13, 1e-12, 1.5e-12, 1e-10, 1e16, 1e25])
def test_tiny_and_huge_coefficients_survive(load, size):
    text = lp(f"{size} x + [ {size} x * y + y^2 ]/2", f"Subject To\n c:{size} x - y >= -{min(size, 1)}")
    expected = qbb.Problem(
        [[0, size / 2], [0, 0.5]], [size, 0], qbb.Interval(0), constraints=([[size, -1]], -min(size, 1), None)
    )
    assert_same(load("a.lp", text).problem, expected)
    problem = load("a.mps", edited(mps(f"QUADOBJ\n x y -{size}"), "x obj 1 c 1", f"x c {size}")).problem
    assert (problem.Q[0, 1], problem.constraints.A[0, 0]) == (-size / 2, size)


def test_lp_names_with_subscripts(load):
    problem = load("a.lp", lp("x[1,-2] + [ x[1,-2] * y[a][b] ]/2", "Binary\n y[a][b]")).problem
    assert problem.names == ("x[1,-2]", "y[a][b]")
    assert (problem.evaluate([3, 1]), problem.domains[1]) == (4.5, qbb.Binary())


@pytest.mark.parametrize("name", ["NAME", "RHS", "BOUNDS", "MAX", "ENDATA", "first", "#1", "1"])
def test_mps_names_that_look_like_something_else(load, name):
    problem = load("a.mps", MPS.replace(" z ", f" {name} ")).problem
    assert problem.names == ("x", "y", name)
    assert (problem.q[2], problem.domains[2], problem.Q[1, 2]) == (-2, qbb.Interval(0, 5), 0.125)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("OBJSENSE\n    MAX", "OBJSENSE\nMaximise"),
        ("ROWS\n", "OBJNAME obj\nROWS\n N other\n"),
        ("NAME sample\n", ""),
        ("    R  ", " "),
        (" B  ", " "),
        ("\n    ", "\n"),
    ],
)
def test_mps_spellings(load, old, new):
    assert_same(load("a.mps", edited(MPS, old, new)).problem, MIXED)


def test_free_rows_change_nothing(load):
    text = edited(MPS, " L  first", " N  free\n L  first")
    text = edited(edited(text, "RHS\n", "    z  free  9\nRHS\n"), "BOUNDS\n", "    R  free  9\nBOUNDS\n")
    assert_same(load("a.mps", text).problem, MIXED)


@pytest.mark.parametrize(
    ("kind", "width", "sides"), [("E", 2, [5, 7]), ("E", -2, [3, 5]), ("L", -2, [3, 5]), ("G", -2, [5, 7])]
)
def test_ranges(load, kind, width, sides):
    text = edited(mps(f"RANGES\n R c {width}\nRHS\n R c 5"), " E c", f" {kind} c")
    _, lower, upper = load("a.mps", text).problem.constraints
    assert [*lower, *upper] == sides


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp(rest="Subject To\n x + [ x * y ] <= 1"), "line 4: quadratic constraints"),
        (lp(rest="Subject To\n y = 1 -> x <= 1"), "line 4: indicator constraints"),
        (lp(rest="SOS\n s: S1:: x:1 y:2"), "line 3: SOS constraints"),
        (lp(rest="General\n x\nLazy Constraints"), "line 5: the section 'Lazy Constraints'"),
        (lp(rest="General Constraints\n g: x = ABS ( y )"), "'General Constraints'"),
        (lp(rest="PWLObj\n x: (0, 0) (1, 1)"), "'PWLObj'"),
        (edited(LP, "Maximize", "Maximize multi-objectives"), "line 1: the section 'multi-objectives'"),
        (lp("x + 1,5"), "line 2: ',5'"),
        (lp("x + NaN"), "line 2: 'NaN'"),
        (lp("x + [ x^3 ]/2"), "line 2"),
        (lp("x[1] y[2]"), "`y[2]`"),
        (lp("[ 1e-300 x^2 ]/2"), "use JSON"),
        (lp(rest="Bounds\n x <= 1e17\nGeneral\n x"), "variable 'x'"),
        (LP + LP, "line 14"),
    ],
    ids=lambda value: value[-24:],
)
def test_lp_refusals(refusal, text, cause):
    assert cause in refusal("a.lp", text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (mps("QCMATRIX c\n x x 1"), "line 8: quadratic constraints"),
        (mps("QSECTION c\n x x 1"), "quadratic constraints"),
        (mps("SOS\n S1 SOS s 1"), "SOS constraints"),
        (mps("INDICATORS\n IF c x 1"), "indicator constraints"),
        (mps("CSECTION k 0 QUAD\n x"), "conic constraints"),
        (edited(mps(), "N obj", "N obj 1 1 0 0"), "multiple objectives"),
        (mps("QMATRIX\n x y 3"), "not symmetric"),
        (mps("QMATRIX\n x y 3\n y x 4"), "non-symmetry"),
        (mps(" y c"), "line 8: unexpected 'y c'"),
        (mps(" y d 1"), "the row 'd' is not declared"),
        (mps(" y c 2"), 'Column "y" has duplicate'),
        (mps(" x c 2"), "not together"),
        (mps("RHS\n R c 1\n R c 2"), "duplicate"),
        (mps("RHS\n R c 1\n S obj 2"), "a second RHS set"),
        (mps("BOUNDS\n UP B x 1\n UP B x 2"), "duplicate"),
        (mps("BOUNDS\n UP B x -1"), "line 9: 'x' has a negative upper bound"),
        (mps("BOUNDS\n UP B x"), "line 9"),
        (mps("BOUNDS\n XX B x 1"), "line 9"),
        (mps("ROWS"), "out of order"),
        (edited(mps(), " E c", " E c\n L c"), "declared twice"),
        (edited(mps(), "ROWS", "OBJNAME\n cost\nROWS"), "OBJNAME names 'cost'"),
        (edited(MPS, "MAX", "UP"), "line 3: unknown sense"),
        (mps() + "QUADOBJ\n x x 1\nENDATA", "out of order"),
    ],
    ids=lambda value: value[-24:],
)
def test_mps_refusals(refusal, text, cause):
    assert cause in refusal("a.mps", text)
