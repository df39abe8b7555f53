"""Try both values of each two-valued variable, and propagate the rows as a node would.

A value that the rows refute goes. Every point within the rows' give lies in one of the two boxes, and so in
their hull. And where one value's box keeps a row clear of its side, the variable's coefficient can shrink.
"""

from typing import NamedTuple

import numpy as np

from qbb.presolve.big_m import overshoot, shrink
from qbb.presolve.finite_rows import constrained, with_finite_sides
from qbb.presolve.reduction import Infeasible, Reduction
from qbb.standard import sparse
from qbb.standard.form import Model, model_over
from qbb.standard.propagation import Agenda, narrow, settle, wake
from qbb.standard.rows import Rows
from qbb.standard.table import neighbours
from qbb.support.jit import Flag, Indices, Matrix, Vector, int64, kernel, routine

# Effort is counted in entries read. Probes that find nothing may take a few passes over the rows, each find
# pays for some more, and the whole is over in about a tenth of a second.
_PASSES = 8
_LEAST_EFFORT = 20_000
_REWARD = 5_000
_MOST_EFFORT = 10_000_000
_DEPTH = 2_000  # entries that the propagation of one value may read, so that no probe takes all the effort
_SHORT = 32  # entries: a longer row is not read again for the sake of one coefficient
_PROGRESS = 0.05  # an interval that would shrink by less than this share is left as it is
_LEAST_END = 1e-100  # two exact rows can close in on 0 by a rounding's share at a time: that is not kept


class _Box(NamedTuple):
    lower: Vector
    upper: Vector


class _Bench(NamedTuple):
    """The state of probing. Between two probes, `trial` is `box`, and the agenda's `spare` is this one.

    Attributes:
        hull: The hull of the trials so far, for the variables whose `hits` is their number.
        moved: The variables that the first trial has narrowed.
        overshoots: As `big_m.shrink` takes them.
        effort: What has been spent.
    """

    agenda: Agenda
    spare: Matrix
    box: _Box
    trial: _Box
    hull: _Box
    hits: Indices
    moved: Indices
    overshoots: Matrix
    effort: Indices


def probe(reduction: Reduction, stop: Flag) -> bool:
    """Probe a problem whose box is finite. Return whether anything has changed."""
    rows, lower, upper, table = reduction.rows, reduction.lower, reduction.upper, reduction.gate.table
    counts, n = np.bincount(rows.column, minlength=len(lower)), len(lower)
    chosen = np.flatnonzero((counts > 1) & (upper - lower > 0) & ~reduction.continuous)
    if not len(chosen):
        return False
    model = model_over(table, sparse.empty(n), np.zeros(n), 0.0)
    model = constrained(model, with_finite_sides(rows, lower, upper))
    bench = _new_bench(rows, lower, upper)
    if not _probe_all(model, rows, bench, chosen[np.argsort(-counts[chosen], kind="stable")], stop):
        raise Infeasible

    before, after = np.array([lower, upper]), np.array(bench.box)
    kept = ~reduction.continuous | (after[1] - after[0] < (1 - _PROGRESS) * (upper - lower))
    narrowed = (after != before) & kept & ((after == 0) | (np.abs(after) > _LEAST_END))
    reduction.lower, reduction.upper = np.where(narrowed, after, before)
    reduction.margins = np.where(narrowed, after, reduction.margins)
    return shrink(reduction, _one_for_each_row(rows, bench.overshoots)) or bool(narrowed.any())


def _new_bench(rows: Rows, lower: Vector, upper: Vector) -> _Bench:
    """The queue is too long for a trial to wrap around it, so it also records the rows that were read."""
    m, n = rows.m, len(lower)
    queue, counts = np.empty(m + _DEPTH + 1, np.int64), np.zeros(4, np.int64)
    agenda = Agenda(queue, np.zeros(m, bool), np.zeros((m, 2)), counts)
    box, trial, hull = (_Box(lower.copy(), upper.copy()) for _ in range(3))
    hits, moved = np.zeros((2, n), np.int64)
    overshoots = np.full((2, len(rows.value)), np.inf)
    return _Bench(agenda, np.zeros((m, 2)), box, trial, hull, hits, moved, overshoots, np.zeros(1, np.int64))


def _one_for_each_row(rows: Rows, overshoots: Matrix) -> Matrix:
    """Each overshoot assumes the row's other coefficients. Keep that of the last entry which has one."""
    k = np.flatnonzero(np.isfinite(overshoots).any(axis=0))
    overshoots[:, k[:-1][np.diff(rows.row[k]) == 0]] = np.inf
    return overshoots


@routine
def _try(model: Model, bench: _Bench, j: int, value: float, stop: Flag) -> bool:
    """Set x_j in the trial box, and propagate. Return False if that refutes the value."""
    agenda, (lower, upper) = bench.agenda, bench.trial
    agenda.counts[0], agenda.counts[1], agenda.counts[2] = 0, 0, _DEPTH
    feasible = narrow(model, agenda, j, value, value, lower, upper)
    feasible = feasible and settle(model, agenda, lower, upper, stop)
    bench.effort[0] += 2 * (_DEPTH - agenda.counts[2])  # once more to undo it
    return feasible


@routine
def _put_back(model: Model, bench: _Bench, j: int) -> None:
    bench.trial.lower[j], bench.trial.upper[j] = bench.box.lower[j], bench.box.upper[j]
    for k in range(model.At.start[j], model.At.start[j + 1]):
        for side in range(2):
            bench.agenda.spare[model.At.column[k], side] = bench.spare[model.At.column[k], side]
    bench.effort[0] += 2 * (model.At.start[j + 1] - model.At.start[j])


@routine
def _undo(model: Model, bench: _Bench, j: int, count: int, is_first: bool) -> int:
    """Take a trial of x_j back, and add its box to the hull. Return the new count of `moved`."""
    agenda, box, trial, hull = bench.agenda, bench.box, bench.trial, bench.hull
    _put_back(model, bench, j)
    for place in range(agenda.counts[1]):
        r = agenda.queue[place]
        agenda.waiting[r] = False
        for side in range(2):
            agenda.spare[r, side] = bench.spare[r, side]
        for k in range(model.A.start[r], model.A.start[r + 1] if place < agenda.counts[0] else 0):
            i = model.A.column[k]
            low, high = trial.lower[i], trial.upper[i]
            if low == box.lower[i] and high == box.upper[i]:
                continue
            if is_first:
                hull.lower[i], hull.upper[i], bench.hits[i], bench.moved[count] = low, high, 1, i
                count += 1
            elif bench.hits[i] == 1:
                hull.lower[i], hull.upper[i] = min(hull.lower[i], low), max(hull.upper[i], high)
                bench.hits[i] = 2
            _put_back(model, bench, i)
    return count


@routine
def _note_overshoots(model: Model, rows: Rows, bench: _Bench, j: int, other: float) -> int:
    """Note the sides that the trial box keeps clear of, and that `other` is x_j's heavy value in."""
    (lower, upper), found = bench.trial, 0
    value = lower[j]
    lower[j] = upper[j] = other
    for place in range(model.At.start[j], model.At.start[j + 1]):
        r, weight = model.At.column[place], model.At.value[place] * (other - value)
        if rows.start[r + 1] - rows.start[r] > _SHORT:
            continue
        bench.effort[0] += rows.start[r + 1] - rows.start[r]
        most = overshoot(rows, r, 1.0 if weight > 0 else -1.0, lower, upper)
        if _LEAST_END < most < (1 - _PROGRESS) * abs(weight):
            found += 1
            for k in range(rows.start[r], rows.start[r + 1]):
                if rows.column[k] == j:
                    bench.overshoots[int64(weight > 0), k] = most
    lower[j] = upper[j] = value
    return found


@routine
def _keep(bench: _Bench, j: int, low: float, high: float) -> bool:
    """Narrow the box for good. Return whether that was much."""
    box, trial = bench.box, bench.trial
    much = high - low < (1 - _PROGRESS) * (box.upper[j] - box.lower[j])
    box.lower[j], box.upper[j], trial.lower[j], trial.upper[j] = low, high, low, high
    return much


@routine
def _probe_one(model: Model, rows: Rows, bench: _Bench, j: int, stop: Flag) -> int:
    """Try both values of x_j. Return how much that has found, or -1 if both are refuted."""
    low, high = bench.box.lower[j], bench.box.upper[j]
    count, found, refuted = int64(0), 0, 0
    for turn in range(2):
        value, other = (high, low) if turn else (low, high)
        if _try(model, bench, j, value, stop):
            found += _note_overshoots(model, rows, bench, j, other)
        else:
            refuted += 1 + turn
        count = _undo(model, bench, j, count, turn == 0)
    if refuted == 3:
        return -1
    if refuted:
        value = high if refuted == 1 else low
        found += _keep(bench, j, value, value)
    for place in range(count):
        i = bench.moved[place]
        if bench.hits[i] == 2 and not refuted:
            found += _keep(bench, i, bench.hull.lower[i], bench.hull.upper[i])
        bench.hits[i] = 0
    return found


@kernel
def _probe_all(model: Model, rows: Rows, bench: _Bench, chosen: Indices, stop: Flag) -> bool:
    """Probe those of the chosen that have two values left. Return False if no point meets the rows."""
    agenda, (lower, upper), entries = bench.agenda, bench.box, len(rows.value)
    for j in chosen:
        wake(model, agenda, j)
    agenda.counts[2] = _PASSES * entries
    if not settle(model, agenda, lower, upper, stop):
        return False
    for r in range(len(rows.lower)):
        agenda.waiting[r] = False
        bench.spare[r, 0], bench.spare[r, 1] = agenda.spare[r, 0], agenda.spare[r, 1]
    for j in range(len(lower)):
        bench.trial.lower[j], bench.trial.upper[j] = lower[j], upper[j]
    allowed = _LEAST_EFFORT + _PASSES * entries
    for j in chosen:
        if stop[0] or bench.effort[0] > min(allowed, _MOST_EFFORT):
            break
        if lower[j] < upper[j] and neighbours(model.table, j, np.nextafter(lower[j], np.inf))[1] == upper[j]:
            found = _probe_one(model, rows, bench, j, stop)
            if found < 0:
                return False
            allowed += _REWARD * found
    return True
