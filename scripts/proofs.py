"""Solve suites with a proof and without, check each proof, and report times and sizes.

    python -m scripts.proofs DATA dense boxqp
    python -m scripts.proofs MODELS applied --only '*-s1'

Solves use one thread, and checks all cores. The exit code is 1 if a proof is rejected.
"""

import argparse
import math
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import qbb
from qbb import verify
from qbb.model.settings import thread_count
from scripts import datasets, suites

WARM_UP = 0.2  # seconds in which a solve loads its kernels


class Run(NamedTuple):
    """One instance. `plain`, `proving` and `checking` are seconds, and the first two include all writing."""

    result: qbb.Result
    report: verify.Report
    plain: float
    proving: float
    checking: float
    megabytes: float


def measure(problem: qbb.Problem, path: Path, time_limit: float, repeats: int) -> Run:
    """Solve by turns without a proof and with one, and keep the least time of each."""
    seconds = {None: math.inf, path: math.inf}
    for limit in (WARM_UP, *[time_limit] * repeats):
        for proof in seconds:
            began = perf_counter()
            result = qbb.solve(problem, threads=1, time_limit=limit, proof=proof)
            seconds[proof] = min(seconds[proof], perf_counter() - began if limit == time_limit else math.inf)
    began = perf_counter()
    report = verify.check(problem, path, processes=thread_count(qbb.Settings()))
    return Run(
        result, report, seconds[None], seconds[path], perf_counter() - began, path.stat().st_size / 1e6
    )


def _line(name: str, run: Run) -> str:
    verdict = "verified" if run.report else f"REJECTED: {run.report.message}"
    figures = f"{run.plain:8.3f}{run.proving:9.3f}{run.megabytes:9.2f}{run.checking:9.2f}"
    return f"{name:<24}{run.result.status:<16}{run.result.nodes:>7}{figures}  {verdict}"


def _summary(name: str, runs: list[Run]) -> str:
    solved = [run for run in runs if run.result.status == "optimal"]
    verified = sum(run.report.verified for run in runs)
    text = f"{name}: {verified} of {len(runs)} verified, {len(solved)} optimal"
    if not solved:
        return text
    plain, proving, checking, megabytes = map(sum, zip(*(run[2:] for run in solved), strict=True))
    ratio = geometric_mean(run.proving / run.plain for run in solved)
    return (
        f"{text}. Those take {plain:.2f} s without a proof and {proving:.2f} s with one ({ratio:.2f} times, "
        f"as a geometric mean), {megabytes:.1f} MB, and {checking:.1f} s to check"
    )


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of instances")
    parser.add_argument("suites", nargs="+", metavar="SUITE", help="as for scripts/benchmark.py")
    parser.add_argument("--only", action="append", default=[], metavar="GLOB", help="instances to keep")
    parser.add_argument("--time-limit", type=float, metavar="S", help="default: the suite's")
    parser.add_argument("--repeats", type=int, default=1, metavar="N", help="default: 1")
    arguments, is_sound = parser.parse_args(argv), True
    print(f"{'instance':<24}{'status':<16}{'nodes':>7}{'plain':>8}{'proving':>9}{'MB':>9}{'checking':>9}")
    for name in arguments.suites:
        limit, runs = arguments.time_limit or suites.named(name).time_limit, []
        with TemporaryDirectory() as folder:
            try:
                for path in suites.select(suites.files(name, arguments.data, Path(folder)), arguments.only):
                    runs.append(measure(datasets.load(path), Path(folder, "proof"), limit, arguments.repeats))
                    print(_line(suites.instance_name(path), runs[-1]), flush=True)
            except qbb.QbbError as error:
                parser.error(str(error))
        print(_summary(name, runs), flush=True)
        is_sound &= all(run.report for run in runs)
    return 0 if is_sound else 1


if __name__ == "__main__":
    sys.exit(main())
