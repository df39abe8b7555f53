"""Simulated annealing for sparse models without rows, where a sweep costs no more than one tabu move."""

import math

import numpy as np

from qbb.heuristics.crossover import cross
from qbb.heuristics.local_search import descend
from qbb.heuristics.unconstrained import UnconstrainedHeuristics
from qbb.standard.form import Model
from qbb.standard.sparse import add_row, products
from qbb.standard.table import nearest, neighbours
from qbb.support.jit import Flag, Random, Vector, fast_kernel, uniform

_HEATS = (0.35, 0.2, 0.27)  # annealing starts at these shares of the stiffness: Max-Cut melts near a third
_REACHES = (math.inf, 1.0)  # and that is measured by jumps to the ends of a range, or by steps through it
_RESTART = 4  # one in this many annealing runs starts from a random corner, which no heat may lead to
_SWEEPS = 200  # in an early annealing run
_GROWTH = 8  # later ones take one in this many of all sweeps so far, since slower cooling reaches deeper
_JUMPS = 0.4  # the share of a convex variable's trials that go to an end: the model as a whole is not convex
_HOPELESS = 12.0  # a rise of this many temperatures is refused without a draw


class SparseHeuristics(UnconstrainedHeuristics):
    """In place of tabu search, heats a point and cools it, in ever longer runs."""

    _sweeps = 0

    def _catch_up(self, runs: int) -> None:
        due = runs * (self._effort // self._model.size)
        while self._sweeps < due and not self._stop[0]:
            self._descend(self._run(self._incumbent.x, due))

    def _run(self, best: Vector | None, due: int) -> Vector:
        """`best`, with the clusters of variables that gain by one run. `due` is the sweeps earned so far."""
        model, random, stop, run = self._model, self._random, self._stop, self._runs
        if best is None or run % _RESTART == 0:
            x = np.where(np.random.default_rng(random).random(model.n) < 0.5, model.lower, model.upper)
            descend(model, x, stop)
        else:
            x = best.copy()
        hottest = _HEATS[run % len(_HEATS)] * _stiffness(model, x, _REACHES[run % len(_REACHES)])
        sweeps = max(min(_SWEEPS, due), self._sweeps // _GROWTH)
        _anneal(model, x, products(model.Q, x)[0] + model.q / 2, hottest, sweeps, random, stop)
        descend(model, x, stop)
        if best is not None:
            cross(model, x, best)
        self._runs, self._sweeps = run + 1, self._sweeps + sweeps
        return x


def _stiffness(model: Model, x: Vector, reach: float) -> float:
    """The scale of temperatures: what it typically costs to move one variable of a local minimum.

    A convex variable moves by no more than `reach`.
    """
    slope, least = 2 * products(model.Q, x)[0] + model.q, np.full(model.n, np.inf)
    for end in (model.lower, model.upper):
        step = end - x
        step = np.where(model.diagonal > 0, np.clip(step, -reach, reach), step)
        least = np.minimum(least, np.where(step != 0, step * (slope + model.diagonal * step), np.inf))
    rises = least[(least > 0) & (least < np.inf)]
    return float(np.median(rises)) if len(rises) else 0.0


@fast_kernel
def _anneal(
    model: Model, x: Vector, slope: Vector, hottest: float, sweeps: int, random: Random, stop: Flag
) -> None:
    """Metropolis sweeps over x, whose slope is Qx + q/2, as the temperature falls evenly to 0.

    Along a concave variable only the two ends matter. A convex one also tries the value nearest to a draw
    around its minimum, or else the next one across a gap.
    """
    for sweep in range(sweeps):
        if stop[0]:
            break
        temperature = hottest * (1 - (sweep + 1) / sweeps)
        for i in range(len(x)):
            a, lower, upper = model.diagonal[i], model.lower[i], model.upper[i]
            target = lower if 2 * x[i] > lower + upper else upper
            if a > 0 and uniform(random) > _JUMPS:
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
