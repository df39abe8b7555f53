"""When a gap counts as closed, and from there, which nodes may be pruned."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qbb.jit import EPSILON, Vector
from qbb.model.settings import Settings
from qbb.model.standard_form import Model

_SAFETY = 0.99  # prune a little short of the gap, so that rounding cannot leave the final gap above it
_TINY = 1e-9  # the default absolute gap, against the scale of the least influential variable
_SMALL = 1e-6  # how far that may grow where wide intervals make float64 too coarse for it,
_PATIENCE = 100  # once this many nodes have not closed it: tightening often narrows such intervals
_RESOLUTION = 1e-10  # about what a certificate can resolve, against the terms that it sums
_HELD_ROUNDINGS = 100  # by which rows and their orthogonalisation blur a variable
_EXCUSED = 1e-7  # of what such variables do to the objective over their ranges


class Gap(NamedTuple):
    """The relative and the absolute gap. Meeting either is enough.

    Attributes:
        fallback: Replaces the absolute gap in a search that takes long, if it is larger.
    """

    relative: float
    absolute: float
    fallback: float = 0.0

    def after(self, nodes: int) -> "Gap":
        """The gap of a search that has solved this many nodes."""
        return (
            Gap(self.relative, self.fallback)
            if self.absolute < self.fallback and nodes >= _PATIENCE
            else self
        )

    def allowed(self, value: float) -> float:
        """How far the bound may lie below an incumbent of this value.

        The relative gap counts as at most 1: beyond that, a better incumbent could reopen a closed gap.
        """
        return max(min(self.relative, 1.0) * abs(value) if math.isfinite(value) else 0.0, self.absolute)

    def is_safely_closed(self, value: float, bound: float) -> bool:
        """Whether the gap is closed with room for rounding."""
        return value < math.inf and value - bound <= _SAFETY * self.allowed(value)


def requested_gap(settings: Settings, models: Iterable[Model]) -> Gap:
    """The gap that the settings ask for, on the sum of some models."""
    if settings.abs_gap is not None:
        return Gap(float(settings.gap), float(settings.abs_gap))
    defaults = [gaps for gaps in map(_default_absolute_gaps, models) if gaps[0]]
    absolute = min((gaps[0] for gaps in defaults), default=0.0)
    fallback = min(sum(gaps[1] for gaps in defaults), absolute * _SMALL / _TINY)
    return Gap(float(settings.gap), absolute, fallback)


def _default_absolute_gaps(model: Model) -> tuple[float, float]:
    """A gap that is tiny against any one variable's effect on the objective, and what float64 resolves."""
    unit, magnitudes = np.minimum(model.upper - model.lower, 1.0), np.abs(model.Q)
    central_slope = np.abs(model.Q @ (model.lower + model.upper) + model.q)
    least_slope = np.maximum(central_slope - magnitudes @ (model.upper - model.lower), 0.0)
    influence = unit * np.maximum((magnitudes * unit).max(axis=1), least_slope)
    if not influence.any():
        return 0.0, 0.0
    least = float(influence[influence > 0].min())
    width = np.where(_has_interval(model), model.upper - model.lower, 0.0)
    blur = _RESOLUTION * float(width @ magnitudes @ width + central_slope @ width)
    return _TINY * least, blur


class Resolution(NamedTuple):
    """How finely float64 can close the gap around a point.

    Attributes:
        gap: The least that it can close. Nodes within it are pruned, so that the search ends.
        excused: As much of that as may remain in an optimal result.
    """

    gap: float = 0.0
    excused: float = 0.0


def resolution(model: Model, x: Vector, value: float) -> Resolution:
    """The resolution around the point x, whose objective is `value`.

    A continuous variable that a row holds in place is known only to its last digits, and the objective
    with it.
    """
    rounding, held = 16 * EPSILON * abs(value), _has_interval(model) & ~model.separable
    if not held.any():
        return Resolution(rounding, rounding)
    slopes = np.abs(2 * model.Q[held] @ x + model.q[held])
    blur = _HELD_ROUNDINGS * EPSILON * float(slopes @ np.abs(x[held]))
    variation = float(slopes @ (model.upper - model.lower)[held])
    return Resolution(rounding + blur, rounding + min(blur, _EXCUSED * variation))


def cutoff_for(value: float, tolerance: float, step: float) -> tuple[float, float]:
    """For an incumbent of this value: the bound that prunes a node, and the bound that this proves for it.

    They differ where the objective moves in steps, since a bound then rounds up to the next step.
    """
    tolerance *= _SAFETY
    slack = 1e-9 * step + 4 * EPSILON * abs(value)  # the incumbent's value was rounded once
    if step <= 4 * slack or math.isinf(tolerance):
        return value - tolerance, value - tolerance
    proven = value - step * math.floor(tolerance / step)
    return proven - step + slack, proven


def _has_interval(model: Model) -> np.ndarray:
    table = model.table
    return np.logical_or.reduceat(~table.integer & (table.lower < table.upper), table.start[:-1])
