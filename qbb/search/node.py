"""A node of the tree, and what becomes of it."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from qbb.bounding.relaxation import Inheritance
from qbb.support.jit import Indices, Vector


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


class Branch(NamedTuple):
    """The inheritance of a node from a run: how it came to be, for the pseudocosts and the master."""

    code: float
    distance: float
    parent: float

    @property
    def nbytes(self) -> int:
        return 0


STUCK = Branch(-1.0, 0.0, -1.0)  # of a node that a run could neither close nor split
