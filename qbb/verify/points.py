"""The parts of a claim that need no tree: that a point is feasible, and that a ray falls without end."""

import math

import numpy as np

from qbb.verify.exact import Matrix, Number, Rationals, is_finite, require
from qbb.verify.instance import Instance, coordinates
from qbb.verify.records import Claim


def check_point(instance: Instance, x: list[Number]) -> Number:
    """x is in the domains, and meets the rows within their allowances. Return its largest miss."""
    require(len(x) == instance.problem.n, "the point has the wrong number of entries")
    for j, (domain, value) in enumerate(zip(instance.domains, x, strict=True)):
        if not domain.within(value, value):
            require(False, f"the point's {instance.name(j)} is not in its domain")
    for r in range(instance.problem.m):
        require(instance.rows.is_met(r, x), f"the point violates row {r}")
    return max((instance.rows.miss(r, x) for r in range(instance.problem.m)), default=0)


def check_ray(instance: Instance, x: list[Number], claim: Claim) -> None:
    """From the feasible x, the objective falls without end along the ray, whose entries add up.

    Some multiple of the ray is whole. So are its multiples, and the large ones lead to feasible points.
    """
    require(len(claim.moved) == len(claim.ray), "the ray is incomplete")
    require((claim.moved < len(x)).all(), "the ray moves a variable that the instance lacks")
    ray = Rationals.of_floats(claim.ray).sums(claim.moved, len(x))
    steps = ray.top.tolist()
    for j in np.flatnonzero(steps).tolist():
        low, high, whole = instance.domains[j].pieces[-1 if steps[j] > 0 else 0]
        is_open = not is_finite(high if steps[j] > 0 else low) and (x[j].denominator == 1 or not whole)
        require(is_open, f"the ray leaves the domain of {instance.name(j)}")
    for r in range(instance.problem.m):
        row = instance.rows.row(r)
        change = row.at(steps)
        require(not change or abs(row.sides[change > 0]) == math.inf, f"the ray leaves row {r}")
    X = coordinates(x, range(len(x)), steps)
    along = instance.objective.substituted(Matrix(X.row, np.minimum(X.column, 1), X.value))
    _, slope, curvature = along.value.sums(along.row + along.column, 3).top
    require((curvature, slope) < (0, 0), "the objective does not fall along the ray")
