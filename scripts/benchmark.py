"""Time qbb beside other settings and solvers, and check every answer against the recorded optima.

    python scripts/benchmark.py DATA integer-30 --scip --plot solved.png
    python scripts/benchmark.py DATA dense --qbb threads=2 --qbb threads=1 --save threads.json
    python scripts/benchmark.py DATA "biqmac/rudy/g05_80.*" --qbb default --qbb pool_reuse=false
    python scripts/benchmark.py DATA convex --command "other=./other-solver {file} --limit {time_limit}"
    python scripts/benchmark.py DATA mittelmann --only "QPLIB_35*" --installed release=ENV/bin/python
    python scripts/benchmark.py MODELS applied --records optima.csv --time-limit 10 --csv applied.csv

Each contender takes each instance in a process of its own. Times leave out reading and compiling. A run
that reaches the time limit, or fails, counts as the limit. Ratios are the first contender's time over each
other's. A * marks an unsolved run whose point is as good as the recorded value. The exit code is 1 if a run
fails, returns more than a second after its limit, or contradicts a recorded value or another contender's
point.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

if not __package__:  # run as a file: import its siblings through their package
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import psutil

import qbb
from scripts import comparison, contenders, faults, records, suites
from scripts.comparison import Row
from scripts.contenders import Contender, Terms
from scripts.processes import MEGABYTE

MEMORY_SHARE = 0.5  # of the machine's memory: a run is killed before it drives the rest into swap


def measure(arguments: argparse.Namespace, field: Sequence[Contender]) -> Iterator[Row]:
    """Run all contenders on one instance after another, so that they share any drift of the machine."""
    recorded = records.below(arguments.data) | (records.below(arguments.applied) if arguments.applied else {})
    given = {file: record for table in arguments.records for file, record in records.read(table).items()}
    with TemporaryDirectory() as scratch:
        for path, suite in _instances(arguments, Path(scratch)).items():
            limit = arguments.time_limit or suite.time_limit
            terms = Terms(limit, arguments.kill_above, arguments.repeats, arguments.grace)
            answers = contenders.race(field, path, terms, suite.optional)
            runs = {name: answer.run for name, answer in answers.items()}
            if suite.optional and (first := runs[field[0].name]).status == "unreadable":
                print(f"skipped: {first.message}", file=sys.stderr)
                continue
            for name, run in runs.items():
                if run.status in comparison.FAILURES:
                    print(f"{name} failed on {path.name}: {run.message}", file=sys.stderr)
            sense = next((answer.sense for answer in answers.values() if answer.sense), None)
            value, proven = records.by_ending(given, path.absolute()) or recorded.get(path) or (None, False)
            yield Row(suites.instance_name(path), sense, value, limit, runs, proven, suite.accuracy)


def _instances(arguments: argparse.Namespace, scratch: Path) -> dict[Path, suites.Suite]:
    homes: dict[Path, suites.Suite] = {}
    for name in arguments.suites:
        folder = arguments.applied if name == "applied" and arguments.applied else arguments.data
        homes |= dict.fromkeys(suites.files(name, folder, scratch), suites.named(name))
    return {path: homes[path] for path in suites.select(list(homes), arguments.only)}


def _field(arguments: argparse.Namespace) -> list[Contender]:
    field = [contenders.qbb_with(spec) for spec in arguments.qbb or ["default"]]
    field += map(contenders.installed, arguments.installed)
    field += map(contenders.command, arguments.command)
    field += map(contenders.annealer, arguments.annealer)
    field += [contenders.scip()] if arguments.scip else []
    field += [contenders.gurobi()] if arguments.gurobi else []
    if len({contender.name for contender in field}) < len(field):
        raise qbb.InputError("two contenders have the same name")
    return field


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(
        f"  {name:<17}{s.description} ({s.time_limit:g} s)" for name, s in suites.SUITES.items()
    )
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"suites, with their time limits:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("data", type=Path, nargs="?", metavar="DATA", help="the folder of instances and optima.csv files")
    add("suites", nargs="*", metavar="SUITE", help="a suite's name, or a glob pattern within DATA")
    add(
        "--only",
        action="append",
        default=[],
        metavar="GLOB",
        help="keep the instances whose name matches; repeatable",
    )
    add("--applied", type=Path, metavar="FOLDER", help="the folder of the suite applied (default: DATA)")
    add(
        "--records",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a table like optima.csv that is not beside its instances; repeatable",
    )
    add(
        "--qbb",
        action="append",
        metavar="KEY=VALUE,...",
        help="qbb with these Settings, or 'default'; repeatable",
    )
    add(
        "--installed",
        action="append",
        default=[],
        metavar="NAME=PYTHON",
        help="the qbb installed for another Python, with any KEY=VALUE,... after a space; repeatable",
    )
    add(
        "--command",
        action="append",
        default=[],
        metavar="NAME=COMMAND",
        help="a program that prints one JSON line with status, objective, nodes and seconds; repeatable",
    )
    add(
        "--annealer",
        type=int,
        action="append",
        default=[],
        metavar="READS",
        help="run dwave-samplers' annealer too, with the time shared among so many reads; repeatable",
    )
    add("--scip", action="store_true", help="run SCIP too")
    add("--gurobi", action="store_true", help="run Gurobi too; its free licence forbids publishing the times")
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help=f"for each run (default: the suite's, or {suites.GLOB_TIME_LIMIT:g})",
    )
    add(
        "--grace",
        type=float,
        default=contenders.GRACE,
        metavar="S",
        help="kill a solve this long after its time limit (default: %(default)g)",
    )
    add(
        "--kill-above",
        type=float,
        default=MEMORY_SHARE * psutil.virtual_memory().total / MEGABYTE,
        metavar="MB",
        help="kill a run that holds more memory (default: half of the machine's)",
    )
    add("--repeats", type=int, default=1, metavar="N", help="take the median of N runs")
    add("--save", type=Path, metavar="FILE", help="write the results as JSON, after each instance")
    add("--csv", type=Path, metavar="FILE", help="write the results as CSV, after each instance")
    add("--load", type=Path, nargs="+", metavar="FILE", help="report saved results instead of running")
    add("--plot", type=Path, metavar="FILE", help="draw instances solved against time")
    return parser


def _tabulate(source: Iterator[Row], save: Path | None, csv: Path | None) -> list[Row]:
    """Print and save the rows as they come. Ctrl-C keeps those that are complete."""
    rows: list[Row] = []
    try:
        for row in source:
            if not rows:
                print(comparison.header(list(row.runs)))
            elif list(row.runs) != list(rows[0].runs):
                raise qbb.InputError("the saved results are of different contenders")
            rows.append(row)
            print(comparison.table_line(row), flush=True)
            if save:
                comparison.save(rows, save)
            if csv:
                comparison.save_csv(rows, csv)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
    return rows


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if bool(arguments.load) == bool(arguments.suites):
        parser.error("give a data folder and a suite, or --load")
    for flag in ("repeats", "time_limit", "grace", "kill_above"):
        if (value := getattr(arguments, flag)) is not None and not value > 0:
            parser.error(f"--{flag.replace('_', '-')} must be positive")
    try:
        if arguments.plot:
            contenders.require("matplotlib", extra="plot")
        saved = (row for path in arguments.load or () for row in comparison.load(path))
        source = saved if arguments.load else measure(arguments, _field(arguments))
        rows = _tabulate(source, arguments.save, arguments.csv)
        if not rows:
            return 1
        found = [fault for row in rows for fault in faults.faults(row)]
        news = [line for row in rows for line in faults.improvements(row)]
        print("", *comparison.totals(rows), *news, *found, sep="\n")
        if arguments.plot:
            comparison.plot(rows, arguments.plot)
    except (qbb.QbbError, OSError, json.JSONDecodeError) as error:
        parser.error(str(error))
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
