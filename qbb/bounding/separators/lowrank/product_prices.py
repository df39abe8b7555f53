"""The ascent on the multipliers of the rows and their products.

A row is measured in its largest entry, so that its entries c_i are at most 1, and its activity becomes the
vector u = sum_i c_i v_i. A side is then the vector G = room v_0 +- u, a bound is S = v_0 +- v_j, and their
product is <G, S>. The cuts of one row all pull at u, so each sees where those before it will have moved u.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from qbb.bounding.separators.lowrank.workspace import Factor
from qbb.cuts.products import NO_PRODUCTS, SQUARE, Products, products
from qbb.standard.sides import NO_SIDES, Sides, sign_of
from qbb.support.jit import Flag, Indices, Matrix32, Single, Vector, Vector32, fast_routine, int64
from qbb.support.lanes import LANES, axpy, entry, load, multiply_add, store, total, zero

_SHORTEST = 0.25  # a vector that pulls counts as at least this long, squared, since it may grow
# Where rows leave a thin feasible set, their multipliers have far to go. So while a violation keeps
_STUBBORN = 0.97  # this share of itself from step to step,
_SPUR, _MOST_HASTE = 1.08, 16.0  # the step grows by a factor, up to a limit,
_BRAKE = 0.5  # and it falls by this one whenever the violation changes its sign
_SCATTER = 10  # entries of C that a vector loop updates in the time that a scattered update takes

_U, _DRIFT = 0, 1  # rows of the factor's block


class Priced(NamedTuple):
    """The active products, in the order of their rows. Multipliers are in the workspace's unit.

    Attributes:
        violation: As of the last step.
        change: The last step of each multiplier.
        haste: A factor on each step. It grows while the steps leave the violation as it is.
        constant: One number: what the steps have added to the objective's constant.
    """

    side: Indices
    partner: Indices
    gamma: Vector32
    violation: Vector32
    change: Vector32
    haste: Vector32
    constant: Vector


def priced_from(cuts: Products, sides: Sides, unit: float) -> Priced:
    """A surface's products, but for those that it does not subtract."""
    row = cuts.side >> 1
    kept = (sides.start[row] < sides.start[row + 1]) & ((cuts.gamma > 0) | sides.two_valued[row])
    side, partner = cuts.side[kept], cuts.partner[kept]
    gamma = (cuts.gamma[kept] * _units(sides, side, partner) / unit).astype(np.float32)
    return Priced(
        side, partner, gamma, np.zeros_like(gamma), np.zeros_like(gamma), np.ones_like(gamma), np.zeros(1)
    )


def products_of(priced: Priced, sides: Sides, unit: float) -> Products:
    """The products in use, in the model's units."""
    used = np.flatnonzero(priced.gamma)
    side, partner = priced.side[used], priced.partner[used]
    return products(sides, side, partner, priced.gamma[used] * (unit / _units(sides, side, partner)))


def _units(sides: Sides, side: Indices, partner: Indices) -> Vector:
    return sides.unit[side >> 1] ** (1 + (partner == SQUARE))


NOT_PRICED = priced_from(NO_PRODUCTS, NO_SIDES, 1.0)


@fast_routine
def count_members(priced: Priced, sides: Sides, load: Vector32) -> None:
    """Add to load[i] how much the products pull at z_i. Those of one row count once for its members."""
    for t in range(len(priced.side)):
        r = priced.side[t] >> 1
        load[max(priced.partner[t], 0) >> 1] += float32(1)
        for k in range(sides.start[r], sides.start[r + 1] if t == 0 or priced.side[t - 1] >> 1 != r else 0):
            load[uint64(sides.member[k])] += float32(abs(sides.value[k]) / sides.unit[r])


@fast_routine
def _dot(A: Matrix32, a: int, B: Matrix32, b: int) -> Single:
    sums = zero(A)
    for k in range(0, A.shape[1], LANES):
        sums = multiply_add(load(A, a, k), load(B, b, k), sums)
    return total(sums)


@fast_routine
def _add(A: Matrix32, a: int, factor: Single, B: Matrix32, b: int) -> None:
    for k in range(0, A.shape[1], LANES):
        store(A, a, k, axpy(factor, load(B, b, k), load(A, a, k)))


@fast_routine
def _step_row(
    factor: Factor, sides: Sides, priced: Priced, first: int, end: int, sigma: float, give: Vector32
) -> int:
    """Step the multipliers of one row's products. Return how many entries of C that changes, per member."""
    V, block, r, u, drift = factor.V, factor.block, priced.side[first] >> 1, int64(_U), int64(_DRIFT)
    scale, yielding, touched = 1 / sides.unit[r], 1e-30, 0
    for k in range(0, V.shape[1], LANES):
        store(block, u, k, zero(V))
        store(block, drift, k, zero(V))
    for k in range(sides.start[r], sides.start[r + 1]):
        _add(block, u, float32(scale * sides.value[k]), V, sides.member[k])
        yielding += abs(scale * sides.value[k]) * give[uint64(sides.member[k])]
    mean, square = entry(block, u, 0), _dot(block, u, block, u)
    for t in range(first, end):
        side, partner, old = priced.side[t], priced.partner[t], np.float64(priced.gamma[t])
        if partner == SQUARE:
            below, above = scale * sides.room[2 * r], scale * sides.room[2 * r + 1]
            value, middle = below * above + (above - below) * mean - square, 0.5 * (above - below)
            resistance = yielding * (4 * (square - middle * (2 * mean - middle)) + _SHORTEST)
            j, constant, weight, source = int64(0), 2 * middle, -2.0, u  # the value's gradient in u
            foreseen = (
                constant * entry(block, drift, 0) + weight * _dot(block, drift, block, u)
                if t > first
                else 0.0
            )
        else:
            j, sign, room, constant = partner >> 1, sign_of(partner), scale * sides.room[side], sign_of(side)
            weight, source, along = constant * sign, j, sign * entry(V, j, 0)
            value = room * (1 + along) + constant * mean + weight * _dot(block, u, V, j)
            resistance = yielding * (1 + 2 * along + entry(factor.X, j, j) + _SHORTEST)
            resistance += give[uint64(j)] * (room * (room + 2 * constant * mean) + square + _SHORTEST)
            foreseen = (
                constant * entry(block, drift, 0) + weight * _dot(block, drift, V, j) if t > first else 0.0
            )
        kept = -value * priced.violation[t]
        if kept < 0 or old == 0:
            priced.haste[t] = max(_BRAKE * priced.haste[t], 1.0)
        elif kept > _STUBBORN * priced.violation[t] ** 2:
            priced.haste[t] = min(_SPUR * priced.haste[t], _MOST_HASTE)
        new = old - priced.haste[t] * sigma / resistance * (2 * value + priced.violation[t] + foreseen)
        priced.gamma[t] = new if partner == SQUARE and sides.two_valued[r] else max(new, 0.0)
        priced.violation[t], priced.change[t] = -value, priced.gamma[t] - old
        if priced.change[t] != 0:
            touched += sides.start[r + 1] - sides.start[r] if partner == SQUARE else 1
            pull = priced.change[t] * yielding / (sigma * priced.haste[t])
            if t + 1 < end:
                _add(block, drift, float32(pull * weight), block if partner == SQUARE else V, source)
                block[drift, 0] += pull * constant
    return touched


@fast_routine
def _subtract_times(factor: Factor, sides: Sides, r: int, j: int, multiple: float) -> None:
    """Take from the objective this multiple of z_j times the activity of row r."""
    for k in range(sides.start[r], sides.start[r + 1]):
        i, term = sides.member[k], float32(multiple * sides.value[k])
        if i == j:
            factor.a[uint64(i)] -= term
        else:
            factor.C[uint64(max(i, j)), uint64(min(i, j))] -= float32(0.5) * term


@fast_routine
def _subtract_outer(factor: Factor, own: Vector32, other: Vector32, N: int) -> None:
    """Take (own'z)(other'z) from the objective."""
    for i in range(1, N):
        row, a, b = factor.C[i], float32(0.5) * own[i], float32(0.5) * other[i]
        for j in range(i):
            row[j] -= a * other[j] + b * own[j]
        factor.a[i] -= own[i] * other[i]


@fast_routine
def _move_row(
    factor: Factor, sides: Sides, priced: Priced, first: int, end: int, N: int, lines: Matrix32
) -> None:
    """Move the changes of one row's multipliers into the objective: through `lines`, unless that is empty."""
    r, linear, dense = priced.side[first] >> 1, 0.0, len(lines) > 0
    scale = 1 / sides.unit[r]
    if dense:
        lines[:2, :] = 0
    for t in range(first, end):
        side, partner, change = priced.side[t], priced.partner[t], np.float64(priced.change[t])
        if change != 0 and partner == SQUARE:
            below, above = scale * sides.room[2 * r], scale * sides.room[2 * r + 1]
            priced.constant[0] -= change * below * above
            linear += change * (above - below)
            for k in range(sides.start[r], sides.start[r + 1]):
                if dense:
                    lines[1, uint64(sides.member[k])] -= change * scale * sides.value[k]
                else:
                    _subtract_times(factor, sides, r, sides.member[k], -change * scale**2 * sides.value[k])
        elif change != 0:
            j, room, slope = partner >> 1, change * scale * sides.room[side], change * sign_of(side)
            priced.constant[0] -= room if j else 2 * room
            linear += slope if j else 2 * slope
            if j:
                factor.C[j, 0] -= 0.5 * sign_of(partner) * room
                if dense:
                    lines[1, j] += sign_of(partner) * slope
                else:
                    _subtract_times(factor, sides, r, j, sign_of(partner) * slope * scale)
    _subtract_times(factor, sides, r, int64(0), linear * scale)
    if dense:
        for k in range(sides.start[r], sides.start[r + 1]):
            lines[0, uint64(sides.member[k])] = scale * sides.value[k]
        _subtract_outer(factor, lines[0], lines[1], N)


@fast_routine
def ascend(
    factor: Factor, sides: Sides, priced: Priced, N: int, sigma: float, lines: Matrix32, stop: Flag
) -> None:
    """One step on the multipliers. lines[0] holds each variable's give; lines 2 and 3 are scratch."""
    first = end = int64(0)
    while first < len(priced.side) and not stop[0]:
        r = priced.side[first] >> 1
        while end < len(priced.side) and priced.side[end] >> 1 == r:
            end += 1
        touched = _step_row(factor, sides, priced, first, end, sigma, lines[0])
        if touched:
            dense = (
                _SCATTER * touched * (sides.start[r + 1] - sides.start[r])
                > N * (N + 2 * LANES * _SCATTER) // 2
            )
            _move_row(factor, sides, priced, first, end, N, lines[2 : 4 if dense else 2])
        first = end
