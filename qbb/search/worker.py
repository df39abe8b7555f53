"""One thread's work on the nodes of all trees."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from qbb.search.contest import Contest
from qbb.search.decomposer import Decomposer, may_fall_apart
from qbb.search.effort import Effort
from qbb.search.node import Node, Outcome
from qbb.search.node_solver import NodeSolver
from qbb.search.orbital.brancher import OrbitalBrancher
from qbb.search.toolkit import Toolkit, anneals
from qbb.search.tree import Tree
from qbb.support.jit import Flag, Random, random_state
from qbb.support.stopwatch import Stopwatch


class Worker:
    """Solves nodes of any tree, on one thread.

    Args:
        allowance: Tells how many nodes it may solve for a node that it has been given.
    """

    def __init__(
        self, toolkit: Toolkit, number: int, stop: Flag, allowance: Callable[[Tree, Node], float]
    ) -> None:
        self.stopwatch = Stopwatch()
        self._allowance = allowance
        self._toolkit = toolkit
        self._number = number
        self._stop = stop
        self._solvers: dict[Tree, Callable[[Node], Outcome]] = {}
        self._efforts: dict[Tree, Effort] = {}

    @cached_property
    def _random(self) -> Random:
        return random_state(self._toolkit.settings.seed, self._number)

    def process(self, tree: Tree, node: Node) -> Outcome:
        """Solve a node, and perhaps some below it."""
        self.stopwatch.restart()
        solve = self._solver(tree)
        with np.errstate(all="ignore"):  # a proposal may overflow, and then proves nothing
            outcome = solve(node)
        self.stopwatch.lap("branching")
        return outcome

    def volunteer(self, tree: Tree) -> bool:
        """Search for points for a while, if that is of use. Return whether it is."""
        if not anneals(tree.part):
            return False
        self.stopwatch.restart()
        self._solver(tree)
        with np.errstate(all="ignore"):
            return self._efforts[tree].volunteer()

    def _solver(self, tree: Tree) -> Callable[[Node], Outcome]:
        if tree not in self._solvers:
            self._solvers[tree] = self.new_solver(tree)
        return self._solvers[tree]

    def new_solver(self, tree: Tree) -> Callable[[Node], Outcome]:
        """The one place where symmetry, components and elimination enter the search."""
        brancher = OrbitalBrancher(tree, self._stop)
        solve = partial(brancher.solve, solve=self._plain_solver(tree, brancher).solve)
        if may_fall_apart(tree.part):
            decomposer = Decomposer(tree, self._component_solver, partial(self._allowance, tree), self._stop)
            solve = partial(decomposer.solve, solve=solve)
        if (eliminator := self._toolkit.eliminator(tree)) is None:
            return solve
        return partial(eliminator.solve, solve=solve, stop=self._stop, clock=self.stopwatch)

    def _component_solver(self, tree: Tree) -> Callable[[Node], Outcome]:
        return NodeSolver(tree, self._toolkit, self._random, self._stop, self.stopwatch).solve

    def _plain_solver(self, tree: Tree, brancher: OrbitalBrancher) -> NodeSolver | Contest:
        tools = self._random, self._stop, self.stopwatch
        solver, runner = NodeSolver(tree, self._toolkit, *tools), self._toolkit.runner(tree, *tools)
        self._efforts[tree] = solver.effort
        if runner is None:
            return solver

        def allowance(node: Node) -> float:
            """A duel is exempt, since the runs would lose it if they had only one node."""
            return 1 if brancher.wants_one_node and not contest.is_duel_due else self._allowance(tree, node)

        is_forced = self._toolkit.settings.relaxation != "auto"
        contest = Contest(
            tree, solver, runner, allowance, brancher.has_large_orbits, is_forced, self.stopwatch
        )
        return contest
