"""What the search does at the limits of float64.

A relative gap means nothing near an objective of 0, and no bound is sharper than its own rounding. A node is
*blurred* if it misses the cutoff by no more than that rounding, or than a gap that is tiny for the
objective's scale. Splitting often helps all the same, so blurred nodes are only counted at first. Once there
have been many, they are closed at their own bounds, and the search ends. The result is optimal if the gap
that is left is excused, and else has the status "precision_limit". Its bound is true in either case.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.subproblem import CONTINUOUS, Subproblem
from qbb.jit import EPSILON, Vector
from qbb.model.problem import Problem
from qbb.model.standard_form import Model
from qbb.model.table import has_interval
from qbb.presolve.gate import variable_name
from qbb.presolve.part import Part

# Shares of the influence of the least influential variable, where the objective is continuous:
_TINY = 1e-9  # the gap that is tiny,
_FINEST = 1e-13  # the least that the steps of discrete variables can bring that down to,
_EXCUSED = 1e-6  # and the gap that is excused
_NOTHING = 1e-18  # terms that add up to less are those of the point 0, and say nothing of the scale

_STEP_SHARE = 0.25  # of a discrete objective's step: no better point hides in a gap of this size
_LAST_DIGITS = 16 * EPSILON  # of a value. Twice as much is accepted, since the value is rounded too
_MASTER = 1e-10  # about how well a master solves a node with intervals, against the objective's range there
_HELD = 1e4 * EPSILON  # how well rows place a continuous variable, against its value
_FEW_VALUES = 1e-3  # a variable whose values lie further apart than this, in a node's units, is soon fixed
_SPECK = 1e-3  # of its gap: a node whose objective varies less is open only because its rows are undecided

# Blurred nodes before the next is closed, if its gap is tiny, excused, or neither. Discrete variables that
# could still be fixed move a node that is not excused, or whose objective is continuous, one place on.
_PATIENCE = (5, 100, 300, 100_000)
_STALLED = 0.1  # nor is a gap left open until this share of all nodes has been blurred


class Precision(NamedTuple):
    """How finely the gap of one part is closed, where the user's gaps ask for more.

    Attributes:
        tiny: The default absolute gap.
        excused: What that grows to once the search has run out of nodes. Both are 0 if the user states a gap.
        grain: The step of a discrete objective, or 0.
        continuous: Whether the objective depends on a variable that has an interval.
        influence: What the two gaps of such an objective are shares of.
        shrink: Scales them down where the objective's terms at the incumbent are smaller than that.
    """

    tiny: float = 0.0
    excused: float = 0.0
    grain: float = 0.0
    continuous: bool = False
    influence: float = 0.0
    shrink: float = 1.0

    def around(self, model: Model, x: Vector) -> "Precision":
        """The precision for the incumbent x: variables may be small by nature, whatever their range."""
        if not self.influence:
            return self
        size = np.abs(x)
        share = (size @ (np.abs(model.Q) @ size + np.abs(model.q)) + abs(model.constant)) / self.influence
        return self._replace(shrink=float(share) if _NOTHING < share < 1 else 1.0)

    def accepted(self, value: float, exhausted: bool) -> float:
        """The gap that counts as closed around an incumbent of this value."""
        return self.shrink * (self.excused if exhausted else self.tiny) + 2 * self.last_digits(value)

    def excuses(self, value: float, bound: float) -> bool:
        """Whether a node could be closed at this bound, and the result still be optimal."""
        return value < math.inf and value - bound <= self.accepted(value, exhausted=True)

    def blurs(
        self, sub: Subproblem, certificate: Certificate, span: float, shortfall: float, conceded: float
    ) -> bool:
        """Whether a node is blurred, where its objective spans `span` and its bound misses by `shortfall`.

        Nodes that miss by `conceded` have been closed already.
        """
        blur = 2 * certificate.error + _LAST_DIGITS * abs(sub.constant) + len(sub.C) ** 2 * EPSILON * span
        if self.continuous:
            slopes = 2 * np.abs(sub.C[0] / sub.radius) * (sub.spacing == CONTINUOUS)
            blur += self.shrink * self.tiny + _MASTER * span + _HELD * float(slopes @ np.abs(sub.centre))
        undecided = shortfall <= conceded or span < _SPECK * shortfall
        return shortfall <= blur or (undecided and not sub.spacing[1:].any())

    def patience(self, sub: Subproblem, value: float, bound: float, nodes: int) -> float:
        """How many of the `nodes` so far must have been blurred before this one is closed at its bound."""
        if value < math.inf and value - bound <= self.accepted(value, exhausted=False):
            return _PATIENCE[0]
        beyond = not self.excuses(value, bound)
        spacing = sub.spacing[1:]
        has_choices = bool(np.any((spacing > _FEW_VALUES) | (spacing < 0)))
        return (
            _PATIENCE[1 + beyond + (has_choices and (beyond or self.continuous))] + beyond * _STALLED * nodes
        )

    def last_digits(self, value: float) -> float:
        """The gap that no search is asked to close: a value's last digits, unless they hold a step."""
        digits = _LAST_DIGITS * abs(value)
        return min(digits, _STEP_SHARE * self.grain / 2) if self.grain else digits


def precisions(parts: Sequence[Part], default_gap: bool) -> list[Precision]:
    """The precision of each part. `default_gap` says that the user states no absolute gap."""
    stepped = [bool(part.step) for part in parts]  # and so discrete
    continuous = [
        not known and _has_continuous_objective(part) for part, known in zip(parts, stepped, strict=True)
    ]
    least = min(map(_least_influence, parts)) if default_gap and not all(stepped) else math.inf
    least = least if least < math.inf else 0.0
    result = []
    for part, real in zip(parts, continuous, strict=True):
        safe = _STEP_SHARE * part.grain * default_gap
        if not real:
            result.append(Precision(0.0, safe or _LAST_DIGITS * least, part.grain))
            continue
        tiny = _TINY * least
        if safe and not part.gate.width[: len(part.variables)].all():
            tiny = min(tiny, max(safe, _FINEST * least))
        result.append(Precision(tiny, _EXCUSED * least, continuous=True, influence=least))
    return result


def shortfall_cause(problem: Problem, x: Vector | None, gap: float) -> str:
    """Why a search ended by itself with this gap open around the point x, and what the user can do."""
    if x is None:
        return (
            "the rows can be neither met nor refuted within float64's rounding; "
            "rescale them, or change the feasibility tolerance"
        )
    size = np.maximum(np.abs(x), 1.0)
    terms = size * (abs(problem.Q) @ size + np.abs(problem.q))
    j = int(terms.argmax())
    return (
        f"rounding hides differences of {gap:.2g} in the objective, whose terms in "
        f"{variable_name(problem, j)} reach {terms[j]:.2g}; shift or rescale the model, or allow that gap"
    )


def _has_continuous_objective(part: Part) -> bool:
    model, real = part.model, has_interval(part.model.table)
    return bool(model.q[real].any() or model.Q[real].any())


def _least_influence(part: Part) -> float:
    """The least that a variable in the objective does to it, by a unit move or across its stated range."""
    model, n = part.model, len(part.variables)
    Q, lower, upper = model.Q[:n, :n], model.lower[:n], model.upper[:n]
    unit, magnitudes = np.minimum(np.maximum(upper - lower, part.gate.width[:n]), 1.0), np.abs(Q)
    least_slope = np.abs(Q @ (lower + upper) + model.q[:n]) - magnitudes @ (upper - lower)
    influence = unit * np.maximum((magnitudes * unit).max(axis=1), least_slope)
    return float(influence.min(where=influence > 0, initial=np.inf))
