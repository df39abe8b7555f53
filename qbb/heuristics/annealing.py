"""Simulated annealing for sparse models without rows, where a sweep costs no more than one tabu move."""

import numpy as np

from qbb.standard.form import Model
from qbb.standard.sparse import add_row, products
from qbb.standard.table import nearest, neighbours
from qbb.support.jit import Flag, Random, Vector, fast_kernel, uniform

_HOPELESS = 12.0  # a rise of this many temperatures is refused without a draw


def stiffness(model: Model, x: Vector) -> float:
    """The scale of temperatures: what it typically costs to move one variable of a local minimum."""
    slope, least = 2 * products(model.Q, x)[0] + model.q, np.full(model.n, np.inf)
    for end in (model.lower, model.upper):
        step = end - x
        step = np.where(model.diagonal > 0, np.clip(step, -1.0, 1.0), step)
        least = np.minimum(least, np.where(step != 0, step * (slope + model.diagonal * step), np.inf))
    rises = least[(least > 0) & (least < np.inf)]
    return float(np.median(rises)) if len(rises) else 0.0


@fast_kernel
def anneal(
    model: Model, x: Vector, slope: Vector, hottest: float, sweeps: int, random: Random, stop: Flag
) -> None:
    """Metropolis sweeps over x, whose slope is Qx + q/2, as the temperature falls evenly to 0.

    Along a concave variable only the two ends matter. A convex one tries the value that is nearest to a draw
    around its minimum, or else the next one across a gap.
    """
    for sweep in range(sweeps):
        if stop[0]:
            break
        temperature = hottest * (1 - (sweep + 1) / sweeps)
        for i in range(len(x)):
            a, lower, upper = model.diagonal[i], model.lower[i], model.upper[i]
            target = lower if x[i] == upper else upper
            if a > 0:
                noise = 2 * uniform(random) - 1
                drawn = x[i] - slope[i] / a + noise * np.sqrt(temperature / a)
                target = nearest(model.table, i, drawn, lower, upper)
                if target == x[i]:
                    below, above = neighbours(model.table, i, x[i] + 1e-6 * noise * (upper - lower))
                    target = max(below, lower) if noise < 0 else min(above, upper)
            step = target - x[i]
            change = step * (2 * slope[i] + a * step)
            if change < 0 or (
                change < _HOPELESS * temperature and change < -temperature * np.log(uniform(random) + 1e-300)
            ):
                x[i] = target
                add_row(model.Q, i, step, slope)
