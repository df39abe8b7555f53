"""The cheapest bound: each term of the objective at its own least over the box.

It is taken in the model's coordinates, where the signs of the terms are known, and so is exact where they
are all 0 at once.
"""

import numpy as np

from qbb.standard.form import Model
from qbb.standard.sparse import Sparse, column_at, row_of
from qbb.support.jit import EPSILON, Vector, kernel, routine


@routine
def _add_products(Q: Sparse, lower: Vector, upper: Vector, least: Vector, size: Vector) -> None:
    """Add the least value of each term Q_ij x_i x_j to least[j], and its magnitude to size[j]."""
    for i in range(len(lower)):
        (values, columns), low, high = row_of(Q, i), lower[i], upper[i]
        for k in range(len(values)):
            j = column_at(columns, k)
            a, b = values[k] * low, values[k] * high
            term = min(min(a * lower[j], a * upper[j]), min(b * lower[j], b * upper[j]))
            term = max(term, 0.0) if (j == np.uint64(i)) & (values[k] > 0) else term
            least[j] += term
            size[j] += abs(term)


@kernel
def sign_bound(model: Model, lower: Vector, upper: Vector) -> float:
    """A bound on the objective over a box."""
    n, total, size = len(lower), 0.0, 0.0
    least, sizes = np.zeros(n), np.zeros(n)
    _add_products(model.Q, lower, upper, least, sizes)
    _add_products(model.Q_low, lower, upper, least, sizes)
    for j in range(n):
        for q in (model.q[j], model.q_low[j]):
            term = min(q * lower[j], q * upper[j])
            total, size = total + term, size + abs(term)
        total, size = total + least[j], size + sizes[j]
    bound = (
        model.constant + total - (EPSILON * ((3 * n + 4) * size + 2 * abs(model.constant)) if size else 0.0)
    )
    return bound if abs(bound) < np.inf else -np.inf
