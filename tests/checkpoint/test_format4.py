"""Format 4 adds the basis, and is written only where there is one."""

import numpy as np
import pytest

import qbb
from qbb.checkpoint.archive import pack, unpack
from tests.checkpoint.cases import kept, load
from tests.checkpoint.test_format2 import assert_same
from tests.presolve.cases import presolve_fully
from tests.presolve.rebasing.cases import OPEN, closest, hard

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "problem",
    [hard(16), hard(16, domain=qbb.Integer(-20, 20)), closest(0, whole=False, far=10**6).problem],
    ids=["open", "boxed", "far"],
)
def test_the_basis_is_read_as_it_was_written_and_the_search_resumes(problem, path, monkeypatch):
    with monkeypatch.context() as patches:
        patches.setattr("qbb.search.finisher.Finisher.finish", lambda *_: None)
        qbb.solve(problem, checkpoint=path, node_limit=5, threads=1)
    assert unpack(path.read_bytes())[0]["format"] == 4
    for pair in zip(presolve_fully(problem).parts, load(path, problem).presolved.parts, strict=True):
        for name in ("model", "variables", "fixed", "basis"):
            assert_same(*(getattr(part, name) for part in pair))
    resumed, direct = qbb.solve(problem, checkpoint=path), qbb.solve(problem)
    assert (resumed.status, resumed.objective) == ("optimal", direct.objective)
    assert np.array_equal(qbb.solve(problem, checkpoint=path, node_limit=0).x, resumed.x)


def test_the_kept_file_resumes_to_the_optimum(path):
    problem = kept("format-4", path)
    resumed = qbb.solve(problem, checkpoint=path)
    assert (resumed.status, resumed.objective) == ("optimal", qbb.solve(problem).objective)


def test_a_search_that_began_in_the_stated_basis_goes_on_there(path, monkeypatch):
    problem = hard(8)
    with monkeypatch.context() as patches:
        patches.setattr("qbb.presolve.presolve._rebase", lambda *_: 0.0)
        qbb.solve(problem, checkpoint=path, node_limit=0)
    assert qbb.solve(problem, checkpoint=path).objective == qbb.solve(problem).objective
    assert unpack(path.read_bytes())[0]["format"] == 2


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("basis_U", 1, "not unimodular"),
        ("basis_inverse", 0.5, "not of whole numbers"),
        ("basis_origin", 1, "objective is not the instance's"),
        ("basis_origin", 1e9, "origin of a basis is not feasible"),
        ("has_basis", -1, "basis_origin has the shape"),
        ("lower", -0.5, "box of a basis"),
    ],
)
def test_a_damaged_basis_is_refused(name, change, cause, path):
    problem = hard(8, domain=OPEN)
    qbb.solve(problem, checkpoint=path, node_limit=0)
    header, arrays = unpack(path.read_bytes())
    damaged = arrays[name].astype(np.float64)
    damaged[0] += change
    path.write_bytes(pack(header, arrays | {name: damaged}))
    with pytest.raises(qbb.InputError, match=cause):
        load(path, problem)
