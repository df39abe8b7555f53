"""What presolve leaves: the parts, with the ways between their points and the user's; or a verdict."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Literal

import numpy as np

from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.presolve.part import Part
from qbb.standard.gate import Gate, objection
from qbb.standard.repair import admitted
from qbb.support.jit import Vector

if TYPE_CHECKING:
    from qbb.presolve.graph.core import Core


@dataclass(frozen=True, eq=False)
class Presolved:
    """The user's objective is sign * (offset + the sum of the parts' objectives).

    Attributes:
        rounding: A bound on the error of that statement, and on what float64 cost the fixed variables.
        lower, upper: The box that the reductions left, in the user's variables.
        gate: All of the user's domains and rows.
    """

    parts: list[Part]
    sign: float
    offset: float
    rounding: float
    problem: Problem
    lower: Vector
    upper: Vector
    gate: Gate

    def restore(self, points: list[Vector]) -> Vector:
        """The user's point, from one point of each part."""
        x = self.lower.copy()
        for part, point in zip(self.parts, points, strict=True):
            part.restore(point, x)
        return x

    def project(self, x: Vector) -> list[Vector]:
        """A candidate for each part, from a point of the user's."""
        inside = np.clip(x, self.lower, self.upper)
        return [part.project(inside) for part in self.parts]

    def checked_start(self, x: Vector) -> Vector:
        """A user's start, rid of noise.

        Raises:
            InputError: It is not feasible. The message names the variable or row.
        """
        x, unbounded = np.array(x, np.float64), np.full(len(x), np.inf)
        mended = admitted(self.gate, x, -unbounded, unbounded)
        if mended is None:
            raise InputError(f"start: {objection(self.problem, self.gate, x)}")
        return mended


@dataclass(frozen=True, eq=False)
class Shrunk(Presolved):
    """A problem whose graph was reduced first. Its parts are those of `inner`, the presolved `core`."""

    core: "Core"
    inner: Presolved

    @classmethod
    def around(cls, inner: Presolved, core: "Core", gate: Gate) -> "Shrunk":
        """The user's problem, which has this gate."""
        lower = np.where(core.spins, core.lower, inner.lower[:-1])
        upper = np.where(core.spins, core.upper, inner.upper[:-1])
        objective = inner.parts, inner.sign, inner.offset, inner.rounding
        return cls(*objective, core.stated, lower, upper, gate, core, inner)

    def restore(self, points: list[Vector]) -> Vector:
        """The user's point, from one point of each part."""
        return self.core.restore(self.inner.restore(points))

    def project(self, x: Vector) -> list[Vector]:
        """A candidate for each part, from a point of the user's."""
        return self.inner.project(self.core.project(x))


@dataclass(frozen=True)
class Verdict:
    """How a solve ends in presolve. An unbounded problem comes with a feasible point and a ray.

    "time_limit" means that `stop` was set before every variable had finite bounds, or that presolve was
    abandoned.
    """

    status: Literal["infeasible", "unbounded", "time_limit"]
    x: Vector | None = None
    message: str = ""
    ray: dict[int, Fraction] | None = None
