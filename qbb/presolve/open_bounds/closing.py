"""Finite bounds for the variables that have none; or else a proof of "unbounded", or a refusal."""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from qbb.jit import Flag, Indices, Mask, Vector
from qbb.model.domains import clip
from qbb.model.errors import InputError
from qbb.model.problem import Problem
from qbb.presolve import components
from qbb.presolve.gate import variable_name
from qbb.presolve.open_bounds.feasible_point import feasible_point
from qbb.presolve.open_bounds.level_set import narrow_by_objective
from qbb.presolve.open_bounds.polyhedron import MANY, narrow_by_rows
from qbb.presolve.open_bounds.ray_check import proves_unbounded
from qbb.presolve.open_bounds.rays import propose_rays
from qbb.presolve.reduction import Reduction, Stopped, Unbounded

_PROGRESS = 0.01  # another round follows one that cut a finite range to this share
_NAMED = 10  # variables in a refusal


def narrow_wide_ranges(reduction: Reduction, stop: Flag) -> bool:
    """Narrow the wide ranges by the rows and by the objective. Return whether any has shrunk much."""
    before, wide = np.array([reduction.lower, reduction.upper]), reduction.wide
    for variables, region in _regions(reduction, wide, stop):
        steps = (narrow_by_rows, narrow_by_objective)
        for narrow in reversed(steps) if np.count_nonzero(region.wide) > MANY else steps:
            narrow(region, stop)
        reduction.lower[variables], reduction.upper[variables] = region.lower, region.upper
    after = np.array([reduction.lower, reduction.upper])
    closed = np.any(np.isinf(before) & np.isfinite(after))
    shrunk = np.any(wide & (after[1] - after[0] < _PROGRESS * (before[1] - before[0])))
    return bool(closed or shrunk or np.any((before[0] < before[1]) & ~reduction.free))


def refuse_open(reduction: Reduction, stop: Flag) -> NoReturn:
    """Raise Unbounded if that can be proven, and else an InputError that names the open variables."""
    x, opened = reduction.lower.copy(), []
    for variables, region in _regions(reduction, reduction.free, stop):
        point = feasible_point(region, np.zeros(len(variables)), stop)
        if point is None:
            raise _refusal(reduction, "no feasible point was found to derive them from")
        x[variables] = point
        if region.open.any():
            opened.append((variables, region))
    for variables, region in opened:
        _look_for_ray(reduction, x, variables, region, stop)
    raise _refusal(reduction, "neither the rows nor the objective imply any")


def _regions(reduction: Reduction, wanted: Mask, stop: Flag) -> Iterator[tuple[Indices, Reduction]]:
    """Each component that holds a wanted variable, as a problem of its own."""
    if not wanted.any():
        return
    labels = components.label_components(reduction)
    chosen = np.unique(labels[wanted])
    labels = np.where(np.isin(labels, chosen), np.searchsorted(chosen, labels), -1)
    for variables, Q, q, rows in components.split(reduction, labels, reduction.linear_terms()):
        if stop[0]:
            raise Stopped
        domains = [
            clip(reduction.problem.domains[j], reduction.lower[j], reduction.upper[j]) for j in variables
        ]
        sides = rows.lower - rows.give, rows.upper + rows.give
        region = Reduction(Problem(Q, q, domains, constraints=(rows.dense(len(q)), *sides)))
        region.rows = rows
        yield variables, region


def _look_for_ray(reduction: Reduction, x: Vector, variables: Indices, region: Reduction, stop: Flag) -> None:
    """Try rays in one component, from the feasible point x and from points that make them steeper."""
    own, d, start = x[variables], np.zeros(len(x)), x.copy()
    corners = [np.where(np.isinf(ends), own, ends) for ends in (region.lower, region.upper)]
    points = [
        own,
        *(point for corner in corners if (point := feasible_point(region, corner, stop)) is not None),
    ]
    for ray in propose_rays(region, points, stop):
        d[variables], bend = ray, region.Q @ ray
        steepest = region.nearest(np.where(bend > 0, corners[0], np.where(bend < 0, corners[1], own)))
        for point in (*points, steepest) if ray.any() else ():
            start[variables] = point
            if proves_unbounded(reduction, start, d):
                raise Unbounded(start)


def _refusal(reduction: Reduction, reason: str) -> InputError:
    needs = []
    for j in np.flatnonzero(reduction.open)[:_NAMED].tolist():
        ends = {"lower": reduction.lower[j], "upper": reduction.upper[j]}
        sides = " and ".join(side for side, end in ends.items() if np.isinf(end))
        needs.append(f"{variable_name(reduction.problem, j)} ({sides})")
    more = np.count_nonzero(reduction.open) - len(needs)
    names = ", ".join(needs) + (f" and {more} more" if more else "")
    return InputError(f"finite bounds are needed for {names}: {reason}")
