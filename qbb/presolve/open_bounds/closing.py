"""Finite bounds for the variables that have none; or else a proof of "unbounded", or a refusal."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NoReturn

import numpy as np

from qbb.model.errors import InputError
from qbb.presolve.open_bounds.dominant_diagonal import narrow_by_diagonal
from qbb.presolve.open_bounds.doubt import Doubt, doubt_of
from qbb.presolve.open_bounds.dual_ellipsoid import narrow_by_multipliers
from qbb.presolve.open_bounds.feasible_point import feasible_point
from qbb.presolve.open_bounds.flat import pin_flat_directions
from qbb.presolve.open_bounds.level_set import narrow_by_objective
from qbb.presolve.open_bounds.null_space import Undecided
from qbb.presolve.open_bounds.polyhedron import MANY, narrow_by_rows
from qbb.presolve.open_bounds.ray_check import proven_ray, seems_unbounded
from qbb.presolve.open_bounds.rays import propose_rays
from qbb.presolve.open_bounds.region import regions
from qbb.presolve.open_bounds.sides import TOO_LARGE, fits
from qbb.presolve.open_bounds.sizes import MAX_ORDER
from qbb.presolve.reduction import Reduction, Unbounded, heed
from qbb.standard.gate import variable_name
from qbb.support.jit import Flag, Indices, Mask, Vector

_PROGRESS = 0.01  # another round follows one that cut a finite range to this share
_NAMED = 10  # variables in a refusal
_NOISE = 1e-9  # an entry of a proposed ray below this share of the largest is meant to be 0
_RAY_WORK = 3e8  # each check of a ray passes over the whole problem, and all of them may cost this much,
_LEAST_RAYS = 50  # but these are always checked

_NO_POINT = "no feasible point was found to derive them from"
_NOT_IMPLIED = "neither the rows nor the objective were found to imply any"
_UNPROVEN_RAY = "the objective seems to fall without end along them, but rounding leaves that in doubt"
_FAR_TOO_LARGE = (
    f"none were found, and with over {MAX_ORDER} connected variables the objective implies any only if "
    "it is linear in them, or if the diagonal of Q outweighs the rest of their rows"
)


def narrow_wide_ranges(reduction: Reduction, stop: Flag) -> bool:
    """Narrow the wide ranges by the rows and by the objective. Return whether any has shrunk much."""
    before, wide = np.array([reduction.lower, reduction.upper]), reduction.wide
    if not wide.any():
        return False
    doubt = doubt_of(reduction)
    for variables, region in regions(reduction, wide, stop):
        own = doubt.on(variables)
        if not _pinned(region, own, stop):
            _narrow(region, own, stop)
        reduction.lower[variables], reduction.upper[variables] = region.lower, region.upper
    after = np.array([reduction.lower, reduction.upper])
    closed = np.any(np.isinf(before) & np.isfinite(after))
    shrunk = np.any(wide & (after[1] - after[0] < _PROGRESS * (before[1] - before[0])))
    return bool(closed or shrunk or np.any((before[0] < before[1]) & ~reduction.free))


def _pinned(region: Reduction, doubt: Doubt, stop: Flag) -> bool:
    """Whether flat directions were pinned. One that is undecided matters only if a bound stays open."""
    with suppress(Undecided):
        return pin_flat_directions(region, doubt, _narrow, stop)
    return False


def _narrow(region: Reduction, doubt: Doubt, stop: Flag) -> None:
    """Narrow a region's wide ranges. A linear program for each bound comes first only if they are few."""
    few = np.count_nonzero(region.wide) <= MANY
    if few:
        narrow_by_rows(region, stop)
    if not fits(region):
        narrow_by_diagonal(region, stop)
    narrow_by_objective(region, stop)
    narrow_by_multipliers(region, doubt, stop)
    if not few:
        narrow_by_rows(region, stop)


def refuse_open(reduction: Reduction, stop: Flag) -> NoReturn:
    """Raise Unbounded if that can be proven, and else an InputError that names the open variables."""
    x, opened, doubt = reduction.lower.copy(), [], doubt_of(reduction)
    for variables, region in regions(reduction, reduction.free, stop):
        point = feasible_point(region, np.zeros(len(variables)), stop)
        if point is None:
            raise _refusal(reduction, reduction.open, _NO_POINT)
        x[variables] = point
        if region.open.any():
            opened.append((variables, region))
    falling, was_open = np.zeros(len(x), bool), reduction.open
    for start, d in islice(_rays(x, opened, stop), max(int(_RAY_WORK / reduction.size), _LEAST_RAYS)):
        heed(stop)
        if seems_unbounded(reduction, start, d):
            if ray := proven_ray(reduction, doubt, start, d):
                raise Unbounded(start, ray)
            falling |= d != 0
    for variables, region in opened:
        try:
            pin_flat_directions(region, doubt.on(variables), _narrow, stop)
        except Undecided as undecided:
            if was_open[variables[undecided.variables]].any():
                named = np.isin(np.arange(len(x)), variables[undecided.variables])
                raise _refusal(reduction, named, undecided.cause) from None
    if np.any(falling & reduction.open):
        raise _refusal(reduction, falling, _UNPROVEN_RAY)
    if any(len(variables) > MAX_ORDER for variables, _ in opened):
        raise _refusal(reduction, reduction.open, _FAR_TOO_LARGE)
    tried = all(fits(region) for _, region in opened)
    raise _refusal(reduction, reduction.open, _NOT_IMPLIED if tried else TOO_LARGE)


def _rays(x: Vector, opened: list[tuple[Indices, Reduction]], stop: Flag) -> Iterator[tuple[Vector, Vector]]:
    """The starts and directions of rays to try, each of which leaves the feasible x in one component."""
    for variables, region in opened:
        heed(stop)
        for point, ray in _own_rays(x[variables], region, stop):
            start, d = x.copy(), np.zeros(len(x))
            start[variables], d[variables] = point, ray
            yield start, d


def _own_rays(own: Vector, region: Reduction, stop: Flag) -> Iterator[tuple[Vector, Vector]]:
    """Rays in one component, from its feasible point and from points that make them steeper."""
    corners = [np.where(np.isinf(ends), own, ends) for ends in (region.lower, region.upper)]
    points = [
        own,
        *(point for corner in corners if (point := feasible_point(region, corner, stop)) is not None),
    ]
    for ray in propose_rays(region, points, stop):
        d, bend = np.where(np.abs(ray) > _NOISE * np.abs(ray).max(), ray, 0.0), region.Q @ ray
        steepest = region.nearest(np.where(bend > 0, corners[0], np.where(bend < 0, corners[1], own)))
        for point in (*points, steepest) if ray.any() else ():
            yield point, d


def _refusal(reduction: Reduction, blamed: Mask, reason: str) -> InputError:
    needs, variables = [], np.flatnonzero(blamed & reduction.open)
    for j in variables[:_NAMED].tolist():
        ends = {"lower": reduction.lower[j], "upper": reduction.upper[j]}
        sides = " and ".join(side for side, end in ends.items() if np.isinf(end))
        needs.append(f"{variable_name(reduction.problem, j)} ({sides})")
    more = len(variables) - len(needs)
    names = ", ".join(needs) + (f" and {more} more" if more else "")
    return InputError(f"finite bounds are needed for {names}: {reason}")
