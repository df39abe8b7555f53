"""Say when numba compiles, give it the other cores, and keep Ctrl-C safe while it does."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from numba.core import event

import qbb
from qbb.cli.display import Display
from qbb.cli.interrupts import Interrupts
from qbb.model.errors import BackendError
from qbb.support import demand
from qbb.support.cache.loader import folders
from qbb.support.cache.store import is_writable
from qbb.support.crew import Crew

_KERNEL = re.compile(rb"^@\w*kernel\b", re.MULTILINE)


@contextmanager
def watch_compiler(display: Display, interrupts: Interrupts, cores: int) -> Iterator[Crew]:
    """Announce the first kernel that is not in the cache, and defer interrupts while the compiler runs.

    LLVM calls back into Python, where a KeyboardInterrupt would be printed and lost. numba takes its lock
    anew for each step of compiling, so raising it there is both safe and prompt.
    """
    crew = Crew(cores, lambda: display.note(demand.FIRST_COMPILE))
    with ExitStack() as stack:
        stack.callback(crew.dismiss)
        stack.enter_context(demand.install(crew))
        listener = _Listener(interrupts.defer, interrupts.resume)
        stack.enter_context(event.install_listener("numba:compiler_lock", listener))
        yield crew


def expect_solve(crew: Crew, rows: bool) -> None:
    """Give the crew what nearly every solve needs, so that it has work while presolve decides on the rest."""
    crew.expect(["qbb.solving.driver", "qbb.search.worker"], rows)
    if rows:
        crew.expect(["qbb.heuristics.rows"], rows)


def compile_all(display: Display, interrupts: Interrupts, cores: int) -> None:
    """Put every kernel into the cache.

    Raises:
        BackendError: It has no folder to write to.
    """
    folder = folders()[-1]
    if not is_writable(folder):
        raise BackendError(f"cannot write the kernels to {folder}; set NUMBA_CACHE_DIR to another folder")
    with watch_compiler(display, interrupts, cores):
        demand.load(kernel_modules(), rows=True)
    display.note(f"all kernels are compiled; the cache is {folder}")


def kernel_modules() -> list[str]:
    """The modules that declare kernels. The others may need packages that are not installed."""
    package = Path(qbb.__file__).parent
    files = [path for path in sorted(package.rglob("*.py")) if _KERNEL.search(path.read_bytes())]
    names = (".".join(path.relative_to(package.parent).with_suffix("").parts) for path in files)
    return [name.removesuffix(".__init__") for name in names]


class _Listener(event.Listener):
    """Calls two functions at the start and end of an event in the main thread, which alone gets signals."""

    def __init__(self, start: Callable[[], None], end: Callable[[], None]) -> None:
        self._start, self._end = start, end

    def on_start(self, _: event.Event) -> None:
        if threading.current_thread() is threading.main_thread():
            self._start()

    def on_end(self, _: event.Event) -> None:
        if threading.current_thread() is threading.main_thread():
            self._end()
