"""How far a node may miss its rows.

A node covers every point within the rows' give, so that no optimum is lost to the last digits of the data.
But continuous variables would then keep the gap open by whatever the give is worth. So once a node's discrete
choices are all made, a known point with those choices, its witness, sets the give of the sides and the fixed
terms: they keep only what it needs, which is usually none. The terms that can still move keep their give,
since rows that differ in their last digits may be meant as one. If the node misses the cutoff by no more than
that is worth, it is solved again without. The bound then holds for the points that are as near to the rows,
and for the others up to the worth of their miss.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qbb.heuristics.rows.completion import Completion
from qbb.presolve.reduction import Stopped
from qbb.search.node import Standing
from qbb.search.tree import Tree
from qbb.search.witness import least_violation, refutes
from qbb.standard.feasibility import give_over
from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.standard.rows import excess
from qbb.standard.sparse import products
from qbb.standard.table import pieces_around
from qbb.support.jit import EPSILON, Flag, Random, Vector

_NOISE = 1e-13  # a row that is missed by this share of its terms is met, as well as a linear solve can
_COVERED = 0.25  # of the give. A choice is refuted only with this to spare, and the gate admits all of it
_BLUR = 16 * EPSILON  # of a row's terms: how well a node's bound knows where the row lies
_THIN = 200  # a row that varies by fewer gives than this over a node may have no part in its bound
_MODEST = 4  # times what the slopes suggest: prices may add up along a chain of rows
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
        self._model, self._rows = tree.part.model, tree.part.rows
        self._width = tree.part.gate.width[: self._model.n]
        self._inexact, self._continuous = bool(self._model.give.any()), bool(self._width.any())
        self._own_share = max(self._rows.tolerance, _NOISE)  # what its continuous terms allow a row
        self._findings: dict[bytes, _Finding] = {}
        unsized = np.zeros(self._rows.m)
        self._terms = self._rows._replace(lower_size=unsized, upper_size=unsized)
        self._rounding = self._rows._replace(tolerance=0.0)

    def model_for(self, lower: Vector, upper: Vector, exactly: bool) -> Model:
        """The model with the give of a box, or `exactly` with its rounding and its witness's miss."""
        if not self._inexact:
            return self._model
        width = self._width
        give = give_over(self._rows, lower, upper, width)
        piece = self._piece(lower, upper)
        if piece is not None and (witness := self._known(*piece)) is not None and witness.x is not None:
            kept = give_over(self._rounding, lower, upper, width) + np.abs(self._misses(witness.x))
            if not exactly:
                moves = lower < upper
                kept += give_over(self._terms, lower * moves, upper * moves, width)
            give = np.minimum(give, kept)
        return self._model._replace(give=give)

    def worth(self, model: Model, frame: Frame, error: float) -> float:
        """About the most that the tolerance takes from a node's bound, whose certificate has this error."""
        rows = self._rows
        if not (self._inexact and rows.tolerance):
            return -np.inf
        radius, loose = np.zeros(len(model.q)), np.zeros(len(model.q), bool)
        radius[frame.variable[1:]] = frame.radius[1:]
        is_thin = rows.total(np.abs(rows.value) * radius[rows.column]) <= _THIN * model.give
        loose[rows.column[is_thin[rows.row]]] = True
        return 2 * error + 4 * float(frame.terms[1:][loose[frame.variable[1:]]].sum())

    def rounding(self, frame: Frame, lower: Vector, upper: Vector) -> float:
        """About what the rounding of rows with large terms, such as a big M, is worth in a node."""
        rows, variable = self._rows, frame.variable[1:]
        magnitude, slope = np.abs(rows.value), np.zeros(len(lower))
        slope[variable] = 2 * np.abs(frame.slope[1:]) / frame.radius[1:]
        moving = rows.total(magnitude * (lower < upper)[rows.column])
        error = _BLUR * rows.total(magnitude * np.maximum(-lower, upper)[rows.column])
        worth = np.divide(error * rows.total(slope[rows.column]), moving, np.zeros(rows.m), where=moving > 0)
        return float(worth.max())

    def borrows(self, x: Vector, lower: Vector, upper: Vector, standing: Standing) -> bool:
        """Whether x, a node's point, takes an allowance from a side that its choices may not need."""
        if standing is Standing.UNDECIDED:
            return False
        give = self.model_for(lower, upper, exactly=False).give if standing is Standing.WITNESSED else 0.0
        return not self._meets(x, self._own_share, give)

    def offer(self, x: Vector) -> None:
        """Offer the tree a master's point, unless it borrows: a rounded switch can leave its big M open."""
        if not (self._inexact and self._continuous):
            self._tree.offer(x)
        elif (point := self._tree.part.admit(x)) is not None and self._meets(point, self._own_share):
            self._tree.offer(point)

    def exact_give(self, x: Vector, y: Vector, lower: Vector, upper: Vector) -> Vector | None:
        """The give that a node keeps, if its relaxed point x meets the rows at modest prices y. Else None.

        A choice that needs more of the give then gains no more than moving the continuous variables by that
        much would. Far greater prices show that the exact rows shut out a better choice by a hair.
        """
        point = self._tree.part.admit(x) if self._inexact and self._continuous else None
        if point is None or not (np.all((lower <= point) & (point <= upper)) and self._meets(point)):
            return None
        model, moves = self._model, (self._width > 0) & (lower < upper)
        kept = give_over(self._rounding, lower, upper, self._width) + np.abs(self._misses(point))
        lever = model.A.largest(moves.astype(np.float64))
        spared = np.where(lever > 0, np.maximum(model.give - kept, 0.0), 0.0)
        move = (spared / np.where(lever * y != 0, lever, np.inf)).max()
        is_inside = moves & (lower + move < point) & (point < upper - move)
        slope = np.abs(2 * products(model.Q, point)[0] + model.q)[is_inside].sum()
        return (
            np.where(spared > 0, kept, model.give) if np.abs(y) @ spared <= _MODEST * move * slope else None
        )

    def examine(self, lower: Vector, upper: Vector, relaxed: Vector) -> Standing:
        """Look closer at a node that is about to be split, and offer the tree any points that this finds."""
        tree = self._tree
        if (piece := self._piece(lower, upper)) is None:
            return Standing.OPEN
        (low, high), finding = piece, self._known(*piece)
        if finding is None or finding.x is None:
            if self._misses_a_fixed_row(low, high):
                return Standing.REFUTED
            with suppress(Stopped):  # the first look is for all nodes with these choices
                finding = self._find(low, high) if finding is None else self._find(lower, upper)
            if finding is None:
                return Standing.UNDECIDED
            self._remember(low, finding)
        if finding.x is None:
            lost = self._rows.lost  # is no allowance, and counts in full
            give = lost + _COVERED * (give_over(self._rows, lower, upper, self._width) - lost)
            is_refuted = finding.y is not None and refutes(self._rows, finding.y, lower, upper, give)
            return Standing.REFUTED if is_refuted else Standing.UNDECIDED
        if finding.completion is not None:
            x = relaxed.copy()
            if finding.completion.complete(x):
                tree.offer(x)
        return Standing.WITNESSED

    def _piece(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        """The box of all points with a node's choices, if those are made and continuous variables remain."""
        if not self._continuous:
            return None
        low, high = pieces_around(self._model.table, lower)
        return None if np.any(upper > high) else (low, high)

    def _known(self, low: Vector, high: Vector) -> _Finding | None:
        """What is known of the choices with this box. The incumbent is their witness if it meets the rows."""
        best = self._tree.x
        if best is not None and np.all((low <= best) & (best <= high)) and self._meets(best):
            return _Finding(best)
        return self._findings.get(low.tobytes())

    def _remember(self, low: Vector, finding: _Finding) -> None:
        size = self._model.n if finding.completion is None else self._model.size + self._model.n**2
        if len(self._findings) * size > _MEMORY:
            self._findings.clear()
        self._findings[low.tobytes()] = finding

    def _misses_a_fixed_row(self, low: Vector, high: Vector) -> bool:
        """Whether the gate rejects a row of the user's in which nothing can move any more."""
        gate, (low, high) = self._tree.part.gate, self._tree.part.gate_box(low, high)
        rows = gate.rows.take(np.flatnonzero(gate.rows.total((low < high)[gate.rows.column]) == 0))
        return not gate._replace(rows=rows).admits(low)

    def _find(self, low: Vector, high: Vector) -> _Finding:
        model = self._model
        point, y = least_violation(self._rows, low, high, self._width, self._stop)
        x = self._tree.part.admit(point)
        if x is None:
            return _Finding(y=y)
        self._tree.offer(x)
        if self._meets(x):
            return _Finding(x)
        misses = self._misses(x)
        moved = model._replace(row_lower=model.row_lower + misses, row_upper=model.row_upper + misses)
        return _Finding(
            x, completion=Completion(moved, np.flatnonzero(self._width), self._random, self._stop)
        )

    def _meets(self, x: Vector, share: float = _NOISE, give: Vector | float = 0.0) -> bool:
        """Whether x misses no row by more than `give`, rounding and this share of its continuous terms."""
        rows, doubt = self._rows, (_BLUR + share * (self._width > 0)) * np.abs(x)
        allowed = give + rows.total(np.abs(rows.value) * doubt[rows.column])
        return bool(np.all(np.abs(self._misses(x)) <= allowed))

    def _misses(self, x: Vector) -> Vector:
        """How far each row lies above its range at x, or below it."""
        rows, at = self._rows, x[self._rows.column]
        return np.maximum(excess(rows, at, 1.0), 0.0) - np.maximum(excess(rows, at, -1.0), 0.0)
