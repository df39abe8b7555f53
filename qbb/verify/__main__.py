"""`python -m qbb.verify INSTANCE PROOF`."""

import argparse
import json
import math
import os
import sys
from collections.abc import Sequence
from time import perf_counter

from qbb.formats import load
from qbb.model.errors import QbbError
from qbb.model.settings import Settings, thread_count
from qbb.verify.checker import check
from qbb.verify.report import Report

HOLDS, FAILS, UNREADABLE, INTERRUPTED = 0, 1, 2, 130


class _Progress:
    """Shows how far the check is: in place on a terminal, and else in a line now and then."""

    def __init__(self, is_quiet: bool) -> None:
        self._pause, self._end = (0.2, "\r") if sys.stderr.isatty() else (5.0, "\n")
        self._due = math.inf if is_quiet else perf_counter() + min(self._pause, 1.0)

    def __call__(self, done: int, steps: int) -> None:
        if perf_counter() >= self._due:
            print(f"checked {done} of {steps} steps", end=self._end, file=sys.stderr, flush=True)
            self._due = perf_counter() + self._pause

    def clear(self) -> None:
        if self._end == "\r":
            print(" " * 48, end="\r", file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    arguments = _parser().parse_args(argv)
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # for the processes that it starts
    progress = _Progress(arguments.quiet)
    try:
        processes = thread_count(Settings(threads=arguments.threads))
        problem, description, warnings = load(arguments.instance, arguments.format, arguments.sense)
        notes = [] if arguments.quiet else [f"{arguments.instance}: {description}"]
        for note in notes + [f"warning: {warning}" for warning in warnings]:
            print(note, file=sys.stderr)
        report = check(problem, arguments.proof, processes=processes, progress=progress)
        code = HOLDS if report else FAILS
    except QbbError as error:
        report, code = Report(False, str(error)), UNREADABLE
    except KeyboardInterrupt:
        report, code = Report(False, "the check was interrupted"), INTERRUPTED
    progress.clear()
    if code not in (HOLDS, FAILS):
        print(f"error: {report.message}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(report.to_dict(), allow_nan=False))
    elif code == HOLDS:
        print(f"verified: {report.message}")
        print(
            "steps {steps}, leaves {leaves}, tolerance {feasibility_tolerance:g}".format(**report.to_dict())
        )
    elif code == FAILS:
        print(f"NOT verified: {report.message}")
    return code


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m qbb.verify",
        description="Check a proof that `qbb --proof` has written, in exact arithmetic.",
        epilog="exit code: 0 if the proof holds, 1 if it does not, 2 if a file cannot be read",
        allow_abbrev=False,
    )
    parser.add_argument("instance", metavar="INSTANCE", help="the instance, in any format that qbb reads")
    parser.add_argument("proof", metavar="PROOF", help="the proof")
    parser.add_argument("--format", metavar="NAME", help="as for qbb")
    parser.add_argument("--sense", metavar="min|max", help="as for qbb")
    parser.add_argument("--threads", type=int, metavar="N", help="cores to use (default: all available)")
    parser.add_argument("--json", action="store_true", help="print the outcome as one JSON object")
    parser.add_argument("--quiet", "-q", action="store_true", help="show no progress")
    return parser


if __name__ == "__main__":
    sys.exit(main())
