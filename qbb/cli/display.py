"""What goes to standard error: notes, warnings and progress."""

from typing import TYPE_CHECKING

from qbb.cli.streams import Stream
from qbb.formats.report import Log
from qbb.support.text import printable

if TYPE_CHECKING:
    from qbb.model.result import Progress


class Display:
    """Plain lines, fit for a log file. If `quiet`, only warnings and errors."""

    def __init__(self, stream: Stream, quiet: bool = False) -> None:
        self._stream = stream
        self._quiet = quiet
        self._log = Log(self.note)

    def note(self, text: str) -> None:
        if not self._quiet:
            self._line(printable(text))

    def warning(self, text: object) -> None:
        self._line(f"qbb: warning: {printable(str(text))}")

    def error(self, text: object) -> None:
        self._line(f"qbb: error: {printable(str(text))}")

    def update(self, progress: "Progress") -> None:
        self._log(progress)

    def close(self) -> None:
        """End the showing of progress. Lines can still be written."""

    def _line(self, text: str) -> None:
        self._stream.write(text + "\n")
