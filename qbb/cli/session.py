"""Read the instance, solve it, and hand over the answer."""

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import qbb
from qbb.cli.display import Display
from qbb.cli.interrupts import Interrupts
from qbb.cli.streams import Stream
from qbb.formats import load, report
from qbb.formats.sol import write_solution
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.result import Progress, Result
from qbb.model.settings import Settings, thread_count
from qbb.support.files import write_atomically

if TYPE_CHECKING:
    from qbb.paper.result import RootBound


class Answer(NamedTuple):
    """What a run has found, as JSON and as text for people. --bound-only has no `result`."""

    json: str
    text: str
    result: Result | None = None


def compute(arguments: Namespace, settings: Settings, display: Display, interrupts: Interrupts) -> Answer:
    """Read the instance, and solve or bound it."""
    problem = _read(arguments, display)
    from qbb.cli.compiling import expect_solve, watch_compiler  # bad input need not wait for numba

    def callback(progress: Progress) -> bool:
        display.update(progress)
        return interrupts.received  # Python drops a KeyboardInterrupt that lands in a destructor

    outcome: Result | RootBound
    try:
        with watch_compiler(display, interrupts, thread_count(settings)) as crew:
            if arguments.bound_only:
                outcome = qbb.bound(problem, settings)
            else:
                expect_solve(crew, problem.m > 0)
                outcome = qbb.solve(problem, settings, callback=callback)
            interrupts.start_grace()
    except InputError as error:
        raise InputError(f"{_label(arguments)}: {error}") from None
    finally:
        display.close()
    data = json.dumps(outcome.to_dict(), allow_nan=False) + "\n"
    if isinstance(outcome, Result):
        return Answer(data, report.point(outcome) + report.summary(outcome), outcome)
    text = report.fields(
        status=[outcome.status],
        bound=[report.number(outcome.bound)],
        rounds=[str(len(outcome.trace))],
        seconds=[f"{outcome.seconds:.3f}"],
    )
    return Answer(data, text)


def deliver(answer: Answer, arguments: Namespace, stdout: Stream, display: Display) -> bool:
    """Write the answer to every place asked for, whichever of them fail. Return whether none did."""
    failures = []

    def attempt(path: str, write: Callable[[Path], None]) -> None:
        try:
            write(Path(path))
        except OSError as error:
            failures.append(f"cannot write {path}: {error.strerror}")

    result = answer.result
    if arguments.output:
        attempt(arguments.output, lambda path: write_atomically(path, answer.json.encode()))
    if arguments.sol and result:
        attempt(arguments.sol, lambda path: write_solution(result, path))
    if arguments.json and result:
        for line in report.summary(result).splitlines():
            display.note(line)
    stdout.write(answer.json if arguments.json else answer.text)
    if stdout.error and not isinstance(stdout.error, BrokenPipeError):  # a reader may leave when it likes
        failures.append(
            f"cannot write standard output: {stdout.error.strerror}; the result is {answer.json.strip()}"
        )
    if arguments.plot and result:
        from qbb.cli.plot import write_plot

        attempt(arguments.plot, lambda path: write_plot(result, Path(_label(arguments)).name, path))
    for failure in failures:
        display.error(failure)
    return not failures


def _read(arguments: Namespace, display: Display) -> Problem:
    problem, description, warnings = load(arguments.file, arguments.format, arguments.sense)
    display.note(f"qbb {qbb.__version__}: {_label(arguments)}: {description}")
    display.note(f"{_count(problem.n, 'variable')}, {_count(problem.m, 'constraint')}")
    for warning in warnings:
        display.warning(warning)
    return problem


def _label(arguments: Namespace) -> str:
    return "standard input" if arguments.file == "-" else arguments.file


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
