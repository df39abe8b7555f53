"""What the checker has found."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

Kind = Literal["bound", "infeasible", "unbounded", "nothing"]


@dataclass(frozen=True)
class Report:
    """The outcome of a check. It is true if the proof holds, and only then has the fields after `message`.

    Attributes:
        verified: Whether the proof holds.
        message: What is proven, or which step fails and why.
        objective: The value of the proof's feasible point, if it has one.
        bound: No feasible point is better. It is infinite unless the claim is "bound".
        claim: What is proven beside the point.
        violation: The most by which the point misses a row, as the tolerance allows.
        feasibility_tolerance: The one that these statements are made for.
        steps, leaves: The size of the proof.
    """

    verified: bool
    message: str
    objective: float | None = None
    bound: float | None = None
    claim: Kind | None = None
    violation: float | None = None
    feasibility_tolerance: float | None = None
    steps: int | None = None
    leaves: int | None = None

    def __bool__(self) -> bool:
        return self.verified

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON, where an infinite bound is null."""
        return asdict(self) | ({"bound": None} if math.isinf(self.bound or 0.0) else {})


def statement(report: Report, sense: str, has_real_rows: bool) -> str:
    """What is proven, in words. A point that uses the tolerance may lie outside what the bound covers."""
    objective, bound, beyond = report.objective, report.bound, "below" if sense == "min" else "above"
    point = f"a feasible point has the value {objective!r}"
    if report.claim == "infeasible":
        text = "the problem is infeasible"
    elif report.claim == "unbounded":
        text = f"the problem is unbounded: from a feasible point, the objective goes {beyond} any value"
    elif report.claim == "nothing" or bound is None:
        text = "nothing is claimed" if objective is None else f"{point}, and no bound is claimed"
    elif objective is None:
        text = f"no feasible point has a value {beyond} {bound!r}"
    elif objective == bound and not report.violation:
        text = f"the optimum is {objective!r}"
    else:
        gap = abs(objective - bound)
        size = f"a relative gap of {gap / abs(objective):.2g}" if objective else f"a gap of {gap:.2g}"
        text = f"{point}, and none has a value {beyond} {bound!r}: {size}"
    if report.violation:
        text += f". The point misses a row by {report.violation:.2g}, within the tolerance"
    if report.claim == "bound" and has_real_rows:
        text += ". The bound is for points that meet the rows with continuous variables exactly"
    return text
