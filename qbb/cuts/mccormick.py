"""The cuts that leave no product in the objective, so that a bound costs only the nonzeros.

With s the sign of c, McCormick's inequalities (1 + z_i)(1 + s z_j) >= 0 and (1 - z_i)(1 - s z_j) >= 0 give

    c z_i z_j  >=  y (z_i + s z_j) - |c|    for every y in [-|c|, |c|].

A row with the activity w in [low, high] gives 0 >= y (w - high) for y > 0, and 0 >= y (w - low) for y < 0. So
a product is a row with low = high = 0, whose multiplier has a cap.
"""

from typing import NamedTuple

import numpy as np

from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.standard.sides import Sides
from qbb.standard.sparse import Sparse, column_at, row_of
from qbb.support.jit import EPSILON, Vector, kernel, routine


class Linearisation(NamedTuple):
    """A node's rows, and then a row for each of its products.

    Attributes:
        K: The activities, over the z_i.
        cap: The greatest magnitude of each multiplier.
        error: How far each activity may lie outside its range.
        curvature: The coefficient of each z_i^2.
    """

    K: Sparse
    low: Vector
    high: Vector
    cap: Vector
    error: Vector
    curvature: Vector


@routine
def _append_products(model: Model, frame: Frame, K: Sparse, cap: Vector, count: int) -> int:
    for i in range(1, len(frame.variable)):
        values, columns = row_of(model.Q, frame.variable[i])
        for k in range(len(values)):
            j, end = frame.place[column_at(columns, k)], K.start[count]
            if j > i and values[k] != 0:
                K.column[end], K.column[end + 1], K.start[count + 1] = i, j, end + 2
                K.value[end], K.value[end + 1] = 1.0, np.sign(values[k])
                cap[count] = 2 * abs(values[k]) * (frame.radius[i] * frame.radius[j])
                count += 1
    return count


@kernel
def linearise(model: Model, frame: Frame, sides: Sides) -> Linearisation:
    """The rows and products of a node."""
    m, pairs, entries = len(sides.error), len(model.Q.value) // 2, len(sides.value)
    size = entries + 2 * pairs
    K = Sparse(np.zeros(m + pairs + 1, np.int64), np.empty(size, np.int64), np.empty(size))
    low, high, cap, error = np.zeros(m + pairs), np.zeros(m + pairs), np.zeros(m + pairs), np.zeros(m + pairs)
    for k in range(entries):
        K.column[k], K.value[k] = sides.member[k], sides.value[k]
    for r in range(m):
        K.start[r + 1] = sides.start[r + 1]
        if sides.start[r] < sides.start[r + 1]:
            low[r], high[r], cap[r], error[r] = (
                -sides.room[2 * r],
                sides.room[2 * r + 1],
                np.inf,
                sides.error[r],
            )
    count, curvature = _append_products(model, frame, K, cap, m), np.zeros(len(frame.variable))
    for i in range(1, len(curvature)):
        curvature[i] = model.diagonal[frame.variable[i]] * frame.radius[i] ** 2
    K = Sparse(K.start[: count + 1], K.column[: K.start[count]], K.value[: K.start[count]])
    return Linearisation(K, low[:count], high[:count], cap[:count], error[:count], curvature)


@kernel
def remainder(lines: Linearisation, frame: Frame, multipliers: Vector) -> tuple[float, Vector, float]:
    """(c, g, error) with z'Cz >= c + sum_i (2 g_i z_i + curvature_i z_i^2) - error at feasible points."""
    K, slope = lines.K, frame.slope.copy()
    constant = slack = size = 0.0
    for r in range(len(multipliers)):
        cap = lines.cap[r]
        y = min(max(multipliers[r], -cap), cap)
        term = cap if cap < np.inf else y * (lines.high[r] if y > 0 else lines.low[r])
        constant, size, slack = constant - term, size + abs(term), slack + abs(y) * lines.error[r]
        for k in range(K.start[r], K.start[r + 1]):
            slope[K.column[k]] += 0.5 * y * K.value[k]
            size += abs(y * K.value[k])
    for i in range(len(slope)):
        size += 2 * abs(frame.slope[i]) + abs(lines.curvature[i])
    return constant, slope, slack + (len(multipliers) + 8) * EPSILON * (size + slack)
