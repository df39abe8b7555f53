"""The steps that remove points without a bound.

Propagation removes only infeasible points. The others keep, for each feasible point that they remove from a
node, one of the same node that is feasible and no worse.
"""

import math
from fractions import Fraction

import numpy as np

from qbb.verify.exact import Number, is_finite, require, times
from qbb.verify.instance import Instance, coordinates
from qbb.verify.rows import least_terms
from qbb.verify.values import Box, free_variables

_PASSES = 32  # rows that a propagation may list, for each row and entry of the instance


def check_propagation(instance: Instance, box: Box, kept: Box | None, rows: list[int]) -> None:
    """These rows, one after another, rule out all that is not kept."""
    require(max(rows, default=-1) < instance.problem.m, "it names a row that the instance lacks")
    require(len(rows) <= _PASSES * instance.rows.size, "it has too many rows")
    left = box.copy()
    if not all(instance.rows.propagate(r, left) for r in rows):
        return
    require(kept is not None, "its rows do not show that the node is empty")
    for j, (derived, stated) in enumerate(zip(left, kept or (), strict=True)):
        if not (stated is box[j] or stated.lower <= derived.lower <= derived.upper <= stated.upper):
            require(False, f"its rows do not imply the new range of {instance.name(j)}")


def check_ends(instance: Instance, box: Box, variables: list[int]) -> None:
    """Along a variable that is in no row, a concave objective is least at an end of a finite range."""
    terms = instance.objective
    convex = set(terms.row[(terms.row == terms.column) & (terms.value.top > 0)].tolist())
    for j in variables:
        require(is_finite(box[j].upper - box[j].lower), f"{instance.name(j)} has an open range")
        require(not instance.rows.of_variable(j), f"{instance.name(j)} is in a row")
        require(j + 1 not in convex, f"the objective is convex in {instance.name(j)}")


def check_mirror(instance: Instance, box: Box, kept: Box, variables: list[int]) -> None:
    """Reflecting some variables in the middle of their ranges changes nothing. One keeps its upper half."""
    members, total = set(variables), [values.lower + values.upper for values in box]
    for j in members:
        require(is_finite(total[j]), f"{instance.name(j)} has an open range")
        require(box[j].mirrored(total[j]) == box[j], f"the values of {instance.name(j)} are not symmetric")
    for r in {r for j in members for r in instance.rows.of_variable(j)}:
        row, limits = instance.rows.row(r), instance.rows.limits(r, box)
        require(all(j in members or box[j].is_fixed for j in row.variables), f"row {r} is reflected in part")
        twice = row.at(total)
        is_exact = limits == instance.rows.limits(r, box, widened=False)
        require(is_exact and (limits.low + limits.high) * row.unit == twice, f"row {r} is not symmetric")
    free = free_variables(box)
    centre = [Fraction(total[j], 2) if j in members else values.origin for j, values in enumerate(box)]
    P = instance.objective.substituted(coordinates(centre, free, [1] * len(free)))
    flips = np.append(False, np.isin(free, variables))
    require((flips[P.row] == flips[P.column]).all(), "the reflection changes the objective")
    cut = [j for j, values in enumerate(kept) if values is not box[j]]
    require(len(cut) == 1 and cut[0] in members, "it must halve one of the reflected variables")
    half = box[cut[0]].within(centre[cut[0]], math.inf)
    require(kept[cut[0]].within(half.lower, half.upper) == half, "it keeps less than the upper half")


def check_dominance(instance: Instance, box: Box, kept: Box) -> None:
    """Moving a variable from a removed value x to its new end t breaks no row, and is no worse.

    The objective falls by (x - t)(a (x + t) + rest), where a x^2 + rest x are the variable's terms.
    """
    for j in (j for j, values in enumerate(kept) if values is not box[j]):
        for sign, t in ((-1, kept[j].lower), (1, kept[j].upper)):
            if removed := box[j].beyond(t, sign):
                a, rest = _own_terms(instance, box, j, sign)
                falls = (times(sign * a, x + t) + rest >= 0 for x in (removed.lower, removed.upper))
                require(
                    is_finite(rest) and all(falls), f"a removed value of {instance.name(j)} may be better"
                )
                _check_move(instance, [*box[:j], box[j].within(t, t), *box[j + 1 :]], j, -sign)


def _own_terms(instance: Instance, box: Box, j: int, sign: int) -> tuple[Number, Number]:
    """The coefficient of x_j^2, and the least over the box of the sign times all else that multiplies x_j."""
    a: Number = 0
    terms, rest = instance.objective, 0
    own = terms[(terms.row == j + 1) | (terms.column == j + 1)]
    for k, value in zip((own.row + own.column - j - 2).tolist(), own.value.numbers(), strict=True):
        if k == j:
            a = value
        else:
            rest += times(sign * value, 1 if k < 0 else box[k].lower if sign * value > 0 else box[k].upper)
    return a, rest


def _check_move(instance: Instance, after: Box, j: int, direction: int) -> None:
    """Each side that x_j moves toward holds all over the box `after`.

    The other side gains more than its allowance shrinks, unless the term becomes whole and loses it all.
    """
    for r in instance.rows.of_variable(j):
        row, t = instance.rows.row(r), after[j].lower
        k = row.variables.index(j)
        loses = 0 < row.reach[k] < math.inf and t != 0 and t.denominator == 1
        for sign, side in ((1, row.sides[0]), (-1, -row.sides[1])):
            if loses or sign * row.coefficients[k] * direction < 0:
                holds = sum(least_terms(row, after, sign)) >= side
                require(holds, f"moving {instance.name(j)} may break row {r}")
