"""Finite bounds for variables that have none, or a proof that the problem is unbounded."""

import numpy as np

from qbb.jit import Flag, Vector
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.presolve.reduction import Reduction


class Stopped(Exception):
    """The time ran out."""


class Unbounded(Exception):
    """The objective falls without end along a ray from the feasible point x."""

    def __init__(self, x: Vector) -> None:
        self.x = x


def narrow_wide_ranges(reduction: Reduction, stop: Flag) -> bool:
    return False


def refuse_open(reduction: Reduction, stop: Flag) -> None:
    if np.isinf(reduction.upper - reduction.lower).any():
        raise InputError("open bounds")


def variable_name(problem: Problem, j: int) -> str:
    """What messages call variable j."""
    return f"x[{j}]" if problem.names is None else f"{problem.names[j]!r:.60}"
