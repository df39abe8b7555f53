"""The active-set method's latest states at nodes that were split, so that each child starts from its parent.

A copy of T costs about one pivot, and the way back from another subtree costs many.
"""

from typing import NamedTuple

import numpy as np

from qbb.bounding.lifted.active_set import ActiveSet
from qbb.bounding.lifted.kkt import PIVOTS, SIZE, WORK
from qbb.support.jit import Indices, Vector, fast_routine

_ROOM = 1 << 21  # numbers in all states, of which only those in use take memory
_STATES = 256
_GONE = -2  # the serial of a state that has been overwritten, which no request asks for


class Trail(NamedTuple):
    """A ring of states. State k is in `numbers` from start[k], and is where solve number serial[k] ended.

    Attributes:
        following: The next state to be written, which has its start already.
    """

    numbers: Vector
    start: Indices
    serial: Indices
    following: Indices


def new_trail() -> Trail:
    """An empty one."""
    serial = np.full(_STATES, _GONE)
    return Trail(np.empty(_ROOM), np.zeros(_STATES, np.int64), serial, np.zeros(1, np.int64))


@fast_routine
def _carry(array: Vector, kept: Vector, saving: bool) -> None:
    source, target = (array, kept) if saving else (kept, array)
    for k in range(len(kept)):
        target[k] = source[k]


@fast_routine
def _transfer(numbers: Vector, state: ActiveSet, multipliers: Vector, saving: bool) -> None:
    """Copy the method's state to the head of `numbers`, or back."""
    inverse, counts, member = state.inverse, state.inverse.counts, state.inverse.member
    if saving:
        numbers[0], numbers[1] = counts[SIZE], counts[PIVOTS]
    else:
        counts[SIZE], counts[PIVOTS], inverse.slot[:] = numbers[0], numbers[1], -1
    at, size = 2, counts[SIZE]
    for i in range(size):
        numbers[at] = member[i] = member[i] if saving else numbers[at]
        inverse.slot[member[i]] = i
        _carry(inverse.T[i], numbers[at + 1 : at + 1 + size], saving)
        at += 1 + size
    for array in (state.u, state.side, multipliers):
        _carry(array, numbers[at : at + len(array)], saving)
        at += len(array)
    counts[WORK] += at >> 2


@fast_routine
def keep(trail: Trail, state: ActiveSet, multipliers: Vector, serial: int) -> None:
    """Note the state at the end of a solve, over the oldest ones."""
    k, size = trail.following[0], state.inverse.counts[SIZE]
    length = 2 + size * (size + 1) + 2 * len(state.u) + len(multipliers)
    if length <= _ROOM:
        start = trail.start[k] if k and trail.start[k] + length <= _ROOM else 0
        for other in range(_STATES):
            if start <= trail.start[other] < start + length:
                trail.serial[other] = _GONE
        _transfer(trail.numbers[start:], state, multipliers, True)
        trail.start[k], trail.serial[k], following = start, serial, (k + 1) % _STATES
        trail.start[following], trail.serial[following], trail.following[0] = start + length, _GONE, following


@fast_routine
def recall(trail: Trail, state: ActiveSet, multipliers: Vector, serial: int) -> None:
    """Return to the end of a solve, if that is still known."""
    for k in range(_STATES):
        if trail.serial[k] == serial:
            _transfer(trail.numbers[trail.start[k] :], state, multipliers, False)
