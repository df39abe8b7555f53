"""A benchmark's results: their statistics, table, plot and files."""

import csv
import io
import json
import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from scripts.solvers import GAP, Run, finite

SHIFT = 1.0  # seconds: the customary shift, which keeps the easiest instances from ruling a mean
RESOLUTION = 1e-4  # seconds: no run counts as shorter, so that ratios stay finite
FAILURES = ("error", "crash", "hang", "out_of_memory", "unreadable")
# Two values that are each within the gap of the optimum may differ by this. It also covers a record's
# rounding to seven digits. A record with fewer, such as 24.3, is taken as exact.
TOLERANCE = 2 * GAP
_FOUND = "*"  # marks an unsolved run that has the recorded value
_PROVEN = ("optimal", "infeasible", "unbounded")
_GAP_CLASSES = (0.01, 0.1, 1.0)  # the upper ends of the classes in which open instances are counted
_LABEL = 26
_COLUMN = 32
_NOTE = 13
_MEMORY = 6


class Row(NamedTuple):
    """One instance, the value recorded for it, and each contender's run.

    `proven` says that the record is the optimum, and `accuracy` is its relative error beyond rounding.
    `sense` is None if no contender got as far as reading the instance.
    """

    instance: str
    sense: str | None
    recorded: float | None
    time_limit: float
    runs: dict[str, Run]
    proven: bool = True
    accuracy: float = 0.0

    def solved(self, name: str) -> bool:
        """Whether a contender finished within the time limit."""
        return self.runs[name].status in _PROVEN and self.runs[name].seconds <= self.time_limit

    def found(self, name: str) -> bool | None:
        """Whether a contender's point is as good as the record, proof or no proof. None without a record."""
        value = self.runs[name].objective
        if self.recorded is None:
            return None
        if value is None:
            return False
        shortfall = self.recorded - value if self.sense == "max" else value - self.recorded
        size = min(abs(value), abs(self.recorded))
        return shortfall <= TOLERANCE * max(1.0, size) + self.accuracy * size

    def seconds(self, name: str) -> float:
        """The time that counts: the limit for a run that passed it, ran out of memory or failed."""
        run = self.runs[name]
        if run.status in ("time_limit", "memory_limit", *FAILURES):
            return self.time_limit
        return max(min(run.seconds, self.time_limit), RESOLUTION)

    def overrun(self, name: str) -> float:
        """The seconds by which a solve returned after the limit, by the solver's clock or the benchmark's."""
        run = self.runs[name]
        return max(max(run.seconds, run.elapsed or 0.0) - self.time_limit, 0.0)

    def gap(self, name: str) -> float:
        """|objective - bound| / |objective|: infinite without either, or if the objective alone is 0."""
        run = self.runs[name]
        if run.objective is None or run.bound is None:
            return math.inf
        if run.objective == run.bound:
            return 0.0
        return abs(run.objective - run.bound) / abs(run.objective) if run.objective else math.inf


def shifted_mean(values: Sequence[float], shift: float) -> float:
    """The geometric mean of the values plus `shift`, less `shift`."""
    return statistics.geometric_mean([value + shift for value in values]) - shift


def header(names: Sequence[str]) -> str:
    """The first line of the table."""
    titles = [f"{name} (s, nodes, MB)" for name in names]
    return _line("instance", titles, ["ratio"] * (len(names) - 1), names)


def table_line(row: Row) -> str:
    """Each run's seconds, nodes (if unfinished, gap or status) and memory; then first time over others."""
    first, *others = names = list(row.runs)
    ratios = [f"{row.seconds(first) / row.seconds(name):.3g}" for name in others]
    return _line(row.instance, [_cell(row, name) for name in names], ratios, names)


def totals(rows: Sequence[Row]) -> Iterator[str]:
    """The lines below the table."""
    first, *others = names = list(rows[0].runs)
    times = {name: [row.seconds(name) for row in rows] for name in names}
    figures = {
        f"solved of {len(rows)}": [str(sum(row.solved(name) for row in rows)) for name in names],
        "total": [f"{math.fsum(times[name]):.3f}" for name in names],
        "geometric mean": [f"{shifted_mean(times[name], 0):.3f}" for name in names],
        f"shifted by {SHIFT:g} s": [f"{shifted_mean(times[name], SHIFT):.3f}" for name in names],
    }
    for label, cells in figures.items():
        yield _line(label, [cell + " " * (1 + _NOTE + _MEMORY) for cell in cells], [], names)
    for name in others:
        ratios = [ours / theirs for ours, theirs in zip(times[first], times[name], strict=True)]
        mean, worst = shifted_mean(ratios, 0), rows[ratios.index(max(ratios))].instance
        yield (
            f"{first} / {name}: geometric mean {mean:.3g} ({1 / mean:.3g} times as fast), "
            f"least {min(ratios):.3g}, most {max(ratios):.3g} ({worst})"
        )
    for name in names:
        yield from _open_gaps(rows, name)
        yield from _records_found(rows, name)
    for name in names:
        peak, instance = max((row.runs[name].megabytes or 0.0, row.instance) for row in rows)
        if peak:
            yield f"{name}: peak memory {peak:.0f} MB ({instance})"
    yield f"checked against a recorded value: {sum(row.recorded is not None for row in rows)} of {len(rows)}"


def save(rows: Sequence[Row], path: Path) -> None:
    """Write the rows as JSON."""
    data = [
        {**row._asdict(), "runs": {name: run._asdict() for name, run in row.runs.items()}} for row in rows
    ]
    _replace(path, json.dumps(data, indent=1))


def save_csv(rows: Sequence[Row], path: Path) -> None:
    """Write a line for each instance and contender. What is unknown or infinite is left empty."""
    text = io.StringIO()
    lines = csv.writer(text, lineterminator="\n")
    shared = ("instance", "sense", "recorded", "record_proven", "time_limit")
    lines.writerow([*shared, "contender", "solved", "found", "gap", "overrun", *Run._fields])
    for row in rows:
        proven = None if row.recorded is None else row.proven
        for name, run in row.runs.items():
            derived = row.solved(name), row.found(name), finite(row.gap(name)), row.overrun(name)
            lines.writerow(
                [row.instance, row.sense, row.recorded, proven, row.time_limit, name, *derived, *run]
            )
    _replace(path, text.getvalue())


def load(path: Path) -> list[Row]:
    """Read what `save` wrote."""
    return [
        Row(**{**row, "runs": {name: Run(**run) for name, run in row["runs"].items()}})
        for row in json.loads(path.read_text())
    ]


def plot(rows: Sequence[Row], path: Path) -> None:
    """Draw how many instances each contender solves within a time per instance."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    start = min(row.seconds(name) for row in rows for name in row.runs) / 2
    end = max(row.time_limit for row in rows)
    for name in rows[0].runs:
        times = sorted(row.seconds(name) for row in rows if row.solved(name))
        axes.step([start, *times, end], [*range(len(times) + 1), len(times)], where="post", label=name)
    axes.set(xscale="log", xlim=(start, end), ylim=(-0.03 * len(rows), 1.03 * len(rows)))
    axes.set(xlabel="seconds for one instance", ylabel=f"instances solved, of {len(rows)}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    for label in axes.legend().get_texts():
        label.set_parse_math(False)
    figure.savefig(path, dpi=150)


def _open_gaps(rows: Sequence[Row], name: str) -> Iterator[str]:
    gaps = [row.gap(name) for row in rows if not row.solved(name)]
    if not gaps:
        return
    counts = [f"{sum(gap <= end for gap in gaps)} within {end:.0%}" for end in _GAP_CLASSES]
    yield (
        f"{name}: {len(gaps)} unsolved, median gap {_percent(statistics.median(gaps))}; "
        f"{', '.join(counts)}, {gaps.count(math.inf)} without a finite gap"
    )


def _records_found(rows: Sequence[Row], name: str) -> Iterator[str]:
    found = [row.found(name) for row in rows if row.recorded is not None and not row.solved(name)]
    if found:
        yield f"{name}: found the recorded value ({_FOUND}) on {found.count(True)} of {len(found)} unsolved"


def _cell(row: Row, name: str) -> str:
    run = row.runs[name]
    if row.solved(name):
        note = "" if run.nodes is None else str(run.nodes)
    elif run.status in _PROVEN:
        note = "too late"
    elif run.objective is not None and run.bound is not None:
        note = f"gap {_percent(row.gap(name))}"
    else:
        note = run.status
    if row.found(name) and not row.solved(name):
        note += _FOUND
    memory = f"{run.megabytes:.0f}" if run.megabytes else "-"
    return f"{row.seconds(name):.3f} {note:>{_NOTE}}{memory:>{_MEMORY}}"


def _percent(share: float) -> str:
    return "inf" if math.isinf(share) else f"{float(f'{100 * share:.3g}'):g}%"


def _line(label: str, cells: Sequence[str], ratios: Sequence[str], names: Sequence[str]) -> str:
    widths = [max(_COLUMN, len(name) + 17) for name in names]
    columns = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
    return f"{label:<{_LABEL}}{columns}{''.join(ratio.rjust(10) for ratio in ratios)}".rstrip()


def _replace(path: Path, text: str) -> None:
    """Write a file so that Ctrl-C leaves the old one or the new one."""
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
