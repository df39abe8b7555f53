"""Refuse a part whose numbers lie beyond what float64 can prove anything about."""

from collections.abc import Callable

import numpy as np

from qbb.jit import EPSILON
from qbb.model.arrays import MAX_MAGNITUDE
from qbb.model.errors import InputError
from qbb.model.standard_form import Model

_MAX_NOISE = 1e-7  # the rounding error of the objective, against how much the objective varies in the box


def check_magnitudes(model: Model, n: int, name: Callable[[int], str]) -> None:
    """Raise an InputError that names one of the first n variables, those that are not slacks.

    The objective is summed in twice float64's precision. A narrow box far from the origin can use up
    even those digits.
    """
    lower, upper = model.lower[:n], model.upper[:n]
    size = np.maximum(-lower, upper)
    if size.max() > MAX_MAGNITUDE:
        j = int(size.argmax())
        raise InputError(f"{name(j)}: a bound of size {size[j]:g} is beyond the limit of {MAX_MAGNITUDE:g}")
    distance, width = np.maximum(np.maximum(lower, -upper), 0.0), upper - lower
    if (distance * EPSILON**0.5 <= width).all():
        return
    Q = model.Q[:n, :n]
    noise = EPSILON**2 * distance * (np.abs(Q) @ distance)
    variation = width @ np.abs(Q) @ width + np.abs(Q @ (lower + upper) + model.q[:n]) @ width
    if noise.sum() > _MAX_NOISE * variation:
        j = int(noise.argmax())
        raise InputError(
            f"{name(j)}: its range lies {distance[j]:g} from 0, where rounding hides how the objective "
            "varies; shift it toward 0"
        )
