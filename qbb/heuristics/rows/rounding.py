"""Fix and propagate: round one variable at a time, and let the rows narrow what is left to the others."""

import numpy as np

from qbb.standard.form import Model
from qbb.standard.propagation import Agenda, narrow, new_agenda, settle
from qbb.standard.structure import Structure
from qbb.standard.table import nearest, neighbours
from qbb.support.jit import Flag, Indices, Matrix, Vector, int64, kernel, routine

_READ_WORK = 40  # operations for an entry that propagation reads
_OVERHEAD = 60_000  # the work of a rounding outside its kernel
_IN_USE = 1e-6  # of its range: a variable this far from its resting value wants its switch on


class Rounder:
    """Rounds the variables whose domains have gaps, in an order that suits the model's structure.

    Attributes:
        work: The operations spent so far.
    """

    def __init__(self, model: Model, structure: Structure, discrete: Indices, stop: Flag) -> None:
        self._model, self._discrete, self._stop = model, discrete, stop
        cliques, self._on_off = structure.conflicts, structure.on_off
        sizes = np.diff(cliques.start)
        self._choices = np.unique(cliques.literal[np.repeat(cliques.one_hot & (sizes > 2), sizes)])
        self._span = np.where(model.lower < model.upper, model.upper - model.lower, 1.0)
        self.work = 0

    def round(self, x: Vector, lower: Vector, upper: Vector, urgency: Vector | float, least: float) -> Vector:
        """A point of the domains near x and in a box. After a dead end, it violates some rows.

        The switches that x uses go on first, and each one-hot set takes its largest member that is left:
        these are the choices that say most. x must give them more than the share `least` of their range. The
        other variables follow, the most decided first. `urgency` is added to each variable's priority, which
        is otherwise between 0 and 2.
        """
        model, pairs, target = self._model, self._on_off, x.copy()
        level = (x - model.lower) / self._span
        priority = np.abs(2 * level - 1)
        used = np.abs(x[pairs.variable] - pairs.rest) > pairs.leak + _IN_USE * self._span[pairs.variable]
        for literal in (self._choices, pairs.on[used]):
            j, high = literal >> 1, (literal & 1) == 1
            truth = np.where(high, level[j], 1 - level[j])
            j, high, truth = j[truth > least], high[truth > least], truth[truth > least]
            target[j], priority[j] = np.where(high, model.upper[j], model.lower[j]), 1 + truth
        order = self._discrete[np.argsort(-(priority + urgency)[self._discrete], kind="stable")]
        agenda = new_agenda(model)
        budget = int(agenda.counts[2])
        _fix(model, agenda, order, target, np.array([lower, upper, lower, upper]), self._stop)
        self.work += _OVERHEAD + _READ_WORK * (budget - int(agenda.counts[2]) + 4 * model.n) + 4 * model.size
        return target


@routine
def _copy_touched(model: Model, agenda: Agenda, since: int, j: int, source: Matrix, copy: Matrix) -> None:
    """Copy the ranges that may differ: that of x_j, and those in the rows that were served since a count."""
    A, queue, served = model.A, agenda.queue, agenda.counts[0]
    copy[0, j], copy[1, j] = source[0, j], source[1, j]
    if agenda.counts[1] - since > len(queue):  # the ring has lost some of them
        for i in range(len(model.q)):
            copy[0, i], copy[1, i] = source[0, i], source[1, i]
        return
    for count in range(since, served):
        r = queue[count % len(queue)]
        for k in range(A.start[r], A.start[r + 1]):
            i = A.column[k]
            copy[0, i], copy[1, i] = source[0, i], source[1, i]


@kernel
def _fix(model: Model, agenda: Agenda, order: Indices, x: Vector, boxes: Matrix, stop: Flag) -> None:
    """Fix each variable near its x_j, or else at the next value. If both fail, give up the rows that object.

    `boxes` holds the box twice: one to narrow, and one to go back to.
    """
    box, saved, counts, queue = boxes[:2], boxes[2:], agenda.counts, agenda.queue
    lower, upper = boxes[0], boxes[1]
    for j in order:
        if lower[j] == upper[j] or stop[0]:
            continue
        first = nearest(model.table, j, x[j], lower[j], upper[j])
        rising = first == lower[j] or (first < upper[j] and x[j] > first)
        below, above = neighbours(model.table, j, first + (1e-6 if rising else -1e-6) * (upper[j] - lower[j]))
        for attempt in range(3):
            value, since = first if attempt != 1 else above if rising else below, counts[0]
            narrow(model, agenda, j, value, value, lower, upper)
            while True:
                met = settle(model, agenda, lower, upper, stop)
                if met or attempt < 2:
                    break
                r = queue[(counts[0] - 1) % len(queue)]
                agenda.spare[r, 0] = agenda.spare[r, 1] = np.inf
            _copy_touched(model, agenda, since, j, box if met else saved, saved if met else box)
            if met:
                break
            for count in range(max(since, counts[1] - len(queue)), counts[1]):
                r = queue[count % len(queue)]
                agenda.waiting[r], agenda.spare[r, 0], agenda.spare[r, 1] = False, 0.0, 0.0
            counts[0] = counts[1]
    for j in range(len(x)):
        x[j] = nearest(model.table, int64(j), x[j], lower[j], upper[j])
