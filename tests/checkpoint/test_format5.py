"""Format 5 adds the reduced graph, and is written only where there is one."""

import numpy as np
import pytest

import qbb
from qbb.checkpoint.archive import pack, unpack
from tests.checkpoint.cases import kept, load
from tests.checkpoint.test_format2 import assert_same
from tests.presolve.cases import presolve_fully
from tests.presolve.graph.cases import sparse_cut

pytestmark = pytest.mark.filterwarnings("error")


def mixed():
    """A graph with decimal weights, a row and a convex integer."""
    cut, row = sparse_cut(80, 170, scale=0.1), np.zeros((1, 80))
    Q, row[0, :3] = cut.Q.toarray(), 1
    Q[79, 79] = -2
    return qbb.Problem(Q, cut.q, ["binary"] * 79 + [qbb.Integer(0, 3)], sense="max", constraints=(row, 1, 1))


@pytest.mark.parametrize(
    "problem", [sparse_cut(100, 240), mixed(), sparse_cut(60, 50)], ids=["cut", "mixed", "all"]
)
def test_the_graph_is_read_as_it_was_written_and_the_search_resumes(problem, path):
    qbb.solve(problem, checkpoint=path, node_limit=0, threads=1)
    assert unpack(path.read_bytes())[0]["format"] == 5
    fresh, read = presolve_fully(problem), load(path, problem).presolved
    for name in ("spins", "graph", "rules"):
        assert_same(getattr(fresh.core, name), getattr(read.core, name))
    for pair in zip(fresh.parts, read.parts, strict=True):
        assert_same(*(part.model for part in pair))
    resumed, direct = qbb.solve(problem, checkpoint=path, threads=1), qbb.solve(problem, threads=1)
    assert (resumed.status, resumed.objective) == ("optimal", pytest.approx(direct.objective))
    assert np.array_equal(qbb.solve(problem, checkpoint=path, node_limit=0).x, resumed.x)


def test_the_kept_file_resumes_to_the_optimum(path):
    problem = kept("format-5", path)
    assert load(path, problem).snapshots[0].outcome.children
    resumed = qbb.solve(problem, checkpoint=path, threads=1)
    assert (resumed.status, resumed.objective) == ("optimal", qbb.solve(problem, threads=1).objective)


def test_a_search_that_began_on_the_whole_graph_goes_on_there(path, monkeypatch):
    problem = sparse_cut(60, 120)
    with monkeypatch.context() as patches:
        patches.setattr("qbb.presolve.presolve.may_shrink", lambda _: False)
        qbb.solve(problem, checkpoint=path, node_limit=0)
    assert qbb.solve(problem, checkpoint=path).objective == qbb.solve(problem).objective
    assert unpack(path.read_bytes())[0]["format"] == 2


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("is_spin", np.ones_like, "a spin is in a row"),
        ("is_spin", np.zeros_like, "a rule is not about spins"),
        ("is_spin", lambda a: a[1:], "is_spin has the shape"),
        ("edge_left", lambda a: a + 81, "edge_left is out of range"),
        ("edge_right", np.zeros_like, "listed twice"),
        ("edge_weight", lambda a: 2 * a, "objective is not the instance's"),
        ("edge_low", lambda a: a + 1e-3, "objective is not the instance's"),
        ("edge_low", lambda a: a + np.nan, "edge_low is out of range"),
        ("rule_vertex", lambda a: a + 80, "rule_vertex is out of range"),
        ("rule_literal", lambda a: a ^ 1, "objective is not the instance's"),
        ("rule_literal", lambda a: -a - 1, "rule_literal is out of range"),
        ("rule_literal", lambda a: a[1:], "rule_literal has the shape"),
        ("q", lambda a: a + 1, "objective is not the instance's"),
    ],
)
def test_a_damaged_graph_is_refused(name, change, cause, path):
    problem = mixed()
    qbb.solve(problem, checkpoint=path, node_limit=0)
    header, arrays = unpack(path.read_bytes())
    array = arrays[name].astype(np.int64 if arrays[name].dtype.kind == "i" else np.float64)
    path.write_bytes(pack(header, arrays | {name: change(array)}))
    with pytest.raises(qbb.InputError, match=cause):
        load(path, problem)
