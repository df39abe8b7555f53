"""The solvers that a benchmark compares. Each takes an instance in a process of its own, and gives a Run."""

import json
import shlex
import shutil
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import fields
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import qbb
from scripts.processes import Failure, Stage, started
from scripts.solvers import Job, Run, finite

PREPARATION = 300.0  # seconds to read, compile and warm up: a first compilation on a busy machine fits
STARTUP = 60.0  # seconds beyond the time limit in which a command may read, compile and exit
GRACE = 30.0  # seconds beyond the time limit after which a solve counts as hung

_ROOT = str(Path(__file__).resolve().parents[1])
# A child sees only its environment's packages (-P), until these lines add the checkout. One that is to run
# the installed qbb imports it before that, and ignores PYTHONPATH (-E).
_OWN = f"import sys; sys.path.insert(0, {_ROOT!r}); from scripts.solvers import main; main()"
_INSTALLED = (
    f"import sys, qbb; sys.path.insert(0, {_ROOT!r}); from scripts.solvers import main; "
    "del sys.path[0]; main()"
)
_THIS_PYTHON = (sys.executable, "-P", "-c", _OWN)


class Terms(NamedTuple):
    """What each contender is given for an instance. Beyond `megabytes` or the grace, it is killed."""

    time_limit: float
    megabytes: float
    repeats: int = 1
    grace: float = GRACE


class Answer(NamedTuple):
    """The run that counts, and the instance's sense if the contender tells it."""

    run: Run
    sense: str | None = None


Turns = Generator[None, None, Answer]


class Contender(NamedTuple):
    """A column of the comparison. `turns` takes the instance's file, and pauses before each timed solve."""

    name: str
    turns: Callable[[Path, Terms], Turns]


def race(field: Sequence[Contender], path: Path, terms: Terms, optional: bool = False) -> dict[str, Answer]:
    """Get all contenders ready, and then let them solve by turns. Only one works at a time.

    A machine's speed changes within the second that a process takes to start, so timed solves have to
    follow each other directly. If the first contender cannot read an `optional` instance, there are no
    answers but its own.
    """
    answers: dict[str, Answer] = {}
    with ExitStack() as stack:
        waiting = {each.name: stack.enter_context(closing(each.turns(path, terms))) for each in field}
        while waiting:
            for name, turns in list(waiting.items()):
                if (answer := _take_turn(turns, terms)) is None:
                    continue
                answers[name] = answer
                del waiting[name]
                if answer.run.status == "interrupted":
                    raise KeyboardInterrupt
                if optional and answer.run.status == "unreadable" and name == field[0].name:
                    return answers
    return {each.name: answers[each.name] for each in field}


def qbb_with(spec: str) -> Contender:
    """qbb with settings such as "threads=2,pool_reuse=false", or "default". One thread unless they say."""
    options, known = _options(spec), [field.name for field in fields(qbb.Settings)]
    if unknown := [key for key in options if key not in known]:
        raise qbb.InputError(f"unknown option {unknown[0]!r}: expected one of {', '.join(known)}")
    qbb.Settings(**options)  # refuses a bad value before the first instance
    name = "qbb" if spec == "default" else f"qbb {spec}"
    return Contender(name, partial(_in_child, _THIS_PYTHON, "qbb", options))


def installed(spec: str) -> Contender:
    """The qbb of another Python, given as "NAME=PYTHON" or "NAME=PYTHON SETTINGS", and timed as this one."""
    name, words = _named(spec, "NAME=PYTHON [KEY=VALUE,...]")
    python = shutil.which(Path(words[0]).expanduser())
    if python is None:
        raise qbb.InputError(f"cannot run {words[0]}")
    options = _options(",".join(words[1:]) or "default")
    return Contender(name, partial(_in_child, (python, "-E", "-P", "-c", _INSTALLED), "qbb", options))


def scip() -> Contender:
    """SCIP, with its default settings."""
    require("pyscipopt", extra="scip")
    return Contender("SCIP", partial(_in_child, _THIS_PYTHON, "scip", {}))


def gurobi() -> Contender:
    """Gurobi, on one thread. Its free licence forbids publishing what this measures."""
    require("gurobipy", extra="gurobi")
    return Contender("Gurobi", partial(_in_child, _THIS_PYTHON, "gurobi", {}))


def annealer(reads: int) -> Contender:
    """The simulated annealing of dwave-samplers, which shares the time limit among about so many reads."""
    require("dwave", extra="annealer")
    if reads < 1:
        raise qbb.InputError(f"the annealer needs at least one read, got {reads}")
    return Contender(f"annealer {reads}", partial(_in_child, _THIS_PYTHON, "annealer", {"reads": reads}))


def command(spec: str) -> Contender:
    """Any program, given as "NAME=COMMAND", whose last line of output is a JSON object with a Run's fields.

    In the command, {file} and {time_limit} are filled in. Without {file}, the file is the last argument.
    """
    name, words = _named(spec, "NAME=COMMAND")
    words += [] if any("{file}" in word for word in words) else ["{file}"]

    def turns(path: Path, terms: Terms) -> Turns:
        limit = str(terms.time_limit)
        filled = [word.replace("{time_limit}", limit).replace("{file}", str(path)) for word in words]
        runs: list[Run] = []
        while len(runs) < terms.repeats and not (runs and _is_final(runs[-1])):
            yield
            runs.append(_run_command(filled, terms))
        return Answer(_median(runs))

    return Contender(name, turns)


def require(library: str, extra: str) -> None:
    """Refuse at once what would otherwise fail late, for want of an optional library."""
    if find_spec(library) is None:
        raise qbb.InputError(f"cannot import {library}: install qbb with the extra [{extra}]")


def _take_turn(turns: Turns, terms: Terms) -> Answer | None:
    try:
        next(turns)
    except StopIteration as end:
        return end.value
    except OSError as error:  # a program that does not start must not cost the other results
        return Answer(Run("error", terms.time_limit, message=str(error)))
    return None


def _in_child(python: Sequence[str], solver: str, options: dict[str, Any], path: Path, terms: Terms) -> Turns:
    preparing = Stage("reading, compiling and warming up", PREPARATION, terms.megabytes)
    solving = Stage("solving", terms.time_limit + terms.grace, terms.megabytes)
    runs: list[Run] = []
    sense = None
    with TemporaryDirectory() as scratch, started(python) as child:
        job = Job(solver, options, str(path), terms.time_limit, scratch)
        try:
            while len(runs) < terms.repeats and not (runs and _is_final(runs[-1])):
                ready = json.loads(child.ask("again" if runs else json.dumps(job._asdict()), preparing))
                if "refused" in ready:
                    raise Failure("unreadable", ready["refused"])
                sense = ready["sense"]
                yield
                runs.append(Run(**json.loads(child.ask("solve", solving))))
        except Failure as failure:
            runs.append(Run(failure.status, terms.time_limit, message=str(failure)))
    return Answer(_median(runs)._replace(megabytes=child.peak), sense)


def _run_command(words: Sequence[str], terms: Terms) -> Run:
    stage = Stage("the command", terms.time_limit + max(STARTUP, terms.grace), terms.megabytes)
    with started(words) as child:
        try:
            run = _parse(child.finish(stage).strip().rpartition("\n")[2])
        except Failure as failure:
            run = Run(failure.status, terms.time_limit, message=str(failure))
    return run._replace(megabytes=child.peak)


def _parse(line: str) -> Run:
    try:
        report = json.loads(line)
        values = finite(report.get("objective")), finite(report.get("bound")), report.get("nodes")
        return Run(str(report["status"]), float(report["seconds"]), *values)
    except (ValueError, KeyError, TypeError, AttributeError):
        message = f"expected a JSON object with status and seconds, got {line[-100:]!r}"
        raise Failure("error", message) from None


def _is_final(run: Run) -> bool:
    """Whether a run stands for all its repeats."""
    return run.status in ("time_limit", "interrupted") or bool(run.message)


def _median(runs: Sequence[Run]) -> Run:
    return runs[-1] if _is_final(runs[-1]) else sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def _named(spec: str, form: str) -> tuple[str, list[str]]:
    name, _, line = spec.partition("=")
    try:
        words = shlex.split(line)
    except ValueError:
        words = []
    if not name or not words:
        raise qbb.InputError(f"expected {form}, got {spec!r}")
    return name, words


def _options(spec: str) -> dict[str, Any]:
    pairs = [] if spec == "default" else [item.partition("=") for item in spec.split(",")]
    return {"threads": 1} | {key: _literal(text) for key, _, text in pairs}


def _literal(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text
