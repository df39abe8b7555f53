"""Refusals, errors and full disks. Each leaves the file that was there, and nothing beside it."""

import errno
import gzip
import os

import pytest

import qbb
from qbb.model.errors import ProofWarning
from qbb.proof.solver import ProvingSolver
from tests.proof.cases import proved
from tests.verify.cases import knapsacks, optimum

PROBLEM = knapsacks(2)


@pytest.fixture
def old(path):
    path.write_text("old")
    return path


def is_untouched(old):
    return list(old.parent.iterdir()) == [old] and old.read_bytes() == b"old"


def no_space(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_proof_replaces_the_old_file(old):
    assert proved(PROBLEM, str(old)).status == "optimal"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("option", "name"),
    [
        ({"checkpoint": "run.qbb"}, "checkpoint"),
        ({"scheduler": "local"}, "scheduler"),
        ({"client": object()}, "client"),
        ({"relaxation": "simplex"}, "'simplex'"),
        ({"relaxation": "active-set"}, "'active-set'"),
        ({"relaxation": "network"}, "'network'"),
    ],
)
def test_what_cannot_be_proven_is_refused_by_name(option, name, old, monkeypatch):
    monkeypatch.chdir(old.parent)
    with pytest.raises(qbb.InputError, match=f"^proof: .*{name}"):
        qbb.solve(PROBLEM, proof=old, **option)
    assert is_untouched(old)


def test_open_bounds_without_a_justification_are_refused_by_name(old):
    """The objective is flat along a = b, so no level set is bounded."""
    problem = qbb.Problem([[1, -1], [-1, 1]], [-1, 1], qbb.Integer(), names=["a", "b"])
    with pytest.raises(qbb.InputError, match="proof: state finite, modest bounds for 'a', 'b'"):
        qbb.solve(problem, threads=1, proof=old)
    assert is_untouched(old)


def test_a_bad_path_is_refused_before_the_search(tmp_path):
    for path, cause in ((tmp_path / "no" / "proof", "No such file"), (tmp_path, "directory"), (3, "a path")):
        with pytest.raises(qbb.InputError, match=f"^proof.*{cause}"):
            qbb.solve(PROBLEM, proof=path, callback=lambda _: pytest.fail("it has searched"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_in_the_search_leaves_the_old_file(threads, old, monkeypatch):
    monkeypatch.setattr(ProvingSolver, "note_step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        qbb.solve(PROBLEM, threads=threads, proof=old)
    assert is_untouched(old)


def test_an_error_in_the_callback_leaves_the_old_file(old):
    with pytest.raises(ZeroDivisionError):
        qbb.solve(PROBLEM, threads=1, proof=old, callback=lambda _: 1 / 0)
    assert is_untouched(old)


def assert_warns_and_solves(old, cause):
    with pytest.warns(ProofWarning, match=f"not written: .*{cause}") as caught:
        result = qbb.solve(PROBLEM, threads=1, proof=old)
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.status, result.objective) == ("optimal", optimum(PROBLEM))
    assert is_untouched(old)


@pytest.mark.parametrize("writes", [1, 4], ids=["at the root", "in the search"])
def test_a_failed_write_warns_and_keeps_the_result(writes, old, monkeypatch):
    write, left = gzip.GzipFile.write, iter(range(writes))
    monkeypatch.setattr(
        gzip.GzipFile, "write", lambda *a: (no_space if next(left, None) is None else write)(*a)
    )
    assert_warns_and_solves(old, "No space left")


@pytest.mark.parametrize("last_act", ["os.fsync", "pathlib.Path.replace"])
def test_a_failure_at_the_very_end_warns_and_keeps_the_result(last_act, old, monkeypatch):
    qbb.solve(PROBLEM, threads=1)  # so that no kernel is left to be cached
    monkeypatch.setattr(last_act, no_space)
    assert_warns_and_solves(old, "No space left")


def test_a_step_too_large_for_the_format_warns_and_keeps_the_result(old, monkeypatch):
    monkeypatch.setattr("qbb.proof.file.LARGEST_RECORD", 200)
    assert_warns_and_solves(old, "the format's limit is 200")
