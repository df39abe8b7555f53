"""The methods by name, and the one place that decides which kernels a solve loads.

Importing a module compiles its kernels, or reads them from the cache. So those that not every solve needs are
named here as text, and imported once presolve has shown that a part needs them.
"""

import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from qbb.bounding.choice import (
    ALWAYS_DENSE,
    Choice,
    dense_limit,
    is_spin_model,
    may_lift,
    may_lift_cycles,
    suits_graph,
    wants_sparse,
)
from qbb.bounding.convexity import may_be_convex
from qbb.bounding.cutting_surfaces import CuttingSurfaces, Master, Separator
from qbb.bounding.dense import DenseRelaxation
from qbb.bounding.escalation import Escalation
from qbb.bounding.network.choice import any_network, promising_network
from qbb.bounding.network.groups import Groups
from qbb.bounding.relaxation import Relaxation
from qbb.bounding.rivalry import Rivalry
from qbb.bounding.separators.lowrank.separator import is_coarse
from qbb.bounding.separators.nonnegative.separator import NonnegativeSeparator
from qbb.bounding.thin.choice import may_be_thin
from qbb.heuristics.choices import suits_choices
from qbb.heuristics.schedule import Heuristics
from qbb.model.settings import Settings
from qbb.presolve.part import Part
from qbb.search.memory import room
from qbb.search.node import Runner
from qbb.search.tree import Tree
from qbb.standard.form import Model
from qbb.standard.sparse import is_full
from qbb.support import demand
from qbb.support.jit import Flag, Random
from qbb.support.stopwatch import Stopwatch

if TYPE_CHECKING:
    from qbb.search.eliminator import Eliminator
    from qbb.search.leeway import Leeway

MASTERS = {
    "native": "qbb.bounding.masters.native:NativeMaster",
    "gurobi": "qbb.bounding.masters.gurobi:GurobiMaster",
}
SEPARATORS = {
    "lowrank": "qbb.bounding.separators.lowrank.separator:LowRankSeparator",
    "barrier": "qbb.bounding.separators.barrier:for_settings",
}
_SPARSE = "qbb.bounding.sparse:SparseRelaxation"
_GRAPH = "qbb.bounding.graph.relaxation:GraphRelaxation"
_PROGRAM_RUNNER = "qbb.search.runs.runner:Runner"
_NETWORK_RUNNER = "qbb.search.network.runner:NetworkRunner"
_ELIMINATOR = "qbb.search.eliminator:Eliminator"
_LEEWAY = "qbb.search.leeway:Leeway"
_ROW_HEURISTICS = "qbb.heuristics.rows:RowHeuristics"
_CHOICE_HEURISTICS = "qbb.heuristics.choices.schedule:ChoiceHeuristics"
_DENSE_HEURISTICS = "qbb.heuristics.unconstrained:UnconstrainedHeuristics"
_SPARSE_HEURISTICS = "qbb.heuristics.annealing.schedule:SparseHeuristics"


def new_master(settings: Settings, stop: Flag, lifted: bool = True) -> Master:
    """The master that the settings name. It solves DiagR+ if `lifted`, else DiagR."""
    return _load(MASTERS[settings.master])(stop, lifted)


def new_separator(settings: Settings, random: Random, stop: Flag, converge: bool = False) -> Separator:
    """The separator that the settings name. With `converge`, it runs on where a tree would branch."""
    return _load(SEPARATORS[settings.separator])(settings, random, stop, converge)


class Toolkit:
    """Makes the tools for some parts, which `workers` threads search. No factorisation exceeds `order`."""

    def __init__(
        self, parts: Sequence[Part], settings: Settings, workers: int, order: int = sys.maxsize
    ) -> None:
        self.settings = settings
        largest = max((part.model.n for part in parts), default=0)
        self._room = room(settings.memory_limit) / workers if largest > ALWAYS_DENSE else 0.0
        self._largest_order = order
        self._is_default = (settings.master, settings.separator) == ("native", "lowrank")
        self._needed = {SEPARATORS[settings.separator]}
        self._groups: dict[Part, Groups] = {}
        self._lifted: set[Part] = set()
        for part in parts:
            self._needed.update((_heuristics_for(part), *self._needs(part.model)))
            if (groups := self._network_groups(part)) is not None:
                self._groups[part] = groups
                self._needed.add(_NETWORK_RUNNER)
            elif self._needs_program(part.model):
                self._lifted.add(part)
                self._needed.add(_PROGRAM_RUNNER)
        is_free_to_choose = self._is_default and (settings.relaxation == "auto" or settings.proof is not None)
        self._thin = {part for part in parts if is_free_to_choose and may_be_thin(part.model)}
        self._eliminators: dict[Tree, Eliminator] = {}
        if self._thin:
            self._needed.add(_ELIMINATOR)

    def load(self) -> None:
        """Import all that the parts need, so that nothing compiles during the search."""
        is_forced = self.settings.relaxation != "auto"
        is_general = any(is_forced or not is_spin_model(part.model) for part in self._lifted)
        rows = _LEEWAY in self._needed or is_general  # a program of odd cycles needs few kernels
        demand.load([name.partition(":")[0] for name in sorted(self._needed)], rows)

    def relaxation(self, tree: Tree, random: Random, stop: Flag, stopwatch: Stopwatch) -> Relaxation:
        """One worker's way to bound the nodes of a part."""
        model = tree.part.model

        def surfaces(master: Master | None, separator: Separator, parts: str) -> Relaxation:
            algorithm = CuttingSurfaces(master, separator, stop, stopwatch)
            return DenseRelaxation(algorithm, stop, f"cutting surfaces, {parts} separator")

        master = new_master(self.settings, stop) if self._needs_master(model) else None
        parts = f"{self.settings.master} master, {self.settings.separator}"
        dense = surfaces(master, new_separator(self.settings, random, stop), parts)
        if self._is_default and model.m:
            nonnegative = NonnegativeSeparator(lambda: tree.cutoff, stop, stopwatch)
            rival = (lambda: stopwatch.work) if tree.part in self._groups else lambda: 0
            dense = Escalation(dense, surfaces(None, nonnegative, "nonnegative"), lambda: tree.cutoff, rival)
        if self._needs_graph(model):
            graph = _load(_GRAPH)(
                lambda: tree.cutoff, self._room, random, stop, stopwatch, self._largest_order
            )
            return Rivalry(dense, graph, self._dense_limit(model), stopwatch)
        if not self._needs_sparse(model):
            return dense
        return Choice(dense, _load(_SPARSE)(stop, stopwatch), model, self._dense_limit(model))

    def runner(self, tree: Tree, random: Random, stop: Flag, stopwatch: Stopwatch) -> Runner | None:
        """One worker's way to solve the nodes of a part cheaply, if there may be one."""
        if (groups := self._groups.get(tree.part)) is not None:
            return _load(_NETWORK_RUNNER)(tree, groups, stop, stopwatch)
        if tree.part not in self._lifted:
            return None
        leeway = self.leeway(tree, random, stop)
        return _load(_PROGRAM_RUNNER)(tree, leeway, self.settings.relaxation, random, stop, stopwatch)

    def is_thin(self, part: Part) -> bool:
        """Whether elimination is to be tried on a part."""
        return part in self._thin

    def eliminator(self, tree: Tree) -> "Eliminator | None":
        """All workers' way to solve a part outright, if it may be thin."""
        if not self.is_thin(tree.part):
            return None
        return self._eliminators.setdefault(tree, _load(_ELIMINATOR)(tree, self.settings.memory_limit))

    def heuristics(self, tree: Tree, random: Random, stop: Flag) -> Heuristics:
        """One worker's way to find points of a part."""
        return _load(_heuristics_for(tree.part))(tree.part, tree, random, stop)

    def leeway(self, tree: Tree, random: Random, stop: Flag) -> "Leeway | None":
        """One worker's way to fit the rows of a part to its nodes, if it has any."""
        return _load(_LEEWAY)(tree, random, stop) if tree.part.model.m else None

    def _needs(self, model: Model) -> Iterator[str]:
        if model.m:
            yield _LEEWAY
        if self._needs_master(model):
            yield MASTERS[self.settings.master]
        if self._needs_graph(model):
            yield _GRAPH
        elif self._needs_sparse(model):
            yield _SPARSE

    def _needs_master(self, model: Model) -> bool:
        return not (self._is_default and is_coarse(model.table)) or may_be_convex(model)

    def _needs_program(self, model: Model) -> bool:
        relaxation = self.settings.relaxation
        is_wanted = self._is_default if relaxation == "auto" else relaxation in ("active-set", "simplex")
        return is_wanted and (may_lift(model) or may_lift_cycles(model, relaxation != "auto"))

    def _network_groups(self, part: Part) -> Groups | None:
        """The groups of a part, if it is to have a network."""
        if self.settings.relaxation == "network":
            return any_network(part)
        return promising_network(part) if self.settings.relaxation == "auto" and self._is_default else None

    def _dense_limit(self, model: Model) -> int:
        return min(dense_limit(model, self._room), self._largest_order)

    def _needs_graph(self, model: Model) -> bool:
        return self._is_default and suits_graph(model, self._dense_limit(model))

    def _needs_sparse(self, model: Model) -> bool:
        return wants_sparse(model, self._dense_limit(model))


def anneals(part: Part) -> bool:
    """Whether the part gets the heuristics that go on gaining for long."""
    return not part.model.m and not is_full(part.model.Q)


def _heuristics_for(part: Part) -> str:
    if part.model.m:
        return _CHOICE_HEURISTICS if suits_choices(part) else _ROW_HEURISTICS
    return _SPARSE_HEURISTICS if anneals(part) else _DENSE_HEURISTICS


def _load(name: str) -> Any:
    module, attribute = name.split(":")
    return getattr(import_module(module), attribute)
