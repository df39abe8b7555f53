"""Write files so that a reader, or a crash, finds either the old contents or the new."""

import os
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

TEMPORARY_FILES = ".qbb-*.tmp"  # a killed write leaves one beside its target
_STANDARD_STREAMS = (1, 2)


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file at `path` by `data`, or raise OSError and leave it as it was."""
    try:
        with replacing(path) as file:
            file.write(data)
    except OSError as error:  # name the caller's file, not the temporary one
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def replacing(path: str | os.PathLike[str]) -> AbstractContextManager[BinaryIO]:
    """A file that takes the place of the one at `path` once its block ends without an exception.

    A symbolic link stays, and its target is replaced. An existing file keeps its permissions, and a
    read-only one is refused. What cannot be replaced (a pipe, a device, the file that standard output
    is redirected to) is written to directly.
    """
    path = Path(path)
    try:
        status = path.stat()
    except FileNotFoundError:
        return _beside(path.resolve(), mode=None)
    stream = _standard_stream(status)
    if stream is not None:
        return open(stream, "wb", closefd=False)
    if not stat.S_ISREG(status.st_mode):
        return path.open("wb")
    os.close(os.open(path, os.O_WRONLY))  # renaming alone would overwrite a read-only file
    return _beside(path.resolve(), stat.S_IMODE(status.st_mode))


def _standard_stream(status: os.stat_result) -> int | None:
    """The descriptor of standard output or error, if it is open on this file."""
    for descriptor in _STANDARD_STREAMS:
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


@contextmanager
def _beside(target: Path, mode: int | None) -> Iterator[BinaryIO]:
    temporary = target.with_name(TEMPORARY_FILES.replace("*", os.urandom(8).hex()))
    try:
        with temporary.open("xb") as file:
            if mode is not None:
                with suppress(OSError):  # some file systems have no permissions
                    temporary.chmod(mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut, on systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
