"""Lines below a convex square: tangents, chords across the gaps of its domain, and their perspectives.

If no value of x lies between a and b, then x^2 >= (a + b) x - a b. Where x rests at r unless its switch is
on, the right side may grow by (a - r)(b - r) times the share by which the switch is off.
"""

import numpy as np

from qbb.bounding.lifted.program import Program
from qbb.cuts.linear import Linear
from qbb.standard.sparse import Sparse
from qbb.standard.table import neighbours
from qbb.support.jit import Indices, Vector, fast_kernel, fast_routine

_OFF = 1e-9  # a switch that is on by less is off


@fast_routine
def best_line(
    program: Program, j: int, x: Vector, lower: Vector, upper: Vector
) -> tuple[float, float, float]:
    """The line under x_j^2 that is highest at x: its constant, and its slopes in x_j and in the switch."""
    pairs, y, point = program.switches, program.switches.switch[j], x[j]
    low, high = lower[j], upper[j]
    if y >= 0:
        share = (x[y] - pairs.off[j]) / (pairs.on[j] - pairs.off[j])
        point = pairs.rest[j] + ((x[j] - pairs.rest[j]) / share if share > _OFF else 0.0)
        point = min(max(point, pairs.lower[j]), pairs.upper[j])
    a, b = neighbours(program.table, j, min(max(point, low), high))
    if y < 0:
        return -a * b, a + b, 0.0
    lift = (a - pairs.rest[j]) * (b - pairs.rest[j]) / (pairs.on[j] - pairs.off[j])
    return lift * pairs.on[j] - a * b, a + b, -lift


@fast_kernel
def envelopes(program: Program, x: Vector, lower: Vector, upper: Vector) -> Vector:
    """The convex envelope of each variable's square at x, over a box."""
    values = np.zeros(len(program.square))
    for j in range(len(values)):
        constant, slope, by_switch = best_line(program, j, x, lower, upper)
        values[j] = constant + slope * x[j] + by_switch * x[program.switches.switch[j]]
    return values


@fast_kernel
def tangents(
    program: Program, chosen: Indices, above: Indices, x: Vector, unit: float, lower: Vector, upper: Vector
) -> Linear:
    """The best lines at x for some variables, under the columns `above`: their terms over `unit`."""
    count = len(chosen)
    A = Sparse(np.zeros(count + 1, np.int64), np.empty(3 * count, np.int64), np.empty(3 * count))
    sides, end = np.empty(count), 0
    for k, j in enumerate(chosen):
        constant, slope, by_switch = best_line(program, j, x, lower, upper)
        weight, switch = program.square[j] / unit, program.switches.switch[j]
        for column, value in ((j, weight * slope), (switch, weight * by_switch), (above[k], -1.0)):
            if value != 0:
                A.column[end], A.value[end], end = column, value, end + 1
        sides[k], A.start[k + 1] = -weight * constant, end
    return Linear(
        Sparse(A.start, A.column[:end], A.value[:end]), np.full(count, -np.inf), sides, np.zeros(count)
    )
