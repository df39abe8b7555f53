"""From the user's problem to independent models in standard form, and back."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from qbb.jit import Flag, Vector
from qbb.model.arrays import dense
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.model.standard_form import Model, build_model


@dataclass(frozen=True)
class Part:
    """An independent part of the problem.

    Attributes:
        step: Any two feasible values of the model's objective differ by a multiple of this; 0 if unknown.
    """

    model: Model
    step: float

    def admit(self, x: Vector) -> Vector | None:
        """The gate for candidate solutions: x, with its slacks set, if the user's model allows it."""
        return x


@dataclass(frozen=True)
class Presolved:
    """The user's objective is sign * (offset + the sum of the parts' objectives)."""

    parts: list[Part]
    sign: float
    offset: float

    def restore(self, points: list[Vector]) -> Vector:
        """The user's point, from one point of each part."""
        return points[0].copy()

    def project(self, x: Vector) -> list[Vector]:
        """A candidate for each part, from a point of the user's."""
        return [x.copy()]


@dataclass(frozen=True)
class Verdict:
    """What presolve proved by itself. An unbounded problem comes with a feasible point."""

    status: Literal["infeasible", "unbounded"]
    x: Vector | None = None


def presolve(problem: Problem, stop: Flag) -> Presolved | Verdict:
    """Reduce the problem. Once `stop` is set, skip whatever is optional."""
    if any(not domain.pieces for domain in problem.domains):
        return Verdict("infeasible")
    if problem.m or any(np.isinf([domain.lower, domain.upper]).any() for domain in problem.domains):
        raise InputError("linear constraints and open bounds are not supported")
    sign, Q = 1.0 if problem.sense == "min" else -1.0, dense(problem.Q)
    model = build_model(sign * (Q + Q.T) / 2, sign * problem.q, sign * problem.constant, problem.domains)
    return Presolved([Part(model, 0.0)], sign, 0.0)
