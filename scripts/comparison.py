"""A benchmark's results: their checks, statistics, table, plot and file."""

import json
import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from qbb.formats.report import number, percent
from qbb.model.extras import needs
from qbb.model.result import relative_gap
from qbb.support.files import write_atomically
from scripts.contenders import GAP, Run

SHIFT = 1.0  # seconds: the customary shift, which keeps the easiest instances from ruling a mean
TOLERANCE = 2 * GAP  # two values that are each within the gap of the optimum may differ by this
RESOLUTION = 1e-4  # seconds: no run counts as shorter, so that ratios stay finite
_PROVEN = ("optimal", "infeasible", "unbounded")
_COLUMN = 26


class Row(NamedTuple):
    """One instance, the value recorded for it, and each contender's run."""

    instance: str
    sense: str
    recorded: float | None
    time_limit: float
    runs: dict[str, Run]

    def solved(self, name: str) -> bool:
        """Whether a contender finished within the time limit."""
        return self.runs[name].status in _PROVEN and self.runs[name].seconds <= self.time_limit

    def seconds(self, name: str) -> float:
        """The time that counts: the limit for a run that passed it or failed."""
        run = self.runs[name]
        if run.status in ("time_limit", "error"):
            return self.time_limit
        return max(min(run.seconds, self.time_limit), RESOLUTION)

    def contradictions(self) -> Iterator[str]:
        """Each claim that conflicts with the recorded value or, without one, with the best point found."""
        sign = 1 if self.sense == "min" else -1
        found = [run.objective for run in self.runs.values() if run.objective is not None]
        known = min(found, key=lambda v: sign * v, default=None) if self.recorded is None else self.recorded
        if known is None:
            return
        slack = TOLERANCE * max(1.0, abs(known))
        for name, run in self.runs.items():
            claims = [run.bound, run.objective if run.status == "optimal" else None]
            passed = [claim for claim in claims if claim is not None and sign * (claim - known) > slack]
            if passed or run.status == "infeasible":
                claim = f"nothing beats {number(passed[0])}" if passed else "it is infeasible"
                yield f"{self.instance}: {name} claims that {claim}, but {number(known)} is attained"
            elif run.status == "unbounded" and self.recorded is not None:
                yield f"{self.instance}: {name} claims that it is unbounded, but {number(known)} is recorded"
            elif run.objective is not None and sign * (known - run.objective) > slack:
                yield f"{self.instance}: {name} beats the record {number(known)}: {number(run.objective)}"


def shifted_mean(values: Sequence[float], shift: float) -> float:
    """The geometric mean of the values plus `shift`, less `shift`."""
    return statistics.geometric_mean([value + shift for value in values]) - shift


def header(names: Sequence[str]) -> str:
    """The first line of the table."""
    return _line("instance", [f"{name} (s, nodes)" for name in names], ["ratio"] * (len(names) - 1), names)


def table_line(row: Row) -> str:
    """Seconds and nodes of each run, or its gap or status if unfinished; then first time over the others."""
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
        yield _line(label, [cell + " " * 13 for cell in cells], [], names)
    for name in others:
        ratios = [ours / theirs for ours, theirs in zip(times[first], times[name], strict=True)]
        mean, worst = shifted_mean(ratios, 0), rows[ratios.index(max(ratios))].instance
        yield (
            f"{first} / {name}: geometric mean {mean:.3g} ({1 / mean:.3g} times as fast), "
            f"least {min(ratios):.3g}, most {max(ratios):.3g} ({worst})"
        )
    yield f"checked against a recorded value: {sum(row.recorded is not None for row in rows)} of {len(rows)}"


def save(rows: Sequence[Row], path: Path) -> None:
    """Write the rows as JSON."""
    data = [
        {**row._asdict(), "runs": {name: run._asdict() for name, run in row.runs.items()}} for row in rows
    ]
    write_atomically(path, json.dumps(data, indent=1).encode())


def load(path: Path) -> list[Row]:
    """Read what `save` wrote."""
    return [
        Row(**{**row, "runs": {name: Run(**run) for name, run in row["runs"].items()}})
        for row in json.loads(path.read_text())
    ]


def plot(rows: Sequence[Row], path: Path) -> None:
    """Draw how many instances each contender solves within a time per instance."""
    with needs("matplotlib", extra="plot"):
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


def _cell(row: Row, name: str) -> str:
    run = row.runs[name]
    if row.solved(name):
        note = "" if run.nodes is None else str(run.nodes)
    elif run.status in _PROVEN:
        note = "too late"
    elif run.objective is not None and run.bound is not None:
        note = f"gap {percent(relative_gap(run.objective, run.bound))}"
    else:
        note = run.status
    return f"{row.seconds(name):.3f} {note:>12}"


def _line(label: str, cells: Sequence[str], ratios: Sequence[str], names: Sequence[str]) -> str:
    widths = [max(_COLUMN, len(name) + 13) for name in names]
    columns = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
    return f"{label:<{_COLUMN}}{columns}{''.join(ratio.rjust(10) for ratio in ratios)}".rstrip()
