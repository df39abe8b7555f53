"""What the search does at the limits of float64.

A relative gap means nothing near an objective of 0, and no bound is sharper than its own rounding. So each
part has an absolute gap that it aims for, and a wider one that is excused once many nodes have come within
their rounding of the cutoff and no nearer. If even that stays open, such nodes are closed at their own
bounds, so that the search ends with the status "precision_limit". The bound is true in every case.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qbb.bounding.certificate import Certificate
from qbb.bounding.subproblem import CONTINUOUS, Subproblem
from qbb.jit import EPSILON, Vector
from qbb.model.problem import Problem
from qbb.model.table import has_interval
from qbb.presolve.gate import variable_name
from qbb.presolve.part import Part

# Shares of the influence of the least influential variable, where the objective is continuous:
_AIM = 1e-9  # the gap that is aimed for,
_FINEST_AIM = 1e-13  # the least that the steps of discrete variables can bring that down to,
_EXCUSED = 1e-6  # and the gap that is excused

_STEP_SHARE = 0.25  # of a discrete objective's step: no better point hides in a gap of this size
_LAST_DIGITS = 16 * EPSILON  # of a value
_MASTER = 1e-10  # about how well a master solves a node with intervals, against the objective's range there
_HELD = 1e4 * EPSILON  # how well rows place a continuous variable, against its value
_FEW_VALUES = 1e-3  # a variable whose values lie further apart than this, in a node's units, is soon fixed

# Blurred nodes before the next is closed: for an excused gap; for one beyond that, or else where discrete
# variables could still be fixed; and for both. Tightening and branching often sharpen the bounds.
_PATIENCE = (100, 5_000, 100_000)


class Precision(NamedTuple):
    """How finely the gap of one part is closed, where the user's gaps ask for more.

    Attributes:
        aim, excused: Absolute gaps. Both are 0 if the user states one.
        grain: The step of a discrete objective, or 0.
        continuous: Whether the objective depends on a variable that has an interval.
    """

    aim: float = 0.0
    excused: float = 0.0
    grain: float = 0.0
    continuous: bool = False

    def sought(self, value: float) -> float:
        """The gap that the search closes around an incumbent of this value."""
        return self.aim + self._last_digits(value)

    def forgiven(self, value: float) -> float:
        """The gap that counts as closed once the search has run out of nodes."""
        return self.excused + self._last_digits(value)

    def blur(self, sub: Subproblem, certificate: Certificate, span: float) -> float:
        """By about how much rounding weakens a node's bound. The objective spans `span` over the node."""
        blur = 2 * certificate.error + _LAST_DIGITS * abs(sub.constant) + len(sub.C) ** 2 * EPSILON * span
        if self.continuous:
            slopes = np.abs(sub.C[0] / sub.radius) * (sub.spacing == CONTINUOUS)
            blur += _MASTER * span + _HELD * float(slopes @ np.abs(sub.centre))
        return blur

    def patience(self, sub: Subproblem, value: float, bound: float) -> int:
        """How many blurred nodes must have been met before this one is closed at its bound."""
        beyond = value == math.inf or value - bound > self.forgiven(value)
        spacing = sub.spacing[1:]
        has_choices = bool(np.any((spacing > _FEW_VALUES) | (spacing < 0)))
        return _PATIENCE[beyond + (has_choices and (beyond or self.continuous))]

    def _last_digits(self, value: float) -> float:
        digits = _LAST_DIGITS * abs(value)
        return min(digits, _STEP_SHARE * self.grain) if self.grain else digits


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
        aim = _AIM * least
        if safe and not part.gate.width[: len(part.variables)].all():
            aim = min(aim, max(safe, _FINEST_AIM * least))
        result.append(Precision(aim, _EXCUSED * least, continuous=True))
    return result


def interval_units(part: Part) -> Vector | None:
    """For each variable of the model with an interval, its stated range, up to 1. None if there are none."""
    model, n = part.model, len(part.variables)
    width = np.append(part.gate.width[:n], (model.upper - model.lower)[n:]) * has_interval(model.table)
    return np.minimum(width, 1.0) if width.any() else None


def is_speck(sub: Subproblem, unit: Vector | None) -> bool:
    """Whether a node holds only intervals, all too narrow for rows to tell their points apart."""
    if unit is None or sub.spacing[1:].any():
        return False
    return bool(np.all((sub.radius <= _HELD * (np.abs(sub.centre) + unit[sub.variable]))[1:]))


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
