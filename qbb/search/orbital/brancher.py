"""When to look for symmetries, and when to take the tree one node at a time for their sake.

A node is solved first, and its symmetries are sought only if it stays open. Its children inherit the orbits.
Below a node that has none, nothing is sought again, and a model that has none is examined once.

Where rows have give, a witness sets it once a node's discrete choices are made (see `leeway`). A witness may
miss one row and not its image, so the points that are searched are then no symmetric set. Such a model's
symmetries therefore decide only between discrete choices.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from qbb.bounding.relaxation import Inheritance
from qbb.search.node import Node, Outcome
from qbb.search.orbital.split import Brood
from qbb.search.tree import Tree
from qbb.standard.symmetry.graph import Graph, build_graph
from qbb.standard.symmetry.orbits import Orbits, find_orbits
from qbb.standard.table import pieces_around
from qbb.support.jit import Flag, Vector

_LARGE = 6  # variables in the mean orbit: more than the mirrors of a rectangle give
_PATIENCE = 3  # nodes in a row that gain nothing from their orbits: after that, a run may have the subtree


class OrbitInheritance(NamedTuple):
    """The inheritance of a node whose parent had symmetries.

    Attributes:
        own: What the parent's solver left to it.
        idle: How many of its nearest ancestors gained nothing from their orbits.
    """

    own: Inheritance | None
    orbits: Orbits
    idle: int

    @property
    def nbytes(self) -> int:
        return self.orbits.first.nbytes + (self.own.nbytes if self.own else 0)


class OrbitalBrancher:
    """One worker's use of the symmetries of one tree.

    Attributes:
        wants_one_node: Whether the solver should now solve its node and none below it.
    """

    def __init__(self, tree: Tree, stop: Flag) -> None:
        self._part, self._stop = tree.part, stop
        self._has_give, self.wants_one_node = bool(tree.part.model.give.any()), False

    def solve(self, node: Node, solve: Callable[[Node], Outcome]) -> Outcome:
        """Let a solver work on a node, and keep of its children only what no symmetry repeats."""
        inherited = node.inheritance if isinstance(node.inheritance, OrbitInheritance) else None
        is_orphan = node.inheritance is None  # a root, or a node from a checkpoint
        self.wants_one_node = inherited is not None and inherited.idle < _PATIENCE
        if inherited is not None:
            node.inheritance = inherited.own
        outcome = solve(node)
        if not outcome.children or self._stop[0] or not (inherited or is_orphan):
            return outcome
        orbits = self._orbits_in(node, inherited.orbits if inherited else self._whole)
        return (
            outcome if orbits is None else self._reduced(outcome, orbits, inherited.idle if inherited else 0)
        )

    def has_large_orbits(self) -> bool:
        """Whether the model's symmetries may well be worth more than a stronger bound."""
        return self._whole is not None and self._whole.sizes().mean() > _LARGE

    def _reduced(self, outcome: Outcome, orbits: Orbits, idle: int) -> Outcome:
        brood, table = Brood(outcome.children), self._part.model.table
        if self._has_give and (brood.hull[1] <= pieces_around(table, brood.hull[0])[1]).all():
            return outcome
        split = brood.split_on_an_orbit(table, orbits)
        if split is not None and (split.below < split.above or not self._has_give):
            children, idle = brood.divided(orbits, split), 0
        elif outcome.nodes > 1:  # a run has found the symmetric variables unimportant
            return outcome
        else:
            children, idle = brood.narrowed(orbits), idle + (len(outcome.children) > 1)
        for child in children:
            child.inheritance = OrbitInheritance(child.inheritance, orbits, idle)
        return outcome._replace(children=children)

    def _orbits_in(self, node: Node, outer: Orbits | None) -> Orbits | None:
        """The orbits in a node's box, given those of a box around it."""
        if outer is None or not (outer.sizes()[node.lower < node.upper] > 1).any():
            return None
        return outer if outer.keep(node.lower, node.upper) else self._find(node.lower, node.upper, outer)

    def _find(self, lower: Vector, upper: Vector, within: Orbits | None) -> Orbits | None:
        return None if self._graph is None else find_orbits(self._graph, lower, upper, within, self._stop)

    @cached_property
    def _whole(self) -> Orbits | None:
        return self._find(self._part.model.lower, self._part.model.upper, None)

    @cached_property
    def _graph(self) -> Graph | None:
        part, model = self._part, self._part.model
        return build_graph(model, part.rows, part.gate, *part.gate_box(model.lower, model.upper))
