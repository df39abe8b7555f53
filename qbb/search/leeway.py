"""How far a node may miss its rows.

A node covers every point within the rows' give, so that no optimum is lost to the last digits of the data.
But continuous variables would then keep the gap open by whatever the give is worth. So a node whose discrete
choices are all made, and that misses the cutoff by no more than that, is solved again with only the give
that a known point with those choices, its witness, needs. That is usually none. The bound then holds for the
points that are as near to the rows, and for the others up to the worth of their miss.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qbb.bounding.subproblem import Subproblem
from qbb.jit import Flag, Random, Vector
from qbb.model.standard_form import Model
from qbb.model.table import pieces_around
from qbb.presolve.feasibility import give_over
from qbb.presolve.reduction import Stopped
from qbb.presolve.rows import excess
from qbb.search.node import Standing
from qbb.search.row_heuristics.completion import Completion
from qbb.search.tree import Tree
from qbb.search.witness import least_violation, refutes

_NOISE = 1e-13  # a row that is missed by this share of its terms is met, as well as a linear solve can
_COVERED = 0.25  # of the give. A choice is refuted only with this to spare, and the gate admits all of it
_THIN = 200  # a row that varies by fewer gives than this over a node may have no part in its bound
_MEMORY = 2_000_000  # numbers that the findings may hold; they can be found again


class _Finding(NamedTuple):
    """What is known of one choice of discrete values: a point that the gate admits, or multipliers against.

    Attributes:
        completion: A local solver for the rows as they are at x, if x needs their give.
    """

    x: Vector | None = None
    y: Vector | None = None
    completion: Completion | None = None


class Leeway:
    """Fits the rows of one tree's model to each node, for one worker."""

    def __init__(self, tree: Tree, random: Random, stop: Flag) -> None:
        self._tree, self._random, self._stop = tree, random, stop
        self._model, self._rows, self._n = tree.part.model, tree.part.rows, len(tree.part.variables)
        self._width = tree.part.gate.width[: self._n]
        self._inexact, self._continuous = bool(self._model.give.any()), bool(self._width.any())
        self._findings: dict[bytes, _Finding] = {}
        self._needed = np.zeros(self._rows.m)  # by the witness of the node that was examined last

    def model_for(self, lower: Vector, upper: Vector, exactly: bool) -> Model:
        """The model with the give of a box, or `exactly` with its rounding and the last witness's miss."""
        if not self._inexact:
            return self._model
        box = lower[: self._n], upper[: self._n], self._width
        give = give_over(self._rows, *box)
        if exactly:
            give = np.minimum(give, give_over(self._rows._replace(tolerance=0.0), *box) + self._needed)
        return self._model._replace(give=give)

    def worth(self, model: Model, sub: Subproblem, error: float) -> float:
        """About the most that the tolerance takes from a node's bound, whose certificate has this error."""
        rows = self._rows
        if not (self._inexact and rows.tolerance):
            return -np.inf
        radius, loose = np.zeros(len(model.q)), np.zeros(len(model.q), bool)
        radius[sub.variable[1:]] = sub.radius[1:]
        is_thin = rows.total(np.abs(rows.value) * radius[rows.column]) <= _THIN * model.give
        loose[rows.column[is_thin[rows.row]]] = True
        return 2 * error + 4 * float(np.abs(sub.C[1:][loose[sub.variable[1:]]]).sum())

    def examine(self, lower: Vector, upper: Vector, relaxed: Vector) -> Standing:
        """Look closer at a node that is about to be split, and offer the tree any points that this finds."""
        if not self._continuous:
            return Standing.OPEN
        n, tree = self._n, self._tree
        low, high = pieces_around(self._model.table, lower[:n])  # all points with the node's choices
        if np.any(upper[:n] > high):
            return Standing.OPEN
        finding, best = self._findings.get(low.tobytes()), tree.x
        has_the_choices = best is not None and np.all((low <= best[:n]) & (best[:n] <= high))
        if best is not None and has_the_choices and self._meets(best):
            self._needed = np.abs(self._misses(best))
            return Standing.WITNESSED
        if finding is None or finding.x is None:
            if self._misses_a_fixed_row(low, high):
                return Standing.REFUTED
            with suppress(Stopped):  # the first look is for all nodes with these choices
                finding = self._find(low, high) if finding is None else self._find(lower[:n], upper[:n])
        if finding is None:
            return Standing.UNDECIDED
        self._remember(low, finding)
        if finding.x is None:
            give = _COVERED * give_over(self._rows, lower[:n], upper[:n], self._width)
            is_refuted = finding.y is not None and refutes(self._rows, finding.y, lower[:n], upper[:n], give)
            return Standing.REFUTED if is_refuted else Standing.UNDECIDED
        self._needed = np.abs(self._misses(finding.x))
        if finding.completion is not None:
            x = np.append(relaxed[:n], finding.x[n:])
            if finding.completion.complete(x):
                tree.offer(x)
        return Standing.WITNESSED

    def _remember(self, low: Vector, finding: _Finding) -> None:
        size = len(self._model.q) if finding.completion is None else self._model.Q.size
        if len(self._findings) * size > _MEMORY:
            self._findings.clear()
        self._findings[low.tobytes()] = finding

    def _misses_a_fixed_row(self, low: Vector, high: Vector) -> bool:
        """Whether the gate rejects a row of the user's in which nothing can move any more."""
        gate, fixed = self._tree.part.gate, self._tree.part.fixed
        free = np.append(low < high, np.zeros(len(fixed), bool))
        rows = gate.rows.take(np.flatnonzero(gate.rows.total(free[gate.rows.column]) == 0))
        return not gate._replace(rows=rows).admits(np.append(low, fixed))

    def _find(self, low: Vector, high: Vector) -> _Finding:
        model = self._model
        point, y = least_violation(self._rows, low, high, self._width, self._stop)
        x = self._tree.part.admit(np.append(point, model.lower[self._n :]))
        if x is None:
            return _Finding(y=y)
        self._tree.offer(x)
        if self._meets(x):
            return _Finding(x)
        moved = model._replace(b=model.b + self._misses(x))
        return _Finding(
            x, completion=Completion(moved, np.flatnonzero(self._width), self._random, self._stop)
        )

    def _meets(self, x: Vector) -> bool:
        """Whether x misses the rows by no more than noise."""
        rows = self._rows
        return bool(
            np.all(np.abs(self._misses(x)) <= _NOISE * rows.total(np.abs(rows.value * x[rows.column])))
        )

    def _misses(self, x: Vector) -> Vector:
        """How far each row lies above its range at x, or below it."""
        rows, at = self._rows, x[self._rows.column]
        return np.maximum(excess(rows, at, 1.0), 0.0) - np.maximum(excess(rows, at, -1.0), 0.0)
