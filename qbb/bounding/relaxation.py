"""What a node's work asks of a way to bound it."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from qbb.bounding.certificate import Certificate
from qbb.standard.form import Model
from qbb.standard.frame import Frame
from qbb.standard.hints import Hints
from qbb.support.jit import Vector


class Inheritance(Protocol):
    """What a parent leaves to its children, who share it. It only saves time: a node is whole without it."""

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""


class Task(NamedTuple):
    """A node to bound.

    Attributes:
        model: With the give of the node's box.
        fixed: Holds the values of the variables that are not in the frame.
        inheritance: A relaxation ignores one that is not of its own kind.
        cutoff: A bound that reaches this is enough.
    """

    model: Model
    frame: Frame
    fixed: Vector
    inheritance: Inheritance | None
    cutoff: float


class Step(NamedTuple):
    """A relaxation's best certificate so far. `interim` says that the next may take long.

    `grounds` are the multipliers behind it, in the relaxation's own terms, for a proof file.
    """

    certificate: Certificate
    interim: bool
    grounds: object = None


class Relaxation(Protocol):
    """Bounds one node after another. Each worker has its own."""

    @property
    def name(self) -> str:
        """The method of its last step, in words."""

    def is_quick(self, n: int) -> bool:
        """Whether its first step on n variables is so cheap that it should not wait for an incumbent."""

    def steps(self, task: Task) -> Iterator[Step]:
        """Raise the bound while that pays. Only a stop ends this before a first step."""

    def hints(self, certificate: Certificate) -> Hints:
        """Where to round and to branch, as of the step that gave this certificate."""

    def bequest(self, hints: Hints) -> Inheritance:
        """What the children of the last node start from."""
