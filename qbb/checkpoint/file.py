"""The checkpoint file of one problem: when it is trusted, and when it is written."""

import errno
import os
import tempfile
import warnings
from pathlib import Path
from time import perf_counter

from qbb._version import __version__
from qbb.checkpoint.archive import MAGIC, pack, unpack
from qbb.checkpoint.contents import Checkpoint
from qbb.checkpoint.digest import digest
from qbb.checkpoint.fields import entry, require
from qbb.checkpoint.format1 import migrate
from qbb.checkpoint.reader import decode
from qbb.checkpoint.writer import FORMAT, encode
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.support.files import write_atomically

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)  # there may be room again by the time of a save
_GROWTH = 1.5  # how much longer than the last a save is expected to take


class CheckpointFile:
    """A place to save a search every `interval` seconds.

    Raises:
        InputError: Nothing can be written there.
    """

    def __init__(self, path: str | os.PathLike[str], problem: Problem, interval: float) -> None:
        self._name = os.fsdecode(path)
        self._problem = problem
        self._digest = digest(problem)
        self._interval = interval
        self._last = perf_counter()
        self._cost = 0.0  # the seconds of the last save
        try:
            self._path = Path(self._name).absolute()  # a callback may change the working directory
            self._check_place()
        except (OSError, ValueError) as error:
            if getattr(error, "errno", None) not in _NO_ROOM:
                raise InputError(f"{self}: cannot write there: {_cause(error)}") from None

    def __str__(self) -> str:
        return f"checkpoint {self._name}"

    def load(self) -> Checkpoint | None:
        """What the file holds, or None if there is no file yet.

        Raises:
            InputError: It is unreadable, damaged, of a later format or of another instance.
        """
        try:
            with self._path.open("rb") as file:
                if file.read(len(MAGIC)) != MAGIC:
                    raise self._refusal("this file is not a qbb checkpoint, or is damaged")
            header, arrays = unpack(self._path.read_bytes())
            version = entry(header, "format", int)
            require(version > 0, "its format is unknown")
            if version > FORMAT:
                raise self._refusal(f"its format is {version!r:.20}, which needs a later qbb")
            if entry(header, "instance", str) != self._digest:
                raise self._refusal("it belongs to another instance")
            if version == 1:
                header, arrays = migrate(header, arrays)
            if version == 5:
                from qbb.checkpoint.format5 import decode_core  # only such a file needs the graphs' kernels

                return decode_core(header, arrays, self._problem)
            return decode(header, arrays, self._problem)
        except FileNotFoundError:
            return None
        except (OSError, MemoryError) as error:
            raise InputError(f"{self}: cannot read it: {_cause(error)}") from None
        except InputError:
            raise
        except ValueError as error:
            raise self._refusal(f"it is damaged ({error!s:.200})") from None

    def is_due(self, deadline: float) -> bool:
        """Whether the interval has passed since the last attempt to save.

        No save is due that would run past the deadline, a time of `perf_counter`. The stop has its own.
        """
        now = perf_counter()
        return now - self._last >= self._interval and now + _GROWTH * self._cost < deadline

    def save(self, checkpoint: Checkpoint) -> None:
        """Replace the file. If that fails, warn, and leave it as it was."""
        began = perf_counter()
        try:
            fields, arrays = encode(checkpoint)
            header = {"qbb": __version__, "instance": self._digest, **fields}
            write_atomically(self._path, pack(header, arrays))
        except (OSError, MemoryError) as error:
            warnings.warn(f"{self}: not saved: {_cause(error)}; any earlier save is intact", stacklevel=2)
        self._last = perf_counter()
        self._cost = self._last - began

    def _check_place(self) -> None:
        if self._path.exists():
            if not self._path.is_file():
                raise ValueError("it is not a regular file")
            os.close(os.open(self._path, os.O_WRONLY))
        tempfile.TemporaryFile(dir=Path(os.path.realpath(self._path)).parent).close()

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self}: {cause}; it is left untouched: name another file, or remove this one")


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or "out of memory"
