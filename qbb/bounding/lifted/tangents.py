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
_UNSEEN = 5e-9  # a line that is violated by less is within the LP's tolerance
_SLIGHT = 0.1  # of the mean violation: a smaller one can wait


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
def envelopes(program: Program, x: Vector) -> Vector:
    """The convex envelope of each variable's square at x."""
    values, box = np.zeros(len(program.square)), program.columns
    for j in range(len(values)):
        constant, slope, by_switch = best_line(program, j, x, box.lower, box.upper)
        values[j] = constant + slope * x[j] + by_switch * x[program.switches.switch[j]]
    return values


@fast_kernel
def tangents(
    program: Program, squares: Indices, x: Vector, unit: float, enough: float, lower: Vector, upper: Vector
) -> Linear:
    """The lines that the last columns of x violate, unless that is by no more than `enough` in all.

    Those columns stand for the terms of `squares`, over `unit`.
    """
    count, first, total, m = len(squares), len(program.cost), 0.0, 0
    lines, violation = np.empty((count, 3)), np.empty(count)
    for k in range(count):
        j, weight = squares[k], program.square[squares[k]] / unit
        constant, slope, by_switch = best_line(program, j, x, lower, upper)
        lines[k, 0], lines[k, 1], lines[k, 2] = weight * constant, weight * slope, weight * by_switch
        violation[k] = (
            weight * (constant + slope * x[j] + by_switch * x[program.switches.switch[j]]) - x[first + k]
        )
        total += max(violation[k], 0.0)
    A = Sparse(np.zeros(count + 1, np.int64), np.empty(3 * count, np.int64), np.empty(3 * count))
    sides = np.empty(count)
    for k in range(count if total > enough else 0):
        if violation[k] > max(_UNSEEN, _SLIGHT * total / count):
            end, j = A.start[m], squares[k]
            for column, value in (
                (j, lines[k, 1]),
                (program.switches.switch[j], lines[k, 2]),
                (first + k, -1.0),
            ):
                if value != 0:
                    A.column[end], A.value[end], end = column, value, end + 1
            sides[m], A.start[m + 1], m = -lines[k, 0], end, m + 1
    A = Sparse(A.start[: m + 1], A.column[: A.start[m]], A.value[: A.start[m]])
    return Linear(A, np.full(m, -np.inf), sides[:m], np.zeros(m))
