"""Whether what a file holds is the user's problem, as far as one pass over both can tell.

The reductions and the bounds are taken on trust: only the search itself could confirm them.
"""

import math

import numpy as np

from qbb.checkpoint.fields import require
from qbb.presolve.presolve import Presolved
from qbb.standard.sparse import products
from qbb.standard.table import DomainTable
from qbb.support.jit import Indices, Mask, Vector

_ROUNDING = 1e-9  # of the terms of a sum: more than a million additions lose
_UNDERFLOW = 1e-200


def holds(table: DomainTable, variable: Indices, value: Vector) -> Mask:
    """Whether each value is in the domain of its variable."""
    k = _pieces_at(table, variable, value)
    inside = (table.lower[k] <= value) & (value <= table.upper[k])
    return inside & (~table.integer[k] | (value == np.floor(value)))


def check_domains(
    stated: DomainTable, lower: Vector, upper: Vector, variables: Indices, table: DomainTable
) -> None:
    """Each variable is either fixed or in one part, where `table` has its domain, and stays in the user's."""
    owners = np.bincount(variables, minlength=len(lower))
    require(owners <= 1, "a variable is in two parts")
    fixed = np.flatnonzero(owners == 0)
    require(lower[fixed] == upper[fixed], "a variable is neither fixed nor in a part")
    require(holds(stated, fixed, lower[fixed]), "a variable is fixed outside its domain")
    j = np.repeat(variables, np.diff(table.start))
    k, is_interval = _pieces_at(stated, j, table.lower), ~table.integer & (table.lower < table.upper)
    inside = (lower[j] <= table.lower) & (table.upper <= upper[j])
    inside &= holds(stated, j, table.lower) & holds(stated, j, table.upper)
    inside &= ~is_interval | (~stated.integer[k] & (table.upper <= stated.upper[k]))
    require(inside, "a domain is not within the instance's")


def check_objective(presolved: Presolved) -> None:
    """The parts' objectives have the user's value and gradient at a random point (Freivalds's test)."""
    problem, x = presolved.problem, presolved.lower.copy()
    weight = np.random.default_rng(0).uniform(0.25, 0.75, problem.n)
    gradient, low, free = np.zeros(problem.n), np.zeros(problem.n), np.zeros(problem.n, bool)
    values, constants = [presolved.offset], abs(presolved.offset)
    with np.errstate(all="ignore"):
        for part in presolved.parts:
            model, own = part.model, part.variables
            point = model.lower + weight[own] * (model.upper - model.lower)
            half = products(model.Q, point)[0]
            x[own], gradient[own], free[own] = point, 2 * half + model.q, True
            low[own] = products(model.Q_low, point)[1] + np.abs(model.q_low)
            values += [float(point @ (half + model.q)), model.constant]
            constants += abs(model.constant)
        magnitude, size, product = abs(problem.Q), np.abs(x), problem.Q @ x
        terms = magnitude @ size + size @ magnitude + np.abs(problem.q)
        miss = np.abs(gradient - presolved.sign * (product + x @ problem.Q + problem.q)) + low
        agrees = (miss <= _ROUNDING * terms + _UNDERFLOW)[free].all()
        # The constants are the objective at another point of the box, and have that point's rounding.
        reach = np.maximum(np.abs(presolved.lower), np.abs(presolved.upper))
        total = float(reach @ (magnitude @ reach + np.abs(problem.q))) + abs(problem.constant)
        stated = presolved.sign * float(x @ (product + problem.q) + problem.constant)
        allowed = _ROUNDING * total + _UNDERFLOW
        agrees &= math.isinf(total) or abs(sum(values) - stated) <= allowed
    require(agrees and math.isfinite(constants), "its objective is not the instance's")


def _pieces_at(table: DomainTable, variable: Indices, value: Vector) -> Indices:
    """`table.piece_at`, for many values at once."""
    low, high = table.start[variable], table.start[variable + 1] - 1
    while (low < high).any():
        middle = (low + high + 1) >> 1
        reached = table.lower[middle] <= value
        low, high = np.where(reached, middle, low), np.where(reached, high, np.maximum(middle - 1, low))
    return low
