"""The cache's files: one for each kernel, target and source, with no index and no locks.

A file appears whole or not at all, and starts with a checksum of its key and its contents. So whatever
happens to a write or to a file, a reader gets the code that it asked for or nothing.
"""

import hashlib
import os
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from qbb.support.files import TEMPORARY_FILES, write_atomically

_DAY = 86_400.0
_UNUSED_FOR = 90 * _DAY  # then an entry goes: its processor or version has probably gone too
_ABANDONED_AFTER = _DAY  # no write takes this long, even by another machine's clock
_SOURCES_KEPT = 8  # for one kernel and target: enough for several checkouts or branches
_NAME_DIGITS = 16  # of each digest, to keep paths short. The checksum covers them all
_SUFFIX = ".kernel"


@dataclass(frozen=True)
class Entry:
    """The place of one kernel's code. It is looked for in each of `folders`, and written to the last."""

    folders: Sequence[Path]
    kernel: str
    target: str
    source: str

    def exists(self) -> bool:
        """Whether it has a file, which may yet prove damaged."""
        return any(os.access(self._path(folder), os.R_OK) for folder in self.folders)

    def read(self) -> bytes | None:
        """What was written under this key, or None if it is missing or damaged."""
        for folder in self.folders:
            path = self._path(folder)
            with suppress(OSError):
                checksum, _, data = path.read_bytes().partition(b"\n")
                if checksum == self._checksum(data):
                    with suppress(OSError):
                        os.utime(path)  # the date of its last use
                    return data
                path.unlink()  # another user's file can be removed, but not overwritten
        return None

    def write(self, data: bytes) -> None:
        """Save `data` if possible: a full disk costs the next run its cache, not this run its answer."""
        folder = self.folders[-1]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            self._make_room(folder)
            write_atomically(self._path(folder), self._checksum(data) + b"\n" + data)

    @property
    def _family(self) -> str:
        return f"{self.kernel}-{self.target[:_NAME_DIGITS]}-"

    def _path(self, folder: Path) -> Path:
        return folder / f"{self._family}{self.source[:_NAME_DIGITS]}{_SUFFIX}"

    def _checksum(self, data: bytes) -> bytes:
        key = f"{self.kernel} {self.target} {self.source}\n".encode()
        return hashlib.sha256(key + data).hexdigest().encode()

    def _make_room(self, folder: Path) -> None:
        """Remove what killed writers left, entries long unused, and this family's least recently used."""
        entries = _ages(folder, f"*{_SUFFIX}")
        entries.pop(self._path(folder), None)
        family = sorted(
            (path for path in entries if path.name.startswith(self._family)), key=entries.__getitem__
        )
        unused = [path for path, age in entries.items() if age > _UNUSED_FOR]
        abandoned = [path for path, age in _ages(folder, TEMPORARY_FILES).items() if age > _ABANDONED_AFTER]
        for path in (*family[_SOURCES_KEPT - 1 :], *unused, *abandoned):
            with suppress(OSError):
                path.unlink()


def cache_folders(chosen: str) -> tuple[Path, ...]:
    """The possible homes of the cache, up to the first writable one. `chosen` is the user's, or empty."""
    candidates = [Path(chosen).absolute() / "qbb"] if chosen else []
    candidates.append(Path(__file__).parents[2] / "__pycache__" / "kernels")
    with suppress(RuntimeError):  # the user has no home
        candidates.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "numba" / "qbb")
    for count, folder in enumerate(candidates, 1):
        if is_writable(folder):
            return tuple(candidates[:count])
    return tuple(candidates)


def is_writable(folder: Path) -> bool:
    """Whether a file can be made in a folder, which is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _ages(folder: Path, pattern: str) -> dict[Path, float]:
    ages, now = {}, time.time()
    for path in folder.glob(pattern):
        with suppress(OSError):  # another process has just removed it
            ages[path] = now - path.stat().st_mtime
    return ages
