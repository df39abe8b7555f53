"""Pieces of a problem, as problems of their own."""

from collections.abc import Iterator

import numpy as np

from qbb.model.arrays import dense
from qbb.model.domains import Domain, clip
from qbb.model.problem import Problem
from qbb.presolve import components
from qbb.presolve.open_bounds.sides import is_factorable
from qbb.presolve.reduction import Reduction, heed
from qbb.support.jit import Flag, Indices, Mask, Vector


def regions(reduction: Reduction, wanted: Mask, stop: Flag) -> Iterator[tuple[Indices, Reduction]]:
    """Each component that holds a wanted variable, and the numbers of its variables."""
    if not wanted.any():
        return
    labels = components.label_components(reduction)
    chosen = np.unique(labels[wanted])
    labels = np.where(np.isin(labels, chosen), np.searchsorted(chosen, labels), -1)
    for block in components.split(reduction, labels, reduction.linear_terms()):
        heed(stop)
        box = reduction.lower[block.variables], reduction.upper[block.variables]
        yield block.variables, subproblem(reduction, block, *box)


def subproblem(parent: Reduction, block: components.Block, lower: Vector, upper: Vector) -> Reduction:
    """A block of the parent over a box, which may reach beyond a domain that is a single piece.

    Its gate judges the block's rows, which carry the allowances of the user's.
    """
    variables, Q, q, rows = block
    domains, known = [], dict[tuple[int, float, float], Domain]()
    for j, low, high in zip(variables.tolist(), lower.tolist(), upper.tolist(), strict=True):
        stated = parent.problem.domains[j]
        if (domain := known.get(key := (id(stated), low, high))) is None:
            heed(parent.abandoned)
            domain = known[key] = _with_ends(stated, low, high)
        domains.append(domain)
    problem = Problem(dense(Q) if is_factorable(len(q)) else Q, q, domains)
    region = Reduction(problem, abandoned=parent.abandoned)
    region.gate, region.rows = region.gate._replace(rows=rows), rows
    return region


def _with_ends(domain: Domain, lower: float, upper: float) -> Domain:
    if len(domain.pieces) > 1:
        return clip(domain, lower, upper)
    return Domain([domain.pieces[0]._replace(lower=lower, upper=upper)])
