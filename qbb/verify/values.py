"""The set of values that a variable may take in a node. A *box* has one such set for each variable."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

from qbb.verify.exact import Number, gcd, is_finite

Piece: TypeAlias = tuple[Number, Number, bool]  # an interval, or only the integers in it


@dataclass(frozen=True)
class Values:
    """A closed set, as disjoint pieces in rising order. It is false if it is empty."""

    pieces: tuple[Piece, ...]

    @staticmethod
    def of(pieces: Iterable[Piece]) -> "Values":
        """The union of disjoint pieces in rising order, of which some may be empty."""
        kept = []
        for low, high, whole in pieces:
            if whole:
                low = math.ceil(low) if is_finite(low) else low
                high = math.floor(high) if is_finite(high) else high
            if low < high or (low == high and is_finite(low)):
                kept.append((low, high, whole and low < high))
        return Values(tuple(kept))

    def __bool__(self) -> bool:
        return bool(self.pieces)

    @cached_property
    def lower(self) -> Number:
        """The least value."""
        return self.pieces[0][0]

    @cached_property
    def upper(self) -> Number:
        """The greatest value."""
        return self.pieces[-1][1]

    @cached_property
    def is_fixed(self) -> bool:
        """Whether there is just one value."""
        return bool(self.lower == self.upper)

    @cached_property
    def origin(self) -> Number:
        """One of the values: the least, unless there is none."""
        return self.lower if is_finite(self.lower) else min(self.pieces[0][1], 0)

    @cached_property
    def spacing(self) -> Number | None:
        """The greatest h with all values in origin + h Z, which is 0 for one value. None with an interval."""
        if any(low < high and not whole for low, high, whole in self.pieces):
            return None
        ends = [end - self.origin for piece in self.pieces for end in piece[:2] if is_finite(end)]
        return gcd(ends + [1 for piece in self.pieces if piece[2]])

    @cached_property
    def has_two(self) -> bool:
        """Whether there is no value between the least and the greatest."""
        return bool(self.spacing is not None and self.upper <= self.lower + self.spacing)

    @cached_property
    def least_gap(self) -> Number:
        """The shortest move across a gap, which is infinite if there is none."""
        gaps = [after[0] - before[1] for before, after in pairwise(self.pieces)]
        return min(gaps + [1 for piece in self.pieces if piece[2]], default=math.inf)

    def within(self, lower: Number, upper: Number) -> "Values":
        """The values from `lower` to `upper`."""
        if not self or lower <= self.lower <= self.upper <= upper:
            return self
        return Values.of((max(low, lower), min(high, upper), whole) for low, high, whole in self.pieces)

    def beyond(self, t: Number, sign: int) -> "Values":
        """The values above t, or below it if the sign is negative. An interval keeps t as its end."""
        if sign < 0:
            return self.mirrored(0).beyond(-t, 1).mirrored(0)
        after = math.floor(t) + 1 if is_finite(t) else t
        return Values.of(
            (max(low, after if whole else t), high, whole) for low, high, whole in self.pieces if high > t
        )

    def mirrored(self, total: Number) -> "Values":
        """The values total - x. The total must be whole if a piece holds only integers."""
        return Values(tuple((total - high, total - low, whole) for low, high, whole in reversed(self.pieces)))

    def ends(self) -> "Values":
        """Only the least value and the greatest, as far as they are finite."""
        return Values.of((end, end, False) for end in sorted({self.lower, self.upper}))


Box: TypeAlias = list[Values]


def free_variables(box: Box) -> list[int]:
    """Those with more than one value."""
    return [j for j, values in enumerate(box) if not values.is_fixed]
