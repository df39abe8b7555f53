"""A proof file while it is written: beside its place, which it takes only once it is whole."""

import gzip
import os
import threading
from contextlib import ExitStack, suppress

import numpy as np

from qbb.support.files import replacing
from qbb.verify.records import COUNT, HEAD, LARGEST_RECORD, LAYOUTS, MAGIC, RANGES, TYPES, VERSION, Record

_LEVEL = 1  # of compression: higher ones cost more than a node does, and gain a few percent
_LETTERS = {kind: letter for letter, (kind, _) in LAYOUTS.items()}


class _Discarded(Exception):
    pass


class ProofFile:
    """Takes records from any thread. A failure to write ends the file, and never the search.

    Attributes:
        failure: Why it has ended early, if it has.

    Raises:
        OSError: It cannot be begun.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.failure: str | None = None
        self._lock, self._files = threading.RLock(), ExitStack()
        raw = self._files.enter_context(replacing(path))
        self._stream = self._files.enter_context(gzip.GzipFile("", "wb", _LEVEL, raw, mtime=0))
        self._stream.write(MAGIC + COUNT.pack(VERSION))

    def write(self, record: Record) -> None:
        """Append a record, unless the file has ended."""
        data = encode(record)
        with self._lock:
            if len(data) > LARGEST_RECORD:
                self.discard(f"a step takes {len(data)} bytes, and the format's limit is {LARGEST_RECORD}")
            try:
                if not self._stream.closed:
                    self._stream.write(data)
            except OSError as error:
                self.discard(error.strerror)

    def commit(self) -> None:
        """End the file, and put it in place."""
        with self._lock:
            try:
                self._files.close()
            except OSError as error:
                self.failure = error.strerror

    def discard(self, failure: str | None = None) -> None:
        """End the file, and leave whatever was in its place. After `commit`, this does nothing."""
        with self._lock, suppress(OSError, _Discarded), self._files:
            self.failure = self.failure or failure
            raise _Discarded


def encode(record: Record) -> bytes:
    """A record as the file holds it, before compression."""
    letter, parts = _LETTERS[type(record.reason)], list[bytes]()
    for code, array in zip(RANGES + LAYOUTS[letter][1], (*record.ranges, *record.reason), strict=True):
        parts += COUNT.pack(np.size(array)), np.asarray(array, TYPES[code]).tobytes()
    return b"".join([HEAD.pack(letter, record.node, sum(map(len, parts))), *parts])
