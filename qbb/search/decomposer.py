"""Nodes without rows that fall apart: the trees of their components add up, where one tree multiplies them.

Each component is searched in a tree of its own, with all other variables held. No product joins two of them,
so holding one at its best point costs the others nothing, and its gap only comes off the node's bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qbb.presolve import components
from qbb.presolve.part import Part
from qbb.search.branching import split_near
from qbb.search.node import Node, Outcome
from qbb.search.tree import Tree
from qbb.standard.structure.joints import find_joints
from qbb.standard.table import has_interval
from qbb.support.jit import EPSILON, Flag, Indices, Vector

Solve = Callable[[Node], Outcome]

_APART = 0.2  # of the free variables: with fewer outside the largest component, their tree adds little
_FEW_STEPS = 8  # of a cut vertex's range: each of its values is searched apart
# Nodes that the components of one node may take, beside so many for each that the tree has solved. Neither
# other threads nor checkpoints see them.
_BUDGET, _TRUST = 500, 4


def may_fall_apart(part: Part) -> bool:
    """Whether a part has room for two components, and any point of its box will pass its gate."""
    is_plain = not (part.model.m or len(part.postsolve.lower)) and part.basis is None
    return is_plain and part.model.n > 2 * components.SMALL


@dataclass
class _Budget:
    """The nodes that are left for one node's components, and for theirs."""

    nodes: float


class Decomposer:
    """One worker's way with the nodes of one tree that a solver leaves open.

    Args:
        solver_for: Makes a solver for the tree of a component.
    """

    def __init__(
        self, tree: Tree, solver_for: Callable[[Tree], Solve], stop: Flag, budget: _Budget | None = None
    ) -> None:
        self._tree, self._solver_for, self._stop, self._budget = tree, solver_for, stop, budget
        self._due = 0.0  # the tree's nodes, before the next try

    def solve(self, node: Node, solve: Solve) -> Outcome:
        """Let a solver work on a node. Then close the rest by its components, or split it at a cut vertex."""
        outcome, tree = solve(node), self._tree
        if outcome.nodes != 1 or not outcome.children or tree.nodes < self._due or tree.x is None:
            return outcome
        children = outcome.children
        lower = np.minimum.reduce([child.lower for child in children])
        upper = np.maximum.reduce([child.upper for child in children])
        free = lower < upper
        least = max(_APART * np.count_nonzero(free), components.SMALL)
        labels, severed = find_joints(tree.part.model.Q, free)
        if labels.max() > 0:
            groups = components.gather(labels, tree.part.rows)
            sizes = np.bincount(groups[free])
            if sizes.sum() - sizes.max() >= least:
                bound = self._close(lower, upper, [np.flatnonzero(groups == k) for k in sizes.argsort()])
                return outcome if bound is None else Outcome([], min(bound, outcome.closed_bound))
        if severed.max() >= least:
            whole = replace(children[0], lower=lower, upper=upper, share=node.share)
            whole.bound = min(child.bound for child in children)
            return outcome._replace(children=self._split(whole, severed, least) or children)
        return outcome

    def _split(self, node: Node, severed: Indices, least: float) -> list[Node]:
        """The halves of the range of the best cut vertex, unless all have too many values."""
        table, lower, upper = self._tree.part.model.table, node.lower, node.upper
        pieces, has_range = np.diff(table.start), np.logical_or.reduceat(table.integer, table.start[:-1])
        is_few = ~has_interval(table) & (np.where(has_range, upper - lower, pieces - 1) <= _FEW_STEPS)
        if not severed[j := int(np.argmax(severed * is_few))] * is_few[j] >= least:
            return []
        lowered, raised = upper.copy(), lower.copy()
        lowered[j], raised[j] = split_near(table, j, 0.5 * (lower[j] + upper[j]), lower[j], upper[j])
        half = replace(node, share=node.share / 2)
        return [replace(half, upper=lowered), replace(half, lower=raised)]

    def _close(self, lower: Vector, upper: Vector, groups: list[Indices]) -> float | None:
        """A bound on a box that reaches the cutoff, once the tree has its best point. None if too costly."""
        tree, budget = self._tree, self._budget or _Budget(_BUDGET + _TRUST * self._tree.nodes)
        assert tree.x is not None
        x, loss, patience = np.clip(tree.x, lower, upper), 0.0, budget.nodes
        tolerance = 0.5 * (tree.value - tree.cutoff) / len(groups)
        for group in groups:
            low, high = x.copy(), x.copy()
            low[group], high[group] = lower[group], upper[group]
            own = self._search(low, high, x, tolerance, budget, loss if group is groups[-1] else math.inf)
            if own.x is None or self._stop[0]:
                return None
            tree.offer(x := own.x)
            bound = own.bound - (loss + own.rounding) * (1 + 4 * EPSILON)
            bound = math.nextafter(bound, -math.inf) if bound < own.bound else bound
            loss += (own.value - own.bound) + 2 * own.rounding
        if bound >= tree.cutoff:
            return bound
        self._due = tree.nodes + patience
        return None

    def _search(
        self, lower: Vector, upper: Vector, start: Vector, tolerance: float, budget: _Budget, loss: float
    ) -> Tree:
        """The tree of a box as a model of its own. It may end once its bound less `loss` closes the node."""
        whole, model = self._tree, self._tree.part.model._replace(lower=lower, upper=upper)
        tree = Tree(replace(whole.part, model=model, mirrors=[]), whole.precision, depth_first=False)
        tree.on_incumbent = lambda tree: tree.set_tolerance(tolerance)
        tree.offer(start)
        tree.finish([], Outcome([Node(lower, upper, -math.inf)], nodes=0))
        inner, solve = Decomposer(tree, self._solver_for, self._stop, budget), self._solver_for(tree)
        while tree.queue and budget.nodes > 0 and not self._stop[0]:
            budget.nodes -= 1
            node = tree.take(frugal=False)
            tree.finish([node], inner.solve(node, solve))
            if tree.bound - tree.rounding - loss > whole.cutoff + tolerance:
                break
        return tree
