"""Format 2 holds all of a search, in a size that is linear in the nonzeros."""

import numpy as np
import pytest
from scipy import sparse

import qbb
from qbb.checkpoint.archive import unpack
from qbb.checkpoint.digest import digest
from qbb.checkpoint.file import CheckpointFile
from tests.checkpoint.cases import chains, feasible_points, kept, load
from tests.checkpoint.test_feasibility import with_thirds
from tests.search import cases
from tests.search.cases import WEAK
from tests.solving.cases import assert_proves, best_of

pytestmark = [pytest.mark.usefixtures("handicapped"), pytest.mark.filterwarnings("error")]


def assert_same(first, second):
    """Equal in value, and of the types that the kernels were compiled for."""
    if isinstance(first, np.ndarray):
        assert first.dtype == second.dtype and second.flags.c_contiguous and second.flags.writeable
        assert np.array_equal(first, second)
    elif isinstance(first, tuple | list):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert first == second


@pytest.mark.parametrize(
    "family",
    [*cases.FAMILIES, lambda: with_thirds(12), lambda: chains(600, 200, True), lambda: chains(60, 4)],
)
def test_what_is_read_is_what_was_written(family, path, monkeypatch, whole_graph):
    problem, saves, save = family(), [], CheckpointFile.save
    monkeypatch.setattr("qbb.checkpoint.writer._BLOCK", 100)
    monkeypatch.setattr(CheckpointFile, "save", lambda file, own: (save(file, own), saves.append(own)))
    qbb.solve(problem, checkpoint=path, node_limit=5 if problem.n < 100 else 0, **WEAK)
    written, read = saves[-1], load(path, problem)
    for pair in zip(written.presolved.parts, read.presolved.parts, strict=True):
        for name in ("model", "step", "grain", "variables", "gate", "fixed", "mirrors"):
            assert_same(*(getattr(part, name) for part in pair))
        assert_same(*(part.rows._replace(origin=None) for part in pair))
    for pair in zip(written.snapshots, read.snapshots, strict=True):
        assert_same(*((x, *outcome[1:]) for x, outcome in pair))
        assert_same(*([(n.lower, n.upper, n.bound, n.share) for n in own.outcome.children] for own in pair))
    for name in ("sign", "offset", "rounding", "lower", "upper"):
        assert_same(getattr(written.presolved, name), getattr(read.presolved, name))
    assert written[2:] == read[2:]


@pytest.mark.parametrize(("length", "rows"), [(1600, True), (4, False), (40, True)])
def test_the_size_is_linear_however_many_parts_and_mirrors(length, rows, path, whole_graph):
    problem = chains(1600, length, rows)
    first = qbb.solve(problem, checkpoint=path, node_limit=0)
    assert path.stat().st_size < 80 * problem.n
    assert len(unpack(path.read_bytes())[1]) < 60
    assert sum(len(part.mirrors) for part in load(path, problem).presolved.parts) == problem.n // length
    assert qbb.solve(problem, checkpoint=path, node_limit=0).bound == first.bound


def test_the_kept_file_resumes_to_the_enumerated_optimum(path):
    problem = kept("format-2", path)
    optimum, stored = (
        best_of(problem, feasible_points(problem)),
        qbb.solve(problem, checkpoint=path, node_limit=0),
    )
    assert (stored.status, stored.nodes) == ("node_limit", 4)
    assert stored.bound < optimum
    assert_proves(qbb.solve(problem, checkpoint=path, **WEAK), problem, optimum)


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("block", [1, 1000])
def test_the_digest_is_that_of_the_first_release(matrix, block, monkeypatch):
    monkeypatch.setattr("qbb.checkpoint.digest._BLOCK", block)
    problem = qbb.Problem(
        matrix([[1, 0, -2.5], [0, 0, 0], [3, 0, -0.0]]),
        [1, -0.0, 2],
        [qbb.Spin(), qbb.Union(qbb.Values(-1.5), qbb.Interval(0, None)), qbb.Spin()],
        constant=2,
        sense="max",
        constraints=(matrix([[0, 1, 2], [0, 0, 0]]), [None, 0], [4, 1]),
    )
    assert digest(problem) == "ec45b95d0a962cfc794b458f3d179d258b42a1bc9e2b583cabd4591e81f5b1f3"
