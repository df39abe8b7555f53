"""Files that are refused, and writes that fail."""

import errno
import os
import re

import numpy as np
import pytest

import qbb
from qbb.checkpoint.archive import pack, unpack
from qbb.checkpoint.file import CheckpointFile
from tests.checkpoint.cases import assert_refused, load
from tests.search import cases
from tests.search.cases import WEAK
from tests.solving.cases import assert_proves

pytestmark = pytest.mark.usefixtures("handicapped")


@pytest.fixture
def saved(path, handicapped):
    """The bytes of an unfinished search, which are also at `path`."""
    qbb.solve(cases.with_rows(), checkpoint=path, node_limit=5, **WEAK)
    return path.read_bytes()


@pytest.mark.parametrize("change", ["Q", "q", "constant", "sense", "domains", "A", "upper"])
def test_another_instance_is_refused(change, path, saved):
    base = cases.with_rows()
    A, lower, upper = base.constraints
    rows = {"A": A, "lower": lower, "upper": upper}
    fields = {"Q": base.Q, "q": base.q, "domains": base.domains, "constraints": rows}
    assert qbb.solve(qbb.Problem(**fields), checkpoint=path, node_limit=0).nodes == 5
    fields |= {
        "Q": {"Q": base.Q + 1e-12 * np.eye(base.n)},
        "q": {"q": -base.q},
        "constant": {"constant": 1},
        "sense": {"sense": "max"},
        "domains": {"domains": [qbb.Interval(-3, 3), *base.domains[1:]]},
        "A": {"constraints": rows | {"A": 2 * A}},
        "upper": {"constraints": rows | {"upper": upper + 1}},
    }[change]
    assert_refused(path, saved, "another instance", qbb.Problem(**fields))


def test_a_truncated_file_is_refused(path, saved):
    for length in (0, 3, 4, 63, 64, len(saved) // 2, len(saved) - 64, len(saved) - 1):
        assert_refused(path, saved[:length], "damaged")


def test_a_flipped_bit_is_refused_wherever_it_is(path, saved):
    for place in np.linspace(0, len(saved) - 1, 40).astype(int):
        data = bytearray(saved)
        data[place] ^= 1
        assert_refused(path, bytes(data), "damaged")


def test_a_later_format_is_refused(path, saved):
    header, arrays = unpack(saved)
    assert_refused(path, pack(header | {"format": 6}, arrays), "format is 6.*later qbb")


def test_other_files_are_refused(path):
    assert_refused(path, b'{"Q": [[1]], "domains": "binary"}', "not a qbb checkpoint")
    with path.open("wb") as file:
        np.savez(file, x=np.ones(3))
    assert_refused(path, path.read_bytes(), "damaged")


def test_a_pickled_array_is_never_loaded(path, saved, monkeypatch):
    header, arrays = unpack(saved)
    save = np.save
    with monkeypatch.context() as patch:
        patch.setattr(np, "save", lambda file, array, allow_pickle: save(file, array))
        data = pack(header, arrays | {"lower": arrays["lower"].astype(object)})
    assert_refused(path, data, "damaged.*pickle")


@pytest.mark.parametrize("name", ["missing/search.qbb", "."])
def test_a_place_that_cannot_be_written_is_refused_before_the_search(name, tmp_path):
    with pytest.raises(qbb.InputError, match="cannot write there"):
        qbb.solve(cases.endless(), checkpoint=tmp_path / name)


def test_a_full_disk_warns_keeps_the_last_save_and_does_not_end_the_search(path, saved, monkeypatch, optima):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match=f"{re.escape(str(path))}: not saved: No space") as caught:
        result = qbb.solve(cases.with_rows(), checkpoint=path, checkpoint_interval=0, **WEAK)
    assert len(caught) > 1
    assert_proves(result, cases.with_rows(), optima[cases.with_rows])
    assert path.read_bytes() == saved
    assert list(path.parent.iterdir()) == [path]


def test_every_save_of_a_running_search_resumes_to_the_optimum(path, monkeypatch, optima):
    problem, saves, save = cases.components(), [], CheckpointFile.save
    with monkeypatch.context() as patch:
        patch.setattr(CheckpointFile, "save", lambda *both: (save(*both), saves.append(path.read_bytes())))
        qbb.solve(problem, checkpoint=path, checkpoint_interval=0, triangles="off", threads=3)
    assert len(saves) > 2
    for data in saves[:: len(saves) // 6 + 1]:
        path.write_bytes(data)
        assert_proves(qbb.solve(problem, checkpoint=path, **WEAK), problem, optima[cases.components])


def test_within_the_interval_only_the_stop_saves(path, monkeypatch):
    saves = []
    monkeypatch.setattr(CheckpointFile, "save", lambda _, checkpoint: saves.append(checkpoint))
    result = qbb.solve(cases.plain(), checkpoint=path, checkpoint_interval=1e6, **WEAK)
    assert [checkpoint.snapshots[0].outcome.nodes for checkpoint in saves] == [result.nodes]


def test_no_save_is_begun_that_would_run_past_the_deadline(path, saved, monkeypatch):
    checkpoint, clock = load(path, cases.with_rows()), [0.0]
    monkeypatch.setattr("qbb.checkpoint.file.perf_counter", lambda: clock[0])
    monkeypatch.setattr("qbb.checkpoint.file.write_atomically", lambda *_: clock.insert(0, clock[0] + 10))
    file = CheckpointFile(path, cases.with_rows(), 0.0)
    file.save(checkpoint)
    assert file.is_due(deadline=clock[0] + 100)
    assert not file.is_due(deadline=clock[0] + 9)
