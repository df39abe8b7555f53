"""The open nodes, and the order in which they are solved."""

import math
from bisect import insort
from collections.abc import Iterator
from itertools import chain

from qbb.search.node import Node

# A plunge goes on while its bound is within this share of the way from the global bound to the cutoff.
_PLUNGE = 0.25
_NODE_BYTES = 600  # the Python objects of a node, beside its arrays


class NodeQueue:
    """Best bound first with plunging, or depth first.

    Nodes on a plunge wait on a stack, which is served first. The others wait in order of their bounds.
    """

    def __init__(self, depth_first: bool) -> None:
        self.depth_first = depth_first
        self.nbytes = 0
        self._stack: list[Node] = []
        self._sorted: list[Node] = []  # the best bound is last

    def __len__(self) -> int:
        return len(self._stack) + len(self._sorted)

    def __iter__(self) -> Iterator[Node]:
        return chain(self._stack, self._sorted)

    @property
    def bound(self) -> float:
        """The least bound of an open node."""
        return min((node.bound for node in chain(self._stack, self._sorted[-1:])), default=math.inf)

    def push(self, siblings: list[Node], cutoff: float) -> None:
        """Add the children of one node, the most promising first."""
        self.nbytes += sum(map(_size, siblings))
        best = self.bound if not self.depth_first else math.inf
        plunging = len(siblings) if self.depth_first else 0
        if siblings and not plunging and not siblings[0].bound - best > _PLUNGE * (cutoff - best):
            plunging = 1
        self._stack.extend(reversed(siblings[:plunging]))
        for node in siblings[plunging:]:
            insort(self._sorted, node, key=lambda other: -other.bound)

    def pop(self, frugal: bool = False) -> Node:
        """The next node. A frugal choice is the one nearest to being pruned, which shrinks the queue."""
        node = self._stack.pop() if self._stack else self._sorted.pop(0 if frugal else -1)
        self.nbytes -= _size(node)
        return node

    def prune(self, cutoff: float) -> list[Node]:
        """Remove and return the nodes whose bound reaches the cutoff."""
        pruned = [node for node in self if node.bound >= cutoff]
        if pruned:
            self._stack = [node for node in self._stack if node.bound < cutoff]
            self._sorted = [node for node in self._sorted if node.bound < cutoff]
            self.nbytes -= sum(map(_size, pruned))
        return pruned

    def shed(self) -> None:
        """Free the warm starts of the nodes that wait longest, and go depth first from here on."""
        self.depth_first = True
        for node in self._sorted:
            node.inheritance = None
        self.nbytes = sum(map(_size, self))


def _size(node: Node) -> int:
    return _NODE_BYTES + 2 * node.lower.nbytes + (node.inheritance.nbytes if node.inheritance else 0)
