"""Solve seeded random models, and check each result against a referee in exact arithmetic.

    python -m scripts.stress --cases 100000 --jobs 2
    python -m scripts.stress --family epsilon --first 4711 --cases 1

Failures are shrunk and written as instance JSON. The exit code is 1 if there is any.
"""

import argparse
import faulthandler
import multiprocessing
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

import qbb
from scripts.stress_case import Case
from scripts.stress_families import FAMILIES, generate
from scripts.stress_judge import Fault
from scripts.stress_shrink import shrink
from scripts.stress_trial import TIME_LIMIT, Outcome, describe_settings, run_case

GRACE = 600.0  # seconds beyond its time limits after which a case ends its process; compiling fits in them
PROGRESS = 5000  # cases between two lines of progress
UNSHRUNK = ("hang", "crash")  # each trial would take the time limit, or the process


class Task(NamedTuple):
    family: str
    seed: int
    tolerance: float | None


def run_tasks(tasks: list[Task], jobs: int, time_limit: float) -> Iterator[tuple[Task, Outcome]]:
    """The outcomes as they come. A process that dies is blamed on its case, and another takes over."""
    context = multiprocessing.get_context("spawn")
    running: dict[Any, tuple[Any, list[Task]]] = {}

    def start(share: list[Task]) -> None:
        if share:
            receiver, sender = context.Pipe(duplex=False)
            process = context.Process(target=_work, args=(share, time_limit, sender), daemon=True)
            process.start()
            sender.close()
            running[receiver] = process, share[::-1]

    by_family = sorted(tasks, key=lambda task: task.family)  # so that each process gets some of each
    for k in range(jobs):
        start(sorted(by_family[k::jobs], key=lambda task: task.seed))
    while running:
        receiver: Any
        for receiver in wait(list(running)):
            process, waiting = running[receiver]
            try:
                outcome = receiver.recv()
            except EOFError:
                process.join()
                del running[receiver]
                if waiting:
                    yield waiting.pop(), Outcome("error", Fault("crash", f"exit code {process.exitcode}"))
                    start(waiting[::-1])
            else:
                yield waiting.pop(), outcome


def _work(tasks: list[Task], time_limit: float, sender: Connection) -> None:
    faulthandler.enable()
    with suppress(KeyboardInterrupt):
        for task in tasks:
            faulthandler.dump_traceback_later(2 * time_limit + GRACE, exit=True)
            sender.send(run_case(generate(*task), time_limit))


def write_failure(task: Task, fault: Fault, folder: Path, time_limit: float) -> Path:
    """Shrink the task's case and write it. The instance's name says how to solve it, and what goes wrong."""

    def fails(case: Case) -> bool:
        nonlocal fault
        found = run_case(case, time_limit).fault
        if found is None or found.kind != fault.kind:
            return False
        fault = found
        return True

    case = generate(*task)
    if fault.kind not in UNSHRUNK:
        case = shrink(case, fails)
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{task.family}-{task.seed}.json"
    qbb.write(case.problem(f"{fault.kind}: {fault.detail} ({describe_settings(case)})"), path)
    return path


def _print_counts(outcomes: dict[Task, Outcome]) -> None:
    passed: dict[str, Counter[str]] = defaultdict(Counter)
    failed: dict[str, Counter[str]] = defaultdict(Counter)
    for task, (status, fault) in outcomes.items():
        for line in (task.family, "all"):
            (failed if fault else passed)[line][fault.kind if fault else status] += 1
    for line in (*FAMILIES, "all"):
        good, bad = (", ".join(f"{k} {v}" for k, v in c[line].most_common()) for c in (passed, failed))
        if good or bad:
            print(f"{line:<20}{good}{f'  FAILED: {bad}' if bad else ''}")
    print(f"{failed['all'].total()} of {len(outcomes)} cases failed", flush=True)


def _arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--cases", type=int, default=1000, metavar="N", help="how many (default: %(default)s)")
    add("--first", "--seed", type=int, default=0, metavar="SEED", help="the first seed (default: 0)")
    add("--jobs", type=int, default=1, metavar="N", help="processes (default: 1)")
    add("--family", action="append", choices=FAMILIES, metavar="NAME", help=", ".join(FAMILIES))
    add("--tolerance", type=float, metavar="T", help="the feasibility tolerance of every case")
    add("--time-limit", type=float, default=TIME_LIMIT, metavar="S", help="a hang (default: %(default)s)")
    add("--shrink", type=int, default=1, metavar="N", help="failures to write, per family and kind")
    add("--output", type=Path, default=Path("stress-failures"), metavar="DIR", help="default: %(default)s")
    arguments = parser.parse_args(argv)
    if min(arguments.cases, arguments.jobs) < 1:
        parser.error("--cases and --jobs must be at least 1")
    return arguments


def main(argv: list[str] | None = None) -> int:
    arguments = _arguments(argv)
    families = arguments.family or list(FAMILIES)
    seeds = range(arguments.first, arguments.first + arguments.cases)
    tasks = [Task(families[seed % len(families)], seed, arguments.tolerance) for seed in seeds]
    outcomes: dict[Task, Outcome] = {}
    with suppress(KeyboardInterrupt):
        for task, outcome in run_tasks(tasks, arguments.jobs, arguments.time_limit):
            outcomes[task] = outcome
            if outcome.fault:
                print(f"{task.family} {task.seed}: {': '.join(outcome.fault)}", flush=True)
            if len(outcomes) % PROGRESS == 0:
                print(f"{len(outcomes)} cases", file=sys.stderr)
    _print_counts(outcomes)
    if len(outcomes) < len(tasks):
        return 130
    failures: Counter[tuple[str, str]] = Counter()
    for task in tasks:
        if fault := outcomes[task].fault:
            failures[task.family, fault.kind] += 1
            if failures[task.family, fault.kind] <= arguments.shrink:
                print(f"wrote {write_failure(task, fault, arguments.output, arguments.time_limit)}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
