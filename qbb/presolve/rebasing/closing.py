"""Finite bounds for open integers whose objective is convex, but too skewed for float64 to show it."""

import numpy as np

from qbb.model.arrays import dense
from qbb.presolve.basis import is_range, is_wide_range
from qbb.presolve.open_bounds.doubt import doubt_of, is_exact
from qbb.presolve.open_bounds.region import regions
from qbb.presolve.rebasing.change import MAX_VARIABLES, Change, find_change
from qbb.presolve.rebasing.exact_form import exact_form
from qbb.presolve.reduction import Reduction, heed, principal
from qbb.support.jit import Flag, Matrix

_MOST_DOUBT = 0.1  # of the curvature in any direction: with more, the form may stand for one that is flat


def close_in_reduced_basis(reduction: Reduction, stop: Flag) -> None:
    """Narrow each open component of integers without rows to the ellipsoid of a good point."""
    table, q, doubt = reduction.gate.table, reduction.linear_terms(), doubt_of(reduction).Q
    ranges, wide, q_low = is_range(table), is_wide_range(table), reduction.linear_terms(less=q)
    for own, region in regions(reduction, reduction.open, stop):
        if region.rows.m or len(own) > MAX_VARIABLES or not ranges[own].all():
            continue
        Q = dense(principal(reduction.Q, own))
        Q_low = np.zeros_like(Q) if reduction.Q_low is None else dense(principal(reduction.Q_low, own))
        change = find_change(
            exact_form(Q, Q_low, q[own], q_low[own]), wide[own], region.lower, region.upper, stop
        )
        heed(stop)
        if change is not None and (is_exact(Q).all() or doubt * _sensitivity(Q, change) < _MOST_DOUBT):
            reduction.lower[own], reduction.upper[own] = change.basis.lower, change.basis.upper


def _sensitivity(Q: Matrix, change: Change) -> float:
    """The greatest share by which x'Qx changes if each Q_ij does by sqrt(Q_ii Q_jj).

    That change is at most (sum_j sqrt(Q_jj) |x_j|)^2, and x_j^2 is at most x'Qx times the inverse's entry.
    """
    U, reduced = change.basis.U, change.form.rounded(change.form.Q)
    inverse = (U.T * np.linalg.solve(reduced, U.T)).sum(axis=0)
    return float(np.sqrt(Q.diagonal() * np.abs(inverse)).sum()) ** 2
