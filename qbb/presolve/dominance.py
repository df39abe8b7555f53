"""Values that are never better than another value of the same variable, whatever the others are.

Moving x_j down from x to t changes the objective by -(x - t)(Q_jj (x + t) + r), where r is the rest of
the partial derivative. If that is never positive, and no row minds, the values above t can go. Moving up
is the mirror image, so one function serves both, on sign * x.
"""

import numpy as np

from qbb.model.arrays import AnyMatrix
from qbb.presolve.reduction import Reduction
from qbb.standard.rows import ROUNDING, extreme, finite_part
from qbb.support.jit import EPSILON, Vector

_EXACT = 2.0**52  # sums of halves below this are not rounded


class Dominance:
    """Removes dominated values. Clipping a feasible point to the new box keeps it feasible and no worse."""

    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self._diagonal = reduction.Q.diagonal()
        self._positive, self._negative = _split_off_diagonal(reduction.Q)

    def narrow(self) -> None:
        """One pass over all variables."""
        reduction = self._reduction
        least, most = self._rest_of_derivative()
        reduction.upper = self._highest_needed(1.0, least)
        reduction.lower = -self._highest_needed(-1.0, -most)

    def _rest_of_derivative(self) -> tuple[Vector, Vector]:
        """Bounds on q_j + 2 sum_{k != j} Q_jk x_k over the box."""
        ends, q = np.array([self._reduction.lower, self._reduction.upper]), self._reduction.q
        closed, rounding = finite_part(ends), (len(q) + 8) * EPSILON
        outward = closed + rounding * np.abs(closed) * [[-1.0], [1.0]]
        columns = np.concatenate((outward, np.isinf(ends))).T
        same, opposite = (self._positive @ columns).T, (self._negative @ columns).T
        least = np.where(same[2] - opposite[3] > 0, -np.inf, same[0] + opposite[1])
        most = np.where(same[3] - opposite[2] > 0, np.inf, same[1] + opposite[0])
        return 2 * least + (q - rounding * np.abs(q)), 2 * most + (q + rounding * np.abs(q))

    def _highest_needed(self, sign: float, rest: Vector) -> Vector:
        """A new upper bound on y = sign * x, where `rest` is a lower bound on r for y."""
        reduction, a = self._reduction, self._diagonal
        low, high = (reduction.lower, reduction.upper) if sign > 0 else (-reduction.upper, -reduction.lower)
        with np.errstate(all="ignore"):  # what is not a number fails the comparisons below
            vertex = -rest / (2 * a)
            vertex += 4 * EPSILON * np.abs(finite_part(vertex)) - reduction.lattice[1] / 2
            t = np.maximum(np.where(a > 0, vertex, -np.inf), np.maximum(low, self._lowest_for_rows(sign)))
            t = np.where(t == -np.inf, 0.0, t)
            t = sign * reduction.values_around(sign * t)[int(sign > 0)]
            bend = np.where(a == 0, 0.0, a * (high + t))
            dominated = (a > 0) | (rest + bend >= 4 * EPSILON * np.abs(bend))
            # Intervals could shrink for ever, to widths that the search has no use for.
            worthwhile = ~reduction.continuous | (t == low) | reduction.wide
        return np.where(dominated & worthwhile & (np.abs(t) < _EXACT), t, high)

    def _lowest_for_rows(self, sign: float) -> Vector:
        """How far down sign * x_j can move before some row may mind."""
        reduction, rows = self._reduction, self._reduction.rows
        lowest = np.full(len(reduction.q), -np.inf)
        for toward, side in ((-1.0, rows.lower), (1.0, rows.upper)) if rows.m else ():
            minds = (toward * sign * rows.value < 0) & np.isfinite(side)[rows.row]
            corner = extreme(rows, reduction.lower, reduction.upper, toward)
            size, is_open = corner.size + np.abs(side), np.isinf(corner.end)
            margin = np.where(rows.integer & (size < _EXACT), 0.0, 2 * ROUNDING * size + rows.lost)
            room = (side - corner.finite - toward * margin)[rows.row] + rows.value * finite_part(corner.end)
            limit = np.where(rows.total(is_open)[rows.row] > is_open, np.inf, sign * room / rows.value)
            np.maximum.at(lowest, rows.column[minds], limit[minds])
        return lowest


def _split_off_diagonal(Q: AnyMatrix) -> tuple[AnyMatrix, AnyMatrix]:
    """The positive and the negative entries of Q that lie off its diagonal."""
    if isinstance(Q, np.ndarray):
        parts = np.maximum(Q, 0.0), np.minimum(Q, 0.0)
        for part in parts:
            np.fill_diagonal(part, 0.0)
        return parts
    from scipy.sparse import diags_array

    rest = Q - diags_array(Q.diagonal())
    return rest.maximum(0), rest.minimum(0)
