"""For a sparse model without rows: the relaxation on its graph, until the dense one proves better."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from qbb.bounding.certificate import Certificate
from qbb.bounding.choice import dense_work
from qbb.bounding.relaxation import Inheritance, Relaxation, Step, Task
from qbb.standard.hints import Hints
from qbb.support.stopwatch import Stopwatch

if TYPE_CHECKING:
    from qbb.bounding.graph.relaxation import GraphRelaxation

_EVEN = 1000  # the order whose price is a cold dense node. Beyond it, a root's rank and rounds grow too
_LEAST_PRICE = 60_000_000  # operations, in which a small grid comes near its optimum
_REBUFF = 4  # each trial that the dense relaxation loses puts the next so many times further off


class Rivalry:
    """A `Relaxation` of two. Once the graph's has cost a good part of a dense root, a node gets both.

    A cold root is held until then. If the dense one gives the better bound, it keeps all nodes up to the
    order `limit`.
    """

    def __init__(self, dense: Relaxation, graph: "GraphRelaxation", limit: int, stopwatch: Stopwatch) -> None:
        self._dense, self._graph, self._limit, self._clock = dense, graph, limit, stopwatch
        self._last: Relaxation = graph
        self._dense_leads, self._spent, self._patience = False, 0, 1

    @property
    def name(self) -> str:
        return self._last.name

    def is_quick(self, n: int) -> bool:
        return True

    def steps(self, task: Task) -> Iterator[Step]:
        N, ours, theirs = task.frame.N, None, None
        price = math.inf if self._limit < N else 0.0 if self._dense_leads else self._patience * _price(task)
        if price:
            self._last, before = self._graph, self._clock.work
            is_held = price < math.inf and task.inheritance is None and self._patience == 1
            for ours in self._graph.steps(task, price - self._spent if is_held else 0.0):
                self._spent += self._clock.work - before
                yield ours
                before = self._clock.work  # the caller may have counted its own
            self._spent += self._clock.work - before
            if (
                self._spent < self._graph.share * price
                or ours is None
                or ours.certificate.bound >= task.cutoff
            ):
                return
        for theirs in self._dense.steps(task):
            if ours is None or theirs.certificate.bound > ours.certificate.bound:
                self._last, self._dense_leads = self._dense, True
            best = theirs if ours is None or self._last is self._dense else ours
            yield best._replace(interim=theirs.interim)
        self._patience *= 1 if self._dense_leads else _REBUFF

    def hints(self, certificate: Certificate) -> Hints:
        return self._last.hints(certificate)

    def bequest(self, hints: Hints) -> Inheritance:
        return self._last.bequest(hints)


def _price(task: Task) -> float:
    """What the graph's relaxation may spend before the dense one's first trial."""
    N = task.frame.N
    return max(dense_work(task.model, N, False, False) * (N / _EVEN) ** 1.5, _LEAST_PRICE)
