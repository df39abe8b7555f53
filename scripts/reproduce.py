"""Reproduce the tables of H. Dong, "Relaxing nonconvex quadratic functions by multiple adaptive diagonal
perturbations" (2014), in Markdown. docs/paper.md holds the output, beside the paper's figures.

    python scripts/reproduce.py table1            Algorithm 2 against CSDP, which must be on the PATH
    python scripts/reproduce.py table2            Algorithm 1 against (BW), and the proven optimum
    python scripts/reproduce.py table3 DATA       Alg 1+ on the 90 BoxQP instances, by group
    python scripts/reproduce.py table4 DATA       the nine largest of them
    python scripts/reproduce.py appendix DATA     all of them
    python scripts/reproduce.py qmist             the tree with each kind of node bound

Times are the process's CPU seconds on one thread, without compiling.
"""

import argparse
import csv
import re
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar
from unittest import mock

if not __package__:  # run as a file: import its siblings through their package
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import numpy as np

import qbb
from qbb.model.arrays import Array
from scripts import datasets, generate

T = TypeVar("T")
Table = Iterator[Sequence[object]]  # the headings, and then the rows

PUBLISHED = Path(__file__).with_name("dong_2014_boxqp.csv")  # the figures of the paper's appendix
NEGATIVE_SHARES = (0.2, 0.5, 0.8)  # the paper's p
GROUPS = ((20, 30), (40, 40), (50, 70), (80, 100))  # the ranges of n in Table 3
TABLE_2_ROUNDS = 15  # the most that the paper's runs took
REPEATS = 5  # Algorithm 2 takes milliseconds, so its time is the mean of several runs


def timed(function: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[T, float]:
    """The function's value and its CPU time."""
    began = time.process_time()
    return function(*arguments, **keywords), time.process_time() - began


def warm(function: Callable[..., T], **keywords: Any) -> Callable[[qbb.Problem], tuple[T, float]]:
    """`timed` for `qbb.bound` or `qbb.solve`, after a small run has imported and compiled what it needs."""
    function(generate.integer(8), threads=1, **keywords)
    return partial(timed, function, threads=1, **keywords)


def family(sizes: Sequence[int]) -> Iterator[tuple[int, float, qbb.Problem]]:
    """The paper's integer instances."""
    return ((n, p, generate.integer(n, negative=p)) for n in sizes for p in NEGATIVE_SHARES)


def separation_instance(n: int) -> tuple[Array, Array, Array]:
    """Q, alpha and beta of Table 1."""
    rng = np.random.default_rng(n)
    upper = np.triu(rng.normal(size=(n, n)))
    Q = upper + np.triu(upper, 1).T
    return Q / np.linalg.norm(Q, 2), rng.uniform(0, 0.5, n), rng.uniform(0.5, 1, n)


def csdp(Q: Array, alpha: Array, beta: Array) -> tuple[float, float]:
    """CSDP's value and CPU time for the dual of (SEP): maximise <-Q, X> with alpha <= diag(X) <= beta."""
    if not shutil.which("csdp"):
        raise FileNotFoundError("csdp is not on the PATH: on Debian, install coinor-csdp")
    n = len(Q)
    lines = [f"{2 * n}", "2", f"{n} {-2 * n}", " ".join(map(str, [*alpha, *beta]))]
    lines += [f"0 1 {i + 1} {j + 1} {-Q[i, j]}" for i in range(n) for j in range(i, n)]
    for k in range(1, 2 * n + 1):
        i, slack = (k, -1) if k <= n else (k - n, 1)
        lines += [f"{k} 1 {i} {i} 1", f"{k} 2 {k} {k} {slack}"]
    with TemporaryDirectory() as folder:
        Path(folder, "sep.dat-s").write_text("\n".join(lines) + "\n")
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        run = subprocess.run(["csdp", "sep.dat-s"], cwd=folder, capture_output=True, text=True, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    (value,) = re.findall(r"Dual objective value: (\S+)", run.stdout)
    return float(value), after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def table1(arguments: argparse.Namespace) -> Table:
    """Algorithm 2 against an interior-point solver."""
    yield "n", "CSDP", "time", "Algorithm 2", "time", "error", "speed-up"
    qbb.separate(*separation_instance(2))
    for n in arguments.sizes or (50, 100, 200, 400):
        Q, alpha, beta = separation_instance(n)
        optimum, reference = csdp(Q, alpha, beta)
        runs = [timed(qbb.separate, Q, alpha, beta) for _ in range(REPEATS)]
        d, seconds = runs[0][0], np.mean([seconds for _, seconds in runs])
        value = np.maximum(alpha * d, beta * d).sum()
        yield (
            *(n, f"{optimum:.2f}", f"{reference:.3f}", f"{value:.2f}", f"{seconds:.4f}"),
            *(f"{value / optimum - 1:.1e}", f"{reference / seconds:.0f}"),
        )


def table2(arguments: argparse.Namespace) -> Table:
    """Algorithm 1 against (BW), each with its gap to the optimum."""
    yield (
        *("n", "p", "optimum", "time", "(BW)", "gap", "time"),
        *("Algorithm 1", "gap", "below (BW)", "time", "rounds", "separating"),
    )
    solve, sdp = warm(qbb.solve, time_limit=arguments.time_limit), warm(qbb.bound, relaxation="bw")
    options = {"separator": "barrier", "master": arguments.master, "max_rounds": arguments.rounds}
    algorithm = warm(qbb.bound, relaxation="diagr", **options)
    for n, p, problem in family(arguments.sizes or (30, 50, 70, 100)):
        (result, solving), (bw, bounding), (root, seconds) = solve(problem), sdp(problem), algorithm(problem)
        best = result.objective
        assert best is not None  # any point of the box is feasible
        yield (
            *(n, p, f"{best:.2f}", f"{solving:.2f}" if result.status == "optimal" else "open"),
            *(f"{bw.bound:.2f}", f"{bw.bound / best - 1:.1%}", f"{bounding:.2f}"),
            *(f"{root.bound:.2f}", f"{root.bound / best - 1:.1%}", f"{root.bound / bw.bound - 1:.2%}"),
            *(f"{seconds:.3f}", len(root.trace), f"{root.timings['separator'] / root.seconds:.0%}"),
        )


class BoxRun(NamedTuple):
    """One BoxQP instance, negated as in the paper. `closed` and `seconds` follow BOX_COLUMNS."""

    name: str
    n: int
    published_rlt: float
    rlt: float
    optimum: float
    closed: tuple[float, ...]
    seconds: tuple[float, ...]


BOX_COLUMNS = ("SBL", "Alg 1+, paper", "Alg 1+", "default", "time, Alg 1+", "time, default")


def box_runs(data: Path, sizes: Sequence[int] | None) -> Iterator[BoxRun]:
    """The share of the gap between RLT and the optimum that Alg 1+ closes, and the default root bound."""
    optima = {path.stem: (path, value) for path, value in datasets.optima(data / "boxqp").items()}
    contenders = warm(qbb.bound, relaxation="alg1+"), warm(qbb.bound)
    for row in csv.DictReader(PUBLISHED.read_text().splitlines()):
        name, n = row["instance"], int(row["instance"][4:7])
        if sizes and n not in sizes:
            continue
        if name not in optima:
            raise FileNotFoundError(f"no optima.csv in {data / 'boxqp'} lists {name}")
        path, optimum = optima[name]
        problem = datasets.load(path)
        rlt = qbb.bound(problem, relaxation="rlt").bound
        roots, seconds = zip(*(contender(problem) for contender in contenders), strict=True)
        ours = (100 * (rlt - root.bound) / (rlt - optimum) for root in roots)
        closed = (float(row["sbl"]), float(row["alg1+"]), *ours)
        yield BoxRun(name, n, float(row["rlt"]), -rlt, -optimum, closed, seconds)


def table3(arguments: argparse.Namespace) -> Table:
    """Alg 1+ on BoxQP: the means of each group."""
    yield "n", "instances", "with the paper's RLT", *BOX_COLUMNS
    runs = list(box_runs(arguments.data, arguments.sizes))
    for least, most in GROUPS:
        if group := [run for run in runs if least <= run.n <= most]:
            equal = sum(f"{run.rlt:.2f}" == f"{run.published_rlt:.2f}" for run in group)
            means = np.mean([run.closed + run.seconds for run in group], axis=0)
            sizes = f"{least} to {most}" if least < most else least
            yield sizes, len(group), equal, *(f"{mean:.2f}" for mean in means)


def appendix(arguments: argparse.Namespace, sizes: Sequence[int] | None = None) -> Table:
    """Alg 1+ on BoxQP: each instance."""
    yield "instance", "RLT, paper", "RLT", "optimum", *BOX_COLUMNS
    for run in box_runs(arguments.data, arguments.sizes or sizes):
        figures = (run.published_rlt, run.rlt, run.optimum, *run.closed, *run.seconds)
        yield run.name, *(f"{figure:.2f}" for figure in figures)


def solve_by_branching(problem: qbb.Problem, **options: Any) -> qbb.Result:
    """qbb's tree with Algorithm 2, and without the enumeration that would hide what its bound is worth."""
    from qbb.search.finisher import Finisher

    with mock.patch.object(Finisher, "finish", lambda *_: None):
        return qbb.solve(problem, separator="barrier", **options)


def solve_by_sdp(problem: qbb.Problem, **options: Any) -> qbb.Result:
    """That tree with (BW), solved from scratch by an interior-point method, as each node's bound."""
    from qbb.paper.sdp import SdpSeparator
    from qbb.search import toolkit

    with mock.patch.object(toolkit, "new_separator", lambda settings, random, stop: SdpSeparator(stop)):
        return solve_by_branching(problem, pool_reuse=False, **options)


def qmist(arguments: argparse.Namespace) -> Table:
    """The tree with each kind of node bound: seconds, and nodes in brackets."""
    limit = arguments.time_limit
    trees = {
        "(BW)": warm(solve_by_sdp, time_limit=limit),
        "barrier, no reuse": warm(solve_by_branching, time_limit=limit, pool_reuse=False),
        "barrier": warm(solve_by_branching, time_limit=limit),
        "default": warm(qbb.solve, time_limit=limit),
    }
    yield "n", "p", *trees
    for n, p, problem in family(arguments.sizes or (30, 40, 50)):
        runs = [tree(problem) for tree in trees.values()]
        values = [result.objective for result, _ in runs if result.objective is not None]
        if max(result.bound for result, _ in runs) > min(values) + 1e-9 * abs(min(values)):
            raise AssertionError(f"at n = {n} and p = {p}, one tree's bound passes another's point")
        yield n, p, *(f"{'' if r.status == 'optimal' else '> '}{t:.3f} ({r.nodes})" for r, t in runs)


TABLES: dict[str, Callable[[argparse.Namespace], Table]] = {
    "table1": table1,
    "table2": table2,
    "table3": table3,
    "table4": partial(appendix, sizes=[100]),
    "appendix": appendix,
    "qmist": qmist,
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA", help="a folder that holds boxqp/")
    parser.add_argument("--sizes", type=int, nargs="+", metavar="N", help="only these n")
    parser.add_argument("--master", choices=("native", "gurobi"), default="native", help="for table2")
    parser.add_argument("--rounds", type=int, default=TABLE_2_ROUNDS, help="of Algorithm 1, for table2")
    parser.add_argument("--time-limit", type=float, default=600.0, metavar="S", help="for each tree")
    arguments = parser.parse_args(argv)
    if arguments.data is None and arguments.table in ("table3", "table4", "appendix"):
        parser.error(f"{arguments.table} needs the data folder")
    try:
        for k, row in enumerate(TABLES[arguments.table](arguments)):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if k == 0:
                print("|" + "--:|" * len(row))
    except (qbb.QbbError, OSError, subprocess.CalledProcessError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
