"""The cache's files, with bytes in place of code."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from qbb.support.cache import store
from qbb.support.cache.store import Entry, cache_folders

DAY = 86_400


@pytest.fixture
def entry(tmp_path):
    return Entry([tmp_path], "module.kernel", "a" * 64, "b" * 64)


def age(folder, days):
    for path in folder.iterdir():
        os.utime(path, (time.time(), path.stat().st_mtime - days * DAY))


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:20], lambda data: data[:-1], lambda data: data[:-1] + b"?"],
    ids=["empty", "half a checksum", "truncated", "altered"],
)
def test_a_damaged_entry_is_a_miss(entry, tmp_path, damage):
    entry.write(b"some\ncode")
    assert entry.read() == b"some\ncode"
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert entry.read() is None


@pytest.mark.parametrize("part", ["target", "source"])
def test_keys_that_share_a_file_name_do_not_share_code(entry, part):
    entry.write(b"code")
    assert replace(entry, **{part: getattr(entry, part)[:-1] + "c"}).read() is None


def test_a_reader_never_sees_a_write_in_progress(entry):
    versions = [bytes([k]) * 200_000 for k in range(3)]
    entry.write(versions[0])
    with ThreadPoolExecutor(3) as pool:
        writes = [pool.submit(entry.write, data) for data in versions * 10]
        while not all(write.done() for write in writes):
            assert entry.read() in versions
    assert [write.exception() for write in writes] == [None] * 30


def test_new_sources_evict_the_least_recently_used_of_their_own_target_only(entry, tmp_path):
    others = [replace(entry, target="c" * 64), replace(entry, kernel="module.other")]
    edits = [replace(entry, source=f"{k:02}" * 32) for k in range(20)]
    for written in (*others, entry, *edits):
        written.write(b"code")
        age(tmp_path, 1)
        entry.read()
    kept = [edit for edit in edits if edit.read()]
    assert kept == edits[1 - store._SOURCES_KEPT :]
    assert all(kept.read() for kept in (entry, *others))


def test_a_write_removes_what_is_long_unused_or_abandoned_and_nothing_else(entry, tmp_path):
    used, unused = replace(entry, target="c" * 64), replace(entry, target="d" * 64)
    used.write(b"code")
    unused.write(b"code")
    (tmp_path / ".qbb-abandoned.tmp").touch()
    (tmp_path / "notes").touch()
    age(tmp_path, 100)
    (tmp_path / ".qbb-in-progress.tmp").touch()
    used.read()
    entry.write(b"code")
    assert (used.read(), unused.read()) == (b"code", None)
    left = {path.name for path in tmp_path.iterdir() if path.suffix != ".kernel"}
    assert left == {".qbb-in-progress.tmp", "notes"}


def test_a_read_only_folder_is_read_and_the_next_one_is_written(entry, tmp_path, monkeypatch):
    (shared,) = cache_folders(str(tmp_path / "shared"))
    replace(entry, folders=[shared]).write(b"old")
    open_temporary = store.tempfile.TemporaryFile

    def only_at_home(dir):  # permissions would not stop root
        if not dir.is_relative_to(tmp_path / "home"):
            raise PermissionError
        return open_temporary(dir=dir)

    monkeypatch.setattr(store.tempfile, "TemporaryFile", only_at_home)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    old = replace(entry, folders=cache_folders(str(tmp_path / "shared")))
    new = replace(old, source="c" * 64)
    new.write(b"new")
    assert (old.read(), new.read()) == (b"old", b"new")
    assert len(list((tmp_path / "home" / "numba" / "qbb").iterdir())) == 1


def test_a_folder_that_cannot_be_made_is_an_empty_cache(entry, tmp_path):
    (tmp_path / "file").touch()
    blocked = replace(entry, folders=[tmp_path / "file" / "cache"])
    blocked.write(b"code")
    assert blocked.read() is None
