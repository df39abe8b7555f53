"""Simulated annealing over feasible points. A step is a chain: one random move, and those that mend it.

A chain reads only the rows and products that it touches, so its cost does not grow with the model.
"""

import numpy as np

from qbb.heuristics.crossover import cross
from qbb.heuristics.rows.moves import aim, mend, move
from qbb.heuristics.rows.walk import VIOLATED, WORK, Walk, Walker
from qbb.standard.form import Model
from qbb.support.jit import Flag, Random, Vector, fast_kernel, int64, uniform

_LONGEST_CHAIN = 1024  # moves: closing a facility takes two for each customer
_BOLD = 4.0  # a chain goes on from k violated rows with the chance _BOLD / k, so that long ones cost no more
_SETBACKS = 4  # a chain is given up after this many moves that leave the rows no better
_BREADTH = 48  # moves compared to mend a row: a whole row of an assignment, and a sample of a long one
_STEP_WORK = 80  # operations to begin and to judge a chain
_SAMPLE = 256  # uphill chains, from which the temperature is set

# Temperatures, in units of the median uphill chain. Orderings need high ones, and sparse assignments low.
_HEATS = (3.0, 0.3, 10.0, 1.0)
_COLDEST = 0.02
_CHAIN_WORK = 300  # operations in a short chain. A run that affords few for each variable starts cooler
_GROWTH = 4  # a run takes one in this many of the operations so far, since slower cooling reaches deeper


class Annealer:
    """Heats a feasible point and cools it, in ever longer runs."""

    def __init__(self, model: Model, walker: Walker, random: Random, stop: Flag) -> None:
        self._model, self._walker, self._random, self._stop = model, walker, random, stop
        self._rises = np.zeros(_SAMPLE)
        self._runs = self._work = 0

    def search(self, x: Vector, effort: int) -> Vector | None:
        """The best point of a run from x, of at least `effort` operations. None if x violates a row."""
        walk, best = self._walker.walk, x.copy()
        if not self._walker.place(x):
            return None
        work, began = max(effort, self._work // _GROWTH, 1), int(walk.counts[WORK])
        if not self._rises.any():
            _anneal(walk, best, 0.0, 0.0, work // 4 + 1, self._rises, self._random, self._stop)
        rises = self._rises[self._rises > 0]
        typical = float(np.median(rises)) if len(rises) else 0.0
        heat = min(_HEATS[self._runs % len(_HEATS)], _COLDEST * (1 + work / (_CHAIN_WORK * len(x))))
        _anneal(
            walk, best, heat * typical, np.log(heat / _COLDEST), work, self._rises, self._random, self._stop
        )
        self._runs, self._work = self._runs + 1, self._work + min(work, int(walk.counts[WORK]) - began)
        if not walk.counts[VIOLATED]:
            cross(self._model, best, walk.x)
        return best


@fast_kernel
def _anneal(
    walk: Walk,
    best: Vector,
    hottest: float,
    cooling: float,
    work: int,
    rises: Vector,
    random: Random,
    stop: Flag,
) -> None:
    """Walk on from a feasible point for `work` operations, as the temperature falls by exp(-cooling).

    `best` receives the best point that was noted, and `rises` what the latest uphill chains would have cost.
    """
    x, counts, n = walk.x, walk.counts, len(walk.x)
    free_at, chain, former = np.empty(n), np.empty(_LONGEST_CHAIN, np.int64), np.empty(_LONGEST_CHAIN)
    for j in range(n):
        free_at[j], best[j] = 0.0, x[j]
    end, noted_at, above_best, turn, risen = counts[WORK] + work, counts[WORK], 0.0, int64(0), 0
    j = first = int64(uniform(random) * n)
    while counts[WORK] < end and not stop[0]:
        counts[WORK] += _STEP_WORK
        turn, first = turn + 1, first + 1 if first + 1 < n else 0
        j, temperature = first, hottest * np.exp(cooling * ((end - counts[WORK]) / work - 1))
        below, above = aim(walk.table, walk.ends, j, x[j], random)
        value = above if below == x[j] or (above != x[j] and uniform(random) < 0.5) else below
        discrete = value != x[j]
        if not discrete:
            reach = (walk.ends[1, j] - walk.ends[0, j]) * (4 * uniform(random) - 2) * uniform(random) ** 2
            value = min(max(x[j] + reach, walk.ends[0, j]), walk.ends[1, j])
        length, change, setbacks, most = 0, 0.0, 0, _BOLD / (uniform(random) + 1e-9)
        while j >= 0 and value != x[j] and length < _LONGEST_CHAIN and setbacks <= _SETBACKS:
            chain[length], former[length], free_at[j] = j, x[j], turn + 1
            change += move(walk, j, value)
            length += 1
            if not 0 < counts[VIOLATED] <= most:
                break
            r = walk.violated[int64(uniform(random) * counts[VIOLATED])]
            j, value, helps = mend(walk, r, free_at, turn, length > 0, int64(_BREADTH), random)
            setbacks += not helps
        if counts[VIOLATED] == 0 and change > 1e-9 * abs(walk.slope[first]) and discrete:
            rises[risen % len(rises)] = change
            risen += 1
        if counts[VIOLATED] > 0 or change > -temperature * discrete * np.log(uniform(random) + 1e-300):
            for k in range(length - 1, -1, -1):
                move(walk, chain[k], former[k])
            if counts[VIOLATED] > 0:  # rounding has piled up in a row
                return
            continue
        above_best += change
        if above_best < 0 and counts[WORK] - noted_at > n:  # so that copies never outweigh the search
            above_best, noted_at = 0.0, counts[WORK]
            for i in range(n):
                best[i] = x[i]
    for i in range(n if above_best < 0 else 0):
        best[i] = x[i]
