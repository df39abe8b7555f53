"""The display on a terminal: the log, above two lines that follow the search."""

from typing import IO, TYPE_CHECKING, cast

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from qbb.cli.display import Display
from qbb.cli.streams import Stream
from qbb.formats.report import WIDTH, row

if TYPE_CHECKING:
    from qbb.model.result import Progress

_CAPTION = "of the tree (estimate); Ctrl-C stops"
_MARGIN = 4  # columns: if the terminal's echo of "^C" wrapped, closing would erase the wrong lines


class LiveDisplay(Display):
    """Redrawn on each update, in the caller's thread. The moving lines vanish when it closes."""

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._console = Console(file=cast(IO[str], stream))
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def update(self, progress: "Progress") -> None:
        super().update(progress)
        caption = Text(f"{int(100 * progress.done):3}% {_CAPTION}", no_wrap=True)
        share = Table.grid(padding=(0, 1))
        room = min(WIDTH, self._console.width) - len(caption) - _MARGIN
        share.add_row(ProgressBar(1.0, progress.done, width=max(room, 1)), caption)
        self._live.start()
        self._live.update(Group(Text(">" + row(progress), "bold", no_wrap=True), share), refresh=True)

    def close(self) -> None:
        self._live.stop()

    def _line(self, text: str) -> None:
        self._console.print(Text(text), soft_wrap=True)
