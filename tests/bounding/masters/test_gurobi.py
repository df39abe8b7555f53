import sys

import numpy as np
import pytest

import qbb
from qbb.bounding.masters import interior_point
from qbb.bounding.masters.gurobi import GurobiMaster
from qbb.model.errors import BackendError
from tests.bounding.masters import cases

gurobipy = pytest.importorskip("gurobipy")


def test_a_missing_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(BackendError, match=r"cannot import gurobipy.*\[gurobi\].*--master native"):
        qbb.bound(cases.problem(0, 4, "indefinite"), master="gurobi")


def test_a_missing_licence(monkeypatch, tmp_path):
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "absent.lic"))
    with pytest.raises(BackendError, match=r"no usable licence.*--master native"):
        qbb.solve(cases.problem(0, 12, "indefinite"), master="gurobi", threads=1)


def test_the_size_limit_of_the_free_licence():
    problem = cases.problem(0, 210, "indefinite")
    try:
        qbb.bound(problem, master="gurobi", separator="barrier", max_rounds=1)
    except BackendError as error:
        assert "size limit of Gurobi's free licence" in str(error)
        assert "--master native" in str(error)
    else:
        pytest.skip("this licence has no size limit")


def test_gurobi_itself_solves_and_is_silent(monkeypatch, capfd):
    monkeypatch.delattr(interior_point, "minimise")
    root = qbb.bound(cases.problem(0, 12, "indefinite"), master="gurobi", separator="barrier", max_rounds=5)
    assert root.trace[-1].bound > root.trace[0].bound
    assert capfd.readouterr() == ("", "")


def test_gurobi_itself_solves_with_inequalities_and_keeps_none_of_them(monkeypatch):
    problem = cases.problem(0, 6, "indefinite", kinds=5)
    free, held = cases.subproblem(problem), cases.subproblem(problem, *cases.inequalities(0, 6))
    master, pool = GurobiMaster(cases.running()), cases.pool_of(free, 2)
    monkeypatch.delattr(interior_point, "minimise")
    before, within, after = (master.solve(sub, pool, None, np.inf).value for sub in (free, held, free))
    assert within - 0.1 > before == pytest.approx(after, rel=1e-6)


def test_a_program_that_gurobi_finds_short_of_convex_goes_to_the_native_method(monkeypatch):
    def refuse(model, _):
        model.update()  # as `optimize` does before it looks at the matrices
        raise gurobipy.GurobiError(gurobipy.GRB.Error.Q_NOT_PSD, "")

    sub = cases.subproblem(cases.problem(0, 6, "indefinite"))
    master, pool = GurobiMaster(cases.running()), cases.pool_of(sub, 3)
    expected = master.solve(sub, pool, None, np.inf).value
    master.solve(sub, cases.pool_of(sub, 1), None, np.inf)
    monkeypatch.setattr(gurobipy.Model, "optimize", refuse)
    assert master.solve(sub, pool, None, np.inf).value == pytest.approx(expected, rel=1e-6)


def test_the_model_keeps_its_surfaces_and_lifts_only_what_it_must():
    sub = cases.subproblem(cases.problem(0, 9, "concave"))
    master, pool = GurobiMaster(cases.running()), cases.pool_of(sub, 3)
    master.solve(sub, pool, None, np.inf)
    master._model.setAttr("QCName", master._model.getQConstrs(), ["a", "b", "c"])
    del pool.surfaces[1]
    master.solve(sub, pool, None, np.inf)
    assert [constraint.QCName for constraint in master._model.getQConstrs()] == ["a", "c"]
    assert master._model.NumVars == 9 + 1
