"""A few Frank-Wolfe steps over many variables and rows, each by a sparse linear program.

Plain steps zigzag toward a minimum inside the box. So the convex squares are not replaced by their tangents,
but by chords, which are shortest beside the current point and shrink from step to step.
"""

import numpy as np

from qbb.model.constraints import Constraints
from qbb.presolve.open_bounds.linear_program import LinearProgram
from qbb.presolve.reduction import Stopped
from qbb.standard.form import Model
from qbb.standard.rows import Rows, compress
from qbb.standard.sparse import products, spans
from qbb.support.jit import Flag, Indices, Mask, Matrix, Random, Vector

_STEPS = 5  # at most: the tree's own relaxations refine a point that matters
_KNOTS = np.array([0.0, 0.08, 0.3, np.inf])  # the ends of the chords on each side, as shares of a range
_SHRINK = 0.3  # of the chords at each step: about the ratio of one to the next
_STALLED = 1e-4  # a step that bends, or gains, by only this share of the objective's terms is the last
_MET = 1e-11  # of its terms: a row that is missed by less counts as met, which the gate takes for noise
_LONG_ROW = 10_000  # entries. One pivot of HiGHS costs their square, and cannot be stopped
_ENTRY_WORK = 600  # operations for each nonzero, row and column of a linear program,
_PIVOTS = 3000  # and one more for each row, up to this many
_OVERHEAD = 1_000_000  # the work of a linear program of no size


class FrankWolfe:
    """Solves in units of each variable's range, from the given point.

    Attributes:
        work: The operations spent so far.
    """

    def __init__(self, model: Model, variables: Indices, rows: Indices, _: Random, stop: Flag) -> None:
        """The solver moves `variables`, subject to `rows`, which all hold one of them."""
        self._model, self._own, self._rows, self._stop = model, variables, rows, stop
        self._scale = (model.upper - model.lower)[variables]
        row, column, value = model.A.entries()
        row_place, place = np.full(model.m, -1), np.full(model.n, -1)
        row_place[rows], place[variables] = np.arange(len(rows)), np.arange(len(variables))
        kept = (row_place[row] >= 0) & (place[column] >= 0)
        row, column = row_place[row[kept]], place[column[kept]]
        value, self._size = value[kept] * self._scale[column], np.zeros(len(rows))
        np.maximum.at(self._size, row, np.abs(value))
        self._entries = row, column, value / self._size[row]
        self.work = 0

    def solve(self, x: Vector, lower: Vector, upper: Vector, patience: int) -> bool:
        """Move x, which is in a box, in place to a better point there. Return False if the rows are not met.

        Once they are, it takes no new step after `patience` operations.
        """
        model, own = self._model, self._own
        met = self._meets_rows(x)
        for count in range(_STEPS):
            slope, size = products(model.Q, x)
            gradient, step = 2 * slope + model.q, np.zeros(model.n)
            proposal = self._propose(x, gradient[own], lower[own], upper[own], _SHRINK**count)
            if proposal is None:
                break
            step[own] = proposal
            descent, curvature = float(-gradient @ step), float(step @ products(model.Q, step)[0])
            length = min(max(descent, 0.0) / (2 * curvature), 1.0) if met and curvature > 0 else 1.0
            np.clip(x + length * step, lower, upper, out=x)
            gain = length * (descent - length * curvature)
            slight = _STALLED * (size + np.abs(model.q)) @ np.abs(x)
            settled = abs(curvature) <= slight if count < 2 else met and gain <= slight
            met = self._meets_rows(x)
            if met and (settled or self.work > patience):
                break
        return met

    def _meets_rows(self, x: Vector) -> bool:
        model, rows = self._model, self._rows
        activity, size = (sums[rows] for sums in products(model.A, x))
        beyond = np.maximum(model.row_lower[rows] - activity, activity - model.row_upper[rows])
        return bool((beyond <= _MET * (size + self._size)).all())

    def _propose(
        self, x: Vector, gradient: Vector, lower: Vector, upper: Vector, width: float
    ) -> Vector | None:
        """The step that is best for the chords, or None. Each chord is a column of the linear program."""
        model, own, scale = self._model, self._own, self._scale
        curvature = np.maximum(model.diagonal[own], 0.0) * scale**2
        knots = _knots((lower - x[own]) / scale, (upper - x[own]) / scale, curvature > 0, width)
        variable, k = np.nonzero(knots[:, 1:] > knots[:, :-1])
        left, right = knots[variable, k], knots[variable, k + 1]
        cost = (gradient * scale)[variable] + curvature[variable] * (left + right)
        nearest = np.clip(0.0, left, right)

        row, column, value = self._entries
        first = np.searchsorted(variable, np.arange(len(own) + 1))
        copies = np.diff(first)[column]
        chord = spans(first[column], first[column + 1])[1]
        sides = np.array([model.row_lower, model.row_upper]) - products(model.A, x)[0]
        low, high = sides[:, self._rows] / self._size
        rows = _rows(np.repeat(row, copies), chord, np.repeat(value, copies), low, high)
        self.work += _OVERHEAD + (_ENTRY_WORK + min(rows.m, _PIVOTS)) * (len(chord) + len(cost) + rows.m)
        program = LinearProgram(rows, left - nearest, right - nearest, self._stop)
        if np.diff(rows.start).max(initial=0) > _LONG_ROW:
            program.use_interior_point()
        try:
            solution = program.point() if program.minimise(cost) == "solved" else None
        except Stopped:
            return None
        return None if solution is None else scale * np.bincount(variable, solution, len(own))


def _knots(low: Vector, high: Vector, convex: Mask, width: float) -> Matrix:
    """The ends of each variable's chords from `low` to `high`, with repeats. One chord unless convex."""
    knots = np.clip(width * np.concatenate((-_KNOTS[:0:-1], _KNOTS)), low[:, None], high[:, None])
    knots[~convex, 1:] = high[~convex, None]
    return knots


def _rows(row: Indices, column: Indices, value: Vector, lower: Vector, upper: Vector) -> Rows:
    """Rows that are to hold exactly, from their entries in order."""
    blank = compress(Constraints(np.zeros((len(lower), 0)), lower, upper))
    start = np.searchsorted(row, np.arange(len(lower) + 1))
    return blank._replace(start=start, row=row, column=column, value=value, reach=np.zeros(len(value)))
