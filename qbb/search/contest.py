"""Who solves a tree's nodes: Algorithm 1 on one node at a time, or runs of cheap nodes by a `Runner`.

In a *duel*, both get the same node and about the same operations. The one that leaves the better bound keeps
its children, and leads until the next duel. Each time that it wins again, that is further off. A specialist
faces no duel while its pace promises an early end. A program of odd cycles challenges after the first node.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qbb.bounding.choice import dense_work, is_nearly_linear, is_spin_model
from qbb.bounding.dense import PoolInheritance
from qbb.bounding.escalation import trial_price
from qbb.search.node import STUCK, Branch, Messages, Node, Outcome, Runner
from qbb.search.node_solver import NodeSolver
from qbb.search.outlook import Pace, least_bound, mean_bound, share_left
from qbb.search.tree import Tree
from qbb.standard.table import has_interval
from qbb.support.stopwatch import Stopwatch

# In operations:
_RUN = 40_000_000  # a run, for whose end the queue and the other threads wait
_LEAST_ROOT = 30_000_000  # what a program's root may cost in any case, with its dive,
_FAVOURED_ROOT = 80_000_000  # and where the runs begin
_HEAD_START = 300_000_000  # what Algorithm 1 has to itself where it is likely to win,
_LONGEST_DUEL = 1_000_000_000  # and the runs, where they are, before they must face so dear a node
_EXPLORING = 20_000_000  # the runs', before the first search of the whole model for points
_SLICE = 100_000_000  # of a root under odd cycles, between two searches for points

_OUTCLASSED = 100  # dense nodes before a program of odd cycles challenges them
_GAINING = 0.5  # its first root gets as much work again while each doubling leaves only this share of its gap
_HELD = 100e6  # bytes of inheritances that a duel may hold, where the queue's guard does not see them
_TRUST = 6  # dense nodes: what the first root may cost where there are intervals, and else one
_PREPARING = 0.1  # of the work since the last duel: what the runs may spend on their root, to challenge
_PATIENCE = 3  # a new leader works for so many duels' cost before the next,
_CONFIRMED, _ROUTED = 2, 5  # and these factors longer after a win, and a win that left half the other's gap


class Contest:
    """One worker's choice for one tree.

    Args:
        allowance: Tells how many nodes may be solved for a node.
        is_symmetric: Tells whether the model has large orbits.
        is_forced: Whether the runs lead with no duel.
    """

    def __init__(
        self,
        tree: Tree,
        solver: NodeSolver,
        runner: Runner,
        allowance: Callable[[Node], float],
        is_symmetric: Callable[[], bool],
        is_forced: bool,
        clock: Stopwatch,
    ) -> None:
        self._tree, self._solver, self._runner = tree, solver, runner
        self._allowance, self._clock, model = allowance, clock, tree.part.model
        self._has_intervals = bool(has_interval(model.table).any())
        self._is_graph = is_spin_model(model)
        is_linear = is_nearly_linear(model) and not self._is_graph
        self._favoured = runner.trial > 0 or self._has_intervals or is_linear
        self._trust = _TRUST if self._has_intervals else 1
        self._runs_lead, self._patience, self._explored, self._work = is_forced, 0.0, 0, 0.0
        self._is_unbeaten = False  # whether the runs are a specialist's, and have won every duel
        self._counted = 0  # the operations that the last node of the surfaces counted, beyond its estimate
        root = dense_work(model, model.n, self._has_intervals, False)
        self._pace = Pace(root, trial_price(model.n + 1), is_symmetric)
        head_start = 1.0 if self._is_graph else _HEAD_START  # a graph's first node is quick, and tells much
        self._next_duel = math.inf if is_forced else 0.0 if self._favoured else head_start

    @property
    def is_duel_due(self) -> bool:
        """Whether the leader has had its turn."""
        return self._work >= self._next_duel

    def solve(self, node: Node) -> Outcome:
        """Close the node, or replace it by smaller ones."""
        outcome = self._solve(node)
        if outcome.nodes and self._runs_lead and not self._runner.has_failed:
            self._tree.method = self._runner.name
        return outcome

    def _solve(self, node: Node) -> Outcome:
        if node.inheritance is STUCK or self._runner.has_failed:
            return self._solver.solve(node)
        if self._is_graph and self.is_duel_due and isinstance(node.inheritance, PoolInheritance):
            # The dense surfaces have beaten the graph's, whose bound is at least the program's.
            self._next_duel = max(self._next_duel, _OUTCLASSED * self._cost(node))
        if self.is_duel_due and self._is_unbeaten and self._pace.is_end_in_sight(self._open_share()):
            self._next_duel = self._work + _RUN
        if self.is_duel_due:
            return self._duel(node)
        if self._runs_lead:
            return self._run(node, math.inf, _RUN, self._allowance(node)) or self._solver.solve(node)
        outcome = self._by_surfaces(node)
        self._work += self._cost(node)
        return outcome

    def _by_surfaces(self, node: Node) -> Outcome:
        before = self._clock.work
        outcome = self._solver.solve(node)
        self._counted = self._clock.work - before
        return outcome

    def _duel(self, node: Node) -> Outcome:
        cost, is_first, rival = self._cost(node), self._favoured and not self._patience, replace(node)
        least = max(cost * self._trust, _FAVOURED_ROOT) if is_first else _LEAST_ROOT
        preparation = max(least, _PREPARING * self._work)
        if self._is_graph and not self._patience:  # its first rounds say little, so it gets what a root had
            preparation = max(preparation, min(self._work, _LONGEST_DUEL) / 2)
        is_postponed = is_first and cost > _LONGEST_DUEL
        trial = self._runner.trial if is_first else 0.0
        ran = self._runs_below(node, preparation, _RUN if is_postponed else cost * (trial or 1))
        if ran is None:
            self._decide(False, False, cost)
            return self._solver.solve(node)
        is_promising = trial and ran.children and self._pace.is_decided(share_left(node, ran.children))
        if is_postponed or is_promising or not ran.children:
            self._decide(True, False, cost / _PATIENCE if is_postponed else cost)
            return ran
        floor, solved = rival.bound, self._by_surfaces(rival)
        is_defending = self._runner.trial > 0 and (is_first or self._runs_lead)
        judge = partial(mean_bound, node, self._tree.cutoff) if is_defending else least_bound
        ours, theirs = judge(ran), judge(solved)
        gaps = sorted(max(self._tree.cutoff - bound, 0.0) for bound in (ours, theirs))
        is_rout = 2 * gaps[0] < gaps[1]
        # A cold root understates the surfaces. If it gains at all, a trial that closed nothing needs a rout.
        is_idle = trial > 0 and share_left(node, ran.children) >= 1 and least_bound(solved) > floor
        self._decide(ours >= theirs and (is_rout or not is_idle), is_rout, cost)
        for child in solved.children:
            child.bound = max(child.bound, node.bound)
        for child in ran.children if self._runner.trial else ():  # its weak bounds would stand for long
            child.bound = max(child.bound, min(least_bound(solved), solved.closed_bound))
        return ran if self._runs_lead else solved

    def _decide(self, runs_win: bool, is_rout: bool, cost: float) -> None:
        self._is_unbeaten = runs_win and (self._is_unbeaten or self._is_on_trial())
        again = self._patience * _CONFIRMED if runs_win == self._runs_lead else 0.0
        self._patience = max(again, _PATIENCE) * (_ROUTED / _CONFIRMED if is_rout else 1)
        self._runs_lead, self._work, self._next_duel = runs_win, 0.0, self._patience * cost

    def _runs_below(self, node: Node, preparation: float, work: float) -> Outcome | None:
        """Runs from the best node that the earlier ones have left, until this work is done."""
        allowance = self._allowance(node)
        if (outcome := self._run(node, preparation, min(work, _RUN), allowance)) is None:
            return None
        end = self._clock.work + work - min(work, _RUN)
        children, closed_bound, nodes = outcome
        while children and nodes < allowance:
            is_over = self._clock.work >= end
            if is_over and not (self._is_on_trial() and self._pace.is_undecided(share_left(node, children))):
                break
            best = min(children, key=lambda child: child.bound)
            node.bound = max(node.bound, min(best.bound, closed_bound))
            if best.inheritance is STUCK:
                break
            if (more := self._run(best, end - self._clock.work, _RUN, allowance - nodes)) is None:
                break
            if sum(child.inheritance.nbytes for child in children if child.inheritance) > _HELD:
                for child in more.children:
                    child.inheritance = None
            children = more.children + [child for child in children if child is not best]
            closed_bound, nodes = min(closed_bound, more.closed_bound), nodes + more.nodes
        return Outcome(children, closed_bound, nodes)

    def _run(self, node: Node, preparation: float, work: float, nodes: float) -> Outcome | None:
        before = self._clock.work
        run = self._run_in_slices if self._is_graph else self._runner.run
        outcome = run(node, preparation, work, nodes)
        self._work += self._clock.work - before
        self._pace.work += self._clock.work - before
        if outcome and outcome.children and self._clock.work > _EXPLORING * (self._explored + 1) ** 2:
            self._explored += 1
            self._solver.effort.explore()
        return outcome

    def _run_in_slices(self, node: Node, preparation: float, work: float, nodes: float) -> Outcome | None:
        """A run whose root pauses for the heuristics, and outlasts `preparation` while it gains fast."""
        probe, spent, gap = replace(node, bound=-math.inf), 0, math.inf  # its bound is the program's own
        while True:
            before = self._clock.work
            outcome = self._runner.run(probe, min(preparation - spent, _SLICE), work, nodes)
            node.bound, spent = max(node.bound, probe.bound), spent + self._clock.work - before
            if outcome is not None or self._runner.has_failed or self._clock.work == before:
                break
            self._clock.lap("master")
            self._solver.effort.explore()
            if spent >= preparation:
                if self._patience or not self._tree.cutoff - probe.bound < _GAINING * gap:
                    break
                gap, preparation = self._tree.cutoff - probe.bound, 2 * spent
        for child in outcome.children if outcome else ():
            child.bound = max(child.bound, node.bound)
        return outcome

    def _is_on_trial(self) -> bool:
        return self._runner.trial > 0 and not self._patience

    def _open_share(self) -> float:
        with self._tree.lock:
            return self._tree.open_share

    def _cost(self, node: Node) -> float:
        if self._is_graph and self._counted:  # all of its relaxations count their work
            return self._counted
        is_warm = node.inheritance is not None and not isinstance(node.inheritance, Branch | Messages)
        free = int(np.count_nonzero(node.lower < node.upper))
        return dense_work(self._tree.part.model, free, self._has_intervals, is_warm) + self._counted * is_warm
