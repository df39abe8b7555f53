"""The one postsolve of all reductions of a graph: a spin is multiplied by the majority of three literals.

A vertex that has left stands at 1, and so becomes that majority. One that only has a new meaning is flipped.
"""

from typing import NamedTuple

import numpy as np

from qbb.support.jit import Indices, Vector, kernel

VOTERS = 3


class Rules(NamedTuple):
    """The vertex of each rule, and its literals, in the order in which the reductions came.

    The literal 2v is the spin of v, and 2v + 1 is its negative.
    """

    vertex: Indices
    literals: Indices

    def undo(self, spins: Vector) -> None:
        """Turn a point of the reduced graph into one of the first graph, with the same value."""
        _apply(self, spins, len(self.vertex) - 1, -1)

    def redo(self, spins: Vector) -> None:
        """Turn a point of the first graph into one of the reduced graph that is no worse."""
        _apply(self, spins, 0, 1)


def following(vertex: Indices, literal: Indices) -> Rules:
    """Rules with a single literal each."""
    return Rules(vertex, np.repeat(literal, VOTERS))


@kernel
def _apply(rules: Rules, spins: Vector, first: int, step: int) -> None:
    for count in range(len(rules.vertex)):
        r, votes = first + count * step, 0.0
        for k in range(VOTERS * r, VOTERS * (r + 1)):
            votes += spins[rules.literals[k] >> 1] * (1 - 2 * (rules.literals[k] & 1))
        if votes < 0:
            spins[rules.vertex[r]] = -spins[rules.vertex[r]]
