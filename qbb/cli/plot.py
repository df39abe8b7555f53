"""Draw how the incumbent and the bound met."""

import io
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qbb.formats.report import number
from qbb.model.errors import InputError
from qbb.model.extras import needs
from qbb.model.result import Result, Sample, finite, relative_gap
from qbb.support.files import write_atomically
from qbb.support.text import printable

with needs("matplotlib", extra="plot"):
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_FLAT = 1e-5  # values this close, as when the root closes the gap, give no scale to look at
_MARGIN = 0.15  # of the range of values, above and below it


def image_format(path: Path) -> str:
    """The format that the extension names."""
    extension = path.suffix.lower().removeprefix(".")
    if extension not in _FORMATS:
        raise InputError(f"expected a name that ends in .{', .'.join(_FORMATS)}")
    return extension


def write_plot(result: Result, title: str, path: Path) -> None:
    """Write the figure atomically, or raise OSError."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a title in a script that the font lacks
        draw(result, title).savefig(image, format=image_format(path), dpi=150)
    write_atomically(path, image.getvalue())


def draw(result: Result, title: str) -> Figure:
    """The incumbent and the bound against time, above their relative gap on a logarithmic scale."""
    history = result.history or [Sample(result.seconds, result.nodes, result.objective, result.bound)]
    table = np.array(
        [(s.seconds, s.objective, s.bound, relative_gap(s.objective, s.bound)) for s in history], float
    )
    seconds, objective, bound, gap = np.where(np.isfinite(table), table, np.nan).T

    figure = Figure(figsize=(7, 5), layout="constrained")
    values, gaps = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    values.set_title(f"{printable(title)}: {result.status}, {result.nodes:,} nodes", parse_math=False)
    for line, name, last in ((objective, "objective", result.objective), (bound, "bound", result.bound)):
        values.step(seconds, line, "o-", where="post", markevery=[-1], label=f"{name} {number(last, 9)}")
    values.fill_between(seconds, objective, bound, step="post", color="0.92")
    values.set(ylabel="value", ylim=_limits(history))
    values.legend()
    gaps.step(seconds, 100 * gap, where="post", color="0.25")
    gaps.set(xlabel="seconds", ylabel="gap (%)", xlim=(0, None))
    if (gap > 0).any():
        gaps.set_yscale("log", nonpositive="mask")
    for axes in (values, gaps):
        axes.grid(alpha=0.3)
    return figure


def _limits(history: Sequence[Sample]) -> tuple[float, float] | None:
    """The range of the values after the root, as earlier ones are far off. None leaves it to matplotlib."""
    values = [finite(value) for s in history if s.nodes for value in (s.objective, s.bound)]
    shown = [value for value in values if value is not None]
    if not shown or math.isclose(min(shown), max(shown), rel_tol=_FLAT):
        return None
    margin = _MARGIN * (max(shown) - min(shown))
    return min(shown) - margin, max(shown) + margin
