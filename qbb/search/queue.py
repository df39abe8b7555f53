"""The open nodes, and the order in which they are solved."""

import math
from bisect import bisect_right, insort
from collections.abc import Iterator
from itertools import chain

from qbb.search.node import Node

# A plunge goes on while its bound is within this share of the way from the global bound to the cutoff.
_PLUNGE = 0.25
_NODE_BYTES = 600  # the Python objects of a node, beside its arrays


class NodeQueue:
    """Best bound first with plunging, or depth first.

    Nodes on a plunge wait on a stack, which is served first. The others wait in order of their bounds.
    A node's bound must not change while it waits.

    Attributes:
        nbytes, share: The sums of the nodes' sizes, and of their shares of the tree.
    """

    def __init__(self, depth_first: bool) -> None:
        self.depth_first = depth_first
        self.nbytes = 0
        self.share = 0.0
        self._stack: list[Node] = []
        self._least = [math.inf]  # entry k is the least bound of the stack's first k nodes
        self._sorted: list[Node] = []  # the best bound is last

    def __len__(self) -> int:
        return len(self._stack) + len(self._sorted)

    def __iter__(self) -> Iterator[Node]:
        """The nodes in the order of their turns."""
        return chain(reversed(self._stack), reversed(self._sorted))

    @property
    def bound(self) -> float:
        """The least bound of an open node."""
        return min(self._least[-1], self._sorted[-1].bound) if self._sorted else self._least[-1]

    def push(self, nodes: list[Node], cutoff: float) -> None:
        """Add nodes, the most promising first."""
        if not nodes:
            return
        self._count(nodes, +1)
        if self.depth_first:
            plunging = len(nodes)
        else:
            best = self.bound
            plunging = 0 if nodes[0].bound - best > _PLUNGE * (cutoff - best) else 1
        self._stack_up(nodes[:plunging][::-1])
        if len(nodes) > len(self._sorted):
            self._sorted = sorted(self._sorted + nodes[plunging:], key=_rank)
            return
        for node in nodes[plunging:]:
            insort(self._sorted, node, key=_rank)

    def pop(self, frugal: bool = False) -> Node:
        """The next node. A frugal choice is the one nearest to being pruned, which shrinks the queue."""
        if self._stack:
            self._least.pop()
            node = self._stack.pop()
        else:
            node = self._sorted.pop(0 if frugal else -1)
        self._count([node], -1)
        return node

    def prune(self, cutoff: float) -> list[Node]:
        """Remove and return the nodes whose bound reaches the cutoff."""
        end = bisect_right(self._sorted, -cutoff, key=_rank)
        pruned = self._sorted[:end] + [node for node in self._stack if node.bound >= cutoff]
        del self._sorted[:end]
        kept, self._stack, self._least = [node for node in self._stack if node.bound < cutoff], [], [math.inf]
        self._stack_up(kept)
        self._count(pruned, -1)
        return pruned

    def shed(self) -> None:
        """Free the warm starts of the nodes that wait longest, and go depth first from here on."""
        self.depth_first = True
        for node in self._sorted:
            node.inheritance = None
        self.nbytes = sum(map(_size, self))

    def _stack_up(self, nodes: list[Node]) -> None:
        for node in nodes:
            self._stack.append(node)
            self._least.append(min(self._least[-1], node.bound))

    def _count(self, nodes: list[Node], sign: int) -> None:
        for node in nodes:
            self.nbytes += sign * _size(node)
            self.share += sign * node.share


def _rank(node: Node) -> float:
    return -node.bound


def _size(node: Node) -> int:
    return _NODE_BYTES + 2 * node.lower.nbytes + (node.inheritance.nbytes if node.inheritance else 0)
