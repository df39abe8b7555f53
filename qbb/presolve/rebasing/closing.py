"""Finite bounds for open integers whose objective is convex, but too skewed for float64 to show it."""

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.basis import is_range, is_wide_range
from qbb.presolve.open_bounds.doubt import is_exact
from qbb.presolve.open_bounds.region import regions
from qbb.presolve.rebasing.change import MAX_VARIABLES, find_change
from qbb.presolve.rebasing.exact_form import exact_form
from qbb.presolve.reduction import Reduction, heed, principal
from qbb.support.jit import Flag


def close_in_reduced_basis(reduction: Reduction, stop: Flag) -> None:
    """Narrow each open component of integers without rows to the ellipsoid of a good point.

    Its Q must be exact. Rounded numbers that are so nearly singular may stand for a form that is flat.
    """
    table, q = reduction.gate.table, reduction.linear_terms()
    ranges, wide, q_low = is_range(table), is_wide_range(table), reduction.linear_terms(less=q)
    for own, region in regions(reduction, reduction.open, stop):
        if region.rows.m or len(own) > MAX_VARIABLES or not ranges[own].all():
            continue
        Q = dense(region.Q)
        if not is_exact(Q).all() or (
            reduction.Q_low is not None and abs(principal(reduction.Q_low, own)).sum()
        ):
            continue
        form = exact_form(Q, np.zeros_like(Q), q[own], q_low[own])
        if (change := find_change(form, wide[own], region.lower, region.upper, stop)) is not None:
            reduction.lower[own], reduction.upper[own] = change.basis.lower, change.basis.upper
        heed(stop)
