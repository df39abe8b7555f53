"""The kernel of the low-rank ascent on a graph: sweeps over the rows of V, and steps on the multipliers."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from qbb.bounding.graph.form import Form, Prices
from qbb.bounding.separators.lowrank.sweeps import interior
from qbb.standard.frame import TWO_VALUES
from qbb.support.jit import Flag, Matrix32, Vector, Vector32, fast_kernel, fast_routine
from qbb.support.lanes import LANES, axpy, entry, load, multiply_add, scaled, store, total, zero

_TINY = 1e-30


class Rows(NamedTuple):
    """The state of the ascent, in units of a typical row.

    Attributes:
        noise: Each row's direction of force.
        force, damping: Their strengths on each row.
        diagonal: Of the matrix B for which the last sweep left each row stationary.
        weight: Of each edge, with the cycles' multiples.
        y: The product of the rows at the ends of each edge.
    """

    V: Matrix32
    noise: Matrix32
    pull: Matrix32
    square: Vector32
    force: Vector32
    damping: Vector32
    diagonal: Vector32
    weight: Vector32
    y: Vector32


@fast_routine
def _sweep(form: Form, rows: Rows) -> None:
    """Minimise over each row of V in turn."""
    graph, V, rank = form.graph, rows.V, rows.V.shape[1]
    for i in range(1, len(V)):
        own, squares = uint64(i), zero(V)
        damping, direction = rows.damping[own], i & (len(rows.noise) - 1)
        for k in range(0, rank, LANES):
            g = axpy(-damping, load(V, i, k), scaled(rows.force[own], load(rows.noise, direction, k)))
            for t in range(uint64(graph.start[own]), uint64(graph.start[i + 1])):
                g = axpy(rows.weight[uint64(graph.edge[t])], load(V, graph.neighbour[t], k), g)
            store(rows.pull, 0, k, g)
            squares = multiply_add(g, g, squares)
        square = total(squares) + float32(_TINY)
        norm, a = np.sqrt(square), rows.square[own] + damping
        scale, lift, diagonal = float32(-1) / norm, float32(0), norm
        if form.frame.spacing[own] != TWO_VALUES and norm < a:
            first = np.float64(entry(rows.pull, 0, 0))
            s, u, d = interior(form.frame, i, np.float64(a), first, np.float64(square))
            scale, lift, diagonal = float32(s), float32(u), float32(d)
        for k in range(0, rank, LANES):
            store(V, i, k, scaled(scale, load(rows.pull, 0, k)))
        if lift != 0:
            V[i, 0] += lift
        rows.diagonal[own] = diagonal - damping


@fast_routine
def _multiply(form: Form, rows: Rows) -> None:
    V, left, right = rows.V, form.graph.left, form.graph.right
    for e in range(uint64(len(V) - 1)):
        rows.y[e] = V[e + uint64(1), 0]
    for e in range(uint64(len(V) - 1), uint64(len(left))):
        sums = zero(V)
        for k in range(0, V.shape[1], LANES):
            sums = multiply_add(load(V, left[e], k), load(V, right[e], k), sums)
        rows.y[e] = total(sums)


@fast_routine
def _ascend(rows: Rows, prices: Prices, step: Vector, violation: Vector) -> None:
    """Step each multiplier along its violation, extrapolated by one step."""
    start, code = prices.cycles
    for c in range(uint64(len(step))):
        first, end, now = uint64(start[c]), uint64(start[c + uint64(1)]), float32(2)
        for k in range(first, end):
            now += float32(1 - 2 * (code[k] & 1)) * rows.y[uint64(code[k] >> 1)] - float32(1)
        gamma = max(prices.gamma[c] + step[c] * (2 * now - violation[c]), 0.0)
        change, prices.gamma[c], violation[c] = float32(gamma - prices.gamma[c]), gamma, now
        if change != 0:
            for k in range(first, end):
                rows.weight[uint64(code[k] >> 1)] += change * float32(1 - 2 * (code[k] & 1))


@fast_kernel
def iterate(form: Form, rows: Rows, prices: Prices, step: Vector, sweeps: int, stop: Flag) -> float:
    """Sweep V, with steps on the multipliers between, unless `step` is empty. Leave y up to date.

    Returns the sum of each row times its force.
    """
    violation = np.zeros(len(step))
    for sweep in range(sweeps):
        if stop[0]:
            break
        _sweep(form, rows)
        if len(step) or sweep == sweeps - 1:
            _multiply(form, rows)
        if sweep < sweeps - 1:
            _ascend(rows, prices, step, violation)
    V, work = rows.V, 0.0
    for i in range(1, len(V)):
        for k in range(0, V.shape[1], LANES):
            direction = load(rows.noise, i & (len(rows.noise) - 1), k)
            work += rows.force[i] * total(multiply_add(load(V, i, k), direction, zero(V)))
    return work
