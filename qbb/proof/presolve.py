"""A presolve of only those reductions that a proof can justify. It leaves one part, or none."""

import math
from dataclasses import dataclass

import numpy as np

from qbb.model.errors import InputError, NumericalError
from qbb.presolve.components import Block, label_components, split
from qbb.presolve.dominance import Dominance
from qbb.presolve.part import Part, build_part, only_ends
from qbb.presolve.postsolve import NO_POSTSOLVE
from qbb.presolve.presolved import Presolved
from qbb.presolve.reduction import Infeasible, Reduction, heed
from qbb.presolve.row_reductions import restated_rows
from qbb.presolve.symmetry import Mirror
from qbb.presolve.unreduced import as_presolved
from qbb.proof.root import Root
from qbb.standard.rows import Rows
from qbb.support.jit import Flag, Vector
from qbb.verify import records

_PASSES = 20  # of propagation and dominance, each of which has closed a bound or fixed a variable


@dataclass(frozen=True, eq=False, kw_only=True)
class _NearPart(Part):
    """A part that takes no point with an entry beyond `reach`.

    The ordinary presolve narrows a wide range that is flat, and this one cannot. Far out in it, a point could
    miss the rows by much, and still be within their tolerance.
    """

    reach: Vector

    def admit(self, x: Vector) -> Vector | None:
        return super().admit(x) if (np.abs(x) <= self.reach).all() else None


def settle(root: Root, reduction: Reduction, stop: Flag) -> None:
    """Propagate and apply dominance, while that closes bounds or fixes variables.

    Raises:
        Infeasible: The root is closed.
    """
    dominance = Dominance(reduction)
    for _ in range(_PASSES):
        before = _openness(reduction)
        propagate(root, reduction)
        if stop[0]:
            return
        dominance.narrow()
        lower, upper = reduction.lower, reduction.upper
        if not root.narrow(records.Dominance(), lower, upper):  # the solver's rule is a little bolder
            old = root.ends()
            for j in np.flatnonzero(((lower > old[0]) | (upper < old[1])) & reduction.wide):
                root.attempt(records.Dominance(), records.Ranges(np.array([j]), lower[[j]], upper[[j]]))
        follow(root, reduction)
        if _openness(reduction) == before:
            return


def propagate(root: Root, reduction: Reduction) -> None:
    """One pass over the rows, in exact arithmetic.

    Raises:
        Infeasible: The root is closed.
    """
    box, trail = list(root.box or ()), list[int]()
    for r in range(reduction.problem.m):
        heed(reduction.abandoned)
        variables = root.instance.rows.row(r).variables
        before = [box[j] for j in variables]
        if not root.instance.rows.propagate(r, box):
            root.attempt(records.Propagation(np.array([*trail, r])))
            raise Infeasible(r)
        trail += [r] * any(box[j] is not values for j, values in zip(variables, before, strict=True))
    if trail:
        lower, upper = np.array([(values.lower, values.upper) for values in box], float).T
        root.narrow(records.Propagation(np.array(trail)), lower, upper)
    follow(root, reduction)


def follow(root: Root, reduction: Reduction) -> None:
    """Give the reduction the root's box.

    Raises:
        Infeasible: The root is closed.
    """
    if root.box is None:
        raise Infeasible
    reduction.lower, reduction.upper = root.ends()


def assemble(root: Root, reduction: Reduction, reach: Vector) -> Presolved:
    """The part that the finite box of the root leaves, for points within `reach` of the box's nearest to 0.

    Raises:
        Infeasible: The root is closed.
    """
    problem, rows, parts = reduction.problem, reduction.gate.rows, list[Part]()
    inside = reduction.nearest(np.zeros(problem.n))
    try:
        reduction.check_rows(np.flatnonzero(rows.total(reduction.free[rows.column]) == 0), inside)
        reduction.rows = restated_rows(reduction) if problem.m else reduction.rows
    except Infeasible as infeasible:
        if root.attempt(records.Propagation(np.array([infeasible.row]))):
            raise
        raise InputError(f"proof: only rounding decides whether row {infeasible.row} can be met") from None
    q = reduction.linear_terms()
    for block in split(reduction, np.where(reduction.free, 0, -1), q):
        part = _part(root, reduction, block, reduction.linear_terms(less=q))
        parts.append(_NearPart(**vars(part), reach=(reach + np.abs(inside))[part.variables]))
    return as_presolved(reduction, parts)


def _part(root: Root, reduction: Reduction, block: Block, q_low: Vector) -> Part:
    variables, rows = block.variables, reduction.gate.rows
    if len(concave := variables[only_ends(block)]) and not root.attempt(records.Ends(concave)):
        raise NumericalError("internal error: a reduction to the ends of ranges fails its check")

    def allows(mirror: Mirror) -> bool:
        pivot = variables[mirror.members[[mirror.pivot]]]
        half = records.Ranges(pivot, mirror.centre[[mirror.pivot]], np.array([math.inf]))
        return root.attempt(records.Mirror(variables[mirror.members]), half)

    own_rows = np.flatnonzero(rows.total(reduction.free[rows.column]))
    rest = q_low, label_components(reduction), own_rows, NO_POSTSOLVE, allows
    try:
        return build_part(reduction, block, *rest)
    except Infeasible:  # the equalities contradict each other, which the search is to show
        return build_part(reduction, block._replace(rows=_one_sided(block.rows)), *rest)


def _one_sided(rows: Rows) -> Rows:
    """Each row as two, of which one has its lower side and one its upper."""
    m, rows = rows.m, rows.take(np.tile(np.arange(rows.m), 2))
    rows.upper[:m], rows.lower[m:] = np.inf, -np.inf
    return rows


def _openness(reduction: Reduction) -> list[int]:
    masks = np.isinf([reduction.lower, reduction.upper]), reduction.wide, reduction.free
    return [int(mask.sum()) for mask in masks]
