"""Time qbb beside other settings and solvers, and check every answer against the recorded optima.

    python scripts/benchmark.py DATA integer-30 --scip --plot solved.png
    python scripts/benchmark.py DATA dense --qbb threads=2 --qbb threads=1 --save threads.json
    python scripts/benchmark.py DATA "biqmac/rudy/g05_80.*" --qbb default --qbb pool_reuse=false
    python scripts/benchmark.py DATA convex --command "other=./other-solver {file} --limit {time_limit}"

Times leave out reading and compiling. A run that reaches the time limit, or fails, counts as the limit.
Ratios are the first contender's time over each other's. The exit code is 1 if a run fails, or an answer
contradicts a recorded value or another contender's point.
"""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

if not __package__:  # run as a file: import its siblings through their package
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import qbb
from scripts import comparison, contenders, datasets, suites
from scripts.comparison import Row
from scripts.contenders import Contender, Run

GLOB_TIME_LIMIT = 60.0


def measure(arguments: argparse.Namespace, field: Sequence[Contender]) -> Iterator[Row]:
    """Run all contenders on one instance after another, so that they share any drift of the machine."""
    recorded = datasets.optima(arguments.data)
    with TemporaryDirectory() as scratch:
        limits: dict[Path, float] = {}
        for name in arguments.suites:
            limit = suites.SUITES[name].time_limit if name in suites.SUITES else GLOB_TIME_LIMIT
            limits |= dict.fromkeys(
                suites.files(name, arguments.data, Path(scratch)), arguments.time_limit or limit
            )
        for path, limit in limits.items():
            try:
                problem = datasets.load(path)
            except qbb.InputError as error:
                print(f"skipped: {error}", file=sys.stderr)
                continue
            runs = {each.name: _median_run(each, path, problem, limit, arguments.repeats) for each in field}
            name = path.stem if path.suffix[1:].isalpha() else path.name
            yield Row(name, problem.sense, recorded.get(path), limit, runs)


def _median_run(contender: Contender, path: Path, problem: qbb.Problem, limit: float, repeats: int) -> Run:
    runs = []
    for _ in range(repeats):
        try:
            runs.append(contender.solve(path, problem, limit))
        except Exception as error:  # one solver's failure on one instance must not cost the other results
            print(f"{contender.name} failed on {path.name}: {error}", file=sys.stderr)
            return Run("error", limit)
        if runs[-1].status == "interrupted":
            raise KeyboardInterrupt
        if runs[-1].status == "time_limit":
            return runs[-1]
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def _field(arguments: argparse.Namespace) -> list[Contender]:
    field = [contenders.qbb_with(spec) for spec in arguments.qbb or ["default"]]
    field += map(contenders.command, arguments.command)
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
        "--qbb",
        action="append",
        metavar="KEY=VALUE,...",
        help="qbb with these Settings, or 'default'; repeatable",
    )
    add(
        "--command",
        action="append",
        default=[],
        metavar="NAME=COMMAND",
        help="a program that prints one JSON line with status, objective, nodes and seconds; repeatable",
    )
    add("--scip", action="store_true", help="run SCIP too")
    add("--gurobi", action="store_true", help="run Gurobi too; its free licence forbids publishing the times")
    add(
        "--time-limit",
        type=float,
        metavar="S",
        help=f"for each run (default: the suite's, or {GLOB_TIME_LIMIT:g})",
    )
    add("--repeats", type=int, default=1, metavar="N", help="take the median of N runs")
    add("--save", type=Path, metavar="FILE", help="write the results as JSON, after each instance")
    add("--load", type=Path, nargs="+", metavar="FILE", help="report saved results instead of running")
    add("--plot", type=Path, metavar="FILE", help="draw instances solved against time")
    return parser


def _tabulate(source: Iterator[Row], save: Path | None) -> list[Row]:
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
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
    return rows


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if bool(arguments.load) == bool(arguments.suites):
        parser.error("give a data folder and a suite, or --load")
    if arguments.repeats < 1 or not (arguments.time_limit is None or arguments.time_limit > 0):
        parser.error("--repeats and --time-limit must be positive")
    try:
        saved = (row for path in arguments.load or () for row in comparison.load(path))
        rows = _tabulate(saved if arguments.load else measure(arguments, _field(arguments)), arguments.save)
        if not rows:
            return 1
        faults = [fault for row in rows for fault in row.contradictions()]
        print("", *comparison.totals(rows), *(f"CONTRADICTION {fault}" for fault in faults), sep="\n")
        if arguments.plot:
            comparison.plot(rows, arguments.plot)
    except (qbb.QbbError, OSError, json.JSONDecodeError) as error:
        parser.error(str(error))
    return int(bool(faults) or any(run.status == "error" for row in rows for run in row.runs.values()))


if __name__ == "__main__":
    sys.exit(main())
