"""One worker's runs in one tree: it prepares the root, searches below nodes, and restarts where that pays."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from qbb.bounding.lifted.formulation import Formulation
from qbb.bounding.lifted.root import Failed, Root
from qbb.search.node import Node, Outcome
from qbb.search.runs.engine import Engine
from qbb.search.runs.excursions import Excursions
from qbb.search.runs.pseudocosts import new_pseudocosts
from qbb.search.runs.steps import trim
from qbb.search.tree import Tree
from qbb.support.jit import Flag, Random
from qbb.support.stopwatch import Stopwatch

if TYPE_CHECKING:
    from qbb.search.leeway import Leeway

_UNKNOWN_GAP = 0.03  # of the bound: what stands in for the gap until there is an incumbent
_RESTART = 0.8  # a program is made anew once its root has left no more than this share of the choices,
_RESTART_WORK = 2.0  # and its runs have cost this many times what it did
_EXCURSIONS = 0.1  # their share of the work
_LEAST_EXCURSION = 3_000_000  # operations
_PATIENCE, _LEAST_PATIENCE = 10, 20_000_000  # a node may cost so many roots, and these operations


class Runner:
    """Solves nodes under a program.

    Attributes:
        has_failed: Whether it has turned out that there is no program, or no master for it.
        name: The method, in words.
    """

    trial = 0.0

    def __init__(
        self,
        tree: Tree,
        leeway: "Leeway | None",
        relaxation: str,
        random: Random,
        stop: Flag,
        stopwatch: Stopwatch,
    ) -> None:
        model, self._leeway = tree.part.model, leeway
        self._tree, self._relaxation, self._stop, self._clock = tree, relaxation, stop, stopwatch
        self._box = np.array([model.lower, model.upper])
        self._bound = -math.inf  # for the box
        self._conceded = self._trimmed_at = math.inf  # the last cutoff that narrowed it; the last one tried
        self._pseudocosts = new_pseudocosts(model), new_pseudocosts(model)  # excursions would mislead
        self._excursions = Excursions(tree, self._box, np.random.default_rng(random), stop)
        self._preparation: Iterator[None] | None = self._prepare(None)
        self._ran, self._credit = 0, 0.0  # the operations of this program's runs; those due to excursions
        self.has_failed, self.name = False, ""

    def run(self, node: Node, preparation: float, work: float, nodes: float) -> Outcome | None:
        """Search below a node for about this much work or this many nodes. None if the root is not ready.

        The root may take `preparation` operations first, and goes on from there in the next call.
        """
        if self._preparation is None:
            self._reconsider()
        self._go_on_preparing(node, preparation)
        if self._bound >= self._tree.cutoff:
            return Outcome([], min(self._bound, self._conceded))
        if self._preparation is not None or self.has_failed or self._stop[0]:
            return None
        outcome = self._engine.search(node, work, nodes)
        self._clock.count("runs", self._engine.work)
        self._ran += self._engine.work
        self._credit += _EXCURSIONS * self._engine.work
        if outcome.children and self._credit > 0:
            self._stray()
        return outcome

    def _go_on_preparing(self, node: Node, work: float) -> None:
        """The node is in flight, so a long root shows its progress in the node's bound."""
        end = self._clock.work + work
        while self._preparation is not None and self._clock.work < end and not self._stop[0]:
            if self._bound >= self._tree.cutoff:
                return
            try:
                next(self._preparation)
            except (StopIteration, Failed) as ending:
                self._preparation, self.has_failed = None, isinstance(ending, Failed)
            else:
                self._bound, self.name = max(self._bound, self._root.bound), self._root.name
                self._tree.method = self._tree.method or self.name
            node.bound = max(node.bound, min(self._bound, self._conceded))

    def _prepare(self, formulation: Formulation | None) -> Iterator[None]:
        part, began, self._freedom = self._tree.part, self._clock.work, self._choices()
        self._formulation = formulation or Formulation(part, self._relaxation, self._stop)
        root = self._root = Root(part, self._formulation, self._box, self._stop, self._clock)
        yield from root.solve()
        yield from root.improve_diagonal(self._gap)
        yield from root.cut(self._gap)
        self._cost, self._ran = self._clock.work - began, 0
        self._start_engines()
        self._trim()
        if formulation is None:
            self._clock.count("heuristics", self._excursions.dive(self._scout, self._cost))
            yield
            self._trim()
        if self._tree.x is not None:
            yield from root.drop_poor_cuts(self._gap())
            self._start_engines()

    def _replace_master(self) -> Iterator[None]:
        self._root.replace_master()
        yield from self._root.solve()
        self._start_engines()

    def _start_engines(self) -> None:
        patience = _PATIENCE * self._cost + _LEAST_PATIENCE
        self._engine, self._scout = (
            Engine(self._tree, self._leeway, self._root.master, self._box, pseudocosts, patience, self._stop)
            for pseudocosts in self._pseudocosts
        )

    def _gap(self) -> float:
        if self._tree.x is None:
            return _UNKNOWN_GAP * abs(self._bound)
        return self._tree.cutoff - self._bound

    def _choices(self) -> int:
        return int(np.count_nonzero((self._box[0] < self._box[1]) & self._excursions.choices))

    def _stray(self) -> None:
        work, last = max(_EXCURSIONS * self._ran, _LEAST_EXCURSION), self._root.master.answer.x.copy()
        spent = self._excursions.search(self._scout, self._root.x, last, work)
        self._clock.count("heuristics", spent)
        self._credit -= spent

    def _reconsider(self) -> None:
        """Use a better cutoff on the root. Restart if that has fixed much, or if the master has failed."""
        if self._tree.cutoff < self._trimmed_at:
            self._trim()
        if self._engine.is_overtaxed:
            self._preparation = self._replace_master()
        elif self._ran > _RESTART_WORK * self._cost and self._choices() < _RESTART * self._freedom:
            self._preparation = self._prepare(self._formulation)

    def _trim(self) -> None:
        root, model, cutoff = self._root, self._tree.part.model, self._tree.cutoff
        self._trimmed_at, (lower, upper) = cutoff, self._box.copy()
        if -math.inf < root.bound < cutoff < math.inf:
            gap, agenda = cutoff - root.bound, self._engine.run.agenda
            if cut := trim(model, root.master.program, agenda, root.terms, gap, lower, upper, self._stop):
                self._conceded = cutoff
            if cut < 0:
                self._bound = math.inf
            else:
                self._box[:] = lower, upper
