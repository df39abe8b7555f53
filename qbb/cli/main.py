"""The process: its arguments, signals, warnings and exit code."""

import atexit
import gc
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from qbb.cli.arguments import parse
from qbb.cli.display import Display
from qbb.cli.interrupts import Interrupts
from qbb.cli.outputs import check_outputs
from qbb.cli.streams import Stream
from qbb.model.errors import NumericalError, ProofWarning, QbbError
from qbb.model.settings import Settings, thread_count

SUCCESS, FAILURE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_YOUNG_OBJECTS = 100_000  # between collections: at Python's default, importing numba sets off hundreds
_NOTHING_KNOWN = {
    "status": "interrupted",
    **dict.fromkeys(("objective", "bound", "gap", "x", "names")),
    "nodes": 0,
    "seconds": 0.0,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    atexit.register(gc.freeze)  # collecting numba's objects at exit would take a seventh of a small run
    gc.set_threshold(_YOUNG_OBJECTS)
    errors = Display(Stream(sys.stderr))
    with Interrupts() as interrupts:
        try:
            return _run(*parse(argv), interrupts)
        except KeyboardInterrupt:
            return INTERRUPTED
        except QbbError as error:
            errors.error(error)
            return FAILURE if isinstance(error, NumericalError) else BAD_INPUT
        except MemoryError:
            errors.error("out of memory; with --memory-limit the search economises, and stops in time")
            return FAILURE


def _run(arguments: Namespace, settings: Settings, interrupts: Interrupts) -> int:
    _limit_blas(settings.threads)
    if arguments.compile:
        return _compile(Display(Stream(sys.stderr), arguments.quiet), thread_count(settings), interrupts)
    stdout = Stream(sys.stdout)
    display = _open_display(Stream(sys.stderr), arguments.quiet)
    shown: list[type[Warning]] = []

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        shown.append(category)
        display.warning(message)

    with warnings.catch_warnings():
        warnings.showwarning = show
        warnings.simplefilter("always", ProofWarning)
        try:
            check_outputs(arguments)
            from qbb.cli import session

            answer = session.compute(arguments, settings, display, interrupts)
        except BaseException as error:
            if not interrupts.received or isinstance(error, QbbError):
                raise
            # An interrupted import can end in any exception. Files keep what an earlier run wrote there.
            display.note("interrupted before there was a result")
            stdout.write(json.dumps(_NOTHING_KNOWN) + "\n" if arguments.json else "")
            return INTERRUPTED
        delivered = session.deliver(answer, arguments, stdout, display)
    if not delivered or ProofWarning in shown:
        return FAILURE
    return INTERRUPTED if interrupts.received else SUCCESS


def _compile(display: Display, cores: int, interrupts: Interrupts) -> int:
    try:
        from qbb.cli.compiling import compile_all

        compile_all(display, interrupts, cores)
    except Exception:
        if not interrupts.received:  # an interrupted import can end in any exception
            raise
    return INTERRUPTED if interrupts.received else SUCCESS


def _limit_blas(threads: int | None) -> None:
    """Keep BLAS within `threads`. It starts its own, which spin, as soon as NumPy is imported."""
    if threads is not None and "numpy" not in sys.modules:
        os.environ.update(dict.fromkeys(_BLAS_THREADS, str(threads)))


def _open_display(stream: Stream, quiet: bool) -> Display:
    """A live display on a terminal that can move its cursor, else a plain one."""
    if quiet or not stream.isatty() or os.environ.get("TERM") == "dumb":
        return Display(stream, quiet)
    from qbb.cli.live import LiveDisplay

    return LiveDisplay(stream)
