"""What `qbb.bound` reports. Values are in the user's sense, with the constant."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from qbb.model.arrays import Array
from qbb.model.result import finite

Status = Literal["converged", "infeasible", "unbounded", "round_limit", "time_limit", "interrupted"]


class Round(NamedTuple):
    """One solve of the master.

    Attributes:
        seconds: Time since the start.
        bound: The best proven bound so far.
        value: The master's own objective, which is not a proven bound.
        surfaces: The size of the pool.
    """

    seconds: float
    bound: float
    value: float
    surfaces: int


@dataclass(frozen=True, kw_only=True, eq=False)
class RootBound:
    """The outcome of Algorithm 1 at the root.

    Attributes:
        status: "converged" means that the separator found no further surface worth adding.
        bound: No feasible point is better than this, whatever the status. It may be infinite.
        x: The relaxation's solution, or None if no master has found one.
        pool: The pool D, with the d of each surface as a row. Q + diag(d) is convex (-Q + diag(d), to
            maximise) unless the surface also uses rows, triangles or RLT inequalities.
        trace: How the bound moved.
        seconds: Solving time, without reading and compiling.
        timings: Seconds spent in the master, the separator and the certificate.
    """

    status: Status
    bound: float
    x: Array | None
    pool: Array = field(repr=False)
    trace: tuple[Round, ...] = field(repr=False)
    seconds: float
    timings: dict[str, float] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, with None for what is not finite."""
        return {
            "status": self.status,
            "bound": finite(self.bound),
            "x": None if self.x is None else self.x.tolist(),
            "pool": self.pool.tolist(),
            "trace": [
                step._asdict() | {"bound": finite(step.bound), "value": finite(step.value)}
                for step in self.trace
            ],
            "seconds": self.seconds,
        }
