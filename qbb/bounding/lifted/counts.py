"""The multipliers of the *counts*: rows of folded switches, which the active-set method sees only as fees."""

import numpy as np

from qbb.bounding.lifted.folding import Folding
from qbb.bounding.lifted.master import miss_of
from qbb.bounding.lifted.program import Program
from qbb.support.jit import Vector, fast_routine

_MET = 1e-9  # of its largest entry: a count that is missed by less is met
_BOLDER = 4.0  # the most by which one step of a multiplier exceeds the last


@fast_routine
def _miss(program: Program, r: int, y: float, x: Vector) -> tuple[float, float, float]:
    """How far a count lies above where its multiplier y wants it, its largest entry, and its open part."""
    rows, box, activity, largest, undecided = program.rows, program.columns, 0.0, 0.0, 0.0
    for k in range(rows.A.start[r], rows.A.start[r + 1]):
        j, a = rows.A.column[k], rows.A.value[k]
        activity, largest = activity + a * x[j], max(largest, abs(a) * (box.upper[j] - box.lower[j]))
        undecided += abs(a) * (x[j] - box.lower[j]) * (x[j] < box.upper[j])
    miss = miss_of(rows, r, y, activity)
    return miss if abs(miss) > _MET * largest else 0.0, largest, undecided


@fast_routine
def _usual_fee(program: Program, folding: Folding, x: Vector, unit: float) -> float:
    """About the fee at which the variables that are on would begin to think again."""
    pairs, total, count = folding.pairs, 0.0, 1
    for j in range(len(pairs.switch)):
        if pairs.switch[j] >= 0 and x[j] != pairs.rest[j]:
            total, count = total + max(program.square[j], 0.0) * (x[j] - pairs.rest[j]) ** 2, count + 1
    return total / count + 1e-6 * unit


@fast_routine
def dearest_count(
    program: Program, folding: Folding, multipliers: Vector, x: Vector, unit: float
) -> tuple[int, float, float, bool]:
    """The count that promises most, or -1; its miss; its multiplier's step for each unit of that; and
    whether any of its switches is undecided, without which that step is only a guess.
    """
    best, most, result = -1, 0.0, (0.0, 0.0, False)
    for r in folding.counts:
        y = multipliers[r]
        miss, largest, undecided = _miss(program, r, y, x)
        if miss != 0:
            rate = (abs(y) or _usual_fee(program, folding, x, unit) / largest) / (largest + undecided)
            if rate * miss * miss > most:
                best, most, result = r, rate * miss * miss, (miss, rate, undecided > 0)
    return best, result[0], result[1], result[2]


@fast_routine
def next_multiplier(search: Vector, r: int, y: float, miss: float, rate: float) -> float:
    """A step of the secant method, within what is known to bracket its aim, and not across 0.

    `search` holds the last step's row, multiplier, miss and rate, and the bracket.
    """
    last, last_y, last_miss, last_rate, below, above = search
    if r == last:
        secant = (y - last_y) / (last_miss - miss)
        rate = min(secant, _BOLDER * last_rate) if secant > 0 else _BOLDER * last_rate
    else:
        below, above = -np.inf, np.inf
    below, above = (y, above) if miss > 0 else (below, y)
    search[0], search[1], search[2], search[3], search[4], search[5] = r, y, miss, rate, below, above
    target = y + rate * miss
    if not below <= target <= above:
        target = 0.5 * (below + above)
    return 0.0 if target * y < 0 else target
