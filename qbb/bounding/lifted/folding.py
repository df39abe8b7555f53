"""A program as pieces for the active-set method, in which an on/off pair is one variable again.

Let x rest at 0 for nothing, and cost a fee and d x^2 while it is on. The convex envelope of that is a *ray*
from 0 to the *knee* sqrt(fee / d), and the parabola beyond: two pieces on each side of the rest. The switch
then has no piece, and is on by the share of the ray that is used. A row that counts switches is not the
method's either. Its multiplier is part of their fees.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.lifted.active_set import ActiveSet
from qbb.bounding.lifted.program import Program, product_range
from qbb.bounding.lifted.switches import Switches
from qbb.standard.sparse import products
from qbb.support.jit import Indices, Mask, Matrix, Vector, fast_routine

_MOST_COUNTS = 16  # rows whose multipliers are sought one at a time; with more, their switches stay


class Folding(NamedTuple):
    """The pieces of column j are first[j] to first[j + 1] - 1. It has more than one if it is folded.

    Attributes:
        pairs: The program's switches, and also the variables whose own domain is a point and a range.
        is_folded: Whether a column is the switch of a folded variable.
        rows, counts: The program's rows that the method has, and those that count folded switches.
        fee: For each switch, its cost with the counts' multipliers.
        knee: For each variable, the lengths of its rays. A negative one says that it is on in any case.
    """

    first: Indices
    pairs: Switches
    is_folded: Mask
    rows: Indices
    counts: Indices
    fee: Vector
    knee: Matrix


def fold(program: Program) -> Folding:
    """Fold the variables that have a convex square, and a gap or a switch of their own."""
    n, (A, low, high, _), box = program.n, program.rows, program.columns
    row, column, _ = A.entries()
    pairs, has_gap = _with_gaps(program)
    switch, fixed = pairs.switch, box.lower == box.upper
    convex = (program.square + program.P.diagonal() > 0) & ~box.two_valued[:n] & ~fixed[:n]
    is_folded = np.zeros(len(fixed) + 1, bool)  # of the switches, and then of -1
    is_folded[switch[convex]] = True
    is_coupled = products(program.P, np.ones(n))[1] > 0
    is_folded[:n] &= (np.bincount(switch + 1, minlength=n + 1)[1:] == 1) & ~is_coupled
    is_folded[-1] = False

    def rows_with(columns: Mask) -> Mask:
        return np.bincount(row, columns[column], len(low)) > 0

    centre, reach = products(A, box.lower + box.upper)[0] / 2, products(A, box.upper - box.lower)[1] / 2
    binds = (centre - reach < low) | (centre + reach > high)
    counts = rows_with(is_folded) & ~program.inner & binds
    if counts.sum() > _MOST_COUNTS or (counts & rows_with(~(is_folded[:-1] | fixed))).any():
        is_folded[column[counts[row]]], counts[:] = False, False

    sides = 1 + ((pairs.lower < pairs.rest) & (pairs.rest < pairs.upper))
    pieces = np.where(is_folded[:-1], 0, 1)
    pieces[:n] = np.where(convex & (is_folded[switch] | has_gap), 2 * sides, pieces[:n])
    is_off = (switch >= 0) & fixed[switch] & (box.lower[switch] == pairs.off)
    pieces[:n][is_off & (pairs.rest == 0) & (box.lower[switch] == 0)] = 0
    pieces[fixed & (box.lower == 0)] = 0
    rows = np.flatnonzero(binds & ~rows_with(is_folded))
    first = np.append(0, np.cumsum(pieces))
    return Folding(
        first, pairs, is_folded[:-1], rows, np.flatnonzero(counts), np.zeros(len(fixed)), np.zeros((n, 2))
    )


def _with_gaps(program: Program) -> tuple[Switches, Mask]:
    table, pairs = program.table, program.switches
    first, last = table.start[:-1], table.start[1:] - 1
    below, above = (table.lower[k] == table.upper[k] for k in (first, last))
    has_gap = (last == first + 1) & (below != above) & (pairs.switch < 0)
    point, span = np.where(below, first, last), np.where(below, last, first)
    own = {"rest": table.lower[point], "lower": table.lower[span], "upper": table.upper[span]}
    return pairs._replace(**{k: np.where(has_gap, v, getattr(pairs, k)) for k, v in own.items()}), has_gap


@fast_routine
def _sign(folding: Folding, j: int, piece: int) -> float:
    """The side of its rest that a variable's ray is on."""
    return -1.0 if piece > folding.first[j] or folding.pairs.upper[j] <= folding.pairs.rest[j] else 1.0


@fast_routine
def _set(state: ActiveSet, e: int, start: float, length: float, cost: float) -> None:
    state.low[e], state.high[e], state.cost[e] = start + min(length, 0.0), start + max(length, 0.0), cost


@fast_routine
def _place_folded(
    program: Program, folding: Folding, state: ActiveSet, j: int, lower: Vector, upper: Vector
) -> float:
    """Set the pieces of a folded variable. Return the constant that they leave out."""
    pairs, first, c = folding.pairs, folding.first[j], program.cost[j]
    y, rest, d = pairs.switch[j], pairs.rest[j], max(program.square[j], 0.0)
    low, high = max(pairs.lower[j], lower[j]), min(pairs.upper[j], upper[j])
    may_rest, may_run, fee, constant = lower[j] <= rest <= upper[j], low <= high, 0.0, 0.0
    if y >= 0:
        off, on, square = pairs.off[j], pairs.on[j], program.square[y]
        constant = off * (folding.fee[y] + square * off)
        fee = on * (folding.fee[y] + square * on) - constant
        if lower[y] == upper[y]:
            may_rest, may_run = lower[y] == off, lower[y] == on
    if may_run and (not may_rest or (fee <= 0 and low <= rest <= high)):
        rest, constant, may_rest = min(max(rest, low), high), constant + fee, False
    best = np.sqrt(fee / d) if fee > 0 else 0.0
    for e in range(first, folding.first[j + 1], 2):
        sign = _sign(folding, j, e)
        near, far = (low - rest, high - rest) if sign > 0 else (rest - high, rest - low)
        far = max(far, 0.0) if may_run else 0.0
        knee = min(max(best, near), far) if may_rest else 0.0
        slope = c + 2 * d * rest
        ray = slope + sign * (d * knee + fee / knee) if knee > 0 else slope
        _set(state, e, rest if e == first else 0.0, sign * knee, ray)
        _set(state, e + 1, 0.0, sign * (far - knee), slope + 2 * sign * d * knee)
        folding.knee[j, (e - first) >> 1] = knee if may_rest or not may_run else -1.0
    return constant + rest * (c + d * rest - state.cost[first])


@fast_routine
def place(
    program: Program, folding: Folding, state: ActiveSet, y: Vector, lower: Vector, upper: Vector
) -> float:
    """Set the pieces for a box, under the counts' multipliers y. Return the objective's constant."""
    rows, box, constant = program.rows, program.columns, program.constant
    for j in range(len(program.cost)):
        folding.fee[j] = program.cost[j]
    for r in folding.counts:
        if y[r] != 0:
            constant -= y[r] * (rows.upper[r] if y[r] > 0 else rows.lower[r])
            for k in range(rows.A.start[r], rows.A.start[r + 1]):
                folding.fee[rows.A.column[k]] += y[r] * rows.A.value[k]
    for j in range(len(program.cost)):
        e, count = folding.first[j], folding.first[j + 1] - folding.first[j]
        if count > 1:
            constant += _place_folded(program, folding, state, j, lower, upper)
        elif count and j < len(lower) and not program.passive[j]:
            chord = program.square[j] if program.square[j] < 0 or box.two_valued[j] else 0.0
            state.low[e], state.high[e] = lower[j], upper[j]
            state.cost[e] = folding.fee[j] + chord * (lower[j] + upper[j])
            constant -= chord * lower[j] * upper[j]
        elif count and j >= len(lower):
            state.low[e], state.high[e] = product_range(box, j - len(lower), lower, upper)
            state.cost[e] = folding.fee[j]
        elif count:
            state.low[e], state.high[e], state.cost[e] = box.lower[j], box.upper[j], folding.fee[j]
    return constant


@fast_routine
def unfold(folding: Folding, u: Vector, x: Vector) -> None:
    """Set x to the columns' values where the pieces have the values u."""
    pairs = folding.pairs
    for j in range(len(x)):
        x[j] = 0.0
        for e in range(folding.first[j], folding.first[j + 1]):
            x[j] += u[e]
    for j in range(len(pairs.switch)):
        first, y, share = folding.first[j], pairs.switch[j], 0.0
        if y >= 0 and folding.first[j + 1] > first + 1:
            for e in range(first, folding.first[j + 1], 2):
                knee = folding.knee[j, (e - first) >> 1]
                used = abs(u[e] + u[e + 1] - pairs.rest[j] * (e == first))
                share += used / knee if knee > 0 else 1.0 * (knee < 0)
            x[y] = pairs.on[j] if share >= 1 else pairs.off[j] + share * (pairs.on[j] - pairs.off[j])
