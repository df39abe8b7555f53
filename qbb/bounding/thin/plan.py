"""The cheapest elimination of a box, what it costs, and what it proves."""

import math
from typing import NamedTuple

import numpy as np

from qbb.bounding.thin.buckets import Buckets, buckets_of, centred
from qbb.bounding.thin.orders import orders
from qbb.bounding.thin.tables import Layout, eliminate, lay_out
from qbb.bounding.thin.terms import Expansion
from qbb.support.jit import EPSILON, Flag, Indices, Vector

_SWEEPING = 500  # operations for each node and edge: an order that costs less is not worth trying to beat
_LARGEST_SUM = 1e300  # of all peaks, so that no sum overflows


class Plan(NamedTuple):
    """One pass over the tables of a box."""

    expansion: Expansion
    tree: Buckets
    layout: Layout
    dtype: type

    @property
    def work(self) -> float:
        """Its operations."""
        return _work(self.expansion, self.tree)

    @property
    def nbytes(self) -> int:
        """Its memory."""
        return self.layout.nbytes(np.dtype(self.dtype).itemsize)

    @property
    def finds_all(self) -> bool:
        """Whether it fixes every variable."""
        return bool(self.layout.found[self.tree.order].all())

    def run(self, lower: Vector, upper: Vector, stop: Flag) -> float | None:
        """Return a bound on the objective over the box, which is its least value but for rounding.

        Some variables are fixed in place, at their values in a best point. None means that it was stopped.
        """
        terms, x, constant, unit, error, _ = self.expansion
        if (result := eliminate(terms, self.tree, self.layout, self.dtype, stop)) is None:
            return None
        (firsts, choice), found = result, self.layout.found
        lower[found] = upper[found] = x[terms.start[:-1] + choice][found]
        least = unit * math.fsum(firsts.tolist())
        if self.dtype is np.float64:
            error += unit * _rounding(self.tree)
        return constant + least - (error + 2 * EPSILON * (abs(constant) + abs(least)))


def best_order(expansion: Expansion, stop: Flag) -> Indices | None:
    """The order that takes least work, of those that are tried. None if all need too large a table."""
    terms, best, least = expansion.terms, None, math.inf
    for order in orders(terms):
        tree = buckets_of(terms, order)
        if tree is not None and (work := _work(expansion, tree)) < least:
            best, least = tree.order, work
        if stop[0] or least < _SWEEPING * (len(terms.size) + len(terms.graph.column)):
            break
    return best


def plan_of(expansion: Expansion, order: Indices, kept: float) -> Plan | None:
    """A pass in about this order, which may be that of a larger box. None if the tables cannot hold it.

    It finds all values of each component whose tables together take at most `kept` bytes.
    """
    terms = expansion.terms
    if (tree := buckets_of(terms, order[terms.size[order] > 1])) is None:
        return None
    found, most = terms.size > 1, kept / np.dtype(_dtype(expansion, tree)).itemsize
    if tree.entries.sum() > most:
        order, found = centred(tree, most)
        tree = buckets_of(terms, order)
    if tree is None or not tree.peak.sum() + expansion.error < _LARGEST_SUM:
        return None
    return Plan(expansion, tree, lay_out(terms, tree, found), _dtype(expansion, tree))


def _dtype(expansion: Expansion, tree: Buckets) -> type:
    """The narrowest type of entry. The peaks of whole terms are exact."""
    peak = tree.peak.max() if expansion.is_whole else math.inf
    return np.int8 if peak < 2**7 else np.int16 if peak < 2**15 else np.float64


def _work(expansion: Expansion, tree: Buckets) -> float:
    return tree.work(np.dtype(_dtype(expansion, tree)).itemsize)


def _rounding(tree: Buckets) -> float:
    """A bound on the error of a pass in float64.

    A minimum passes on no more error than its arguments have, so the steps' own errors add up. A step rounds
    twice for each axis and child, and five times more. No partial sum exceeds its peak and twice its
    children's. EPSILON is two roundings, which leaves room for the terms of second order.
    """
    has_parent, n = tree.parent >= 0, len(tree.parent)
    children = np.bincount(tree.parent[has_parent], minlength=n)
    largest = tree.peak + 2 * np.bincount(tree.parent[has_parent], tree.peak[has_parent], n)
    return EPSILON * float((2 * (tree.axes + children) + 5) @ largest)
