"""How far a node may miss its rows.

A node covers every point within the rows' give, so that no optimum is lost to the last digits of the data.
But continuous variables would then keep the gap open by whatever the give is worth. So a node whose discrete
choices are all made, and that misses the cutoff by no more than that, is solved again with exact rows: as
they are stated, if a point is known to meet them, and otherwise with their inexact numbers moved just
enough to hold at the point that comes nearest.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qbb.jit import Flag, Mask, Random, Vector
from qbb.model.standard_form import Model
from qbb.model.table import pieces_around
from qbb.presolve.feasibility import give_over
from qbb.presolve.reduction import Stopped
from qbb.presolve.rows import ROUNDING, excess
from qbb.search.node import Standing
from qbb.search.row_heuristics.completion import Completion
from qbb.search.tree import Tree
from qbb.search.witness import least_violation, refutes

_NOISE = 2e-13  # a row that is missed by this share of its terms is met, as well as a linear solve can
_COVERED = 0.25  # of the give. A choice is refuted only with this to spare, and the gate admits all of it
_SWAY = 200  # the give is worth up to this many moves by T of each value: thin boxes go without rows
_MEMORY = 2_000_000  # numbers that the findings may hold; they can be found again


class _Finding(NamedTuple):
    """What is known of one choice of discrete values: a point that the gate admits, or multipliers against.

    Attributes:
        miss: The give that the point needs.
        model, completion: The model with moved rows and its local solver, if the point needs more than noise.
    """

    x: Vector | None = None
    y: Vector | None = None
    miss: Vector | None = None
    model: Model | None = None
    completion: Completion | None = None


class Leeway:
    """Fits the rows of one tree's model to each node, for one worker."""

    def __init__(self, tree: Tree, random: Random, stop: Flag) -> None:
        self._tree, self._random, self._stop = tree, random, stop
        self._model, self._rows, self._n = tree.part.model, tree.part.rows, len(tree.part.variables)
        self._width = tree.part.gate.width[: self._n]
        self._inexact, self._continuous = bool(self._model.give.any()), bool(self._width.any())
        self._findings: dict[bytes, _Finding] = {}

    def model_for(self, lower: Vector, upper: Vector, exactly: bool) -> Model | None:
        """The model that bounds a box, or None if the box is proven to hold no feasible point."""
        if not (self._inexact or self._findings):
            return self._model
        n, region = self._n, self._region(lower, upper)
        give = give_over(self._rows, lower[:n], upper[:n], self._width)
        finding = _Finding() if region is None else self._recall(*region) or _Finding()
        if finding.y is not None and refutes(self._rows, finding.y, lower[:n], upper[:n], _COVERED * give):
            return None
        if exactly and finding.miss is not None:
            give = np.minimum(give, finding.miss)
        return (finding.model or self._model)._replace(give=give)

    def examine(self, lower: Vector, upper: Vector, relaxed: Vector) -> Standing:
        """Look closer at a node that is about to be split, and offer the tree any points that this finds."""
        region = self._region(lower, upper)
        if region is None:
            return Standing.OPEN
        self._tree.offer(relaxed)  # rows that nearly depend on each other can defeat a local solve
        finding = self._recall(*region)
        if finding is None or finding.x is None:
            if self._misses_a_fixed_row(*region):
                return Standing.REFUTED
            with suppress(Stopped):
                finding = self._find(*(region if finding is None else (lower[: self._n], upper[: self._n])))
                self._remember(region[0], finding)
        if finding is None or finding.x is None:
            return Standing.UNDECIDED if self.model_for(lower, upper, False) else Standing.REFUTED
        if finding.completion is not None:
            x = finding.x.copy()
            x[: self._n] = relaxed[: self._n]
            if finding.completion.complete(x):
                self._tree.offer(x)
        return Standing.WITNESSED

    def may_explain(self, shortfall: float, error: float, leverage: float) -> bool:
        """Whether the give may be all that keeps a node open, by its certificate's error and leverage."""
        return self._inexact and shortfall <= 2 * error + _SWAY * self._rows.tolerance * leverage

    def _region(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        """The box of all points with the node's discrete choices, or None if some are still to be made."""
        if not self._continuous:
            return None
        low, high = pieces_around(self._model.table, lower[: self._n])
        return (low, high) if np.all(upper[: self._n] <= high) and np.any(low < high) else None

    def _recall(self, low: Vector, high: Vector) -> _Finding | None:
        finding, x, n = self._findings.get(low.tobytes()), self._tree.x, self._n
        if (
            (finding is None or finding.x is None)
            and x is not None
            and np.all((low <= x[:n]) & (x[:n] <= high))
        ):
            miss, beyond_noise = self._misses(x, low, high)
            if not beyond_noise.any():
                finding = self._remember(low, _Finding(x, miss=np.abs(miss)))
        return finding

    def _remember(self, low: Vector, finding: _Finding) -> _Finding:
        size = self._model.A.size if finding.model is not None else len(self._model.q)
        if len(self._findings) * size > _MEMORY:
            self._findings.clear()
        self._findings[low.tobytes()] = finding
        return finding

    def _misses_a_fixed_row(self, low: Vector, high: Vector) -> bool:
        """Whether the gate rejects a row of the user's in which nothing can move any more."""
        gate, fixed = self._tree.part.gate, self._tree.part.fixed
        free = np.append(low < high, np.zeros(len(fixed), bool))
        rows = gate.rows.take(np.flatnonzero(gate.rows.total(free[gate.rows.column]) == 0))
        return not gate._replace(rows=rows).admits(np.append(low, fixed))

    def _find(self, low: Vector, high: Vector) -> _Finding:
        point, y = least_violation(self._rows, low, high, self._width, self._stop)
        x = self._tree.part.admit(np.append(point, self._model.lower[self._n :]))
        if x is None:
            return _Finding(y=y)
        self._tree.offer(x)
        miss, beyond_noise = self._misses(x, low, high)
        if not beyond_noise.any():
            return _Finding(x, miss=np.abs(miss))
        model = self._moved(x, miss * beyond_noise)
        completion = Completion(model, np.flatnonzero(self._width), self._random, self._stop)
        rounding = ROUNDING * self._rows.total(np.abs(self._rows.value * x[self._rows.column]))
        return _Finding(x, None, np.where(beyond_noise, rounding, np.abs(miss)), model, completion)

    def _misses(self, x: Vector, low: Vector, high: Vector) -> tuple[Vector, Mask]:
        """How far each row lies above its range at x, and which can still move and miss it beyond noise."""
        rows, at = self._rows, x[self._rows.column]
        miss = np.maximum(excess(rows, at, 1.0), 0.0) - np.maximum(excess(rows, at, -1.0), 0.0)
        movable = rows.total((low < high)[rows.column]) > 0
        return miss, movable & (np.abs(miss) > _NOISE * rows.total(np.abs(rows.value * at)))

    def _moved(self, x: Vector, miss: Vector) -> Model:
        """The model in which a row's inexact numbers make up its miss at x, each by the same share."""
        rows, at = self._rows, x[self._rows.column]
        magnitude, inexact = np.abs(rows.value), np.isinf(rows.reach)
        size = np.maximum(rows.lower_size, rows.upper_size) + rows.total(
            magnitude * np.minimum(np.abs(at), rows.reach)
        )
        change = inexact * magnitude * np.sign(at) * (miss / np.where(size > 0, size, np.inf))[rows.row]
        A = self._model.A.copy()
        A[rows.row, rows.column] -= change
        return self._model._replace(A=A, b=self._model.b + (miss - rows.total(change * at)))
