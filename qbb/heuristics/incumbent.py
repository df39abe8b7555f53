"""What the heuristics see of a tree."""

from typing import Protocol

from qbb.support.jit import Vector


class Incumbent(Protocol):
    """The best point of a part that has passed the gate."""

    @property
    def x(self) -> Vector | None:
        """The point, if there is one."""

    @property
    def value(self) -> float:
        """Its objective, or infinity."""

    @property
    def cutoff(self) -> float:
        """The value that a point must beat to matter."""

    def offer(self, x: Vector, /) -> object:
        """Take a candidate, if it is feasible and better."""
