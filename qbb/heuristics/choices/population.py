"""A memetic search: good choices are crossed, and local search improves each child."""

import math
from typing import NamedTuple

import numpy as np

from qbb.heuristics.choices.board import move_work, place
from qbb.heuristics.choices.breakout import breakout
from qbb.heuristics.choices.setting import Setting
from qbb.heuristics.choices.tabu import tabu_search
from qbb.support.jit import Flag, Indices, Random, Vector

_SIZE = 8  # choices in a pool: larger pools converge too late to pay
_STALL = 5 * _SIZE  # runs without a gain, after which a pool has converged and a new one begins
_MUTATION = 0.15  # the share of a child's groups that are drawn anew, so that it leaves its parents' valley
_MOVES, _DESCENT = 20, 2  # for each group, in a run and in a short one. Longer runs gain less than crossing
_MOST_WORK = 1_500_000  # operations for one move of each group: a large model gets fewer, as its tree waits
_TENURES = (0.03, 0.35)  # of the members left out, drawn between these: short for capacities, long for swaps
_PRICE = 5.0  # a row's mean entry at first costs this many mean changes, so that a run soon turns feasible
_BREAKOUT_SHARE = 0.5  # of the runs on a board that it suits
_SAME = 1e-10  # of their size: values this close are taken for the same choice, or a mirror image
_OVERHEAD = 60_000  # the work of a run outside its kernels


class Scored(NamedTuple):
    """A feasible choice, and its objective on the board."""

    value: float
    chosen: Indices


class Population:
    """Breeds one pool after another, each from random choices.

    Attributes:
        best: The best choice so far.
        confirmations: How many runs from a random choice have found its value again.
        work: The operations spent so far.
    """

    def __init__(self, setting: Setting, random: Random, stop: Flag) -> None:
        self._board, self._exchanges = setting.board, setting.exchanges
        self._random, self._stop = random, stop
        self._generator = np.random.default_rng(random)
        self._sizes = np.diff(setting.board.start)
        self._prices = self._first_prices()
        self._move_work = 2 * len(self._board.cost) + 3 * len(self._exchanges.pairs) + move_work(self._board)
        self.work = 0
        self.forget()

    def forget(self) -> None:
        """Drop all choices, since the board's costs or sides have changed."""
        self._pool: list[Scored] = []
        self._idle = self.confirmations = 0
        self.best: Scored | None = None

    def breed(self) -> None:
        """Make one run, from a random choice until the pool is full, and then from a child of two in it."""
        is_fresh, chosen = len(self._pool) < _SIZE, self._drawn()
        if not is_fresh:
            mother, father = (self._pool[k].chosen for k in self._generator.permutation(_SIZE)[:2])
            lot = self._generator.random(len(chosen))
            chosen = np.where(lot < _MUTATION, chosen, np.where(2 * lot < 1 + _MUTATION, mother, father))
        found = self._search(chosen, max(self._affordable(_MOVES), len(chosen)))
        self._idle += 1
        if found is not None:
            self._admit(found, is_fresh)
        if self._idle >= _STALL:
            self._pool, self._idle = [], 0

    def descend(self, chosen: Indices) -> Scored | None:
        """A short run from a choice that is good already, and need not be feasible."""
        return self._search(chosen, self._affordable(_DESCENT))

    def _affordable(self, moves_per_group: int) -> int:
        return min(moves_per_group * len(self._sizes), moves_per_group * _MOST_WORK // self._move_work)

    def _search(self, chosen: Indices, moves: int) -> Scored | None:
        """The best feasible choice within about this many moves of one, which it overwrites."""
        board, generator, tools = self._board, self._generator, (self._random, self._stop)
        place(board, chosen)
        if not len(board.rows) and generator.random() < _BREAKOUT_SHARE:
            met, work = True, breakout(board, chosen, moves * self._move_work, *tools)
        else:
            tenure = (len(board.cost) - len(chosen)) * math.exp(generator.uniform(*np.log(_TENURES)))
            met, work = tabu_search(board, self._exchanges, chosen, moves, tenure, self._prices, *tools)
        self.work += _OVERHEAD + work + len(chosen) * move_work(board)
        return Scored(place(board, chosen), chosen) if met else None

    def _admit(self, found: Scored, is_fresh: bool) -> None:
        is_new = not any(_are_same(found, other) for other in self._pool)
        if self.best is not None and _are_same(found, self.best):
            self.confirmations += is_fresh
        elif self.best is None or found.value < self.best.value:
            self.best, self.confirmations = found, 0
        if is_new:
            self._pool = sorted([*self._pool, found], key=lambda scored: scored.value)[:_SIZE]
            if self._pool[0] is found:
                self._idle = 0

    def _drawn(self) -> Indices:
        return self._board.start[:-1] + self._generator.integers(self._sizes)

    def _first_prices(self) -> Vector:
        board, At = self._board, self._board.At
        place(board, self._drawn())
        change = float(np.abs(board.cost - board.cost[board.chosen[board.group]]).mean()) or 1.0
        return _PRICE * change * np.bincount(At.column) / np.bincount(At.column, np.abs(At.value))


def _are_same(first: Scored, second: Scored) -> bool:
    return math.isclose(first.value, second.value, rel_tol=_SAME)
