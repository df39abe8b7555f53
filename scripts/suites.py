"""The named sets of benchmark instances."""

import csv
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import NamedTuple

import qbb
from scripts import generate

GLOB_TIME_LIMIT = 60.0


class Suite(NamedTuple):
    """Files of the data folder (glob patterns) or problems to generate, and the seconds allowed for each.

    `choose` narrows the files. `accuracy` is the relative error of the records, if it is beyond rounding.
    An `optional` file is skipped if qbb refuses to read it; any other counts as a failure.
    """

    description: str
    time_limit: float
    patterns: tuple[str, ...] = ()
    make: Callable[[], list[qbb.Problem]] = list
    choose: Callable[[list[Path]], list[Path]] = list
    accuracy: float = 0.0
    optional: bool = False


def _marked(benchmark: str, paths: list[Path]) -> list[Path]:
    """Those that the instances.csv beside them puts in one of Mittelmann's benchmarks."""
    table = paths[0].with_name("instances.csv")
    with table.open(newline="") as lines:
        rows = csv.DictReader(lines, restval="")
        if not {"file", "mittelmann_2026"} <= set(rows.fieldnames or ()):
            raise qbb.InputError(f"{table}: expected the columns file and mittelmann_2026")
        marked = {row["file"] for row in rows if benchmark in row["mittelmann_2026"].split("+")}
    return [path for path in paths if path.name in marked]


def _blocks() -> list[qbb.Problem]:
    return [generate.integer(40, seed) for seed in range(20)]


SUITES = {
    "small": Suite(
        "quick checks of each family",
        60,
        ("boxqp/basic/*", "biqmac/rudy/g05_60.*", "biqmac/beasley/bqp50-*", "generated/int3-n0[357]0-*"),
    ),
    "integer-30": Suite("the paper's family, n = 30", 60, ("generated/int3-n030-*",)),
    "integer-50-70": Suite("the paper's family, n = 50 and 70", 60, ("generated/int3-n0[57]0-*",)),
    "dense": Suite(
        "integer QP, Max-Cut and BoxQP of n = 70 to 125",
        600,
        (
            *(f"generated/{name}-*" for name in ("int3-n070", "int3-n100", "int1-n100", "int10-n070")),
            "biqmac/rudy/g05_100.*",
            "boxqp/extended2/spar125-*",
        ),
    ),
    "sparse": Suite(
        "a sparse QUBO and two spin glasses",
        120,
        ("biqmac/beasley/bqp250-1.sparse", "biqmac/ising/t2g10_5555", "biqmac/ising/ising2.5-100_5555"),
    ),
    "hard": Suite(
        "dense BoxQP of n = 150 and 200, and the paper's family at n = 120",
        600,
        ("boxqp/sudoso_min/spar150-075-1.in", "boxqp/sudoso_min/spar200-075-2.in", "generated/int3-n120-*"),
    ),
    "open": Suite("the paper's family at n = 150, whose optimum is unknown", 600, ("generated/int3-n150-*",)),
    "huge": Suite("the paper's family at n = 1000", 30, make=lambda: [generate.integer(1000)]),
    "convex": Suite(
        "integer least squares, and a convex member of the paper's family",
        600,
        ("generated/lsq-n0[34]0.json", "generated/int3-n050-p00.json"),
    ),
    "convex-hard": Suite("integer least squares, n = 50", 600, ("generated/lsq-n050.json",)),
    "boxqp": Suite(
        "the 99 BoxQP instances with a published value", 600, ("boxqp/basic/*", "boxqp/extended*/*")
    ),
    **{
        f"kcluster-{n}": Suite(f"densest k-subgraph, n = {n}", 60, (f"constrained/kcluster/kcluster{n}_*",))
        for n in (40, 80, 100)
    },
    "kcluster-sample": Suite(
        "one k-cluster instance of each kind, n = 40 and 80",
        60,
        ("constrained/kcluster/kcluster[48]0_*_1.dat",),
    ),
    "knapsack-100": Suite("quadratic knapsacks, n = 100", 60, ("constrained/qkp/jeu_100_*",)),
    "randqp-20-30": Suite("continuous QPs with rows, n = 20 and 30", 60, ("constrained/randqp/qp[23]0_*",)),
    "qaplib": Suite("quadratic assignments, n = 12 to 20", 60, ("qaplib/*.dat",)),
    "qplib": Suite("QPLIB's instances with linear constraints or none", 60, ("qplib_linear/*",)),
    "mittelmann": Suite(
        "those of them in Mittelmann's nonconvex binary benchmark",
        60,
        ("qplib_linear/*",),
        choose=partial(_marked, "binary_nonconvex"),
    ),
    "qplib-qubo": Suite(
        "those in his QUBO benchmark", 600, ("qplib_linear/*",), choose=partial(_marked, "qubo")
    ),
    "biqmac": Suite("the Biq Mac library", 60, ("biqmac/*/*",)),
    "large-qubo": Suite(
        "Gset, Beasley's QUBOs of n = 500 and 1000, and chimera graphs",
        5,
        ("gset/*", "qubo_large/*", "minlplib/official/chimera_*"),
    ),
    "huge-graphs": Suite(
        "random cuts with 100,000 nodes, of degree 3 and 6",
        5,
        make=lambda: [generate.sparsecut(100_000, degree=degree) for degree in (3, 6)],
    ),
    "minlplib": Suite("MINLPLib's QPs with linear constraints", 60, ("minlplib/**/*",)),
    "meanvar": Suite(
        "portfolios with buy-in thresholds, n = 200 to 400", 60, ("meanvar/*.json.gz",), accuracy=2e-4
    ),
    "applied": Suite(
        "applied models: the JSON files of --applied, or of DATA", 60, ("*.json",), accuracy=1e-5
    ),
    "blocks-apart": Suite("twenty instances of n = 40", 60, make=_blocks),
    "blocks-joined": Suite(
        "the same twenty as one shuffled instance", 600, make=lambda: [generate.shuffled_sum(_blocks())]
    ),
}


def named(name: str) -> Suite:
    """The suite of this name, or else that of a glob pattern."""
    return SUITES.get(name) or Suite(name, GLOB_TIME_LIMIT, (name,), optional=True)


def files(name: str, data: Path, scratch: Path) -> list[Path]:
    """The instances of a suite, or of a glob pattern in `data`. Generated ones are written to `scratch`."""
    suite = named(name)
    paths = []
    for pattern in suite.patterns:
        matches = [] if Path(pattern).is_absolute() else sorted(filter(_is_instance, data.glob(pattern)))
        if not matches and name in SUITES:
            raise qbb.InputError(f"the suite {name} needs {pattern}, and no instance below {data} matches it")
        if not matches:
            raise qbb.InputError(f"no suite is named {pattern}, and no instance below {data} matches it")
        paths += suite.choose(matches)
    for k, problem in enumerate(suite.make()):
        paths.append(scratch / f"{name}-{k:02}.json")
        qbb.write(problem, paths[-1])
    return paths


def instance_name(path: Path) -> str:
    """The file's name, less .gz and the format's suffix. A number, as in g05_60.1, is no suffix."""
    path = Path(path.name.removesuffix(".gz"))
    return path.stem if path.suffix[1:].isalpha() else path.name


def select(paths: Sequence[Path], patterns: Sequence[str]) -> list[Path]:
    """Those whose name, with or without its suffixes, matches a glob pattern. All, without patterns."""
    chosen = set() if patterns else set(paths)
    for pattern in patterns:
        matches = {p for p in paths if fnmatchcase(instance_name(p), pattern) or fnmatchcase(p.name, pattern)}
        if not matches:
            raise qbb.InputError(f"no instance of these suites matches {pattern}")
        chosen |= matches
    return [path for path in paths if path in chosen]


def _is_instance(path: Path) -> bool:
    return path.is_file() and path.suffix not in (".md", ".csv")
