"""Standard output and error, which may be closed, full, or unable to spell a name."""

import os
from contextlib import suppress
from typing import TextIO


class Stream:
    """A text stream whose writes are flushed at once and never raise, so that they cannot end a search.

    Attributes:
        error: What made the first write fail. Later writes are dropped.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream  # None if the process was started with it closed
        self.encoding = getattr(stream, "encoding", None) or "utf-8"
        self.error: OSError | None = None

    def write(self, text: str) -> None:
        if self._stream is None or self.error:
            return
        try:
            self._stream.write(text.encode(self.encoding, "backslashreplace").decode(self.encoding))
            self._stream.flush()
        except OSError as error:
            self.error = error
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())  # or Python's flush at exit fails aloud

    def flush(self) -> None:
        """Nothing is ever waiting."""

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()
