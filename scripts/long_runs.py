"""Measure what long searches rely on: resuming after a crash, a cluster's speed-up, and the cost of saves.

    python scripts/long_runs.py kills hard.json
    python scripts/long_runs.py workers hard.json
    python scripts/long_runs.py saves hard.json --checkpoint-interval 10

Choose an instance that takes over a minute on one thread. Times leave out reading and compiling.
The exit code is 1 if a run contradicts another, or if the instance is too easy for the measurement.
"""

import argparse
import multiprocessing
import os
import random
import shutil
import signal
import sys
import time
from dataclasses import replace
from itertools import pairwise
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from unittest.mock import patch

import qbb
from qbb.model.settings import CHOICES

if TYPE_CHECKING:
    from qbb.checkpoint.contents import Checkpoint

SPAN = 0.75  # the kills fall within this share of the uninterrupted time, so that none comes after the end
SAVES = 200  # in the uninterrupted time, so that most runs save some work before they are killed
ROUNDING = 1e-12  # how far, relatively, float64 may leave a bound beyond the optimum
IDLE = 3.0  # seconds over which Dask's own monitoring, which no task adds to, is measured
COORDINATOR_PHASES = ("presolve", "checkpoints", "cluster", "queue", "idle")


def kills(problem: qbb.Problem, settings: qbb.Settings, count: int) -> bool:
    """Kill a search at random moments, every third time during a save, and resume it each time."""
    whole = _show("uninterrupted", qbb.solve(problem, settings))
    if whole.status != "optimal" or whole.objective is None:
        return False
    rng = random.Random(settings.seed)
    moments = sorted(rng.uniform(0, SPAN * whole.seconds) for _ in range(count))
    bounds: list[float] = []
    killed = in_saves = 0
    with TemporaryDirectory() as folder:
        path, copy = Path(folder, "search.qbb"), Path(folder, "copy.qbb")
        settings = replace(settings, checkpoint=path, checkpoint_interval=whole.seconds / SAVES)
        for k, (previous, moment) in enumerate(pairwise([0.0, *moments])):
            died, reported = _doomed_run(problem, settings, moment - previous, in_save=k % 3 == 2)
            unfinished = list(Path(folder).glob(".qbb-*.tmp"))  # only a save that was under way leaves one
            for file in unfinished:
                file.unlink()
            killed, in_saves = killed + died, in_saves + bool(unfinished)
            bounds += reported
            label = "not killed" if not died else "killed in a save" if unfinished else "killed"
            label = f"{k + 1:2}: {label} after {moment - previous:.2f} s"
            if path.exists():
                shutil.copy(path, copy)
                stored = _show(
                    f"{label}; stored", qbb.solve(problem, settings, checkpoint=copy, node_limit=0)
                )
                bounds.append(stored.bound)
            else:
                print(f"{label}, before the first save")
        last = _show("resumed to the end", qbb.solve(problem, settings))
    bounds += [sample.bound for sample in last.history]
    sign = 1 if problem.sense == "min" else -1
    wrong = sum(sign * (bound - whole.objective) > ROUNDING * abs(whole.objective) for bound in bounds)
    print(f"{killed} of {count} runs were killed, {in_saves} of them during a save")
    print(f"{wrong} of {len(bounds)} reported and stored bounds pass the optimum")
    return _agree(whole, last, settings) and not wrong and killed == count


def _doomed_run(
    problem: qbb.Problem, settings: qbb.Settings, delay: float, in_save: bool
) -> tuple[bool, list[float]]:
    """Search in a process of its own. Return whether SIGKILL ended it, and the bounds that it reported."""
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_victim, args=(problem, settings, delay if in_save else None, writer))
    process.start()
    writer.close()
    bounds = []
    try:
        bounds.append(reader.recv())  # the search has begun
        end = time.monotonic() + delay
        while in_save or reader.poll(max(end - time.monotonic(), 0.0)):
            bounds.append(reader.recv())
    except EOFError:
        process.join()
    finally:
        process.kill()
        process.join()
        reader.close()
    return process.exitcode == -signal.SIGKILL, bounds


def _victim(problem: qbb.Problem, settings: qbb.Settings, delay: float | None, bounds: Connection) -> None:
    """Search and report. With a delay, die in the first save after it, between writing and renaming."""
    times: list[float] = []

    def report(progress: qbb.Progress) -> None:
        times.append(progress.seconds)
        bounds.send(progress.bound)

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.rename" and delay is not None and times and times[-1] - times[0] >= delay:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(audit)
    qbb.solve(problem, settings, callback=report)


def workers(problem: qbb.Problem, settings: qbb.Settings) -> bool:
    """Search with one Dask worker of one thread, and then with two."""
    one, two = (_on_cluster(problem, settings, count) for count in (1, 2))
    print(f"two workers are {one.seconds / two.seconds:.2f} times as fast as one", end="")
    print(f", on {two.nodes / max(one.nodes, 1):.2f} times the nodes")
    return _agree(one, two, settings)


def _on_cluster(problem: qbb.Problem, settings: qbb.Settings, count: int) -> qbb.Result:
    """The scheduler runs in this process, so a task's CPU time is its and the coordinator's together."""
    from qbb.cluster.connection import connect

    with connect(None, replace(settings, scheduler="local", threads=count)) as client:
        client.run(_load_solver, settings)

        def submitted() -> int:
            return int(client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks))

        _load_solver(settings)
        idle = _idle_load()
        before, began = submitted(), time.process_time()
        result = _show(f"{count} worker{'s' * (count > 1)}", qbb.solve(problem, settings, client=client))
        cpu = time.process_time() - began - idle * result.seconds
        tasks = max(submitted() - before - 1 - count, 1)  # less the job, and each worker's preparation
    work = sum(seconds for phase, seconds in result.timings.items() if phase not in COORDINATOR_PHASES)
    print(f"    the idle cluster costs this process {idle:.1%} of a core, which is left out below")
    print(
        f"    {tasks} tasks of {work / tasks:.3f} s; coordinator and scheduler take "
        f"{1e3 * cpu / tasks:.1f} ms of CPU a task, "
        f"so one core feeds about {(1 - idle) * work / cpu:.0f} worker threads"
    )
    return result


def _idle_load() -> float:
    began = time.process_time()
    time.sleep(IDLE)
    return (time.process_time() - began) / IDLE


def _load_solver(settings: qbb.Settings) -> None:
    qbb.solve(qbb.Problem([[1, 5], [-2, 1]], domains=qbb.Integer(-3, 3)), settings, threads=1)


def saves(problem: qbb.Problem, settings: qbb.Settings) -> bool:
    """Search with a checkpoint, and time each save."""
    from qbb.checkpoint.file import CheckpointFile

    records: list[tuple[int, int, float]] = []
    save = CheckpointFile.save
    with TemporaryDirectory(dir=Path.cwd()) as folder:  # the usual folder for these may be in memory
        path = Path(folder, "search.qbb")

        def timed(file: CheckpointFile, checkpoint: "Checkpoint") -> None:
            began = time.perf_counter()
            save(file, checkpoint)
            seconds = time.perf_counter() - began
            nodes = sum(len(snapshot.outcome.children) for snapshot in checkpoint.snapshots)
            records.append((nodes, path.stat().st_size, seconds))

        with patch.object(CheckpointFile, "save", timed):
            result = _show("with checkpoints", qbb.solve(problem, settings, checkpoint=path))
    if len(records) < 2:
        print("the search ended before its first interval: choose a harder instance or a shorter interval")
        return False
    spent, (nodes, size, seconds) = result.timings["checkpoints"], max(records)
    print(
        f"{len(records)} saves, {settings.checkpoint_interval:g} s apart, took {spent:.3f} s: "
        f"{spent / result.seconds:.3%} of the time"
    )
    print(f"the largest holds {nodes:,} open nodes in {size / 1e6:.2f} MB, and took {1e3 * seconds:.1f} ms")
    return True


def _show(label: str, result: qbb.Result) -> qbb.Result:
    figures = f"objective {result.objective}, bound {result.bound}, {result.nodes:,} nodes"
    print(f"{label}: {result.status}, {figures}, {result.seconds:.2f} s", flush=True)
    return result


def _agree(first: qbb.Result, second: qbb.Result, settings: qbb.Settings) -> bool:
    same = (
        first.status == second.status == "optimal"
        and first.objective is not None
        and second.objective is not None
        and abs(first.objective - second.objective) <= settings.gap * abs(first.objective)
    )
    print("both end at the same optimum" if same else "they do NOT end at the same optimum")
    return same


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(dest="name", required=True)
    for function in (kills, workers, saves):
        command = commands.add_parser(function.__name__, help=function.__doc__)
        command.set_defaults(function=function)
        command.add_argument("file", help="an instance")
        command.add_argument("--seed", type=int, default=0)
        command.add_argument("--triangles", choices=CHOICES["triangles"], default=qbb.Settings.triangles)
    commands.choices["kills"].add_argument("--count", type=int, default=20, help="how many (default: 20)")
    commands.choices["saves"].add_argument(
        "--checkpoint-interval", type=float, default=qbb.Settings.checkpoint_interval, metavar="S"
    )
    options = vars(parser.parse_args(argv))
    _, measure, file = (options.pop(key) for key in ("name", "function", "file"))
    own = [options.pop("count")] if measure is kills else []
    try:
        return 0 if measure(qbb.read(file), qbb.Settings(threads=1, **options), *own) else 1
    except qbb.QbbError as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
