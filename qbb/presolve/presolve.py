"""From the user's problem to independent models in standard form, and back."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qbb.jit import Flag, Indices, Vector
from qbb.model import exact
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.standard_form import objective
from qbb.presolve import components
from qbb.presolve.dominance import Dominance
from qbb.presolve.gate import Gate, first_fault, variable_name
from qbb.presolve.part import Part, build_part
from qbb.presolve.propagation import propagate
from qbb.presolve.reduction import Infeasible, Reduction, Stopped, Unbounded, principal
from qbb.presolve.row_reductions import simplify_rows

_MAX_ROUNDS = 30  # of all reductions; each round feeds the next, and most problems need two or three


@dataclass(frozen=True, eq=False)
class Presolved:
    """The user's objective is sign * (offset + the sum of the parts' objectives).

    Attributes:
        lower, upper: The box that the reductions left, in the user's variables.
        gate: All of the user's domains and rows.
    """

    parts: list[Part]
    sign: float
    offset: float
    problem: Problem
    lower: Vector
    upper: Vector
    gate: Gate

    def restore(self, points: list[Vector]) -> Vector:
        """The user's point, from one point of each part."""
        x = self.lower.copy()
        for part, point in zip(self.parts, points, strict=True):
            x[part.variables] = point[: len(part.variables)]
        return x

    def project(self, x: Vector) -> list[Vector]:
        """A candidate for each part, from a point of the user's."""
        inside = np.clip(x, self.lower, self.upper)
        return [part.project(inside) for part in self.parts]

    def check(self, x: Vector) -> None:
        """Raise an InputError that names the variable or row, if a user's start is not feasible."""
        problem = self.problem
        fault = first_fault(*self.gate, np.array(x, np.float64))
        if fault >= problem.n:
            r = fault - problem.n
            A, lower, upper = problem.constraints
            raise InputError(
                f"start: row {r} of the constraints is {float((A @ x)[r])!r} there, "
                f"outside [{float(lower[r])!r}, {float(upper[r])!r}]"
            )
        if fault >= 0:
            name = variable_name(problem, fault)
            raise InputError(f"start: {name} is {float(x[fault])!r}, outside {problem.domains[fault]!r:.200}")


@dataclass(frozen=True)
class Verdict:
    """How a solve ends in presolve. An unbounded problem comes with a feasible point.

    "time_limit" means that `stop` was set before every variable had finite bounds.
    """

    status: Literal["infeasible", "unbounded", "time_limit"]
    x: Vector | None = None


def presolve(problem: Problem, stop: Flag) -> Presolved | Verdict:
    """Reduce the problem. Once `stop` is set, skip whatever is optional.

    Raises:
        InputError: Some variables have no finite bounds, and none can be derived.
    """
    _, lower, upper = problem.constraints
    if np.inf in lower or -np.inf in upper or not all(domain.pieces for domain in problem.domains):
        return Verdict("infeasible")
    reduction = Reduction(problem)
    try:
        _reduce(reduction, stop)
        if reduction.wide.any():
            _close_bounds(reduction, stop)
        return _assemble(reduction)
    except Infeasible:
        return Verdict("infeasible")
    except Unbounded as proof:
        return Verdict("unbounded", proof.x)
    except Stopped:
        return Verdict("time_limit")


def _reduce(reduction: Reduction, stop: Flag) -> None:
    """Apply the reductions until none changes anything. No fixed variable is left in a row."""
    dominance = Dominance(reduction)
    for _ in range(_MAX_ROUNDS):
        before = _summary(reduction)
        if reduction.rows.m:
            propagate(reduction, stop)
            simplify_rows(reduction)
        if stop[0]:
            return
        dominance.narrow()
        if _summary(reduction) == before:
            return
    simplify_rows(reduction)


def _close_bounds(reduction: Reduction, stop: Flag) -> None:
    """Give every variable finite bounds, and narrow those that are very wide."""
    from qbb.presolve.open_bounds.closing import narrow_wide_ranges, refuse_open

    try:
        while narrow_wide_ranges(reduction, stop):
            _reduce(reduction, stop)
    except Stopped:
        if reduction.open.any():
            raise
        _reduce(reduction, stop)
    if reduction.open.any():
        refuse_open(reduction, stop)


def _summary(reduction: Reduction) -> list[bytes]:
    rows = reduction.rows
    return [(array + 0.0).tobytes() for array in (reduction.lower, reduction.upper, rows.lower, rows.upper)]


def _assemble(reduction: Reduction) -> Presolved:
    """Solve the isolated variables, and build a part for each group of the others."""
    q = reduction.linear_terms()
    _solve_isolated(reduction, q)
    labels = components.label_components(reduction)
    groups = components.gather(labels)
    blocks = components.split(reduction, groups, q)
    settled, *own_rows = components.members(_owners(reduction, groups) + 1, len(blocks) + 1)
    inside = reduction.nearest(np.zeros(len(q)))
    if len(settled) and not reduction.gate._replace(rows=reduction.gate.rows.take(settled)).admits(inside):
        raise Infeasible
    parts = [build_part(reduction, block, labels, rows) for block, rows in zip(blocks, own_rows, strict=True)]
    parts, offset = _with_constants(reduction, parts, inside)
    return Presolved(
        parts, reduction.sign, offset, reduction.problem, reduction.lower, reduction.upper, reduction.gate
    )


def _solve_isolated(reduction: Reduction, q: Vector) -> None:
    """Fix each isolated variable where a x^2 + q x is least: by the vertex if a > 0, else at an end."""
    alone, a = components.isolated(reduction), reduction.Q.diagonal()
    if alone.any():
        with np.errstate(over="ignore"):
            below, above = reduction.values_around(-q / np.where(a > 0, 2 * a, 1.0))
        below, above = np.where(a > 0, below, reduction.lower), np.where(a > 0, above, reduction.upper)
        best = np.where(a * (below + above) + q >= 0, below, above)
        reduction.lower[alone] = reduction.upper[alone] = best[alone]


def _owners(reduction: Reduction, groups: Indices) -> Indices:
    """The part that holds the free variables of each of the user's rows: -1 for none, -2 for several."""
    rows = reduction.gate.rows
    owners, group = np.full(rows.m, -1), groups[rows.column]
    np.maximum.at(owners, rows.row, group)
    owners[rows.row[(group >= 0) & (group != owners[rows.row])]] = -2
    return owners


def _with_constants(reduction: Reduction, parts: list[Part], x: Vector) -> tuple[list[Part], float]:
    """Share out the constant, so that the objectives add up to the user's at x, a point of the box.

    Far from the origin the constant cancels most of the other terms, and its own rounding would be a
    large error. The offset makes up for that. A single part takes all else; of several, each is 0 at x.
    """
    problem, support = reduction.problem, np.flatnonzero(x)
    value = problem.constant
    if len(support):
        value = exact.quadratic(principal(problem.Q, support), problem.q[support], value, x[support])
    value *= reduction.sign
    target, finished, remainders = value if len(parts) == 1 else 0.0, [], [value]
    for part in parts:
        point = np.zeros(len(part.model.q))
        point[: len(part.variables)] = x[part.variables]
        model = part.model._replace(constant=target - objective(part.model, point))
        remainders.append(-objective(model, point))
        finished.append(replace(part, model=model))
    return finished, math.fsum(remainders)
