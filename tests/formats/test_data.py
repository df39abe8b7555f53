"""The public instance libraries."""

import numpy as np
import pytest

import qbb
from qbb import formats
from qbb.model.arrays import dense
from tests.formats.samples import assert_same

QUADRATIC_ROWS = {"minlplib_quadcons", "scip", "qcqp", "QPLIB_0681", "QPLIB_1157", "QPLIB_1976"}


def test_every_file_is_read_or_refused_for_its_quadratic_constraints(data):
    paths = [*data.glob("formats/*/*"), *data.glob("qplib/*/*")]
    assert len(paths) >= 100
    for path in paths:
        if QUADRATIC_ROWS & {path.parent.name, path.stem}:
            with pytest.raises(qbb.InputError, match=r"line \d+: quadratic constraints"):
                qbb.read(path)
        else:
            reading = formats.load(path)
            assert reading.problem.n > 0
            assert not reading.warnings or path.stem == "2821-summation"


def in_qplib_order(problem):
    """An .lp twin, whose names end in their positions, without its variable for the constant."""
    order = sorted(
        (i for i, name in enumerate(problem.names) if name != "objconstant"),
        key=lambda i: int(problem.names[i][1:]),
    )
    fixed = [problem.q[i] * problem.domains[i].lower for i in range(problem.n) if i not in order]
    A, lower, upper = problem.constraints
    return qbb.Problem(
        dense(problem.Q)[np.ix_(order, order)],
        problem.q[order],
        [problem.domains[i] for i in order],
        constant=problem.constant + sum(fixed),
        sense=problem.sense,
        constraints=(dense(A)[:, order], lower, upper),
    )


def test_each_qplib_file_equals_its_lp_twin(data):
    pairs = [(path, lp) for lp in data.glob("qplib/lp/*") for path in data.glob(f"qplib/*/{lp.stem}.qplib")]
    assert len(pairs) >= 9
    for path, lp in pairs:
        assert_same(qbb.read(path), in_qplib_order(qbb.read(lp)))


@pytest.mark.parametrize("name", ["QPLIB_0018.qplib", "QPLIB_0031.qplib"])
def test_the_two_qplib_dialects_agree(data, name):
    official, older = (qbb.read(data / "qplib" / dialect / name) for dialect in ("official", "ralna2017"))
    assert older.domains == official.domains
    x = np.random.default_rng(0).random(official.n)
    assert older.evaluate(x) == pytest.approx(official.evaluate(x), rel=1e-12)


def test_a_qubo_file_is_its_qplib_twin_negated(data):
    qubo = qbb.read(data / "biqmac/be/be120.3.1.sparse")
    twin = qbb.read(data / "qplib/ralna2017/QPLIB_5881.qplib")
    for x in np.random.default_rng(0).integers(0, 2, (5, 120)):
        assert qubo.evaluate(x) == -twin.evaluate(x)


@pytest.mark.parametrize("name", ["qjh.lp", "qjh.mps", "qjh_quadobj.mps", "qjh_qmatrix.mps"])
def test_a_published_optimum_evaluates_to_its_value(data, name):
    problem = qbb.read(data / "formats/highs" / name)
    point = {"x1": 0.5, "x2": 5, "x3": 1.5}
    assert problem.evaluate([point[name] for name in problem.names]) == pytest.approx(-5.25)


@pytest.mark.parametrize(
    ("name", "reading"),
    [
        ("biqmac/rudy/g05_60.0", "Max-Cut: maximise"),
        ("biqmac/ising/t2g10_5555", "Max-Cut: maximise"),
        ("biqmac/ising/ising2.5-100_5555", "Max-Cut: maximise"),
        ("biqmac/beasley/bqp50-1.sparse", "QUBO: minimise"),
        ("boxqp/basic/spar020-100-1.in", "BoxQP: maximise"),
        ("generated/int3-n030-p50.json", "JSON: minimise"),
    ],
)
def test_each_library_needs_no_options(data, name, reading):
    assert formats.load(data / name).description.startswith(reading)
