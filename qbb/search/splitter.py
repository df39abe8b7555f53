"""How a node of the surfaces is split: by a simplex's support, by a one-hot row, or by one variable."""

from functools import cached_property

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.presolve.part import Part
from qbb.search import branching
from qbb.search.node import Box
from qbb.search.one_hots import OneHots
from qbb.search.supports import Supports
from qbb.standard.frame import TWO_VALUES, Frame
from qbb.standard.hints import Hints
from qbb.standard.table import has_interval


class Splitter:
    """Splits the nodes of one part. Only the rule "auto" splits on several variables, unless `plain`."""

    def __init__(self, part: Part, rule: str, supports: Supports, plain: bool) -> None:
        self._part, self._rule, self._supports, self._plain = part, rule, supports, plain
        self._has_intervals = bool(has_interval(part.model.table).any())

    @cached_property
    def _one_hots(self) -> OneHots:
        return OneHots(self._part.structure.conflicts)

    def split(
        self, box: Box, frame: Frame, certificate: Certificate, hints: Hints, blurred: bool, top: int | None
    ) -> list[Box]:
        """The boxes of the children, the more promising first. There are none if no split is left.

        `top` is the z_i that enumeration asks for, if any.
        """
        has_rows, is_auto = self._part.model.m > 0, self._rule == "auto"
        if is_auto and self._supports and (boxes := self._supports.split(frame.point(hints.z, *box), *box)):
            return boxes
        score = branching.scores(self._rule, frame, certificate.d, hints)
        if is_auto and top is not None:
            score = 1.0 * (np.arange(frame.N) == top)
        if self._has_intervals:
            score = branching.without_futile(score, frame, certificate, blurred)
        if self._has_intervals and (has_rows or self._plain):  # a proof covers the reals between two floats
            whole = branching.indivisible(frame, *box)
            if whole[1:].all():
                return []
            score = np.where(whole, -np.inf, score)
        has_literals = has_rows and not self._plain and TWO_VALUES in frame.spacing[1:]
        if is_auto and has_literals and (boxes := self._one_hots.split(frame, score, hints.z, *box)):
            return boxes
        j, below, above, down_first = branching.choose_split(frame, score, hints.z, *box)
        if j < 0:
            return [box]
        lower, upper = box
        lowered, raised = upper.copy(), lower.copy()
        lowered[j], raised[j] = below, above
        return [(lower, lowered), (raised, upper)] if down_first else [(raised, upper), (lower, lowered)]
