"""Share the objective's constant among the parts, so that each keeps the digits that matter."""

import math
from dataclasses import replace

import numpy as np

from qbb.model import exact
from qbb.model.arrays import AnyMatrix
from qbb.presolve.part import Part
from qbb.presolve.postsolve import Eliminated
from qbb.presolve.reduction import Reduction, heed, principal
from qbb.standard.form import Model, objective, objective_and_error
from qbb.standard.sparse import products
from qbb.support.jit import Vector

_WORK = 200_000_000  # the cubes of the sizes of the parts whose stationary points are sought, in all
_SINGULAR = 1e-10  # of the largest curvature: a smaller one does not move that point


def _objective_terms(reduction: Reduction, x: Vector, eliminated: Eliminated) -> Vector:
    """Numbers that add up to sign times the user's objective at x, where the definitions hold."""
    problem, support = reduction.problem, np.flatnonzero(x)

    def terms(Q: "AnyMatrix | None", q: Vector) -> Vector:
        if Q is None or not len(support):
            return np.concatenate(exact.two_product(q[support], x[support]))
        return exact.quadratic_terms(principal(Q, support), q[support], 0.0, x[support])

    if eliminated.constant is None:
        return reduction.sign * np.append(problem.constant, terms(problem.Q, problem.q))
    high, low = terms(reduction.Q, reduction.q), terms(reduction.Q_low, reduction.q_low)
    return np.concatenate(([reduction.sign * problem.constant], eliminated.constant, high, low))


def with_constants(
    reduction: Reduction, parts: list[Part], x: Vector, eliminated: Eliminated
) -> tuple[list[Part], float, float]:
    """Share out the constant, so that the objectives add up to the user's at x, a point of the box.

    Far from the origin the constant cancels most of the other terms, and its own rounding would be a
    large error. The offset makes up for that. A single part takes all else; of several, each is 0 at x
    or, if that is lower, where it comes to rest. So its value at the optimum does not dwarf the total.
    Returns the parts, the offset and a bound on its error.
    """
    remainders, finished, rounding = _objective_terms(reduction, x, eliminated).tolist(), [], 0.0
    work = 0
    for part in parts:
        heed(reduction.abandoned)
        point = x[part.variables] if part.basis is None else np.zeros(part.model.n)
        high = objective(part.model, point)
        low, error = objective_and_error(part.model._replace(constant=-high), point)
        remainders += [-high, -low]
        constant = math.fsum(remainders) if len(parts) == 1 else -high
        if len(parts) > 1 and not part.step and work + part.model.n**3 <= _WORK:
            constant, work = -min(high, _value_at_rest(part.model, point)), work + part.model.n**3
        remainders.append(-constant)
        rounding += 2 * error  # and as much again for the user's objective, which is summed likewise
        finished.append(replace(part, model=part.model._replace(constant=constant)))
    offset = math.fsum(remainders)
    return finished, offset, rounding + abs(math.fsum([*remainders, -offset]))


def _value_at_rest(model: Model, x: Vector) -> float:
    """The objective near its stationary point, where a fit or a penalty has about its least value.

    That says nothing, and the answer is infinite, if the rows are further off there than at x.
    """
    rest = np.linalg.lstsq(model.Q.dense(model.n), -model.q / 2, rcond=_SINGULAR)[0]
    rest = np.clip(np.nan_to_num(rest), model.lower, model.upper)
    return objective(model, rest) if _violation(model, rest) <= _violation(model, x) else math.inf


def _violation(model: Model, x: Vector) -> float:
    activity = products(model.A, x)[0]
    return float(np.abs(activity - np.clip(activity, model.row_lower, model.row_upper)).sum())
