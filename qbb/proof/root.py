"""The root of a proof. The solver only proposes steps here: each is checked exactly before it is written."""

import io
import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from qbb.model.problem import Problem
from qbb.proof.file import ProofFile, encode
from qbb.standard.rows import Rows, excess
from qbb.support.jit import Indices, Matrix, Vector
from qbb.verify.exact import Number, Rejected, exact
from qbb.verify.instance import SHARE, Instance
from qbb.verify.minorant import Minorant, minorant
from qbb.verify.records import Damaged, Ranges, Reason, Record, Surface, parse
from qbb.verify.steps import check_step, successors
from qbb.verify.values import Box

_DIGIT = 52  # bits that each float takes from a longer number


class Root:
    """Node 0 until the search begins.

    Attributes:
        instance: With the rows' whole allowance, so that the box loses no point that the search is to cover.
        box: What is left, or None once the node is closed.
        level: The steps so far hold for any claim up to this. The problem has a point below it.
    """

    def __init__(self, problem: Problem, tolerance: float, file: ProofFile) -> None:
        self._file = file
        self.instance = Instance(problem, tolerance, share=1)
        self.box: Box | None = self.instance.domains if all(self.instance.domains) else None
        self.level = math.inf

    def ends(self) -> Matrix:
        """The lower ends of the box, and the upper."""
        return (
            np.array([(values.lower, values.upper) for values in self.box or ()], float)
            .reshape(-1, 2)
            .T.copy()
        )

    def attempt(self, reason: Reason, ranges: Ranges | None = None) -> bool:
        """Take a step if it holds, and say whether it does."""
        step = Record(0, ranges or Ranges(), reason)
        if self.box is None or not _holds(self.instance, exact(self.level), self.box, step):
            return False
        self._file.write(step)
        self.box = next(iter(successors(self.box, _as_read(step))), None)
        return True

    def narrow(self, reason: Reason, lower: Vector, upper: Vector) -> bool:
        """Attempt to shrink the box to within another."""
        old = self.ends()
        lower, upper = np.maximum(lower, old[0]), np.minimum(upper, old[1])
        moved = np.flatnonzero((lower > old[0]) | (upper < old[1]))
        return len(moved) > 0 and self.attempt(reason, Ranges(moved, lower[moved], upper[moved]))

    def minorant(self, surface: Surface) -> Minorant | None:
        """What a surface proves of the box, if anything."""
        with suppress(Damaged, Rejected, OverflowError):
            read = _as_read(Record(0, Ranges(), surface)).reason
            return minorant(self.instance, self.box or [], Surface(*read))
        return None

    def refutes(
        self, variables: Indices, lower: Vector, upper: Vector, is_feasible: bool, reason: Reason
    ) -> bool:
        """Whether a reason shows a part of the box to be empty, for any claim that may yet be made."""
        box = list(self.box or ())
        for j, low, high in zip(variables.tolist(), lower.tolist(), upper.tolist(), strict=True):
            if low > box[j].lower or high < box[j].upper:
                box[j] = box[j].within(exact(low), exact(high))
        claim = 0 if is_feasible else math.inf  # without the objective, all finite claims are alike
        return _holds(self.instance.with_share(SHARE), claim, box, Record(0, Ranges(), reason))

    def violated_rows(self, rows: Rows, variables: Indices, values: Vector) -> Indices:
        """Which of the user's rows a point misses. Its other variables are fixed."""
        x = self.ends()[0]
        x[variables] = values
        return np.flatnonzero(
            (excess(rows, x[rows.column], -1.0) > 0) | (excess(rows, x[rows.column], 1.0) > 0)
        )


def _holds(instance: Instance, claim: Number, box: Box, step: Record) -> bool:
    with suppress(Damaged, Rejected):
        check_step(instance, claim, box, _as_read(step))
        return True
    return False


def _as_read(step: Record) -> Record:
    return parse(io.BytesIO(encode(step)))


def as_sums(vector: dict[int, Fraction]) -> tuple[Indices, Vector]:
    """A positive multiple of a rational vector, as floats that add up in their places."""
    bottom = math.lcm(*(value.denominator for value in vector.values()))
    whole = {j: int(value * bottom) for j, value in vector.items()}
    length, places, floats = max(abs(value) for value in whole.values()).bit_length(), [], []
    for j, value in whole.items():
        for shift in range(0, abs(value).bit_length(), _DIGIT):
            if digit := abs(value) >> shift & (1 << _DIGIT) - 1:
                places.append(j)
                floats.append(math.ldexp(digit if value > 0 else -digit, shift - length + 1))
    return np.array(places, np.int64), np.array(floats)
