"""Variables that share no product with a free variable and no row, and so are solved outright."""

import math

import numpy as np

from qbb.model.exact import two_product
from qbb.presolve.reduction import Reduction
from qbb.presolve.row_sums import NO_PRODUCTS, Products, row_sums
from qbb.support.jit import EPSILON, Vector


def solve_isolated(reduction: Reduction, q: Vector, q_low: Vector) -> float:
    """Fix each where a x^2 + (q + q_low) x is least: by the vertex if a > 0, else at an end.

    Returns how much the objective loses because vertices fall between the numbers of float64.
    """
    free, a = reduction.free, reduction.Q.diagonal()
    alone = free & ((reduction.Q != 0) @ free.astype(np.float32) == (a != 0))
    alone[reduction.rows.column] = False
    if not alone.any():
        return 0.0
    with np.errstate(over="ignore"):
        vertex = -q / np.where(a > 0, 2 * a, 1.0)
    below, above = np.where(a > 0, reduction.values_around(vertex), [reduction.lower, reduction.upper])[
        :, alone
    ]
    a, q, q_low, vertex = a[alone], q[alone], q_low[alone], vertex[alone]
    chord = a * (below + above) + q
    close = (np.abs(chord) <= 4 * EPSILON * np.abs(q)) & (below < above)
    if close.any():
        ends = np.column_stack((below, above))[close].ravel()
        terms = Products(np.arange(0, len(ends) + 1, 2), np.repeat(a[close], 2), ends)
        chord[close] = row_sums(np.column_stack((q, q_low))[close], terms, NO_PRODUCTS)
    best = np.where(chord >= 0, below, above)
    reduction.lower[alone] = reduction.upper[alone] = best

    inside = (a > 0) & (best == vertex) & reduction.continuous[alone]
    product, error = two_product(2 * a[inside], best[inside])
    slope = (product + q[inside]) + (error + q_low[inside])
    return math.fsum(slope * (slope / (4 * a[inside])))
