"""What the outcome of some work says of the work that is left. Only decisions rest on it."""

import math
from collections.abc import Callable
from functools import cached_property

from qbb.search.node import Node, Outcome

_HORIZON = 300  # dense roots: about what a tree of Algorithm 1 costs where a specialist applies
_EVIDENCE = 0.2  # the share that must be closed before a pace counts, since the easiest nodes close first
_LONGEST_TRIAL = 10_000_000_000  # operations, for which the other threads wait


class Pace:
    """Extrapolates from the share of a tree that some runs have closed.

    Args:
        price: The work after which the surfaces try their strongest separator. That is worth far more at the
            root than on its pieces, so a trial holds the root until then, if that is not too long.
        is_symmetric: Tells whether the root should rather be split soon, for the sake of its orbits.

    Attributes:
        work: Their operations so far.
    """

    def __init__(self, dense_root: float, price: float, is_symmetric: Callable[[], bool]) -> None:
        self.work, self._horizon = 0, _HORIZON * dense_root
        self._price, self._is_symmetric = price, is_symmetric

    @cached_property
    def _holds_root(self) -> bool:
        return self._price <= _LONGEST_TRIAL and not self._is_symmetric()

    def is_end_in_sight(self, left: float) -> bool:
        """Whether the runs, which have left this share, should end sooner than a tree of Algorithm 1."""
        return self.work * left < self._horizon * (1 - left)

    def is_undecided(self, left: float) -> bool:
        """Whether that seems so, but the runs should not yet have the root."""
        return self.is_end_in_sight(left) and (
            left > 1 - _EVIDENCE or (self.work < self._price and self._holds_root)
        )

    def is_decided(self, left: float) -> bool:
        """Whether the runs should have the root with no duel."""
        return self.is_end_in_sight(left) and not self._holds_root


def share_left(node: Node, children: list[Node]) -> float:
    """The share of a node that is still open."""
    return sum(child.share for child in children) / node.share if node.share else 1.0


def least_bound(outcome: Outcome) -> float:
    """The bound of what is still open."""
    return min((child.bound for child in outcome.children), default=math.inf)


def mean_bound(node: Node, cutoff: float, outcome: Outcome) -> float:
    """The mean over a node's share, in which what is closed counts as the cutoff."""
    if math.isinf(cutoff) or not node.share:
        return least_bound(outcome)
    shortfall = sum(max(cutoff - child.bound, 0.0) * child.share for child in outcome.children)
    return cutoff - shortfall / node.share
