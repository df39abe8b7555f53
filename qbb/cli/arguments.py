"""The flags, and the help that explains them."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NoReturn

from qbb._version import __version__
from qbb.model.errors import InputError, unknown
from qbb.model.settings import CHOICES, Settings, with_options

_DESCRIPTION = """\
Prove the global optimum of a quadratic program, convex or not:

    minimise or maximise  x'Qx + q'x + constant      (no factor 1/2)
    subject to            x_i in S_i,  lower <= Ax <= upper"""

_EPILOG = """\
an instance in JSON (only "Q" and "domains" are required):
  {"sense": "min", "Q": [[-1, 2], [2, 1]], "q": [1, 0], "constant": 0,
   "domains": [{"integer": [-3, 3]}, "binary"], "names": ["a", "b"],
   "constraints": {"A": [[1, 1]], "lower": [null], "upper": [2]}}

  "domains" is one domain for all variables, or a list. A domain is "binary",
  "spin", {"integer": [lo, hi]}, {"interval": [lo, hi]}, {"values": [...]} or
  {"union": [domain, ...]}. A bound of null is open.

examples:
  qbb model.json                           solve, showing progress
  qbb model.lp --time-limit 60 --json      the best point and bound in a minute
  qbb graph.txt --format maxcut            the largest cut of a graph
  qbb hard.json --checkpoint hard.ckpt     Ctrl-C saves; run again to resume
  qbb model.json --master gurobi --separator barrier     the paper's method

Progress goes to standard error, and the result to standard output. The status
"optimal" means that the gap is proven closed. A limit or Ctrl-C still gives
the best point found, and a bound that no point can beat.

exit codes: 0 a result, 1 a failure, 2 bad input or usage, 130 interrupted"""

_NEED_A_SEARCH = ("sol", "plot", "checkpoint", "scheduler", "proof")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see qbb --help)")


def parse(argv: Sequence[str] | None) -> tuple[argparse.Namespace, Settings]:
    """The arguments, and the settings among them."""
    parser = build_parser()
    arguments, extras = parser.parse_known_args(argv)
    for word in extras:
        if word.startswith("--"):
            flags = sorted(set(re.findall(r"--[a-z-]+", parser.format_help())))
            raise unknown("flag", word.partition("=")[0], flags)
    if extras:
        parser.error(f"unexpected {extras[0]!r}: qbb solves one file at a time")
    if arguments.compile and arguments.file is not None:
        parser.error(f"unexpected {arguments.file!r}: --compile solves nothing")
    if not arguments.compile and arguments.file is None:
        parser.error("the following arguments are required: FILE")
    for name in _NEED_A_SEARCH:
        if arguments.bound_only and getattr(arguments, name) is not None:
            parser.error(f"--{name} needs a search, and --bound-only runs none")
    try:
        stated = {field.name: getattr(arguments, field.name) for field in fields(Settings)}
        return arguments, with_options(
            None, {name: value for name, value in stated.items() if value is not None}
        )
    except InputError as error:
        raise InputError(re.sub(r"^\w+(?=:)", lambda name: _flag(name[0]), str(error))) from None


def build_parser() -> argparse.ArgumentParser:
    """A parser with one flag for each field of Settings, and those that say what to read and write."""
    parser = _Parser(
        prog="qbb",
        usage="qbb FILE [options]\n       qbb --compile [--threads N]",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or each new flag would break the abbreviations that scripts use
    )
    parser.add_argument("--version", action="version", version=f"qbb {__version__}")
    parser.add_argument(
        "--compile", action="store_true", help="compile every kernel and exit, as when building an image"
    )
    _add_input(parser.add_argument_group("input"))
    _add_output(parser.add_argument_group("output"))
    _add_limits(parser.add_argument_group("when to stop"))
    _add_long_runs(parser.add_argument_group("cores, clusters and checkpoints"))
    _add_method(parser.add_argument_group("method (the defaults are the fast path)"))
    return parser


def _add_input(group: Any) -> None:
    group.add_argument(
        "file", nargs="?", metavar="FILE", help="the instance, which may be gzipped; - is standard input"
    )
    group.add_argument(
        "--format",
        metavar="NAME",
        help="json, boxqp, maxcut, qubo, lp, mps or qplib (default: from the extension, where .in is BoxQP "
        "and .sparse is QUBO, else from the contents)",
    )
    group.add_argument(
        "--sense",
        metavar="min|max",
        help="for files that do not say (default: max for BoxQP and Max-Cut, else min)",
    )


def _add_output(group: Any) -> None:
    group.add_argument("--json", action="store_true", help="print the result as one JSON object")
    group.add_argument("--output", metavar="PATH", help="also write that object to a file")
    group.add_argument("--sol", metavar="PATH", help="write the variables' names and values to a file")
    group.add_argument(
        "--plot", metavar="PATH", help="draw objective and bound over time: .png, .svg or .pdf"
    )
    _setting(group, "proof", "write a proof of the result, for python -m qbb.verify", str, "PATH")
    group.add_argument("--quiet", "-q", action="store_true", help="show only the result, warnings and errors")


def _add_limits(group: Any) -> None:
    _setting(group, "time_limit", "seconds of solving, without reading and compiling", float, "S")
    _setting(group, "node_limit", "nodes to solve; 1 gives the root bound", int, "N")
    _setting(group, "memory_limit", "megabytes; near it the search economises, at it it stops", float, "MB")
    _setting(group, "gap", "the relative gap |objective - bound| / |objective| to prove", float, "G")
    _setting(
        group, "abs_gap", "the absolute gap to prove (default: tiny for the objective's scale)", float, "G"
    )
    _setting(
        group,
        "feasibility_tolerance",
        "the share of itself by which a number in a row may be off, unless it is whole",
        float,
        "T",
    )


def _add_long_runs(group: Any) -> None:
    _setting(group, "threads", "with 1, runs repeat exactly (default: the cores available)", int, "N")
    _setting(group, "checkpoint", "save the search there, and resume from it if it exists", str, "PATH")
    _setting(group, "checkpoint_interval", "seconds between saves; every stop saves too", float, "S")
    _setting(group, "scheduler", "search on a Dask cluster; 'local' starts one to try", str, "ADDRESS")


def _add_method(group: Any) -> None:
    _rule(group, "relaxation", "how nodes are bounded; a master, a separator or a proof asks for surfaces")
    _rule(group, "master", "who solves the relaxation DiagR")
    _rule(group, "separator", "who finds cutting surfaces; barrier is the paper's Algorithm 2")
    _rule(group, "triangles", "whether the low-rank separator uses triangle and RLT inequalities")
    _rule(
        group,
        "branching",
        "split the most fractional variable, or the one with the largest envelope gap, or that gap weighted "
        "by the surface (dual); auto weighs covariances where it has them",
    )
    _rule(group, "node_order", "best bound with plunging, or depth first")
    group.add_argument(
        "--no-pool-reuse",
        dest="pool_reuse",
        action="store_false",
        help="start every node from an empty pool of surfaces",
    )
    _setting(group, "seed", "seeds every random choice", int, "N")
    group.add_argument(
        "--bound-only",
        action="store_true",
        help="run Algorithm 1 at the root until it converges, with no tree",
    )


def _rule(group: Any, name: str, text: str) -> None:
    _setting(group, name, text, str, "|".join(CHOICES[name]))


def _setting(group: Any, name: str, text: str, kind: type, metavar: str) -> None:
    """Add the flag for a field of Settings, which has the default and checks the value."""
    default = getattr(Settings, name)
    suffix = "" if default is None else f" (default: {default})"
    group.add_argument(_flag(name), type=kind, metavar=metavar, help=text + suffix)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
