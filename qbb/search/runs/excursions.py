"""Points from runs whose nodes are thrown away: dives, and searches of the incumbent's neighbourhoods."""

import math

import numpy as np

from qbb.search.node import Node
from qbb.search.runs.engine import Engine
from qbb.search.tree import Tree
from qbb.standard.table import is_interval, pieces_around
from qbb.support.jit import Flag, Matrix, Vector

_LEG = 20  # nodes of a dive between two looks at what it has found
_AGREE = 1e-6  # of a variable's range: a relaxed value this near to the incumbent's agrees with it
_NODES = 500  # in a neighbourhood
_LEAST_FREE = 0.1  # of the choices: a neighbourhood with fewer free is filled up at random


class Excursions:
    """Each method returns the operations that it spent."""

    def __init__(self, tree: Tree, box: Matrix, generator: np.random.Generator, stop: Flag) -> None:
        self._tree, self._box, self._generator, self._stop = tree, box, generator, stop
        self.choices = ~is_interval(tree.part.model.table)
        self._turn = 0

    def dive(self, engine: Engine, work: float) -> int:
        """Go depth first, always up, until a point is found. Without an incumbent, only the nodes count."""
        tree, (lower, upper), spent = self._tree, self._box, 0
        stack, value = [Node(lower, upper, -math.inf)], tree.value
        nodes = np.count_nonzero(self.choices & (lower < upper)) + _LEG
        while stack and nodes > 0 and tree.value == value and not self._stop[0]:
            outcome = engine.search(stack.pop(), work - spent if tree.x is not None else math.inf, _LEG, True)
            stack += outcome.children[::-1]
            nodes, spent = nodes - max(outcome.nodes, 1), spent + engine.work
            if spent > work and tree.x is not None:
                break
        return spent

    def search(self, engine: Engine, root: Vector, last: Vector, work: float) -> int:
        """Keep those of the incumbent's choices that a relaxed point agrees with, and solve for the rest.

        That is the root's point, the last node's, or both, by turns (Danna, Rothberg and Le Pape's RINS). The
        fourth turn keeps only what is off in all three, which allows any swap within their supports.
        """
        best, (lower, upper) = self._tree.x, self._box
        if best is None:
            return self.dive(engine, work)
        model, self._turn = self._tree.part.model, (self._turn + 1) % 4
        low, high = pieces_around(model.table, best)
        near = _AGREE * (model.upper - model.lower)
        by_root, by_last = (
            (low - near <= x[: model.n]) & (x[: model.n] <= high + near) for x in (root, last)
        )
        both = by_root & by_last
        kept = (both & (best == model.lower), by_root, by_last, both)[self._turn]
        kept = kept & self.choices & (low <= upper) & (high >= lower)
        open_choices = self.choices & (lower < upper)
        lacking = _LEAST_FREE - (open_choices & ~kept).sum() / max(int(open_choices.sum()), 1)
        kept &= self._generator.random(model.n) >= lacking
        if not (kept & open_choices).any():
            return 0
        box = np.where(kept, np.maximum(low, lower), lower), np.where(kept, np.minimum(high, upper), upper)
        engine.search(Node(*box, -math.inf), work, _NODES)
        return engine.work
