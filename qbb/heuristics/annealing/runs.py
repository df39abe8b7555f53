"""Annealing runs: heat all replicas, cool them, and make one point of their best clusters."""

import numpy as np

from qbb.heuristics.annealing.landscape import Chart
from qbb.heuristics.annealing.replicas import anneal, energies, stiffness, variates
from qbb.heuristics.crossover import cross
from qbb.presolve.part import Part
from qbb.standard.form import objective
from qbb.support.jit import Flag, Random, Vector
from qbb.support.lane_math import aligned_matrix
from qbb.support.lanes import LANES

# Temperatures, as shares of the stiffness. Max-Cut melts near 0.3, and little moves below 0.08.
_MELTED, _REHEATED, _FROZEN = (0.26, 0.36), (0.17, 0.25), 0.08
_REACHES = (0.1, 2.0)  # a convex variable settles by steps through its range, but melts by jumps across it
_QUENCH = 6  # one sweep in this many cools the rest of the way
_SETTLING = 4  # sweeps that bring a random point near a local minimum
_SELECTIONS, _CULLED = 10, 2  # the stages of such a run, and the replicas that go between two
_SWEEPS_PER_PASS = 20  # a run affords a selection and a crossover for each so many sweeps


class Annealer:
    """The replicas of one part, for one worker. In its points, the pivots of mirrors may be on either side.

    Attributes:
        stiffness: What it typically costs the objective to move one variable of a local minimum.
    """

    def __init__(self, part: Part, random: Random, stop: Flag) -> None:
        self._model, self._random, self._stop = part.model, random, stop
        self._generator = np.random.default_rng(random)
        self._chart, self._draws = Chart(part), variates(random)
        self._Z = aligned_matrix(part.model.n, LANES)
        self._scatter()
        self._cool(np.zeros(_SETTLING))
        self._scales = [stiffness(self._chart.landscape, self._Z, reach) for reach in _REACHES]
        self.stiffness = self._scales[-1] * self._chart.unit

    def run(self, start: Vector | None, sweeps: int, selects: bool) -> Vector:
        """Anneal from a point, at a heat that leaves its outline, or else from random corners.

        If it `selects`, the worst replicas now and then make way for the best.
        """
        Z, land, passes = self._Z, self._chart.landscape, 1 + sweeps // _SWEEPS_PER_PASS
        if start is None:
            self._scatter()
        else:
            Z[:] = self._chart.replica(start)[:, None]
        hottest = self._generator.uniform(*(_MELTED if start is None else _REHEATED))
        fine, coarse = self._scales
        scale = self._generator.uniform(min(fine, coarse), coarse)
        hottest, coldest = hottest * (coarse if start is None else scale), _FROZEN * scale
        stages = min(passes, _SELECTIONS) if selects else 1
        for number, stage in enumerate(np.array_split(np.linspace(hottest, coldest, sweeps), stages)):
            if number and not self._stop[0]:
                ranking = energies(land, Z).argsort()
                Z[:, ranking[-_CULLED:]] = Z[:, ranking[:_CULLED]]
            self._cool(stage)
        self._cool(np.linspace(coldest, 0.0, _SETTLING + sweeps // _QUENCH))
        first, *others = energies(land, Z).argsort()[:passes]
        x = self._chart.point(Z[:, first])
        for lane in others:
            self._absorb(x, self._chart.point(Z[:, lane]))
        return x

    def merged(self, x: Vector, other: Vector) -> Vector:
        """The better of two points, with the clusters in which the other is better."""
        x, other = sorted((x, other), key=lambda point: objective(self._model, point))
        self._absorb(x := x.copy(), other)
        return x

    def _absorb(self, x: Vector, other: Vector) -> None:
        """Without a strong field, a region of `other` is as good turned over, and may then fit into x."""
        for donor in () if self._stop[0] else (other, self._chart.opposite(other)):
            cross(self._model, x, donor)

    def _scatter(self) -> None:
        self._Z[:] = 2 * self._generator.integers(0, 2, self._Z.shape, np.int8) - 1

    def _cool(self, temperatures: Vector) -> None:
        anneal(
            self._chart.landscape,
            self._Z,
            temperatures.astype(np.float32),
            self._draws,
            self._random,
            self._stop,
        )
