"""The relaxation that costs only the nonzeros: rows, McCormick's cuts, and each square over its domain."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate, certify_separable
from qbb.bounding.masters.first_order import iterate
from qbb.bounding.relaxation import Step, Task
from qbb.cuts.mccormick import Linearisation, linearise, remainder
from qbb.standard.frame import TWO_VALUES, Frame, lower_envelope
from qbb.standard.hints import Hints
from qbb.standard.sides import NO_SIDES, sides_of
from qbb.standard.sparse import Sparse, products
from qbb.support.jit import Flag, Indices, Vector, Vector32
from qbb.support.stopwatch import Stopwatch

_FIRST_RUN, _GROWTH = 40, 1.3  # steps between restarts: the right length is not known, so it grows
_COLD_STEPS, _WARM_STEPS = 20_000, 1000  # at most, in a node
_PAUSE = 5  # runs between two searches for points, which cost more than a short run does
_STEP_WORK, _PROOF_WORK = 3, 20  # operations for each number of the model
_SETTLED = 1e-3  # a node ends once two runs move its bound by less than this share of the way to the cutoff

_Entries = tuple[Indices, Indices, Vector]  # the rows, columns and magnitudes of the rows' entries


class DualInheritance(NamedTuple):
    """A parent's point in the model's coordinates, the multipliers of its rows, and their boldness."""

    x: Vector32
    y: Vector32
    balance: float

    @property
    def nbytes(self) -> int:
        return self.x.nbytes + self.y.nbytes


class SparseRelaxation:
    """A `Relaxation` by a first-order method."""

    name = "sparse relaxation"

    def __init__(self, stop: Flag, stopwatch: Stopwatch) -> None:
        self._stop = stop
        self._clock = stopwatch

    def is_quick(self, n: int) -> bool:
        return True

    def steps(self, task: Task, most: float = math.inf) -> Iterator[Step]:
        """As the protocol has it, in about `most` steps of the method at most."""
        model, frame, fixed, inheritance, cutoff = self._task = task
        sides = sides_of(model, frame, fixed)
        lines = self._lines = linearise(model, frame, sides)
        z, y = self._start(task, lines)
        curvature = np.where(frame.spacing == TWO_VALUES, 0.0, np.maximum(lines.curvature, 0.0))
        entries = Sparse(sides.start, sides.member, np.abs(sides.value)).entries()
        boldness, worth = lines.cap.copy(), _worth(frame, entries, model.m)
        left, run = (
            min(most, _WARM_STEPS if isinstance(inheritance, DualInheritance) else _COLD_STEPS),
            _FIRST_RUN,
        )
        best, bounds = None, list[float]()
        while left > 0 and not self._stop[0]:
            z_before, y_before = z.copy(), y.copy()
            boldness[: model.m] = self._balance * worth
            iterate(lines, frame.slope, curvature, boldness, z, y, run, self._stop)
            self._rebalance(entries, worth, z - z_before, (y - y_before)[: model.m])
            self._clock.count("master", run * _STEP_WORK * model.size)
            constant, slope, error = remainder(lines, frame, y)
            certificate = certify_separable(frame, constant, slope, -lines.curvature, error, z.copy())
            if best is None or certificate.bound > best.bound:
                best, grounds = certificate, y.copy()
            best = best._replace(w=certificate.w)
            self._clock.count("certificate", _PROOF_WORK * model.size)
            left, run, bounds = left - run, int(run * _GROWTH), [*bounds, certificate.bound]
            distance = min(cutoff - best.bound, max(best.bound - frame.floor, abs(best.bound)))
            settled = len(bounds) > 2 and max(bounds[-3:]) - min(bounds[-3:]) <= _SETTLED * distance
            yield Step(best, left > 0 and not settled and len(bounds) % _PAUSE == 1, grounds)
            if settled or best.bound >= cutoff:
                return

    def value_at(self, task: Task, z: Vector) -> float:
        """The relaxation's objective at a point. If that meets the rows, no bound of its own is better."""
        frame, z = task.frame, np.clip(z, -1, 1)
        lines = linearise(task.model, frame, NO_SIDES)
        squares = np.where(lines.curvature > 0, lower_envelope(frame, z), 1.0)
        linear = frame.constant + 2 * frame.slope @ z + lines.curvature @ squares
        return float(linear + lines.cap @ (np.abs(products(lines.K, z)[0]) - 1))

    def hints(self, certificate: Certificate) -> Hints:
        """A variable is blamed for its products while it is inside its range, and for being in a gap."""
        frame, z, own = self._task.frame, self._z, self._lines.curvature
        relaxed = frame.products - np.maximum(own, 0.0)
        in_gap = (lower_envelope(frame, z) - z**2) * (frame.terms + frame.terms.mean())
        return Hints(z.copy(), blame=np.maximum(relaxed, 0.0) * (1 - z**2) + in_gap)

    def bequest(self, hints: Hints) -> DualInheritance:
        model, frame, fixed, _, _ = self._task
        x = fixed.astype(np.float32)
        x[frame.variable[1:]] = (frame.centre + frame.radius * self._z)[1:]
        return DualInheritance(x, self._y[: model.m].astype(np.float32), self._balance)

    def _start(self, task: Task, lines: Linearisation) -> tuple[Vector, Vector]:
        frame, m = task.frame, task.model.m
        self._z, self._y, self._balance = np.zeros(frame.N), np.zeros(len(lines.cap)), 1.0
        if isinstance(task.inheritance, DualInheritance):
            x, y, self._balance = task.inheritance
            self._z[:] = (np.clip(x[frame.variable], frame.lower, frame.upper) - frame.centre) / frame.radius
            self._y[:m] = np.nan_to_num(y) * (lines.cap[:m] > 0)
        self._z[0] = 1.0
        return self._z, self._y

    def _rebalance(self, entries: _Entries, worth: Vector, dz: Vector, dy: Vector) -> None:
        """Move the rows' boldness toward where the point and their multipliers travel equally far."""
        row, column, size = entries
        primal, dual = size @ (worth[row] * dz[column] ** 2), size @ (dy[row] ** 2 / worth[row])
        if 0 < primal < np.inf and 0 < dual < np.inf:
            self._balance = float(np.clip(np.sqrt(self._balance * np.sqrt(dual / primal)), 1e-6, 1e6))


def _worth(frame: Frame, entries: _Entries, m: int) -> Vector:
    """A guess at the size of each row's multiplier: its variables' terms over its entries."""
    row, column, size = entries
    terms = frame.terms + (frame.terms.mean() or 1.0)
    pull, length = np.bincount(row, terms[column], m), np.bincount(row, size, m)
    return np.divide(pull, length, np.ones(m), where=length > 0)
