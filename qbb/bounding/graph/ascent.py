"""What the two ways to find the cycles' multipliers share: their units, and the exchange of cycles."""

from abc import ABC, abstractmethod

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.graph.certificate import Priced, subtract
from qbb.bounding.graph.form import Form, Prices
from qbb.cuts.cycle_search import Effort, find_cycles
from qbb.standard.hints import Hints
from qbb.support.jit import Flag, Vector
from qbb.support.stopwatch import Stopwatch

WIDEST_GAP = 0.1  # for each row, in mean rows: a wider one shows only a poor incumbent

_NEAREST = 1.0  # times the root of the edges: how many the search for cycles first sees around a vertex
_SCARCE = 0.4  # new cycles for each vertex tried: with fewer, the reach grows,
_FURTHEST = 30  # up to this many times that root, where two paths in a random graph have long met
_QUOTA, _VIOLATION, _TOLL = 2, 0.02, 0.005  # a first-order method gains nothing from slight or long cycles
_ROOM, _MOST = 3, 12  # entries of cycles for each edge: new in a round, and in all
_LEAST_ROW = 1e-4  # of the mean: a row with smaller entries moves as if it had these
_ROUND_WORK, _ENTRY_WORK = 150_000, 25  # operations of Python, and of NumPy for each edge or entry of a cycle


class Ascent(ABC):
    """Raises the bound of one node in rounds. It works in units of the mean row, and only proposes.

    Attributes:
        reach: That of the search for cycles.
        unit: That row's length in the objective.
        heat: The strength of the random force, if there is one.
        loss: About what that costs the bound.
    """

    name: str
    heat = loss = 0.0

    def __init__(
        self,
        form: Form,
        prices: Prices,
        reach: int,
        generator: np.random.Generator,
        stop: Flag,
        clock: Stopwatch,
    ) -> None:
        self.form, self._stop, self._clock = form, stop, clock
        self.reach = max(reach, int(_NEAREST * np.sqrt(len(form.weight))) + 1)
        largest = max(np.abs(form.weight).max(), np.abs(form.square).max()) or 1.0
        bent = np.where(form.frame.spacing < 2, form.square.clip(0.0) / largest, 0.0)
        lengths = np.sqrt(self._at_ends((form.weight / largest) ** 2) + bent**2)
        mean = lengths[1:].mean() or 1.0
        self.unit, self._lengths = float(mean * largest), np.maximum(lengths / mean, _LEAST_ROW)
        self._scaled = form._replace(weight=form.weight / self.unit, square=form.square / self.unit)
        self._prices = prices._replace(gamma=prices.gamma / self.unit)
        self._sources = generator.permutation(form.graph.N)

    @property
    def prices(self) -> Prices:
        """The cycles, with multipliers in the objective's units."""
        return self._prices._replace(gamma=self._prices.gamma * self.unit)

    @property
    def proof_work(self) -> int:
        """About the operations of `certify`."""
        return _ROUND_WORK + _ENTRY_WORK * self._size

    @abstractmethod
    def advance(self, cutoff: float) -> None:
        """Make a round."""

    @abstractmethod
    def refine(self) -> None:
        """Give up some of the loss, at the cost of slower progress."""

    @abstractmethod
    def certify(self) -> Certificate:
        """Prove what the multipliers are worth."""

    @abstractmethod
    def hints(self) -> Hints:
        """Where to round and to branch."""

    @property
    def _size(self) -> int:
        return len(self.form.weight) + len(self._prices.cycles.code)

    def _priced(self) -> Priced:
        self._clock.count("certificate", _ROUND_WORK + _ENTRY_WORK * self._size)
        return subtract(self.form, self.prices)

    def _at_ends(self, values: Vector) -> Vector:
        """The sum over each vertex's edges."""
        graph = self.form.graph
        return np.add(*(np.bincount(end, values, graph.N) for end in (graph.left, graph.right)), dtype=float)

    def _exchange(self, y: Vector, work: float) -> None:
        """Drop the idle cycles, and search for about this long from the vertices whose turn it is."""
        kept = self._prices.take(np.flatnonzero(self._prices.gamma > 0))
        room = min(_ROOM * len(y), max(_MOST * len(y) - len(kept.cycles.code), 0))
        effort = Effort(self.reach, _QUOTA, _VIOLATION, _TOLL, room, int(work))
        new, tried, spent = find_cycles(self.form.graph, y, self._sources, kept.cycles, effort, self._stop)
        self._prices, self._sources = kept.joined(new), np.roll(self._sources, -tried)
        if new.m < _SCARCE * tried and self.reach < _FURTHEST * np.sqrt(len(y)):
            self.reach += self.reach if new.m < _SCARCE**2 * tried else self.reach // 2
        self._clock.count("separator", spent + _ROUND_WORK + _ENTRY_WORK * self._size)
