"""Whether a result keeps qbb's promises about a case.

A returned point is checked against the definition of feasibility and its objective is recomputed, so no
result can be better than the definition permits. The referee's witnesses show where one is worse.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qbb.model.result import Result
from qbb.verify import Report
from scripts.stress_case import Array, Case, Known, has_interval
from scripts.stress_feasibility import Claim, may_be_returned
from scripts.stress_referee import Witness, witnesses

EPSILON = 2.0**-52
ROUNDINGS = 16 * EPSILON  # "a few roundings", against the sizes of the terms
GAP = 1e-6  # the default relative gap, and the most that the absolute one is of a variable's effect
NEAR_MISS = 1e-6  # the tolerance at which an infeasible model is tried again
LEVERAGE = 10  # how much further several rows may move a variable than any one of them does
FINEST_STEP = 1e-9  # data with finer digits than this have been rounded, and so may their sums be
FAR = 1e3  # a point further out on a flat direction than this earns no more rounding


class Fault(NamedTuple):
    """A broken promise. The kind is what is counted, and what shrinking preserves."""

    kind: str
    detail: str


class Target(NamedTuple):
    """No bound may exceed value + slack, in terms of sign * objective. `x` has the size of its point."""

    value: Fraction
    slack: float
    x: Array


def judge(case: Case, result: Result) -> Fault | None:
    """The first promise that the result breaks, if any."""
    return next(_faults(case, result), None)


def judge_proof(result: Result, report: Report) -> Fault | None:
    """A fault, unless the checker has confirmed the result's status and figures, up to their last digits."""
    if not report.verified:
        return Fault("proof rejected", report.message)
    for stated, proven in ((result.objective, report.objective), (result.bound, report.bound)):
        if stated != proven and (stated is None or proven is None or not _are_close(stated, proven)):
            return Fault("weak proof", f"{proven!r} in place of {stated!r}")
    if (result.status == "unbounded") != (report.claim == "unbounded"):
        return Fault("weak proof", f"{report.message}, for the status {result.status}")
    return None


def _are_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=ROUNDINGS, abs_tol=EPSILON**1.5)


def _faults(case: Case, result: Result) -> Iterator[Fault]:
    status = str(result.status)
    if status == "time_limit":
        yield Fault("hang", f"still open after {result.nodes} nodes")
    if status == "precision_limit" and not case.extreme:
        yield Fault("precision_limit", "on an ordinary model")
    if result.x is not None:
        yield from _point_faults(case, result, result.x)
    elif status in ("optimal", "unbounded", "precision_limit"):
        yield Fault("no point", f"with the status {status}")

    unbounded = case.known is not None and case.known.value is None
    expected = {"unbounded"} if unbounded else {"optimal", "infeasible", "precision_limit"}
    if status not in expected and not (status == "node_limit" and case.node_limit is not None):
        yield Fault("wrong status", f"{status}, but the model is {'un' if unbounded else ''}bounded")
    elif unbounded:
        if case.sign * result.bound != -math.inf:
            yield Fault("wrong bound", f"{result.bound!r} on an unbounded model")
    elif status == "infeasible":
        yield from _infeasibility_faults(case, result)
    else:
        yield from _value_faults(case, result)
        if result.objective is not None:
            yield from _gap_faults(result.objective, result.bound, result.gap)


def _point_faults(case: Case, result: Result, point: Array) -> Iterator[Fault]:
    if not np.isfinite(point).all() or not may_be_returned(case, x := tuple(map(Fraction, point))):
        yield Fault("infeasible point", f"{point.tolist()}")
        return
    if result.status == "unbounded":
        return
    objective, value = result.objective, float(case.sign * case.value(x))
    error = 2 * EPSILON * abs(value) + ROUNDINGS * EPSILON * case.magnitude(point)
    if objective is None or not abs(objective - value) <= error:
        yield Fault("wrong objective", f"{objective!r}, but the point has {value!r}")


def _gap_faults(objective: float, bound: float, stated: float) -> Iterator[Fault]:
    distance = abs(objective - bound)
    gap = distance / abs(objective) if objective else math.inf if distance else 0.0
    if not math.isclose(stated, gap, rel_tol=1e-9):
        yield Fault("misstated gap", f"{stated!r} between {objective!r} and {bound!r}")


def _infeasibility_faults(case: Case, result: Result) -> Iterator[Fault]:
    if targets := _targets(case, None):
        yield Fault("wrong status", f"infeasible, but {_describe(case, targets[0])}")
    elif result.x is not None:
        yield Fault("wrong status", "infeasible, with a feasible point")
    elif case.discrete and "near miss" not in result.message:
        for witness in witnesses(replace(case, tolerance=NEAR_MISS)):
            yield Fault("silent near miss", f"{[float(v) for v in witness.x]} is feasible at {NEAR_MISS}")


def _value_faults(case: Case, result: Result) -> Iterator[Fault]:
    bound, targets = case.sign * result.bound, _targets(case, result.x)
    for target in targets:
        if not bound <= target.value + Fraction(target.slack):
            yield Fault("wrong bound", f"{result.bound!r}, but {_describe(case, target)}")
    if result.status != "optimal" or result.objective is None or result.x is None:
        return
    objective = case.sign * result.objective
    for target in targets:
        gap = max(GAP * abs(objective), _absolute_gap(case, np.maximum(np.abs(target.x), np.abs(result.x))))
        excess = Fraction(objective) - target.value
        if (excess if case.known is None else abs(excess)) > gap + target.slack:
            yield Fault("wrong optimum", f"{result.objective!r}, but {_describe(case, target)}")
    widest = max(GAP * abs(objective), GAP * _effects(case, result.x).max(), _absolute_gap(case, result.x))
    if not objective - bound <= widest + ROUNDINGS * case.magnitude(result.x):
        yield Fault("open gap", f"optimal at {result.objective!r} with the bound {result.bound!r}")


def _describe(case: Case, target: Target) -> str:
    where = "the unrounded model" if case.known else target.x.tolist()
    return f"{where} has {float(case.sign * target.value)!r}"


def _targets(case: Case, returned: Array | None) -> list[Target]:
    match case.known:
        case Known(Fraction() as value, size):
            x = np.maximum(np.full(case.n, size), 0.0 if returned is None else np.abs(returned).clip(max=FAR))
            return [Target(value, ROUNDINGS * case.magnitude(x), x)]
    return [_target(case, witness) for witness in witnesses(case)]


def _target(case: Case, witness: Witness) -> Target:
    x, value = np.array(witness.x, float), witness.value
    if case.discrete:
        return Target(value, 2 * EPSILON * abs(float(value)), x)
    slack = ROUNDINGS * case.magnitude(x) + _effect_of_rows(case, x, ROUNDINGS)
    if witness.claim is Claim.COMPLETION:
        slack += _effect_of_rows(case, x, case.tolerance) + GAP * abs(float(value))
    return Target(value, slack, x)


def _effect_of_rows(case: Case, x: Array, share: float) -> float:
    """What it does to the objective if the continuous variables make up for this share of each row."""
    move = np.zeros(case.n)
    for row in case.rows:
        a = np.abs(row.a)
        move = np.maximum(move, LEVERAGE * share * (a @ np.abs(x)) / np.where(a > 0, a, np.inf))
    widths = [domain.upper - domain.lower if has_interval(domain) else 0.0 for domain in case.domains]
    move = np.minimum(move, widths)
    return float(np.abs((case.Q + case.Q.T) @ x + case.q) @ move + move @ np.abs(case.Q) @ move)


def _absolute_gap(case: Case, x: Array) -> float:
    """The most that the default absolute gap may let pass, around points of the size of x."""
    if not case.discrete:
        effects = _effects(case, x)
        return GAP * min(effects[effects > 0], default=0.0)
    step = _step(case)
    return 0.99 * step if step >= FINEST_STEP else max(0.99 * step, ROUNDINGS * case.magnitude(x))


def _effects(case: Case, x: Array) -> Array:
    """How much each variable can change the objective. An open domain counts as far as twice x."""
    ends, reach = np.array([(d.lower, d.upper) for d in case.domains]).T, 2 * np.abs(x) + 1
    ends = np.where(np.isinf(ends), [-reach, reach], ends)
    return (ends[1] - ends[0]) * (np.abs(case.Q + case.Q.T) @ np.abs(ends).max(axis=0) + np.abs(case.q))


def _step(case: Case) -> float:
    """The common divisor of a discrete model's terms, read in binary or in decimals, whichever is larger."""
    steps = []
    for exact in (Fraction, lambda number: Fraction(Decimal(repr(float(number))))):
        units = [
            _divisor([Fraction(1) if integer else exact(lower) for lower, _, integer in domain.pieces])
            for domain in case.domains
        ]
        products = [exact(case.Q[i, j]) * units[i] * units[j] for i, j in np.argwhere(case.Q)]
        steps.append(_divisor(products + [exact(a) * unit for a, unit in zip(case.q, units, strict=True)]))
    return float(max(steps))


def _divisor(numbers: list[Fraction]) -> Fraction:
    return Fraction(math.gcd(*(a.numerator for a in numbers)), math.lcm(*(a.denominator for a in numbers)))
