"""Whether what a file holds is the user's problem, as far as one pass over both can tell.

The reductions and the bounds are taken on trust: only the search itself could confirm them.
"""

import math

import numpy as np

from qbb.checkpoint.fields import require
from qbb.model.domains import LARGEST_INTEGER
from qbb.presolve.basis import Basis, is_range
from qbb.presolve.part import Part
from qbb.presolve.presolved import Presolved
from qbb.presolve.rebasing.exact_form import MAX_ORDER, are_inverses
from qbb.standard.sparse import products
from qbb.standard.table import DomainTable, pieces_around, pieces_at
from qbb.support.jit import Indices, Mask, Vector

_ROUNDING = 1e-9  # of the terms of a sum: more than a million additions lose
_UNDERFLOW = 1e-200


def holds(table: DomainTable, variable: Indices, value: Vector) -> Mask:
    """Whether each value is in the domain of its variable."""
    k = pieces_at(table, variable, value)
    inside = (table.lower[k] <= value) & (value <= table.upper[k])
    return inside & (~table.integer[k] | (value == np.floor(value)))


def check_domains(
    stated: DomainTable,
    lower: Vector,
    upper: Vector,
    variables: Indices,
    table: DomainTable,
    defined: Indices,
    rebased: Mask,
) -> None:
    """Each variable is fixed, defined, or in one part with its domain in `table`; and stays in the user's.

    Those of `variables` that are `rebased` have only the box, which must be within a range of integers.
    """
    owners = np.bincount(np.append(variables, defined), minlength=len(lower))
    require(owners <= 1, "a variable is in two parts")
    fixed = np.flatnonzero(owners == 0)
    require(lower[fixed] == upper[fixed], "a variable is neither fixed nor in a part")
    require(holds(stated, fixed, lower[fixed]), "a variable is fixed outside its domain")
    is_range = (lower[defined] < upper[defined]) & (
        upper[defined] <= pieces_around(stated, lower)[1][defined]
    )
    require(is_range, "a defined variable's range is not within its domain")
    j = np.repeat(variables, np.diff(table.start))
    k, is_interval = pieces_at(stated, j, table.lower), ~table.integer & (table.lower < table.upper)
    inside = (lower[j] <= table.lower) & (table.upper <= upper[j])
    inside &= holds(stated, j, table.lower) & holds(stated, j, table.upper)
    inside &= ~is_interval | (~stated.integer[k] & (table.upper <= stated.upper[k]))
    inside |= np.repeat(rebased, np.diff(table.start))
    require(inside, "a domain is not within the instance's")
    j = variables[rebased]
    k = pieces_at(stated, j, lower[j])
    inside = holds(stated, j, lower[j]) & stated.integer[k] & (upper[j] <= stated.upper[k])
    require(inside, "the box of a basis is not within the instance's")


def check_basis(part: Part, basis: Basis) -> None:
    """The basis maps the model's integers onto the user's, exactly, and its origin is feasible."""
    model, numbers = part.model, np.vstack((basis.origin, basis.U, basis.inverse))
    require(is_range(model.table).all() and not len(part.postsolve.lower), "a basis is not for integers")
    require((numbers % 1 == 0) & (np.abs(numbers) <= LARGEST_INTEGER), "a basis is not of whole numbers")
    require(model.n <= MAX_ORDER and are_inverses(basis.U, basis.inverse), "a basis is not unimodular")
    reach = np.abs(basis.origin) + np.abs(basis.U) @ np.maximum(-model.lower, model.upper)
    require(reach <= LARGEST_INTEGER, "a basis is out of range")
    require(basis.covers(np.zeros(model.n)), "the origin of a basis is not feasible")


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
            if part.basis is not None:
                x[own] = part.basis.point(point)
            if len(part.postsolve.lower):
                x[part.postsolve.definitions.variable] = part.postsolve.definitions.values(point)
            low[own] = products(model.Q_low, point)[1] + np.abs(model.q_low)
            values += [float(point @ (half + model.q)), model.constant]
            constants += abs(model.constant)
        magnitude, size, product = abs(problem.Q), np.abs(x), problem.Q @ x
        terms = magnitude @ size + size @ magnitude + np.abs(problem.q)
        slopes = presolved.sign * (product + x @ problem.Q + problem.q)
        for part in presolved.parts:
            if len(part.postsolve.lower):
                _pass_on(part, slopes, terms)
            if part.basis is not None:
                own, U = part.variables, part.basis.U
                slopes[own], terms[own] = slopes[own] @ U, terms[own] @ np.abs(U)
        miss = np.abs(gradient - slopes) + low
        agrees = (miss <= _ROUNDING * terms + _UNDERFLOW)[free].all()
        # The constants are the objective at another point of the box, and have that point's rounding.
        reach = np.abs([presolved.lower, presolved.upper, x]).max(axis=0)
        total = float(reach @ (magnitude @ reach + np.abs(problem.q))) + abs(problem.constant)
        stated = presolved.sign * float(x @ (product + problem.q) + problem.constant)
        allowed = _ROUNDING * total + _UNDERFLOW
        agrees &= math.isinf(total) or abs(sum(values) - stated) <= allowed
    require(agrees and math.isfinite(constants), "its objective is not the instance's")


def _pass_on(part: Part, slopes: Vector, sizes: Vector) -> None:
    """The chain rule: add the slopes of a part's defined variables, and their sizes, to their terms'."""
    definitions = part.postsolve.definitions
    d, column, value = definitions.terms.entries()
    factor, j = value / definitions.divisor[d], definitions.variable[d]
    np.add.at(slopes, part.variables[column], factor * slopes[j])
    np.add.at(sizes, part.variables[column], np.abs(factor) * sizes[j])
