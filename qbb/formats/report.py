"""Progress and results as plain text, for the command line and for the adapters' logs."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from qbb.support.text import printable

if TYPE_CHECKING:
    from qbb.model.result import Progress, Result

WIDTH = 80
HEADER = f" {'seconds':>8}{'nodes':>12}{'open':>10}{'objective':>17}{'bound':>17}{'gap':>9}{'done':>6}"

_PAUSE_SHARE = 0.2  # of the time so far, between rows: a search of a minute logs about twenty
_PAUSES = (1.0, 60.0)  # the least and the most seconds between those rows
_LEAST_SHARE = 0.005  # a phase below this share of the time would print as 0%

OUTCOMES = {
    "optimal": "the gap is proven closed",
    "infeasible": "it is proven that no point is feasible",
    "unbounded": "it is proven that the objective improves without end",
    "time_limit": "stopped at the time limit",
    "node_limit": "stopped at the node limit",
    "memory_limit": "stopped at the memory limit",
    "precision_limit": "float64 cannot close the gap",
    "interrupted": "stopped on request",
}


class Log:
    """A callback that writes a table row for each new incumbent, marked "*", and ever more rarely between.

    It also says how the nodes are bounded, whenever that changes.
    """

    def __init__(self, write_line: Callable[[str], object]) -> None:
        self._write_line = write_line
        self._due: float | None = None
        self._method = ""

    def __call__(self, progress: "Progress") -> None:
        if self._due is None:
            self._write_line(HEADER)
        if progress.method != self._method:
            self._method = progress.method
            self._write_line(f"bounds: {progress.method}")
        if self._due is not None and progress.x is None and progress.seconds < self._due:
            return
        self._write_line((" " if progress.x is None else "*") + row(progress))
        self._due = progress.seconds + min(max(_PAUSE_SHARE * progress.seconds, _PAUSES[0]), _PAUSES[1])


def row(progress: "Progress") -> str:
    """The columns under HEADER, after the one for a mark."""
    return (
        f"{progress.seconds:8.1f}{progress.nodes:12}{progress.open_nodes:10}"
        f"{number(progress.objective, 9):>17}{number(progress.bound, 9):>17}"
        f"{percent(progress.gap):>9}{math.floor(100 * progress.done):5}%"
    )


def summary(result: "Result") -> str:
    """The outcome of a solve, and where its time went."""
    return fields(
        status=[f"{result.status}: {OUTCOMES[result.status]}"],
        **({"cause": printable(result.message).split(" ")} if result.message else {}),
        objective=[number(result.objective)],
        bound=[number(result.bound)],
        gap=[percent(result.gap)],
        nodes=[str(result.nodes)],
        seconds=[f"{result.seconds:.3f}", *_shares(result.timings)],
    )


def point(result: "Result") -> str:
    """Every digit of every variable's value, or nothing if there is no point."""
    data = result.to_dict()
    if not data["x"]:
        return ""
    labels = [f"{printable(name)}=" for name in result.names] if result.names else [""] * len(data["x"])
    return fields(x=[f"{label}{value}" for label, value in zip(labels, data["x"], strict=True)])


def fields(**items: list[str]) -> str:
    """Each label with its items in a column beside it. Lines break between items only."""
    lines = []
    indent = len("objective") + 1
    for label, words in items.items():
        lines.append(label.ljust(indent))
        for word in words:
            if len(lines[-1]) > indent and len(lines[-1]) + 1 + len(word) > WIDTH:
                lines.append(" " * indent)
            lines[-1] += " " + word
    return "".join(f"{line}\n" for line in lines)


def number(value: float | None, digits: int = 12) -> str:
    """A value, or "-" for none."""
    return "-" if value is None else f"{value + 0.0:.{digits}g}"


def percent(gap: float) -> str:
    """A relative gap, in at most eight characters."""
    if not math.isfinite(gap):
        return "-"
    return ">999%" if gap > 9.99 else f"{100 * gap:.{3 if gap >= 1e-4 else 2}g}%"


def _shares(timings: dict[str, float]) -> list[str]:
    total = sum(timings.values())
    phases = sorted(timings, key=timings.__getitem__, reverse=True)
    words = [
        f"{name} {timings[name] / total:.0%}," for name in phases if timings[name] > _LEAST_SHARE * total
    ]
    if words:
        words[0] = "(" + words[0]
        words[-1] = words[-1].removesuffix(",") + ")"
    return words
