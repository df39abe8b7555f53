"""The gap that the user asks for, and from there, which nodes may be pruned."""

import math
from typing import NamedTuple

from qbb.model.settings import Settings
from qbb.support.jit import EPSILON

_SAFETY = 0.99  # prune a little short of the gap, so that rounding cannot leave the final gap above it


class Gap(NamedTuple):
    """The relative and the absolute gap. Meeting either is enough.

    Attributes:
        stated: Whether the user has stated the absolute gap, so that no rounding is excused beyond it.
    """

    relative: float
    absolute: float
    stated: bool = False

    def allowed(self, value: float) -> float:
        """How far the bound may lie below an incumbent of this value.

        The relative gap counts as at most 1: beyond that, a better incumbent could reopen a closed gap.
        """
        return max(min(self.relative, 1.0) * abs(value) if math.isfinite(value) else 0.0, self.absolute)

    def is_safely_closed(self, value: float, bound: float) -> bool:
        """Whether the gap is closed with room for rounding."""
        return value < math.inf and value - bound <= _SAFETY * self.allowed(value)


def requested_gap(settings: Settings) -> Gap:
    """The gap that the settings state. Without an absolute one, each part's `Precision` stands in."""
    return Gap(float(settings.gap), float(settings.abs_gap or 0.0), settings.abs_gap is not None)


def resolves_steps(value: float, error: float, step: float) -> bool:
    """Whether an objective that was computed as `value`, within `error` and a rounding, tells its step."""
    return step > 4 * _slack(value, error, step)


def cutoff_for(value: float, error: float, tolerance: float, step: float) -> tuple[float, float]:
    """For an incumbent of this value: the bound that prunes a node, and the bound that this proves for it.

    They differ where the objective moves in steps, since a bound then rounds up to the next step.
    """
    tolerance *= _SAFETY
    if not resolves_steps(value, error, step) or math.isinf(tolerance):
        return value - tolerance, value - tolerance
    proven = value - step * math.floor(tolerance / step)
    return proven - step + _slack(value, error, step), proven


def _slack(value: float, error: float, step: float) -> float:
    return 1e-9 * step + 4 * EPSILON * abs(value) + error
