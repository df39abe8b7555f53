"""What a solve reports, while it runs and at its end. Values are in the user's sense, with the constant."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from qbb.model.arrays import Array

Status = Literal[
    "optimal",
    "infeasible",
    "unbounded",
    "time_limit",
    "node_limit",
    "memory_limit",
    "precision_limit",
    "interrupted",
]


class Sample(NamedTuple):
    """The incumbent's value and the bound at one moment of the search."""

    seconds: float
    nodes: int
    objective: float | None
    bound: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Progress:
    """What a callback sees.

    Attributes:
        objective: The incumbent's value, or None while there is no incumbent.
        bound: No feasible point is better than this.
        gap: |objective - bound| / |objective|.
        x: The incumbent if it is new with this call, else None.
        nodes: Nodes solved.
        open_nodes: Nodes waiting or being solved.
        seconds: Solving time so far.
        done: An estimate of the share of the tree that is finished, from 0 to 1.
        method: How the nodes are being bounded, in words; empty before the first.
    """

    objective: float | None
    bound: float
    gap: float
    x: Array | None
    nodes: int
    open_nodes: int
    seconds: float
    done: float
    method: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The outcome of a solve.

    Attributes:
        status: "optimal" only if the gap is proven closed.
        objective: The value of `x`, or None if no feasible point is known.
        bound: No feasible point is better than this. It may be infinite.
        gap: |objective - bound| / |objective|; infinite without a point.
        x: The best point, in the instance's order, or None.
        names: The variables' names, if the problem has any.
        nodes: Nodes solved.
        seconds: Solving time, without reading and compiling.
        message: What is known about the cause of "infeasible" or "precision_limit"; else empty.
        history: How the incumbent and the bound moved.
        timings: Seconds spent in each phase, summed over threads.
    """

    status: Status
    objective: float | None
    bound: float
    gap: float
    x: Array | None
    names: tuple[str, ...] | None
    nodes: int
    seconds: float
    message: str = ""
    history: tuple[Sample, ...] = field(default=(), repr=False)
    timings: dict[str, float] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data: None for what is not finite, and integers as integers."""
        return {
            "status": self.status,
            "objective": finite(self.objective),
            "bound": finite(self.bound),
            "gap": finite(self.gap),
            "x": None if self.x is None else plain_numbers(self.x),
            "names": None if self.names is None else list(self.names),
            "nodes": self.nodes,
            "seconds": self.seconds,
            **({"message": self.message} if self.message else {}),
        }


def relative_gap(objective: float | None, bound: float) -> float:
    """|objective - bound| / |objective|: 0 where they agree, else infinite if the objective is 0 or None."""
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


def finite(value: float | None) -> float | None:
    """The value, or None if JSON cannot hold it."""
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def plain_numbers(x: Array) -> list[float]:
    """The entries as Python numbers, with whole ones as int."""
    return [int(value) if value.is_integer() and abs(value) <= 2**53 else value for value in x.tolist()]
