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
from qbb.model.problem import Problem
from qbb.presolve.part import Part
from qbb.standard.form import Model
from qbb.standard.frame import CONTINUOUS, Frame
from qbb.standard.gate import variable_name
from qbb.standard.sparse import products
from qbb.standard.table import has_interval
from qbb.support.jit import EPSILON, Vector

# Shares of the influence of the least influential variable, where the objective is continuous:
_TINY = 1e-12  # the gap that is tiny, even beside costs that a penalty dwarfs,
_TINY_AT_ZERO = 1e-9  # or where an exact fit over intervals has brought the objective within that of 0,
_EXCUSED = 1e-6  # and the gap that is excused
_NOTHING = 1e-21  # terms that add up to less are those of the point 0, and say nothing of the scale

# A quadratic form that is convex only up to the last digits of its data has points a hair below 0, and too
# many near 0 to enumerate. Where its incumbent is the origin, a gap is excused that is at most
_FORM_TERMS = 1e-9  # this share of all its terms,
_FORM_INFLUENCE = 1e-3  # this share of the least influence,
_FORM_MOST = 1e-6  # and this outright: no share tells last digits from the costs under a large penalty

_STEP_SHARE = 0.25  # of a discrete objective's step: no better point hides in a gap of this size
_LAST_DIGITS = 16 * EPSILON  # of a value. Twice as much is accepted, since the value is rounded too
_MASTER = 1e-10  # about how well a master solves a node with intervals, against the objective's range there
_HELD = 1e4 * EPSILON  # how well rows place a continuous variable, against its value
_FEW_VALUES = 1e-3  # a variable whose values lie further apart than this, in a node's units, is soon fixed
_SPECK = 1e-3  # of its gap: a node whose objective varies less is open only because its rows are undecided

# How many nodes must have been blurred before the next is closed,
_FEW = 5  # if its gap is tiny,
_SOME = 100  # if that is excused,
_MANY = 300  # if it is not, or if it is mere rounding that may hide a better discrete choice,
_ALL_BUT_ENDLESS = 100_000  # or if fixing its discrete variables would still settle it
_STALLED = 0.1  # nor is a gap left open until this share of all nodes has been blurred


class Precision(NamedTuple):
    """How finely the gap of one part is closed, where the user's gaps ask for more.

    Attributes:
        tiny: The default absolute gap.
        excused: What that grows to once the search has run out of nodes. Both are 0 if the user states a gap.
        grain: The step of the objective's discrete terms, or 0.
        continuous: Whether the objective depends on a variable that has an interval.
        influence: What the gaps of such an objective are shares of.
        tiny_at_zero: What stands in for `tiny` at a value within that of 0, if it is more.
        share: The objective's terms at the incumbent, against that. Below 1, it scales the gaps down.
        form: The gap that is excused at the origin of a discrete quadratic form with no step or grain.
        at_origin: Whether the incumbent is there.
        harmless: How much of its last digits is excused in any case. One of several parts has a constant of
            presolve's choosing, so its value may dwarf the total.
    """

    tiny: float = 0.0
    excused: float = 0.0
    grain: float = 0.0
    continuous: bool = False
    influence: float = 0.0
    tiny_at_zero: float = 0.0
    share: float = 1.0
    form: float = 0.0
    at_origin: bool = False
    harmless: float = math.inf

    def around(self, model: Model, x: Vector) -> "Precision":
        """The precision for the incumbent x: variables may be small by nature, whatever their range."""
        if not self.influence:
            return self._replace(at_origin=not x.any()) if self.form else self
        size = np.abs(x)
        terms = size @ (products(model.Q, size)[1] + np.abs(model.q)) + abs(model.constant)
        return self._replace(share=min(float(terms) / self.influence, 1.0))

    def accepted(self, value: float, exhausted: bool) -> float:
        """The gap that counts as closed around an incumbent of this value."""
        if exhausted:
            gap = self.excused * (self.share if self.share > _NOTHING else 1.0) + self.form * self.at_origin
        else:
            share = max(self.share, _NOTHING)
            gap = share * max(self.tiny, self.tiny_at_zero * (abs(value) <= share * self.tiny))
        return gap + 2 * self.last_digits(value)

    def overdrawn(self, value: float, total: float) -> float:
        """How much of what is accepted for this value's last digits a total of all parts cannot excuse."""
        step = 0.0 if self.continuous else self.grain
        most = max(self.harmless, 2 * _LAST_DIGITS * abs(total), _STEP_SHARE * step)
        return max(2 * self.last_digits(value) - most, 0.0)

    def excuses(self, value: float, bound: float) -> bool:
        """Whether a node could be closed at this bound, and the result still be optimal."""
        return value < math.inf and value - bound <= self.accepted(value, exhausted=True)

    def blurs(self, frame: Frame, rounding: float, span: float, shortfall: float, conceded: float) -> bool:
        """Whether a node is blurred, where its objective spans `span` and its bound misses by `shortfall`.

        Nodes that miss by `conceded` have been closed already.
        """
        if self.continuous:
            slopes = 2 * np.abs(frame.slope / frame.radius) * (frame.spacing == CONTINUOUS)
            rounding += self.accepted(0.0, exhausted=False) + _MASTER * span
            rounding += _HELD * float(slopes @ np.abs(frame.centre))
        undecided = shortfall <= conceded or span < _SPECK * shortfall
        return shortfall <= rounding + self.form * self.at_origin or (
            undecided and not frame.spacing[1:].any()
        )

    def patience(self, frame: Frame, rounding: float, value: float, bound: float, nodes: int) -> float:
        """How many of the `nodes` so far must have been blurred before this one is closed at its bound."""
        gap, spacing = value - bound, frame.spacing[1:]
        if value < math.inf and gap <= self.accepted(value, exhausted=False):
            return _FEW
        has_choices = bool(np.any((spacing > _FEW_VALUES) | (spacing < 0)))
        if not self.excuses(value, bound):
            return (_ALL_BUT_ENDLESS if has_choices else _MANY) + _STALLED * nodes
        if not (has_choices and self.continuous):
            return _SOME
        return _MANY if gap <= min(rounding, _STEP_SHARE * self.grain or math.inf) else _ALL_BUT_ENDLESS

    def last_digits(self, value: float) -> float:
        """The gap that no search is asked to close: a value's last digits, unless they hold a step."""
        digits = _LAST_DIGITS * abs(value)
        return min(digits, _STEP_SHARE * self.grain / 2) if self.grain else digits


def precisions(parts: Sequence[Part], default_gap: bool) -> list[Precision]:
    """The precision of each part. `default_gap` says that the user states no absolute gap."""
    needed = (default_gap or len(parts) > 1) and not all(part.step for part in parts)
    least = min(map(_least_influence, parts)) if needed else math.inf
    least = least if least < math.inf else 0.0
    own = [_precision(part, least * default_gap, default_gap) for part in parts]
    harmless = min(_EXCUSED * least, _FORM_MOST)  # under a large penalty, every influence is large
    return [precision._replace(harmless=harmless) for precision in own] if len(parts) > 1 else own


def bound_rounding(frame: Frame, certificate: Certificate, span: float) -> float:
    """About how much rounding takes from the bound of a node over which the objective spans `span`."""
    return 2 * certificate.error + _LAST_DIGITS * abs(frame.constant) + frame.N**2 * EPSILON * span


def shortfall_cause(problem: Problem, x: Vector | None, value: float, bound: float) -> str:
    """Why a search ended by itself with the bound short of the value at x, and what the user can do."""
    if x is None:
        return (
            "the rows can be neither met nor refuted within float64's rounding; "
            "rescale them, or change the feasibility tolerance"
        )
    size = np.maximum(np.abs(x), 1.0)
    terms = size * (abs(problem.Q) @ size + np.abs(problem.q))
    j, gap = int(terms.argmax()), max(value - bound, EPSILON * abs(value))
    return (
        f"rounding hides differences of {gap:.2g} in the objective, whose terms in "
        f"{variable_name(problem, j)} reach {terms[j]:.2g}; shift or rescale the model, or allow that gap"
    )


def _precision(part: Part, least: float, default_gap: bool) -> Precision:
    model, real = part.model, has_interval(part.model.table)
    if part.step or not (model.q[real].any() or products(model.Q, real.astype(np.float64))[1].any()):
        excused = _STEP_SHARE * part.grain * default_gap or _LAST_DIGITS * least
        return Precision(0.0, excused, part.grain, form=0.0 if part.grain else _form_gap(model, least))
    if part.gate.width[: model.n].all() and len(model.table.lower) == model.n:
        return Precision(_TINY * least, _EXCUSED * least, 0.0, True, least, _TINY_AT_ZERO * least)
    grain = part.grain if part.grain > _LAST_DIGITS * least else 0.0
    return Precision(_TINY * least, _EXCUSED * least, grain, True, least)


def _form_gap(model: Model, least: float) -> float:
    if model.constant or model.q.any():
        return 0.0
    size = np.maximum(-model.lower, model.upper).clip(max=1.0)
    return min(_FORM_TERMS * float(size @ products(model.Q, size)[1]), _FORM_INFLUENCE * least, _FORM_MOST)


def _least_influence(part: Part) -> float:
    """The least that a variable in the objective does to it, by a unit move or across its stated range."""
    model = part.model
    lower, upper = model.lower, model.upper
    unit = np.minimum(np.maximum(upper - lower, part.gate.width[: model.n]), 1.0)
    least_slope = np.abs(products(model.Q, lower + upper)[0] + model.q) - products(model.Q, upper - lower)[1]
    influence = unit * np.maximum(model.Q.largest(unit), least_slope)
    return float(influence.min(where=influence > 0, initial=np.inf))
