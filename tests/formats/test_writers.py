import gzip

import numpy as np
import pytest
import scipy.sparse

import qbb
from qbb import formats
from qbb.formats.sol import write_solution
from tests.formats.samples import MIXED, assert_same

ZERO = qbb.Values(0)
DOMAINS = [
    qbb.Binary(),
    qbb.Integer(-3, 3),
    qbb.Integer(0, None),
    qbb.Integer(),
    qbb.Interval(None, -1 / 3),
    qbb.Interval(0.1, None),
    qbb.Values(2),
    qbb.Values(0, 2.5),
    qbb.Values(),
    ZERO,
    qbb.Union(ZERO, qbb.Interval(2, 5)),
    qbb.Union(ZERO, qbb.Interval(-5, -2)),
    qbb.Union(ZERO, qbb.Integer(3, None)),
]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12), rng.integers(0, 5)

    def numbers(*shape):
        return rng.normal(size=shape) * 10.0 ** rng.integers(-20, 12, shape) * (rng.random(shape) < 0.6)

    lower = numbers(m)
    upper = np.where(rng.random(m) < 0.3, np.inf, lower + np.abs(numbers(m)))
    layout = scipy.sparse.csr_array if seed % 2 else np.array
    return qbb.Problem(
        layout(numbers(n, n)),
        numbers(n),
        [DOMAINS[k] for k in rng.integers(len(DOMAINS), size=n)],
        constant=numbers(1)[0],
        sense=rng.choice(["min", "max"]),
        constraints=(layout(numbers(m, n)), np.where(rng.random(m) < 0.3, -np.inf, lower), upper),
        names=[f"v{n - i}[{i},a]" for i in range(n)] if seed % 3 else None,
        name="my model",
    )


@pytest.mark.parametrize("extension", ["json", "lp", "mps"])
def test_random_problems_come_back_exactly(tmp_path, extension):
    path = tmp_path / f"a.{extension}"
    for seed in range(60):
        problem = random_problem(seed)
        qbb.write(problem, path)
        copy = formats.load(path).problem
        assert_same(copy, problem)
        assert copy.name == "my model"


@pytest.mark.parametrize("extension", ["json", "lp", "mps"])
def test_a_problem_without_variables(tmp_path, extension):
    problem = qbb.Problem([], domains="binary", constant=3)
    qbb.write(problem, tmp_path / f"a.{extension}")
    assert_same(qbb.read(tmp_path / f"a.{extension}"), problem)


def test_gzip_and_the_format_option(tmp_path):
    qbb.write(MIXED, tmp_path / "a.LP.gz")
    assert gzip.decompress((tmp_path / "a.LP.gz").read_bytes()).startswith(b"Maximize")
    qbb.write(MIXED, tmp_path / "a.txt", format="mps")
    assert (tmp_path / "a.txt").read_text().startswith("NAME")


def one_variable(domain="binary", name="x"):
    return qbb.Problem([[1]], [2], [domain], names=[name], constraints=([[1]], 0, 1))


@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (one_variable("spin"), "cannot hold the domain .* of 'x'"),
        (one_variable(qbb.Interval(0, 1e25)), "cannot hold the bound 1e"),
        (one_variable(name="a b"), "cannot hold the name 'a b'"),
        (one_variable(name="a\nEnd"), "cannot hold the name"),
        (one_variable(name=""), "cannot hold the name"),
    ],
)
def test_what_does_not_fit_is_refused_and_the_old_file_stays(tmp_path, extension, problem, cause):
    path = tmp_path / f"a.{extension}"
    path.write_text("old")
    with pytest.raises(qbb.InputError, match=cause):
        qbb.write(problem, path)
    assert path.read_text() == "old"


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_a_name_survives_or_is_refused(tmp_path, extension):
    words = "end Bounds st s.t. free inf nan e1 E obj c0 RHS BOUND MARKER 'MARKER' QSECTION 1 1e5 é x² _ min"
    marks = [form.format(chr(code)) for code in range(33, 127) for form in ("{}a", "a{}b", "a[{}]")]
    path, survivors = tmp_path / f"a.{extension}", 0
    for name in words.split() + marks:
        problem = one_variable(qbb.Integer(-2, 2), name)
        try:
            qbb.write(problem, path)
        except qbb.InputError:
            continue
        assert_same(qbb.read(path), problem)
        survivors += 1
    assert survivors > 200


def test_other_failures_are_input_errors(tmp_path):
    with pytest.raises(qbb.InputError, match="does not write the format qplib"):
        qbb.write(MIXED, tmp_path / "a.qplib")
    with pytest.raises(qbb.InputError, match="cannot write the file: No such file"):
        qbb.write(MIXED, tmp_path / "missing" / "a.json")
    with pytest.raises(qbb.InputError, match="and then a path"):
        qbb.write(tmp_path / "a.json", MIXED)


def shared(constant):
    return qbb.Problem(
        [[1.5, 3, 0, 0], [0, -2, 0.25, 0], [0, 0, 0, 1], [0, 0, 0, 0]],
        [1, 0, -2, -4],
        [qbb.Integer(-3, 3), qbb.Binary(), qbb.Union(ZERO, qbb.Interval(2, 5)), qbb.Integer(0, None)],
        constant=constant,
        sense="max",
        names=["x", "y", "z", "w(0)"],
        constraints=([[1, 2, 0, 0], [0, 0, 1, 1]], [-2, 1], [4, 3]),
    )


SHARED_MAXIMUM = 12.5  # without the constant, at x = 3, y = 0, and z = 0, w = 1 or z = 2, w = 0


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_gurobi_reads_our_files_and_we_read_its(tmp_path, extension):
    gurobipy = pytest.importorskip("gurobipy")
    problem = shared(constant=7 if extension == "mps" else 0)  # its LP reader takes a constant for a name
    qbb.write(problem, tmp_path / f"ours.{extension}")
    with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as environment:
        model = gurobipy.read(str(tmp_path / f"ours.{extension}"), environment)
        model.optimize()
        assert model.ObjVal == pytest.approx(SHARED_MAXIMUM + problem.constant)
        model.write(str(tmp_path / f"theirs.{extension}"))
    copy = qbb.read(tmp_path / f"theirs.{extension}")
    order = [copy.names.index(name) for name in problem.names]
    assert tuple(copy.domains[i] for i in order) == problem.domains
    x = np.array([2.0, 3, 5, 7])
    assert (copy.sense, copy.evaluate(x)) == ("max", problem.evaluate(x[order]))


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_scip_reads_our_files(tmp_path, extension):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    qbb.write(shared(constant=7), tmp_path / f"a.{extension}")
    model.readProblem(str(tmp_path / f"a.{extension}"))
    model.optimize()
    assert model.getObjVal() == pytest.approx(SHARED_MAXIMUM + 7)


def result(**fields):
    defaults = {"status": "optimal", "objective": -1.5, "bound": -1.5, "gap": 0, "nodes": 1, "seconds": 0}
    return qbb.Result(**{**defaults, "names": None, **fields})


def test_solution_files(tmp_path):
    path = tmp_path / "a.sol"
    write_solution(result(x=np.array([-0.0, 0.1, 3]), names=("a[1]", "b\nc 1", "#d")), path)
    assert path.read_text() == '# Status = optimal\n# Objective value = -1.5\na[1] 0\n"b\\nc 1" 0.1\n"#d" 3\n'
    write_solution(result(x=np.array([1.0, 2.0])), path)
    assert path.read_text().endswith("\nx0 1\nx1 2\n")
    write_solution(result(status="infeasible", objective=None, x=None), path)
    assert path.read_text() == "# Status = infeasible\n"
