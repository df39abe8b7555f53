"""The point of a box that comes nearest to meeting some rows, or multipliers that show that none is near.

HiGHS works to about 1e-10, which is as large as what is in question. So it is asked again about its own
error, magnified: iterative refinement. Its answers are only proposals.
"""

import numpy as np

from qbb.model.problem import Constraints
from qbb.presolve.open_bounds.linear_program import LinearProgram, combination
from qbb.standard.feasibility import give_over
from qbb.standard.rows import ROUNDING, Rows, compress, excess
from qbb.support.jit import EPSILON, Flag, Vector

_ROUNDS = 3  # one to find the point, one to weigh the rows as they stand there, and one to spare
_LEAST_WEIGHT = 1e-6  # of the largest: a row with no give may be missed too, so that there is a solution


def least_violation(
    rows: Rows, lower: Vector, upper: Vector, width: Vector, stop: Flag
) -> tuple[Vector, Vector]:
    """The point where the largest ratio of a row's violation to its give is least, and the rows' multipliers.

    Rows that hold no free variable are left out.
    """
    from scipy.sparse import block_array, csr_array

    n, length = len(lower), np.zeros(rows.m)
    value = rows.value * (lower < upper)[rows.column]
    np.maximum.at(length, rows.row, np.abs(value))
    live, y = np.flatnonzero(length), np.zeros(rows.m)
    A = csr_array((value, rows.column, rows.start), (rows.m, n))[live] / length[live, None]
    x, box, closed = np.clip(0.0, lower, upper), (lower, upper), np.full(len(live), np.inf)
    for _ in range(_ROUNDS):
        below, above = (excess(rows, x[rows.column], sign)[live] / length[live] for sign in (-1.0, 1.0))
        miss = np.maximum(below, above).max(initial=0.0)
        if miss <= 0:
            break
        rounding = ROUNDING * rows.total(np.abs(rows.value) * np.maximum(-box[0], box[1])[rows.column])
        weight = (give_over(rows, *box, width) + rounding)[live] / length[live]
        ratio = csr_array(np.maximum(weight / (weight.max() or 1.0), _LEAST_WEIGHT)[:, None])
        matrix = block_array([[A, -A, ratio], [A, -A, -ratio]], format="csr")  # up, down, and the ratio
        elastic = compress(
            Constraints(matrix, np.append(below / miss, -closed), np.append(closed, -above / miss))
        )
        room = np.concatenate(((upper - x) / miss, (x - lower) / miss, [np.inf]))
        program = LinearProgram(elastic, np.zeros(2 * n + 1), room, stop)
        if program.minimise(np.append(np.zeros(2 * n), 1.0)) != "solved" or (move := program.point()) is None:
            break
        if move[-1] > 0:
            y[live] = program.duals().reshape(2, -1).sum(axis=0) / length[live]
        x = np.clip(x + miss * (move[:n] - move[n:-1]), lower, upper)
        box = x, x
    return x, y


def refutes(rows: Rows, y: Vector, lower: Vector, upper: Vector, give: Vector) -> bool:
    """Whether the multipliers y prove that no point of a finite box meets the rows to within `give`.

    Such a point has y'Ax >= sum_r (y_r side_r - |y_r| give_r), with the lower side where y_r > 0.
    """
    sides, cost = y * np.where(y > 0, rows.lower, rows.upper), combination(rows, y, len(lower))
    ends = np.where(cost > 0, upper, lower)
    size = np.abs(y) @ rows.total(np.abs(rows.value) * np.maximum(-lower, upper)[rows.column])
    rounding = (np.count_nonzero(y) + np.count_nonzero(cost) + 4) * EPSILON * (size + np.abs(sides).sum())
    return bool(cost @ ends + np.abs(y) @ give + rounding < sides.sum())
