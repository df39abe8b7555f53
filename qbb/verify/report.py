"""What the checker has found."""

import math
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Report:
    """The outcome of a check. It is true if the proof holds, and only then has figures.

    Attributes:
        verified: Whether the proof holds.
        message: What is proven, or which step fails and why.
        objective: The value of the proof's feasible point, if it has one.
        bound: No feasible point is better. It is infinite for an infeasible or an unbounded problem.
        feasibility_tolerance: The one that these statements are made for.
        steps, leaves: The size of the proof.
    """

    verified: bool
    message: str
    objective: float | None = None
    bound: float | None = None
    feasibility_tolerance: float | None = None
    steps: int | None = None
    leaves: int | None = None

    def __bool__(self) -> bool:
        return self.verified

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON, where an infinite bound is null."""
        return asdict(self) | ({"bound": None} if math.isinf(self.bound or 0.0) else {})


def statement(sense: str, objective: float | None, bound: float, is_unbounded: bool) -> str:
    """A claim in words."""
    worst, beyond = (math.inf, "below") if sense == "min" else (-math.inf, "above")
    if is_unbounded:
        return f"the problem is unbounded: from a feasible point, the objective goes {beyond} any value"
    if bound == worst:
        return "the problem is infeasible"
    if objective is None:
        return (
            "nothing is claimed" if bound == -worst else f"no feasible point has a value {beyond} {bound!r}"
        )
    if objective == bound:
        return f"the optimum is {objective!r}"
    point = f"a feasible point has the value {objective!r}"
    if bound == -worst:
        return f"{point}; no bound is claimed"
    gap = abs(objective - bound)
    size = f"a relative gap of {gap / abs(objective):.2g}" if objective else f"a gap of {gap:.2g}"
    return f"{point}, and none has a value {beyond} {bound!r}: {size}"
