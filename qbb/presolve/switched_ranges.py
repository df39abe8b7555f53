"""Ranges that only a big M limits, where a convex objective keeps its variables far inside them.

The ellipsoid of a feasible point narrows such a range whatever M is, and M then shrinks to match.
"""

import numpy as np

from qbb.presolve.reduction import Reduction
from qbb.support.jit import Flag, Mask, Vector

_LOOSE = 2  # a range of this many estimated diameters is worth a Cholesky factor, if a point is at hand
_FAR = 100  # and one of this many, and as many units, is worth a search for a point


def narrow_switched_ranges(reduction: Reduction, stop: Flag) -> bool:
    """Narrow the loose ranges of the variables that share a row with a switch. Return whether any shrank."""
    rows, width = reduction.rows, reduction.upper - reduction.lower
    is_switch = reduction.switches
    curved = (reduction.Q.diagonal() > 0) & ~is_switch & reduction.free
    pairs = (np.diff(rows.start) == 2) & (rows.total(is_switch[rows.column]) == 1)
    switched = curved & (np.bincount(rows.column, pairs[rows.row], len(width)) > 0)
    if not switched.any():
        return False
    x = reduction.nearest(np.zeros(len(width)))
    diameter = _diameters(reduction, x, curved)
    if reduction.gate.admits(x):
        loose = switched & (width > _LOOSE * diameter)
    else:  # wide ranges get their search with the open ones
        loose = switched & ~reduction.wide & (width > _FAR * np.maximum(diameter, 1.0))
    if not loose.any():
        return False
    _narrow(reduction, loose, curved, stop)
    return bool(np.any(reduction.upper - reduction.lower < width))


def _diameters(reduction: Reduction, x: Vector, curved: Mask) -> Vector:
    """The extent along each curved variable of the level set through x, if Q were diagonal."""
    with np.errstate(over="ignore"):
        slope, curvature = 2 * (reduction.Q @ x) + reduction.q, np.where(curved, reduction.Q.diagonal(), 1.0)
        return np.sqrt(np.sum(slope[curved] ** 2 / curvature[curved]) / curvature)


def _narrow(reduction: Reduction, loose: Mask, curved: Mask, stop: Flag) -> None:
    from qbb.presolve.open_bounds.level_set import narrow_curved
    from qbb.presolve.open_bounds.region import regions
    from qbb.presolve.open_bounds.sides import fits

    for variables, region in regions(reduction, loose, stop):
        if fits(region):
            narrow_curved(region, curved[variables], stop)
            reduction.lower[variables], reduction.upper[variables] = region.lower, region.upper
