"""A dual active-set method for convex quadratic and linear programs in which everything is bounded.

Every element has a *level* in a range, and a *price*. For a piece, these are its value and minus its
gradient; for a row, its activity and its multiplier. A *tight* element is held at the end of its range that
the sign of its price asks for, and any other has the price 0. So any working set is dual feasible, and the
method starts from the last one, whatever has changed. It then takes the level that is furthest out of range
back to it, and the objective only rises: this is Goldfarb and Idnani's method where there is curvature, and
the dual simplex method where there is none.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.lifted import kkt
from qbb.bounding.lifted.kkt import SIZE, WORK, Inverse, System
from qbb.bounding.lifted.master import CUT_OFF, SOLVED, TOO_LARGE, UNFINISHED
from qbb.support import ranks
from qbb.support.jit import Flag, Vector, fast_routine, int64

# In the elements' own scales:
_FEASIBLE = 1e-10  # a level may be this far out of range, and as much again of its own size,
_PRICED = 1e-10  # a price may have the wrong sign by this,
_PIVOT = 1e-9  # a smaller rate of change is rounding,
_NOISE = 1e-14  # and so is a smaller residual
_ACCURATE = 1e-9  # a larger residual shows that T has lost its digits
_FAILURES = 3  # of that kind, in one solve


class ActiveSet(NamedTuple):
    """A program, and the method's place in it. The first `pieces` elements are pieces, and the rest rows.

    Attributes:
        cost: The linear term of each piece.
        side: -1 or 1 for the end that a tight element is held at, else 0.
        per_price: What scales a price, so that it should have the sign of `side`.
        per_level: What scales a level.
        du, ds: The last direction. After a solve, du holds its answer, which may lie beyond u.
    """

    system: System
    inverse: Inverse
    pieces: int
    cost: Vector
    low: Vector
    high: Vector
    side: Vector
    u: Vector
    s: Vector
    du: Vector
    ds: Vector
    per_price: Vector
    per_level: Vector


def new_active_set(system: System, pieces: int, capacity: int) -> ActiveSet:
    """One whose costs and ranges are still to be set. Its working set holds up to `capacity` elements."""
    cost, low, high, side, u, s, du, ds = np.zeros((8, len(system.site)))
    side[:pieces] = -1.0
    per_u, per_s, inverse = 1 / system.scale, system.scale / system.unit, kkt.new_inverse(system, capacity)
    scales = np.append(-per_s[:pieces], per_u[pieces:]), np.append(per_u[:pieces], per_s[pieces:])
    return ActiveSet(system, inverse, pieces, cost, low, high, side, u, s, du, ds, *scales)


@fast_routine
def _kind(state: ActiveSet, is_piece: bool) -> range:
    """The pieces, or the rows. Unsigned indices need no test, so that a loop over them can use SIMD."""
    first, end = (0, state.pieces) if is_piece else (state.pieces, len(state.u))
    return range(np.uint64(first), np.uint64(end))


@fast_routine
def value(state: ActiveSet) -> float:
    """The objective at the current point, which is also the dual's."""
    total, u, s = 0.0, state.u, state.s
    for e in range(state.pieces):
        total += u[e] * (state.cost[e] + s[e])
    for e in _kind(state, False):
        total -= u[e] * s[e]
    return 0.5 * total


@fast_routine
def _respond(state: ActiveSet, u: Vector, s: Vector) -> None:
    """s = Mu, given that `pull` has the part of the elements outside the working set."""
    system, inverse = state.system, state.inverse
    for i in range(inverse.counts[SIZE]):
        if u[inverse.member[i]] != 0:
            kkt.pull_by(system, inverse, inverse.member[i], u[inverse.member[i]])
    for e in range(len(u)):
        s[e] = inverse.pull[np.uint64(system.site[e])] + system.curvature[e] * u[e]
    inverse.counts[WORK] += 5 * len(u)


@fast_routine
def _end(state: ActiveSet, e: int) -> float:
    return state.high[e] if state.side[e] > 0 else state.low[e]


@fast_routine
def _newton(state: ActiveSet, levels: bool) -> bool:
    """The direction that takes tight levels to their ends, or else loose prices to 0. False if it is 0."""
    system, inverse, du, step, moves = state.system, state.inverse, state.du, state.inverse.spare[0], False
    inverse.pull[:], step[: inverse.counts[SIZE]], du[:] = 0.0, 0.0, 0.0
    for e in _kind(state, levels):
        aim = (state.high[e] if state.side[e] > 0 else state.low[e]) if levels else 0.0
        du[e] = aim - state.u[e] if inverse.slot[e] < 0 else 0.0
    for e in _kind(state, levels):
        if du[e] != 0:
            kkt.pull_by(system, inverse, int64(e), du[e])
            moves = True
    for i in range(inverse.counts[SIZE]):
        e, residual = inverse.member[i], 0.0
        if (e < state.pieces) != levels:
            residual = state.s[e] - (_end(state, e) if levels else 0.0)
        if abs(residual) * system.scale[e] > _NOISE * system.unit:
            moves = True
        else:
            residual = 0.0
        kkt.add_multiple(inverse, residual + inverse.pull[system.site[e]], inverse.T[i], step)
    if moves:
        for i in range(inverse.counts[SIZE]):
            du[inverse.member[i]] = step[i]
        _respond(state, du, state.ds)
    return moves


@fast_routine
def _advance(state: ActiveSet, t: float) -> None:
    for e in range(len(state.u)):
        state.u[e] += t * state.du[e]
        state.s[e] += t * state.ds[e]


@fast_routine
def _blocker(state: ActiveSet, limit: float) -> tuple[int, float]:
    """The first price to reach 0 within a step, or -1, and the step. Harris's rule prefers a fast one."""
    kinds = (True, state.s, state.ds), (False, state.u, state.du)
    nearest, fastest = ranks.bits(limit), ranks.NONE
    for is_piece, price, change in kinds:
        for e in _kind(state, is_piece):
            factor = state.side[e] * state.per_price[e] if state.low[e] < state.high[e] else 0.0
            margin, rate = factor * price[e], -factor * change[e]
            step = (max(margin, 0.0) + _PRICED) / rate
            nearest = min(nearest, ranks.bits(step if rate > _PIVOT else limit))
    reach = ranks.number(nearest)
    if not reach < limit:
        return -1, limit
    for is_piece, price, change in kinds:
        for e in _kind(state, is_piece):
            factor = state.side[e] * state.per_price[e] if state.low[e] < state.high[e] else 0.0
            margin, rate = factor * price[e], -factor * change[e]
            fastest = max(fastest, ranks.rank(rate, e, (rate > _PIVOT) & (margin <= reach * rate)))
    best = ranks.winner(fastest)
    _, price, change = kinds[1 if best >= state.pieces else 0]
    return best, max(-price[best] / change[best], 0.0) if best >= 0 else limit


@fast_routine
def _exchange(state: ActiveSet, first: int, second: int) -> None:
    """Sweep two elements, or one, whose sides are set, and drop those that leave the working set."""
    kkt.sweep(state.inverse, state.inverse.slot[first], state.inverse.slot[second])
    for e in (first, second):
        if (state.side[e] == 0) != (e < state.pieces) and state.inverse.slot[e] >= 0:
            kkt.drop(state.inverse, e)


@fast_routine
def _input_scale(state: ActiveSet, e: int, inside: bool) -> float:
    """The natural size of what drives an element: a force in the working set, and its u outside."""
    scale = state.system.scale[e]
    return state.system.unit / scale if inside else scale


@fast_routine
def _settle(state: ActiveSet, end: int, stop: Flag) -> int:
    """Take every tight level to its end, and free each element whose price reaches 0 on the way."""
    system, inverse = state.system, state.inverse
    while _newton(state, True):
        e, step = _blocker(state, 1.0)
        _advance(state, step)
        if e < 0:
            break
        if inverse.counts[WORK] > end or stop[0]:
            return UNFINISHED
        if inverse.counts[SIZE] + 2 >= len(inverse.T):
            return TOO_LARGE
        inside = inverse.slot[e] >= 0
        i = kkt.border(system, inverse, e, inverse.counts[SIZE])
        if inverse.T[i, i] * _input_scale(state, e, inside) ** 2 > _PIVOT * system.unit:
            state.side[e] = 0.0
            _exchange(state, e, e)
        else:  # its price only seemed to move
            if not inside:
                kkt.drop(inverse, e)
            _advance(state, 1 - step)
            break
    for e in range(state.pieces):
        side, low, high, own = state.side[e], state.low[e], state.high[e], state.u[e]
        state.u[e] = high if side > 0 else low if side < 0 else own
    return SOLVED


@fast_routine
def _most_violated(state: ActiveSet) -> tuple[int, float]:
    """The loose element whose level is furthest out of range, or -1, and by how much it is above it."""
    worst = ranks.NONE
    for is_piece, level in ((True, state.u), (False, state.s)):
        for e in _kind(state, is_piece):
            beyond = max(level[e] - state.high[e], state.low[e] - level[e])
            is_out = (beyond - 0.01 * _FEASIBLE * abs(level[e])) * state.per_level[e] > _FEASIBLE
            worst = max(worst, ranks.rank(beyond * state.per_level[e], e, is_out & (state.side[e] == 0)))
    best = ranks.winner(worst)
    own = state.u[best] if best < state.pieces else state.s[best]
    return best, own - min(max(own, state.low[best]), state.high[best])


@fast_routine
def _enforce(state: ActiveSet, e: int, excess: float, way: float) -> float:
    """Raise the price of e until its level is in range, or another price is 0, and return 0.

    If the value would rise by `way` before that, only return the step along the direction at which it has.
    """
    system, inverse, du, swept = state.system, state.inverse, state.du, state.inverse.counts[SIZE]
    inside = e < state.pieces
    i, size = kkt.border(system, inverse, e, swept), _input_scale(state, e, inside)
    drive = size * np.sign(excess) * (-1.0 if inside else 1.0)
    du[:], inverse.pull[:] = 0.0, 0.0
    for k in range(inverse.counts[SIZE]):
        du[inverse.member[k]] = -drive * inverse.T[i, k] if k < swept else drive
    _respond(state, du, state.ds)
    is_curved = -inverse.T[i, i] * size * size > _PIVOT * system.unit
    other, step = _blocker(state, abs(excess / (size * inverse.T[i, i])) if is_curved else np.inf)
    enough = 2 * way / abs(size * excess)
    if not step <= enough:
        if not inside:
            kkt.drop(inverse, e)
        return enough
    _advance(state, step)
    state.side[e] = np.sign(excess)
    if other >= 0:
        kkt.border(system, inverse, other, swept)
        state.side[other] = 0.0
    _exchange(state, e, other if other >= 0 else e)
    return 0.0


@fast_routine
def _refresh(state: ActiveSet) -> None:
    """Compute the responses anew, bring the loose prices to 0, and let the others choose their ends."""
    system, inverse, u = state.system, state.inverse, state.u
    if kkt.is_stale(inverse):
        kkt.rebuild(system, inverse, state.ds)
    inverse.pull[:] = 0.0
    for e in range(len(u)):
        if inverse.slot[e] < 0 and u[e] != 0:
            kkt.pull_by(system, inverse, e, u[e])
    _respond(state, u, state.s)
    for e in range(state.pieces):
        state.s[e] += state.cost[e]
    if _newton(state, False):
        _advance(state, 1.0)
    for e in range(len(u)):
        if (inverse.slot[e] >= 0) == (e < state.pieces):
            state.side[e] = 0.0
        else:
            state.side[e] = state.side[e] or -1.0
            if state.side[e] * state.per_price[e] * (state.s[e] if e < state.pieces else u[e]) < -2 * _PRICED:
                state.side[e] = -state.side[e]


@fast_routine
def _is_accurate(state: ActiveSet) -> bool:
    """Whether the working set's equations hold, which they do not once T has lost its digits."""
    system, worst = state.system, 0.0
    for i in range(state.inverse.counts[SIZE]):
        e = state.inverse.member[i]
        aim, size = (state.cost[e], 0.0) if e < state.pieces else (_end(state, e), 1.0)
        worst = max(worst, abs(state.s[e] - size * aim) / (abs(aim) + system.unit / system.scale[e]))
    return worst < _ACCURATE


@fast_routine
def _iterate(state: ActiveSet, cutoff: float, end: int, stop: Flag) -> tuple[int, float]:
    """Pivot until the status is known, or T is stale. Return that, and a last step along the direction."""
    counts = state.inverse.counts
    while not kkt.is_stale(state.inverse):
        status = _settle(state, end, stop)
        if status != SOLVED:
            return status, 0.0
        way = cutoff - value(state)
        e, excess = _most_violated(state)
        if e < 0 or not way > 0:
            return SOLVED if way > 0 else CUT_OFF, 0.0
        if counts[WORK] > end or stop[0]:
            return UNFINISHED, 0.0
        if counts[SIZE] + 2 >= len(state.inverse.T):
            return TOO_LARGE, 0.0
        step = _enforce(state, e, excess, way)
        if step != 0:
            return CUT_OFF, step
    return UNFINISHED, 0.0


@fast_routine
def solve(state: ActiveSet, cutoff: float, work: int, stop: Flag) -> int:
    """Go on until the program is solved, its value reaches the finite cutoff, or about `work` is spent."""
    counts, status, step, failures = state.inverse.counts, UNFINISHED, 0.0, 0
    end = counts[WORK] + work
    while status == UNFINISHED and failures < _FAILURES:
        _refresh(state)
        status, step = _iterate(state, cutoff, end, stop)
        if status in (SOLVED, CUT_OFF) and not _is_accurate(state):
            status, step, failures = UNFINISHED, 0.0, failures + 1
            kkt.distrust(state.inverse, failures > 1)
            if failures > 1:
                state.u[:] = 0.0
        if counts[WORK] > end or stop[0]:
            break
    for e in range(len(state.u)):
        state.du[e] = state.u[e] + step * state.du[e] if step else state.u[e]
    return status
