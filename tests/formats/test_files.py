import errno
import os
import stat
import subprocess
import sys

import pytest

from qbb.support.files import write_atomically

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "a"
    write_atomically(path, b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space") as caught:
        write_atomically(path, b"new")
    assert caught.value.filename == str(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (b"old", [path])


def test_a_folder_or_a_missing_folder_is_an_error(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "a"):
        with pytest.raises(OSError):
            write_atomically(path, b"new")
    assert not list(tmp_path.iterdir())


@posix
def test_permissions_are_kept_or_those_of_any_new_file(tmp_path):
    (tmp_path / "plain").write_bytes(b"")
    path = tmp_path / "a"
    write_atomically(path, b"old")
    assert path.stat().st_mode == (tmp_path / "plain").stat().st_mode
    path.chmod(0o600)
    write_atomically(path, b"new")
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == (b"new", 0o600)


@posix
def test_a_read_only_file_is_not_replaced(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(b"old")
    path.chmod(0o400)
    if os.access(path, os.W_OK):
        pytest.skip("this user may write to any file")
    with pytest.raises(PermissionError):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"


@posix
def test_a_symbolic_link_stays(tmp_path):
    link = tmp_path / "link"
    link.symlink_to("target")
    for data in (b"created", b"replaced"):
        write_atomically(link, data)
        assert link.is_symlink() and (tmp_path / "target").read_bytes() == data


@posix
def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        write_atomically(tmp_path / "pipe", b"new")
        assert pipe.read() == b"new"


@posix
def test_redirected_standard_output_keeps_what_it_holds(tmp_path):
    code = "import qbb.support.files as f; print('a'); f.write_atomically('/dev/stdout', b'b'); print('c')"
    with (tmp_path / "log").open("wb") as log:
        subprocess.run([sys.executable, "-u", "-c", code], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "a\nbc\n"
