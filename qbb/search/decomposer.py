"""Nodes without rows that fall apart: the trees of their components add up, where one tree multiplies them.

Each component is searched in a tree of its own, with all other variables held. No product joins two of them,
so holding one at its best point costs the others nothing, and its gap only comes off the node's bound.
"""

import math
from collections.abc import Callable
from dataclasses import replace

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
_QUICK = 100  # variables: a larger component has dearer nodes, and gets fewer of the first


def may_fall_apart(part: Part) -> bool:
    """Whether a part has room for two components, and any point of its box will pass its gate."""
    is_plain = not (part.model.m or len(part.postsolve.lower)) and part.basis is None
    return is_plain and part.model.n > 2 * components.SMALL


class Decomposer:
    """One worker's way with the nodes of one tree that a solver leaves open.

    Args:
        solver_for: Makes a solver for the tree of a component.
        allowance: Tells how many nodes may be solved for a node.
    """

    def __init__(
        self, tree: Tree, solver_for: Callable[[Tree], Solve], allowance: Callable[[Node], float], stop: Flag
    ) -> None:
        self._tree, self._solver_for, self._allowance, self._stop = tree, solver_for, allowance, stop
        self._due = 0.0  # the tree's nodes, before the next try

    def solve(self, node: Node, solve: Solve) -> Outcome:
        """Let a solver work on a node. Then close the rest by its components, or split it at a cut vertex."""
        outcome, tree = solve(node), self._tree
        if outcome.nodes != 1 or not outcome.children or tree.nodes < self._due or tree.x is None:
            return outcome
        children = outcome.children
        lower = np.minimum.reduce([child.lower for child in children])
        upper = np.maximum.reduce([child.upper for child in children])
        bound, free = min(child.bound for child in children), lower < upper
        least = max(_APART * np.count_nonzero(free), components.SMALL)
        labels, severed = find_joints(tree.part.model.Q, free)
        if labels.max() > 0:
            groups = components.gather(labels, tree.part.rows)
            sizes = np.bincount(groups[free])
            if sizes.sum() - sizes.max() >= least:
                budget = _BUDGET * min(_QUICK / sizes.max(), 1.0) ** 2 + _TRUST * tree.nodes
                members = [np.flatnonzero(groups == k) for k in sizes.argsort()]
                proven, nodes = self._bound(lower, upper, members, min(budget, self._allowance(node) - 1))
                if proven >= tree.cutoff:
                    return Outcome([], min(max(proven, bound), outcome.closed_bound), 1 + nodes)
                self._due = tree.nodes + nodes + budget
                return outcome._replace(nodes=1 + nodes)
        if severed.max() >= least:
            whole = replace(children[0], lower=lower, upper=upper, bound=bound, share=node.share)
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

    def _bound(self, lower: Vector, upper: Vector, groups: list[Indices], budget: float) -> tuple[float, int]:
        """Offer the tree the best point of a box. Return a bound on the box, and the nodes that took."""
        tree = self._tree
        assert tree.x is not None
        x, loss, nodes = np.clip(tree.x, lower, upper), 0.0, 0
        tolerance = 0.5 * (tree.value - tree.cutoff) / len(groups)
        for group in groups:
            low, high = x.copy(), x.copy()
            low[group], high[group] = lower[group], upper[group]
            own = self._search(
                low, high, x, tolerance, budget - nodes, loss if group is groups[-1] else math.inf
            )
            nodes += own.nodes
            if own.x is not None:
                tree.offer(x := own.x)
            if own.x is None or (own.queue and group is not groups[-1]):
                return -math.inf, nodes
            deduction = (loss + own.rounding) * (1 + 4 * EPSILON)
            loss += (own.value - own.bound) + 2 * own.rounding
        return math.nextafter(own.bound - deduction, -math.inf) if deduction else own.bound, nodes

    def _search(
        self, lower: Vector, upper: Vector, start: Vector, tolerance: float, budget: float, loss: float
    ) -> Tree:
        """The tree of a box as a model of its own. It may end once its bound less `loss` closes the node."""
        whole, model = self._tree, self._tree.part.model._replace(lower=lower, upper=upper)
        tree = Tree(replace(whole.part, model=model, mirrors=[]), whole.precision, depth_first=False)
        tree.on_incumbent = lambda tree: tree.set_tolerance(tolerance)
        tree.offer(start)
        tree.finish([], Outcome([Node(lower, upper, -math.inf)], nodes=0))
        inner = Decomposer(tree, self._solver_for, lambda _: budget - tree.nodes, self._stop)
        solve = self._solver_for(tree)
        while tree.queue and tree.nodes + 1 <= budget and not self._stop[0]:
            node = tree.take(frugal=False)
            tree.finish([node], inner.solve(node, solve))
            if tree.bound - tree.rounding - loss > whole.cutoff + tolerance:
                break
        return tree
