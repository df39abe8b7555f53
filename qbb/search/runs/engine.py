"""Drive runs with either master, and pass their points to the tree."""

import math
from typing import TYPE_CHECKING

import numpy as np

from qbb.bounding.lifted.lagrangian import bound_of
from qbb.bounding.lifted.master import SOLVED, STATUS, TOO_LARGE, UNFINISHED, ProgramMaster
from qbb.bounding.lifted.native import ActiveSetMaster
from qbb.search.node import STUCK, Branch, Node, Outcome
from qbb.search.runs import inline, state, steps
from qbb.search.runs.state import Pseudocosts, Run, new_run
from qbb.search.tree import Tree
from qbb.support.jit import Flag, Matrix

if TYPE_CHECKING:
    from qbb.search.leeway import Leeway

_MOST_STUCK = 4  # nodes in one run: more of them suggest that the other method should take over
_OVERHEAD = 150_000  # operations of Python, for a run and for each point
_ENDLESS = 2**50


class Engine:
    """Searches below nodes of one tree.

    Args:
        box: Nothing outside it beats the cutoff. It may shrink in place.
        patience: The operations that the master may spend on a node in any case.

    Attributes:
        work: The operations of the last search.
        is_overtaxed: Whether the master has failed to solve a node.
    """

    def __init__(
        self,
        tree: Tree,
        leeway: "Leeway | None",
        master: ProgramMaster,
        box: Matrix,
        pseudocosts: Pseudocosts,
        patience: int,
        stop: Flag,
    ) -> None:
        self._tree, self._model, self.master, self._stop = tree, tree.part.model, master, stop
        self.run = new_run(self._model, master.program, box, pseudocosts, patience)
        self._leeway, self.work, self.is_overtaxed = leeway, 0, False

    def search(self, node: Node, work: float, nodes: float, diving: bool = False) -> Outcome:
        """Search below a node for about this much work, or for this many nodes."""
        run, counts, stuck, self.work = self.run, self.run.counts, list[Node](), _OVERHEAD
        branch = node.inheritance if isinstance(node.inheritance, Branch) else STUCK
        run.boxes[0] = np.append(node.lower, node.upper)
        run.facts[0] = node.bound, node.share, *branch, 0
        solved, began = counts[[state.NODES, state.WORK]].tolist()
        counts[state.OPEN], counts[state.DIVING], run.values[state.CLOSED] = 1, diving, math.inf
        counts[state.NODE_LIMIT] = solved + min(nodes, _ENDLESS)
        counts[state.WORK_LIMIT] = began + min(max(work, 1), _ENDLESS)
        while (event := self._next_event()) != steps.DONE:
            self.work += _OVERHEAD
            if event == steps.FOUND:
                (self._leeway or self._tree).offer(run.point.copy())
            elif self.master.answer.counts[STATUS] in (UNFINISHED, TOO_LARGE):
                stuck.append(_node(run, -1))
                counts[state.WORK_LIMIT], self.is_overtaxed = 0, True
            elif self._closes_without_give():
                run.values[state.CLOSED] = min(run.values[state.CLOSED], self._tree.cutoff)
            else:
                stuck.append(_node(run, -1, STUCK))
                counts[state.WORK_LIMIT] *= len(stuck) < _MOST_STUCK
        self.work += int(counts[state.WORK]) - began
        rest = [_node(run, row) for row in reversed(range(counts[state.OPEN]))]
        return Outcome(stuck + rest, float(run.values[state.CLOSED]), int(counts[state.NODES]) - solved)

    def _closes_without_give(self) -> bool:
        """Whether only the give holds the node in hand open. Its idle switches would be split in vain."""
        run, program, answer = self.run, self.master.program, self.master.answer
        if self._leeway is None or answer.counts[STATUS] != SOLVED:
            return False
        give = self._leeway.exact_give(run.point, answer.y[: self._model.m], run.lower, run.upper)
        if give is None:
            return False
        rows = program.rows._replace(give=np.append(give, program.rows.give[len(give) :]))
        bound = bound_of(program._replace(rows=rows), answer, run.lower, run.upper, run.terms)
        return bound >= self._tree.cutoff

    def _next_event(self) -> int:
        model, master, run, stop = self._model, self.master, self.run, self._stop
        while True:
            run.values[state.CUTOFF] = self._tree.cutoff
            if isinstance(master, ActiveSetMaster):
                return inline.proceed(model, master.program, master.folded, run, master.answer, stop)
            if (event := steps.advance(model, master.program, run, master.answer, stop)) != steps.SOLVE:
                return event
            master.solve(steps.request(run))


def _node(run: Run, row: int, inheritance: Branch | None = None) -> Node:
    (bound, share, code, distance, parent, _), box = run.facts[row].tolist(), run.boxes[row].copy()
    n = len(box) // 2
    return Node(box[:n], box[n:], bound, share, inheritance or Branch(code, distance, parent))
