"""A node of the tree, and what becomes of it."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

from qbb.bounding.relaxation import Inheritance
from qbb.support.jit import Indices, Vector, Vector32

Box = tuple[Vector, Vector]  # the lower ends and the upper


@dataclass(slots=True, eq=False)
class Node:
    """The points of the model within a box, whose ends are values of the domains.

    Attributes:
        bound: Proven for the node, and never below its parent's.
        share: Its part of the whole tree, if siblings were equally large. The root's is 1.
        changed: The variables whose ranges have shrunk since the box was propagated, if that is known.
    """

    lower: Vector
    upper: Vector
    bound: float
    share: float = 1.0
    inheritance: Inheritance | None = None
    changed: Indices | None = None


class Standing(Enum):
    """What is known of the discrete choices in a node."""

    OPEN = auto()  # some are still to be made
    WITNESSED = auto()  # a feasible point has them
    REFUTED = auto()  # no feasible point of the node has them
    UNDECIDED = auto()


class Outcome(NamedTuple):
    """What is left of a node after work on it.

    Attributes:
        children: The open rest of it, the most promising first.
        closed_bound: A bound on the part that was closed. It still counts in the global bound.
        nodes: How many nodes the work solved.
    """

    children: list[Node]
    closed_bound: float = math.inf
    nodes: int = 1


class Runner(Protocol):
    """A way to solve many cheap nodes at a time.

    Attributes:
        name: The method, in words.
        has_failed: Whether it has turned out not to apply.
        trial: If not 0, it is a *specialist*, which only models that suit it get. It then begins, with the
            work of so many dense nodes, and the share that it closes counts beside its bounds.
    """

    name: str
    has_failed: bool
    trial: float

    def run(self, node: Node, preparation: float, work: float, nodes: float) -> Outcome | None:
        """Search below a node for about this much work or this many nodes.

        It may spend `preparation` operations on its root first, and returns None if that is still not ready.
        """


class Branch(NamedTuple):
    """The inheritance of a node from a run: how it came to be, for the pseudocosts and the master."""

    code: float
    distance: float
    parent: float

    @property
    def nbytes(self) -> int:
        return 0


class Messages(NamedTuple):
    """The inheritance of a node from a run over a network: its parent's multipliers, and their bound."""

    multipliers: Vector32
    reached: float

    @property
    def nbytes(self) -> int:
        return self.multipliers.nbytes


STUCK = Branch(-1.0, 0.0, -1.0)  # of a node that a run could neither close nor split
